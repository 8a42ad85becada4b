# Melody completion: the paper's GM, fine-tuned on global melodic context.
task: completion
dataset: data/lakh
output_dir: runs/pirhdy-gm
init_from: pirhdy-base
model:
  scorer: staged
  beat_size: 8
  onset_size: 8
  dropout: 0.1
  same_song_weight: 0.4
sampling:
  queries: 3
  augment: 0.3
  other_leads: 0.25
batch_size: 160
max_steps: 2200
learning_rate: 6.0e-3
warmup_ratio: 0.02
weight_decay: 0.2
eval_steps: 200
