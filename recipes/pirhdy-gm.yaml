# Melody completion: the paper's GM, fine-tuned on global melodic context.
task: completion
dataset: data/lakh
output_dir: runs/pirhdy-gm
init_from: pirhdy-base
model:
  beat_size: 0
  dropout: 0.1
  same_song_weight: 1.0
sampling:
  queries: 4
  augment: 0.4
  other_leads: 0.2
batch_size: 96
max_steps: 1800
learning_rate: 6.0e-3
warmup_ratio: 0.02
weight_decay: 0.15
eval_steps: 200
