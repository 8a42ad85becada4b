# The paper's own setting for completion, on top of paper-pretrain.yaml: a joint encoder of both phrases,
# the binary pair objective with one random negative, and the paper's filters.
task: completion
dataset: data/lakh-highest
output_dir: runs/paper-completion
init_from: runs/paper-pretrain
view: runs
model:
  # The encoder of paper-pretrain.yaml, so that `--init_from null` trains the same model from random weights.
  features: [chroma, octave, ioi, state, velocity]
  hidden_size: 256
  num_rnn_layers: 2
  rnn_merge: sum
  num_pooling_heads: 1
  scorer: joint
  objective: binary
  same_song_weight: 0
  dropout: 0.15
sampling:
  queries: 1
  partners: 1
  min_melody: 0.75
  min_accompaniment: 0.5
  min_periods: 2
  augment: 0.5
# The paper names no optimizer, so this recipe keeps the default, Muon.
learning_rate: 2.0e-3
warmup_ratio: 0.02
weight_decay: 0.25
batch_size: 64
max_steps: 4000  # about two hours on one core
eval_steps: 400
eval_songs: 1024
keep_best: false
# The validation loss still falls at the end, so the run goes on at a lower rate until it levels off.
then:
  max_steps: 4000  # about two more hours
  learning_rate: 1.0e-3
  seed: 1
