import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import midi
import tiny
from pirhdy_hf import PiRhDyError, PiRhDyV2ForPreTraining, PiRhDyV2Tokenizer, build_dataset
from pirhdy_hf.checkpoint import Checkpoint
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.heads import read_heads
from pirhdy_hf.inference.listening.harmony import best_path, choose_chords, choose_keys
from pirhdy_hf.inference.listening.sections import section_labels, section_starts
from pirhdy_hf.models.loading import load_note_heads
from pirhdy_hf.training.augmentation.labelled_notes import moved
from pirhdy_hf.training.augmentation.note_windows import draw_windows
from pirhdy_hf.training.sampling import Sampling
from pirhdy_hf.training.tasks.analysis import AnalysisSampler
from pirhdy_hf.training.tasks.notes import corrupted
from pirhdy_tokenization.chords import CHORD_CLASSES, FORMS, Chord
from pirhdy_tokenization.music import Key
from pirhdy_tokenization.notes.annotations import Span, lab_text
from pirhdy_tokenization.notes.inputs import transposed
from pirhdy_tokenization.notes.targets import stated_beats

BARS = 16
BAR_SECONDS = 2
TAGS = {"name": "tags", "level": "song"}
NOTE_HEADS = ["melody", "chroma", "triad", "chord_tone", "chord_form"]
SMALL = {"beat_hidden_size": 24, "beat_distances": [1, 2]}


