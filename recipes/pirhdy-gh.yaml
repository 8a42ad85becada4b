# Accompaniment: the paper's GH, fine-tuned on global harmonic context.
task: accompaniment
dataset: data/lakh
output_dir: runs/pirhdy-gh
init_from: pirhdy-base
model:
  num_rnn_layers: 2
  beat_size: 32
  same_song_weight: 1.5
sampling:
  queries: 3
  partners: 3
  augment: 0.25
  min_accompaniment: 0.4
batch_size: 48
max_steps: 4800
learning_rate: 5.0e-3
warmup_ratio: 0.02
weight_decay: 0.1
eval_steps: 400
