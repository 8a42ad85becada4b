# What each table of the manual shows of docs/results/data. One that is not listed shows all of NAME.json.
#
# reports   the JSON files whose commands and notes stand under the table; by default NAME
# notes     false leaves the notes out
# where     the values that every row must have
# columns   a list of the report's columns, for a table with the report's own rows
#
# A table with `rows` is a grid. Its first column says which field names a row, and the others are choices.
# A row is that name (by default its label) or a choice, and may bring its own `cells`, which are choices or
# plain texts. A cell holds the one figure that fits `where`, its row and its column. Besides the report's
# fields, a choice may have `report`, `show` (by default the main measure) and `as` (a format).

headlines:
  reports: []
  columns: {task: , ours: , strongest baseline: , "published, on other data": }
  rows:
    chords in pop piano, majmin:
      {report: analysis, show: majmin, songs: POP909-CL, cells: [
        {method: pirhdy-v3, as: "{}, pirhdy-v3"}, {method: templates and Viterbi, as: "{}, templates"}, ""]}
    its key, by time:
      {report: analysis, show: key, songs: POP909-CL, cells: [
        {method: pirhdy-v3, as: "{}, pirhdy-v3"},
        {method: "Krumhansl-Schmuckler, local", as: "{}, Krumhansl-Schmuckler"}, ""]}
    its section boundaries, F1:
      {report: analysis, show: boundary F, songs: POP909-CL, cells: [
        {method: pirhdy-v3, as: "{}, pirhdy-v3"}, {method: novelty of repetition, as: "{}, novelty"}, ""]}
    listeners' tags of new artists, AUC:
      {report: tags, show: "artist tags, AUC", cells: [
        {model: pirhdy-v3, as: "{}, pirhdy-v3"},
        {model: an MLP on hand-made features, as: "{}, hand-made features"}, ""]}
    emotion from frozen vectors, accuracy:
      {report: transfer, show: score, benchmark: emopia, mode: frozen, cells: [
        {model: pirhdy-v2, as: "{}, pirhdy-v2"},
        {model: "pirhdy-v2, random weights", as: "{}, random weights"}, "0.806, Moonbeam"]}
    the pianist, likewise:
      {report: transfer, show: score, benchmark: pianist8, mode: frozen, cells: [
        {model: pirhdy-v2, as: "{}, pirhdy-v2"},
        {model: extended note statistics, as: "{}, note statistics"}, "0.916, Aria"]}
    other versions of a song, nDCG:
      {report: search, show: nDCG, queries: test artists, cells: [
        {embedder: pirhdy-song, as: "{}, pirhdy-song"},
        {embedder: untrained sketch, as: "{}, untrained sketch"}, "0.697, CLaMP 3"]}
    a typed melody's next phrase, MAP:
      {report: completion, show: MAP, form: 50 candidates, query: typed, cells: [
        {model: pirhdy-gm-v2, as: "{}, pirhdy-gm-v2"},
        {model: pianoroll CNN, as: "{}, pianoroll CNN"}, ""]}
    the same with the sequencer's velocities:
      {report: completion, show: MAP, form: 50 candidates, query: as sequenced, cells: [
        {model: pirhdy-gm-v2, as: "{}, pirhdy-gm-v2"},
        {model: histograms, as: "{}, histograms"}, "0.985, MusicBERT"]}
    its accompaniment, likewise:
      {report: accompaniment, show: MAP, form: 50 candidates, query: as sequenced, cells: [
        {model: pirhdy-gh-v2, as: "{}, pirhdy-gh-v2"},
        {model: tonnetz CNN, as: "{}, tonnetz CNN"}, "0.946, MusicBERT"]}
    the melody track, accuracy:
      {report: melody, show: right, question: melody, data: Lakh, cells: [
        {method: the finder}, {method: the paper's rule, as: "{}, the highest track"}, ""]}

chords:
  reports: [analysis]
  notes: false
  columns:
    method: method
    POP909-CL: {songs: POP909-CL}
    POP909-CL, full: {songs: POP909-CL, show: sevenths_inv}
    multi-track: {songs: multi-track pop}
    multi-track, full: {songs: multi-track pop, show: sevenths_inv}
    classical: {songs: classical}
    classical, full: {songs: classical, show: sevenths_inv}
    classical, unseen: {songs: "classical, unseen"}
  rows:
    always C major: C major, in sections of 8 bars
    chorder:
    templates and Viterbi:
    pirhdy-v3, chroma alone:
    pirhdy-v3:

keys-and-sections:
  reports: []
  where: {report: analysis}
  columns:
    method: method
    key, POP909-CL: {songs: POP909-CL, show: key}
    key, classical: {songs: classical, show: key}
    boundaries, POP909-CL: {songs: POP909-CL, show: boundary F}
    boundaries, multi-track pop: {songs: multi-track pop, show: boundary F}
  rows:
    C major, in sections of 8 bars:
    Krumhansl-Schmuckler, local:
    the tokenizer:
    novelty of repetition:
    pirhdy-v3, chroma alone:
    pirhdy-v3, always with states:
    pirhdy-v3:

triads: {columns: [model, accuracy, accuracy 95%]}

tags:
  notes: false
  columns:
    model: model
    artist tags: {}
    "over hand-made, 95%": {show: "artist tags, AUC over hand-made 95%"}
    song tags: {show: "song tags, AUC"}
    decade, years off: {show: "decade, years off"}
  rows: {the same for every song: , an MLP on hand-made features: , pirhdy-v3: }

transfer:
  reports: [transfer, transfer-other]
  notes: false
  columns:
    model: model
    EMOPIA: {benchmark: emopia}
    Pianist8: {benchmark: pianist8}
    ASAP: {benchmark: asap}
    Groove: {benchmark: groove, report: transfer-other}
    MTC-ANN: {benchmark: mtc_ann, report: transfer-other}
  rows:
    majority:
    note statistics: extended note statistics
    pirhdy-song, frozen: {model: pirhdy-song, mode: frozen}
    random weights, frozen: {model: "pirhdy-v2, random weights", mode: frozen}
    random weights, tuned: {model: "pirhdy-v2, random weights", mode: from scratch}
    pirhdy-v2, frozen: {model: pirhdy-v2, mode: frozen}
    its 95% interval: {model: pirhdy-v2, mode: frozen, show: score 95%}
    pirhdy-v2, tuned: {model: pirhdy-v2, mode: tuned}

transfer-notes:
  notes: false
  columns: {model: model, frozen: {mode: frozen}, tuned: {mode: tuned}, on 10 songs: {mode: "tuned, 10 songs"}}
  rows:
    majority: {model: majority, cells: [{}, "", ""]}
    random weights:
      {model: "pirhdy-v2, random weights", cells: [{mode: frozen}, {mode: from scratch}, {mode: "from scratch, 10 songs"}]}
    pirhdy-v2:

genre:
  reports: [genre, genre-highest]
  notes: false
  columns:
    model: model
    Top-MAGD, by file: {labels: genre, folds: file}
    Top-MAGD, by artist: {labels: genre, folds: artist}
    MASD, by file: {labels: genre_masd, folds: file}
    MASD, by artist: {labels: genre_masd, folds: artist}
  rows:
    histograms:
    SIA:
    pirhdy-v2, random weights:
    pirhdy-v2:
    GM, random weights: {model: "paper-completion, random weights", report: genre-highest}
    GM: {model: paper-completion, report: genre-highest}
    GH: {model: paper-accompaniment, report: genre-highest}
    GM, published: {cells: ["0.895", "", "0.832", ""]}

genre-checkpoints: {columns: [labels, model, songs, micro-F1, macro AUC], notes: false}

own-model:
  notes: false
  columns:
    input layer: model
    next note, 1%: {task: next event, data: 1%}
    next note, 100%: {task: next event, data: 100%}
    instrument, 1%: {task: instrument, data: 1%}
    instrument, 100%: {task: instrument, data: 100%}
  rows: {commonest class: , plain table: , "pirhdy-gm, random weights": , "pirhdy-gm, frozen": , "pirhdy-gm, tuned": }

completion:
  notes: false
  columns: &ranking
    model: model
    as sequenced: {form: 50 candidates, query: as sequenced}
    typed: {form: 50 candidates, query: typed}
    typed, 95%: {form: 50 candidates, query: typed, show: MAP 95%}
    typed, same song: {form: "same song, 10 candidates", query: typed}
  rows:
    chance:
    histograms:
    pianoroll CNN:
    control: PiRhDy, trained like the baselines
    pirhdy-gm:
    pirhdy-gm-v2:
    MusicBERT, published: {cells: ["0.985", "", "", ""]}

accompaniment:
  notes: false
  columns: *ranking
  rows:
    chance:
    histograms:
    tonnetz CNN:
    control: PiRhDy, trained like the baselines
    pirhdy-gh:
    pirhdy-gh-v2:
    MusicBERT, published: {cells: ["0.946", "", "", ""]}

suggestions: {columns: [part, outside the key, ends on the tonic, motion, clashes, the song's triad]}

harmonize: {columns: [method, majmin, majmin 95%]}

search:
  columns:
    embedder: embedder
    test artists: {queries: test artists}
    95%: {queries: test artists, show: nDCG 95%}
    all songs: {queries: all songs}
  rows:
    chance:
    pitch-class bigrams:
    untrained sketch:
    pirhdy-song:
    CLaMP 3, published: {cells: ["", "", "0.697"]}

words: {columns: [search, precision at 10, precision at 10 95%], notes: false}

find:
  columns:
    share of the queries: measure
    16 exact notes: {query: 16 exact notes}
    30 loose notes: {query: "30 notes, loose, 3 mistakes"}
  rows:
    right song first:
    with its own file left out: right song first, its own file left out
    a tune from elsewhere gets a match: a POP909 tune gets a match
    a spliced copy is caught: {measure: "copy caught, with its source", cells: [{}, ""]}
    a clean song is flagged: {query: "the same, training songs too", cells: [{}, ""]}

compare:
  columns: {the second half: the second half, frechet: {}, precision: {show: precision}, coverage: {show: coverage}}
  rows: {as it is: , 25% shuffled: , 100% shuffled: , 25% detuned: , 100% detuned: }

dedupe: {columns: [method, threshold, precision, recall]}

beats:
  notes: false
  columns:
    method: method
    Lakh: {songs: Lakh}
    POP909: {songs: POP909}
    ASAP: {songs: ASAP}
    Lakh, downbeats: {songs: Lakh, show: downbeat F}
    ASAP, downbeats: {songs: ASAP, show: downbeat F}
  rows: {the header: , the tokenizer: , pirhdy beats: }

melody-notes: {columns: [method, velocities, F1, F1 95%]}

melody:
  notes: false
  columns:
    method: method
    melody, Lakh: {question: melody, data: Lakh}
    melody, POP909: {question: melody, data: POP909}
    key, POP909: {question: key with its mode}
  rows: {chance: , the highest track: the paper's rule, Krumhansl-Schmuckler: , the tokenizer: the finder}

speed-service: {columns: [what, seconds]}

paper-ranking:
  reports: [completion-highest, accompaniment-highest]
  notes: false
  where: {form: 50 candidates, query: as sequenced}
  columns:
    model: model
    completion: {}
    completion, typed: {query: typed}
    accompaniment: {report: accompaniment-highest}
    accompaniment, typed: {report: accompaniment-highest, query: typed}
  rows:
    chance:
    pianoroll CNN:
    tonnetz CNN:
    GM or GH, not pretrained: {cells: [
      {model: paper-completion-unpretrained},
      {model: paper-completion-unpretrained, query: typed},
      {model: paper-accompaniment-unpretrained, report: accompaniment-highest},
      {model: paper-accompaniment-unpretrained, report: accompaniment-highest, query: typed}]}
    GM or GH: {cells: [
      {model: paper-completion},
      {model: paper-completion, query: typed},
      {model: paper-accompaniment, report: accompaniment-highest},
      {model: paper-accompaniment, report: accompaniment-highest, query: typed}]}
    our encoder, trained like the CNNs: PiRhDy, trained like the baselines
    pianoroll CNN, published: {cells: ["0.762", "", "0.567", ""]}
    GM or GH, published: {cells: ["0.971", "", "0.651", ""]}

ablation:
  notes: false
  columns: {model: model, loss: , published: }
  rows:
    chroma: {model: chroma, cells: [{}, "0.508"]}
    chroma and state, the best pair: {model: chroma + state, cells: [{}, "0.343"]}
    harmonic context: {model: PiRhDy-harmony, cells: [{}, "0.355"]}
    melodic context: {model: PiRhDy-melody, cells: [{}, "0.062"]}
    both, averaged: {model: PiRhDy-AVG, cells: [{}, "0.136"]}
    both, weighed: {model: PiRhDy-WT, cells: [{}, "0.062"]}
    the same, on a fifth of the data: {model: PiRhDy-WT, cells: [{show: 20%}, "0.067"]}
    the same, cartesian vocabulary: {model: PiRhDy-CP, cells: [{}, "0.080"]}
