# Accompaniment: the paper's GH, fine-tuned on global harmonic context.
task: accompaniment
dataset: data/lakh
output_dir: runs/pirhdy-gh
init_from: pirhdy-base
model:
  scorer: staged
  onset_size: 8
  dropout: 0.1
  same_song_weight: 1.0
sampling:
  queries: 3
  partners: 2
  augment: 0.3
  other_leads: 0.3
  min_accompaniment: 0.4
batch_size: 96
max_steps: 4400
learning_rate: 5.0e-3
warmup_ratio: 0.01
weight_decay: 0.2
eval_steps: 400
