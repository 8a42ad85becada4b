# The paper's PiRhDy-WT: its five features, its four states, width 256, two GRU layers, uniform negatives.
task: pretrain
dataset: data/lakh-highest
output_dir: runs/paper-pretrain
view: runs
model:
  features: [chroma, octave, ioi, state, velocity]
  hidden_size: 256
  num_rnn_layers: 2
  rnn_merge: sum
  num_pooling_heads: 1
sampling:
  negatives: uniform
  centres: 8
optimizer: adamw
learning_rate: 1.0e-3
batch_size: 32
max_steps: 10000  # with the second phase, over an hour on one core
warmup_ratio: 0.01
eval_steps: 500
eval_songs: 512
# The validation loss was still falling a little, so the run goes on at a lower rate.
then:
  max_steps: 3000
  learning_rate: 2.0e-4
  seed: 1