def piece(seed):
    """A triad in each bar. Odd seeds play them short. Gives the file, its chords and its key."""
    rng = np.random.default_rng(seed)
    tonic, degrees = int(rng.integers(12)), [(0, "maj"), (5, "maj"), (7, "maj"), (9, "min"), (2, "min")]
    chords = [
        Chord((tonic + step) % 12, kind) for step, kind in (degrees[n] for n in rng.integers(5, size=BARS))
    ]
    length, backing, tune = 0.25 if seed % 2 else 1, [], []
    for beat in range(4 * BARS):
        chord = chords[beat // 4]
        backing += [(beat, length, 48 + tone, 70) for tone in (chord.root - 12, *chord.pitch_classes)]
        tune.append((beat, length, 72 + int(rng.choice(chord.pitch_classes)), 90))
    return midi.simple(tune, backing, names=[b"Melody", b"Piano"]), chords, Key.of_tonic(tonic, False)


@pytest.fixture(scope="module")
def annotated(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("annotated") / "songs").mkdir()
    for seed in range(16):
        data, chords, key = piece(seed)
        (folder / f"{seed}.mid").write_bytes(data)
        for kind, labels in ("chords", map(Chord.label, chords)), ("keys", [key.name] * BARS):
            spans = [Span(bar * BAR_SECONDS, (bar + 1) * BAR_SECONDS, one) for bar, one in enumerate(labels)]
            (folder / f"{seed}.{kind}.lab").write_text(lab_text(spans))
        (folder / f"{seed}.sections.lab").write_text("0 16 A\n16 32 B\n")
    rows = [f"songs/{seed}.mid,train,{'staccato' if seed % 2 else 'legato'}" for seed in range(16)]
    (table := folder.with_name("tags.csv")).write_text("\n".join(["path,split,tags", *rows]))
    return build_dataset(folder, folder.with_name("data"), song_labels=table, num_proc=1).folder


@pytest.fixture(scope="module")
def trained(annotated, tmp_path_factory):
    """One recipe for heads of all three levels."""
    then = {
        "task": "analysis",
        "model": {"heads": [*NOTE_HEADS, TAGS, "chords", "keys", "sections"], "contrast_queue": 0},
        "sampling": {"beats": 24, "encoded": 0.3, "transcribed": 0.2, "lone_melody": 0.1},
        "max_steps": 70,
        "learning_rate": 0.02,
    }
    model = SMALL | {"heads": [*NOTE_HEADS, TAGS], "contrast_queue": 16, "whitened_layers": [0]}
    sampling = {"same_take": 0.5, "transcribed": 0.5}
    output = tmp_path_factory.mktemp("analysis")
    return tiny.trained("notes", annotated, output, model=model, sampling=sampling, then=then)


def heard(trained, notes, encoded):
    return load_note_heads(trained, ("chords",)).of_beats(notes, stated_beats(notes), encoded)


@pytest.mark.parametrize("encoded", [False, True])
def test_a_user_s_own_annotations_teach_the_chords_of_a_new_song(trained, encoded):
    data, chords, _ = piece(100)
    found = choose_chords(heard(trained, PiRhDyV2Tokenizer().parse(data), encoded)["chords"])
    assert np.mean(found == np.repeat([chord.number for chord in chords], 4)) > 0.9


def test_the_tags_are_those_of_the_data_and_are_learnt_on_whole_songs(trained):
    heads = load_note_heads(trained, ("tags", "keys", "sections", "triad"))
    tags = [list(heads.tags(PiRhDyV2Tokenizer().parse(piece(seed)[0]))) for seed in (100, 101)]
    assert tags == [["legato", "staccato"], ["staccato", "legato"]]


def test_the_second_phase_leaves_the_encoder_and_its_other_heads_as_they_were(trained):
    first, second = (
        PiRhDyV2ForPreTraining.from_pretrained(trained / part) for part in ("checkpoint/first", ".")
    )
    assert (first.queue_head.groups >= 0).all()
    assert first.pirhdy.pooler.whitening.triu(1).any()
    kept = {name: value for name, value in second.state_dict().items() if not name.startswith("beat_head")}
    torch.testing.assert_close(kept, {name: first.state_dict()[name] for name in kept}, rtol=0, atol=0)


def test_a_transposed_song_gets_transposed_answers(trained):
    notes = PiRhDyV2Tokenizer().parse(piece(100)[0])
    notes = replace(notes, pitch=notes.pitch % 12 // 2 * 2 + 60)  # one octave, so no register changes
    plain, higher = (heard(trained, transposed(notes, shift), False) for shift in (0, 1))
    for name, size in ("chords", len(FORMS)), ("keys", 2):
        classes = np.arange(plain[name].shape[1])
        np.testing.assert_allclose(higher[name][:, moved(classes, 1, size)], plain[name], atol=1e-3)


def test_labels_stay_true_through_every_augmentation(annotated):
    rng, row = np.random.default_rng(0), StoredDataset.open(annotated).table("train", "notes")[0]
    sampling = Sampling(replaced_pitches=0, hidden_pitches=0, lone_melody=0.2, encoded=1, beats=32)
    heads = read_heads(["chord_tone", "chroma", "chords"])
    sampler = AnalysisSampler(PiRhDyV2Tokenizer(model_max_length=64), sampling, heads=heads)
    for _ in range(10):
        for window in draw_windows(row, 2, 64, 1.0, sampling, rng):
            arrays = corrupted(window, sampling, rng, heads[:2])
            assert {*arrays["labels"][:, 0]} <= {0, 3, 4, 7}
            assert (arrays["labels"][:, 1] == (arrays["input_ids"] - 3) % 12).all()
        batch = sampler.join([sampler.draw(row, rng) for _ in range(3)])
        tokens, beats, classes = batch["sounding_ids"].T
        assert ((batch["input_ids"].flatten()[tokens] - 3) % 12 == classes).all()
        chords = map(Chord.of_class, batch["labels"].flatten()[beats].tolist())
        fits = [one in chord.pitch_classes for one, chord in zip(classes.tolist(), chords, strict=True)]
        assert np.mean(fits) > 0.85


def test_a_transcriber_s_traits_change_the_notes_and_keep_them_playable(annotated):
    rng, row = np.random.default_rng(0), StoredDataset.open(annotated).table("train", "notes")[0]
    with_foreign_notes = 0
    for _ in range(60):
        (window,) = draw_windows(row, 1, 128, 1.0, Sampling(transcribed=1), rng)
        notes = window.notes
        assert len(notes) <= 128 and (np.diff(notes.onset) >= 0).all()
        assert notes.duration.min() > 0 and (notes.sustain >= notes.duration).all()
        with_foreign_notes += not {*(notes.pitch - (notes.chord - 1) // len(FORMS)) % 12} <= {0, 3, 4, 7}
    assert 10 < with_foreign_notes < 50


def test_a_head_that_no_run_has_trained_is_not_stated(trained, annotated, dataset, tmp_path):
    fresh = tiny.trained("analysis", annotated, tmp_path / "a", model=SMALL | {"heads": ["melody", "keys"]})
    assert Checkpoint.open(fresh).heads[1:] == ["keys"]
    moved_on = tiny.trained("notes", dataset, tmp_path / "b", init_from=str(trained), max_steps=1)
    assert Checkpoint.open(moved_on).heads[1:] == NOTE_HEADS
    assert json.loads((moved_on / "config.json").read_text())["loss_weights"] == {"tags": 0}


@pytest.mark.parametrize(
    ("task", "heads", "cause"),
    [
        ("analysis", ["melody"], "needs a head of the level beat"),
        ("analysis", ["chords"], r"NAME\.chords\.lab"),
        ("notes", ["chords"], "needs a head of the level note"),
        ("notes", ["melody", TAGS], "no song has tags"),
    ],
)
def test_a_recipe_whose_heads_the_data_cannot_teach_is_refused(dataset, tmp_path, task, heads, cause):
    with pytest.raises(PiRhDyError, match=cause):
        tiny.trained(task, dataset, tmp_path, model={"heads": heads})


def test_the_best_path_changes_only_where_that_pays():
    scores = np.array([[0, -1], [0, -1], [-0.8, 0], [0, -1], [-3, 0], [-3, 0]], dtype=float)
    assert best_path(scores, 0.1).tolist() == [0, 0, 1, 0, 1, 1]
    assert best_path(scores, 1.5).tolist() == [0, 0, 0, 0, 1, 1]
    assert best_path(scores, 10).tolist() == [1] * 6


def test_a_triad_wins_by_all_its_forms_together():
    probabilities = np.full((1, CHORD_CLASSES), 1e-9, dtype=np.float32)
    for chord, share in (Chord(9, "min"), 0.4), (Chord(0, "maj7"), 0.35), (Chord(0, "maj", 4), 0.25):
        probabilities[0, chord.number] = share
    assert choose_chords(np.log(probabilities)).tolist() == [Chord(0, "maj7").number]


def test_sections_start_where_the_network_says_and_repeats_share_a_letter():
    start = np.full(80, 1e-3)
    start[[16, 32, 33, 64]] = 0.9, 0.3, 0.35, 0.9
    starts = section_starts(np.log(np.stack([1 - start, start], axis=1)), 4)
    assert starts.tolist() == [0, 16, 32, 64]
    first, second = np.random.default_rng(0).normal(size=(2, 16, 12))
    assert section_labels(starts, [np.concatenate([first, second, first, second, second])]) == list("ABCB")


def test_the_encoder_settles_the_scale_and_chroma_its_mode():
    def believed(shares):
        probabilities = np.full((8, 25), 1e-4)
        for name, share in shares.items():
            probabilities[:, Key.from_name(name).number] = share
        return np.log(probabilities)

    with_states = believed({"F major": 0.8, "D minor": 0.1, "C major": 0.1})
    by_chroma = believed({"C major": 0.7, "D minor": 0.2, "F major": 0.1})
    assert set(choose_keys(with_states, by_chroma)) == {Key.from_name("D minor").number}
