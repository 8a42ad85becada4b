# The note encoder with chords, keys, sections and tags. docs/results/reproducing.md says how to build its data.
task: notes
dataset: data/lakh
mix:
  - {dataset: data/openscore, share: 0.13, all_splits: true}
  - {dataset: data/pop909_cl, share: 0.09}
  - {dataset: data/pop909, share: 0.06, all_splits: true}
  - {dataset: data/textures, share: 0.08, all_splits: true}
  - {dataset: data/stated, share: 0.05}
  - {dataset: data/performances, share: 0.04, all_splits: true}
  - {dataset: data/groove, share: 0.015, all_splits: true}
  - {dataset: data/freedoom, share: 0.005, all_splits: true}
output_dir: runs/pirhdy-v3
init_from: runs/pirhdy-v3-teacher
model:
  contrast_queue: 480
  pooled_layers: [-1]
  whitened_layers: [0, 2, 4]
  heads:
    [shift, pitch, velocity, duration, melody, family, phase, beat, period, degree, track,
     chroma, triad, chord_tone, chord_form, chords, keys,
     {name: tags, level: song, weight: 0.12}, {name: decades, level: song, weight: 0.1},
     {name: moods, level: song, weight: 0.25}]
  loss_weights: {shift: 1.5, pitch: 0.3, melody: 1.5, degree: 0.4, beat: 0.4, song: 0.3}
sampling:
  one_piano: 0.4
  piano_repeats: 4
  short_bar_repeats: 2
  same_take: 0.5
  lone_melody: 0.07
  transcribed: 0.12
  replaced_pitches: 0.05
  hidden_pitches: 0.03
batch_size: 16
max_steps: 120000
max_minutes: 720
learning_rate: 1.8e-3
weight_decay: 0.1
warmup_ratio: 0.001
decay_ratio: 1.0
mixed_precision: auto
eval_steps: 1000
eval_songs: 192
save_minutes: 2
keep_best: false
then:
  task: analysis
  mix:
    - {dataset: data/pop909_cl, share: 0.3}
    - {dataset: data/textures, share: 0.25, all_splits: true}
    - {dataset: data/stated, share: 0.22}
    - {dataset: data/openscore, share: 0.08, all_splits: true}
  model:
    contrast_queue: 0
    heads:
      [shift, pitch, velocity, duration, melody, family, phase, beat, period, degree, track,
       chroma, triad, chord_tone, chord_form, chords, keys, sections,
       {name: tags, level: song}, {name: decades, level: song}, {name: moods, level: song}]
  sampling: {beats: 192, encoded: 0.5, lone_melody: 0.35, one_piano: 0.3, played: 0.25, transcribed: 0.1}
  batch_size: 8
  max_steps: 5000
  max_minutes: null
  learning_rate: 4.0e-3
  weight_decay: 0.05
  warmup_ratio: 0.02
  decay_ratio: 0.6
