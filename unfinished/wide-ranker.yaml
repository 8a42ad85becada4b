# A wider accompaniment ranker, trained for longer. ranker.py makes its start, and runs it.
task: accompaniment
dataset: data/lakh
mix:
  - {dataset: data/openscore, share: 0.05, all_splits: true}
  - {dataset: data/pop909, share: 0.03, all_splits: true}
output_dir: runs/gh3
init_from: runs/gh-wide
model: {dropout: 0.2, same_song_weight: 0.5}
sampling: {queries: 2, partners: 2, augment: 0.6, other_leads: 0.6, min_accompaniment: 0.4, typed: 0.6}
batch_size: 160
max_steps: 20000
learning_rate: 3.0e-3
warmup_ratio: 0.01
weight_decay: 0.3
mixed_precision: auto
eval_steps: 1000
save_minutes: 2
keep_best: false
