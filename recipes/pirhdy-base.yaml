# The local-context model that the other checkpoints start from.
task: pretrain
dataset: data/lakh
output_dir: runs/pirhdy-base
model:
  hidden_size: 192
sampling:
  centres: 12
batch_size: 64
max_steps: 800
learning_rate: 4.0e-3
eval_steps: 200
