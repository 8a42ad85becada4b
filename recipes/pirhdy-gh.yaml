# Accompaniment: the paper's GH, fine-tuned on global harmonic context.
task: accompaniment
dataset: data/lakh
output_dir: runs/pirhdy-gh
init_from: pirhdy-base
model:
  onset_size: 8
  dropout: 0.1
  same_song_weight: 0.4
sampling:
  queries: 2
  partners: 3
  augment: 0.3
  other_leads: 0.4
  min_accompaniment: 0.4
batch_size: 96
max_steps: 2400
learning_rate: 6.0e-3
warmup_ratio: 0.02
weight_decay: 0.25
eval_steps: 400
