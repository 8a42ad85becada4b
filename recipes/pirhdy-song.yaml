# Song vectors, from other transcriptions of the training songs and from augmented views.
task: song
dataset: data/lakh
output_dir: runs/pirhdy-song
init_from: pirhdy-base
model:
  dropout: 0.1
sampling:
  crop: 2
batch_size: 48
max_steps: 800
learning_rate: 8.0e-3
weight_decay: 0.1
eval_steps: 200
eval_songs: 384
