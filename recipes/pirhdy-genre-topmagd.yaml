# A Top-MAGD head on the frozen song encoder.
task: genre
dataset: data/lakh
genre_config: genre
output_dir: runs/pirhdy-genre-topmagd
init_from: pirhdy-song
model:
  freeze_encoder: true
optimizer: adamw
batch_size: 128
max_steps: 200
learning_rate: 2.0e-3
weight_decay: 1.0
eval_steps: 20
