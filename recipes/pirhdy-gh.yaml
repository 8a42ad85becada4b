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
# By now the model has begun to learn its songs by heart, so it ends with more dropout and more varied songs.
then:
  model:
    dropout: 0.3
    same_song_weight: 0.35
  sampling:
    queries: 2
    partners: 2
    augment: 0.6
    other_leads: 0.7
    min_accompaniment: 0.5
  batch_size: 160
  max_steps: 850
  learning_rate: 2.5e-3
  warmup_ratio: 0.05
  weight_decay: 0.4
  eval_steps: 250
  keep_best: false
