"""Every function that takes a song takes it in every form."""

import io
import os
import shutil
import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import symusic
from datasets import load_dataset
from transformers import pipeline

import midi
import pirhdy_hf as p

pytestmark = pytest.mark.filterwarnings("ignore:.*holds only note events")

FILE_FORMS = ["path", "text", "bytes", "memoryview", "open file", "half-read file", "buffer", "score", "cell"]
ROW_FORMS = [
    f"{config} {kind}" for config in ("note_events", "notes", "genre") for kind in ("python", "numpy")
]
GENRES = "pirhdy-genre-topmagd"  # it reads note events, which every form holds
TUNE, COPY, OTHER = range(3)
NAMES = ["tune.mid", "copy.mid", "other.mid"]
DATA = [
    midi.simple(*midi.parts(seed, shift=shift), extra=[(0, midi.tempo(tempo))])
    for seed, shift, tempo in ((1, 2, 97), (1, 5, 110), (2, 0, 97))
]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """Three files, and their rows. The files that the rows name are gone."""
    folder = tmp_path_factory.mktemp("forms")
    for name in ("songs", "gone"):
        (folder / name).mkdir()
        for file, data in zip(NAMES, DATA, strict=True):
            (folder / name / file).write_bytes(data)
    (folder / "labels.csv").write_text("path,label,split\n" + "".join(f"{n},{n[0]},train\n" for n in NAMES))
    p.build_dataset(folder / "gone", folder / "data", labels=folder / "labels.csv", num_proc=1)
    shutil.rmtree(folder / "gone")
    return SimpleNamespace(
        paths=[folder / "songs" / name for name in NAMES],
        rows=cache(lambda config: load_dataset(str(folder / "data"), config, split="train")),
        index=p.PiRhDyIndex.build(folder / "songs", folder / "index", num_proc=0),
        others=p.PiRhDyIndex.build(
            [folder / "songs" / name for name in NAMES[:2]], folder / "two", num_proc=0
        ),
        embedder=cache(p.PiRhDyEmbedder.from_pretrained),
        classifier=p.PiRhDyClassifier.from_pretrained(GENRES),
        pipeline=cache(pipeline),
    )


def row_of(world, form, song):
    config, kind = form.split()
    rows = world.rows(config)
    return rows.with_format(None if kind == "python" else kind)[
        list(rows["path"]).index(f"gone/{NAMES[song]}")
    ]


def in_form(world, form, song, files):
    path = world.paths[song]
    if form in ROW_FORMS:
        return row_of(world, form, song)
    if form.endswith("file"):
        file = files.enter_context(path.open("rb"))
        file.read(100 * (form == "half-read file"))
        return file
    return {
        "path": path,
        "text": str(path),
        "bytes": DATA[song],
        "memoryview": memoryview(DATA[song]),
        "buffer": io.BytesIO(DATA[song]),
        "score": symusic.Score(path),
        "cell": {"bytes": DATA[song], "path": "nowhere.mid"},
    }[form]


def names(results):
    return [Path(result.path).name for result in results]


def drawn_notes(figure):
    return [len(lines.get_segments()) for lines in figure.axes[0].collections]


def new_notes(suggestions):
    return names(suggestions.ranked), midi.notes_of(suggestions.to_score())


def collated(tokenizer, task, songs):
    return sorted(p.PiRhDyCollator(tokenizer, task)(songs))


def duplicates(songs):
    return [len(set(group.paths)) for group in p.find_duplicates(songs, num_proc=0)]


def compared(generated, reference):
    with pytest.warns(UserWarning, match="too small"):
        found = p.compare_sets(generated, reference, num_proc=0)
    return len(found.generated), len(found.reference), [match.query_bars for match in found.copies]


# Each takes the world and the three songs. What it returns must not depend on their form.
USES = {
    "parse": lambda w, s: p.PiRhDyTokenizer().parse(s[0]).phrases.events.chroma,
    "tokenizer": lambda w, s: [p.PiRhDyTokenizer()(one)["input_ids"] for one in (s[0], s)],
    "untransposed": lambda w, s: p.PiRhDyTokenizer(transpose=False)(s[0])["input_ids"],
    "another melody": lambda w, s: p.PiRhDyTokenizer().parse(s[0], melody=2).melody()[0].events.chroma,
    "vocabulary": lambda w, s: p.PiRhDyTokenizer().train_new_from_iterator(s).chords,
    "v2 parse": lambda w, s: np.sort(p.PiRhDyV2Tokenizer().parse(s[0]).onset),
    "v2 tokenizer": lambda w, s: [p.PiRhDyV2Tokenizer()(one)["input_ids"] for one in (s[0], s)],
    "encode": lambda w, s: [w.embedder().encode(one, num_proc=0) for one in (s[0], s)],
    "v2 encode": lambda w, s: w.embedder("pirhdy-v2").encode(s, num_proc=0).round(1).shape,
    "encode_column": lambda w, s: w.embedder().encode_column(s)["embedding"],
    "encode_files": lambda w, s: w.embedder().encode_files(s, "vectors.npz", num_proc=0),
    "predict": lambda w, s: [list(w.classifier.predict(one, 1, num_proc=0)[0].labels) for one in (s[0], s)],
    "predict_files": lambda w, s: [list(one.labels) for one in w.classifier.predict_files(s, 1, num_proc=0)],
    "pipeline": lambda w, s: [w.pipeline("midi-embedding")(one) for one in (s[0], s)],
    "label pipeline": lambda w, s: w.pipeline("midi-classification", p.checkpoint_path(GENRES))(s[0])[0][
        "label"
    ],
    "collator": lambda w, s: [collated(p.PiRhDyTokenizer(), task, s) for task in ("pretrain", "song")],
    "v2 collator": lambda w, s: collated(p.PiRhDyV2Tokenizer(), "notes", s),
    "inspect_files": lambda w, s: [
        (facts.key, facts.notes, facts.bars, facts.metres, facts.melody_track, round(facts.tempo))
        for one in (s[0], s)
        for facts in p.inspect_files(one, num_proc=0)
    ],
    "find_duplicates": lambda w, s: duplicates(s),
    "compare_sets": lambda w, s: compared(s[0], s[1:]),
    "search": lambda w, s: [names(w.index.search(s[2]))[0], len(w.index.search(s))],
    "find": lambda w, s: [sorted(names(found)) for found in (w.index.find(s[0]), *w.index.find(s))],
    "find_files": lambda w, s: [sorted(names(found)) for _, found in w.index.find_files(s[0])],
    "find_beats": lambda w, s: p.find_beats(s[0], "beats.mid").downbeats,
    "find_beats_in_files": lambda w, s: [one.beats for one in p.find_beats_in_files(s, "out", num_proc=0)],
    "analyze": lambda w, s: [span.label for span in p.analyze(s[0], "marked.mid").keys],
    "analyze_files": lambda w, s: [one.chords[0].label for one in p.analyze_files(s[0], "out", num_proc=0)],
    "encode_spans": lambda w, s: w.embedder("pirhdy-v2").encode_spans(s[0], [(0, 2), (900, 901)]).any(axis=1),
    "find_melody": lambda w, s: (found := p.find_melody(s[0], "tune.mid")).notes.pitch[found.is_melody],
    "harmonize": lambda w, s: [span.label for span in p.harmonize(s[0], "symbols.mid")][:2],
    "complete": lambda w, s: new_notes(w.others.complete(s[2])),
    "accompany": lambda w, s: new_notes(w.others.accompany(s[2])),
    "suggest_continuations": lambda w, s: new_notes(p.suggest_continuations(s[2], s, num_proc=0))[1],
    "suggest_accompaniments": lambda w, s: new_notes(p.suggest_accompaniments(s[2], s[0], num_proc=0))[1],
    "plot_roll": lambda w, s: drawn_notes(p.plot_roll(s[0], analysis=False)),
    "plot_similarity": lambda w, s: np.asarray(p.plot_similarity(s[0]).axes[0].images[0].get_array()),
    "plot_map": lambda w, s: p.plot_map(s, num_proc=0).axes[0].get_title(loc="center"),
}

ENCODING = ("v2 parse", "v2 tokenizer", "v2 encode", "v2 collator", "compare_sets", "encode_spans")


def assert_alike(found, expected):
    if isinstance(expected, list | tuple):
        assert len(found) == len(expected)
        for own, other in zip(found, expected, strict=True):
            assert_alike(own, other)
    elif isinstance(expected, np.ndarray | float):
        np.testing.assert_allclose(found, expected, atol=0.02)
    else:
        assert found == expected


@pytest.mark.parametrize("use", USES)
def test_every_function_takes_every_form(world, use, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = USES[use](world, world.paths)
    for form in FILE_FORMS[1:] + [form for form in ROW_FORMS if use not in ENCODING or "notes " in form]:
        with ExitStack() as files:
            found = USES[use](world, [in_form(world, form, song, files) for song in range(len(DATA))])
        try:
            assert_alike(found, expected)
        except AssertionError as error:
            raise AssertionError(f"given as {form}") from error


def test_whole_data_sets_batches_and_worker_processes(world):
    embedder = world.embedder()
    expected = embedder.encode(sorted(world.paths), num_proc=0)
    rows = world.rows("note_events").sort("path")
    for given in (rows, rows[:], rows.with_format("numpy")[:], rows.to_iterable_dataset()):
        np.testing.assert_allclose(embedder.encode(given, num_proc=0), expected, atol=1e-5)
    mixed = [symusic.Score(world.paths[COPY]), row_of(world, "notes numpy", OTHER), rows[TUNE - 1]]
    np.testing.assert_allclose(embedder.encode(mixed, num_proc=1), expected, atol=0.02)


def test_note_events_give_way_to_their_file_while_it_is_the_same(world, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    row, embedder = row_of(world, "note_events numpy", TUNE), world.embedder("pirhdy-v2")
    (file := Path(row["path"])).parent.mkdir()
    file.write_bytes(DATA[TUNE])
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(embedder.encode(row), embedder.encode(file))
        p.find_beats(row)
    file.write_bytes(DATA[OTHER])
    np.testing.assert_allclose(world.embedder().encode(row), world.embedder().encode(DATA[TUNE]), atol=1e-5)
    for use in (p.find_beats, p.find_melody, world.others.accompany):
        with pytest.warns(UserWarning, match="config `notes`"):
            use(row)


def test_the_note_encoder_gives_no_vector_for_mere_note_events(world):
    row, embedder = row_of(world, "note_events python", TUNE), world.embedder("pirhdy-v2")
    for use in (
        embedder.encode,
        embedder.tokenizer,
        lambda row: embedder.encode_spans(row, [(0, 2)]),
        lambda row: world.index.search(row, style=True),
        lambda row: world.index.add({"row": row}),
    ):
        with pytest.raises(p.MidiError, match="config `notes`"):
            use(row)
    with pytest.warns(UserWarning, match="config `notes`"):
        assert np.isnan(embedder.encode([row, DATA[TUNE]], num_proc=0)).all(axis=1).tolist() == [True, False]


def test_mere_note_events_get_chords_and_no_tags(world):
    with pytest.warns(UserWarning, match="gets no tags, since a row holds only note events"):
        found = p.analyze(row_of(world, "note_events python", TUNE))
    assert (found.tags, found.chords[0].label) == ({}, p.analyze(DATA[TUNE]).chords[0].label)
    assert "decades" not in found.chart()


@pytest.mark.parametrize("config", ["melody_pairs", "accompaniment_pairs"])
def test_a_row_of_a_pair_is_its_own_bars(world, config):
    rows = world.rows(config).with_format("numpy").select(range(2))
    facts = list(p.inspect_files(rows, num_proc=0))
    assert [one.bars for one in facts] == [8 if config == "melody_pairs" else 4] * 2
    assert len({one.path for one in facts}) == 2


PEDAL = [(2, bytes([0xB0, 64, 127])), (5.5, bytes([0xB0, 64, 0]))]
JIG = [(step / 2, 0.5, 60 + midi.MAJOR[step * 2 % 7]) for step in range(48)]


@pytest.mark.parametrize(
    "data",
    [
        midi.simple(midi.scale(8, 3), extra=[(0, midi.metre(3, 4)), (0, midi.tempo(97))]),
        midi.simple(JIG, extra=[(0, midi.metre(6, 8)), (0, midi.tempo(100))]),
        midi.simple(
            midi.scale(7), extra=[(0, midi.tempo(80)), (16, midi.tempo(140)), (16, midi.metre(3, 4))]
        ),
        midi.smf(midi.chunk([*midi.messages(midi.scale(4)), *((int(at * 480), m) for at, m in PEDAL)])),
        midi.drum_loop(),
    ],
    ids=["waltz", "jig", "changes", "pedal", "drums"],
)
def test_a_list_of_notes_is_written_with_its_times_bars_and_pedal(data, tmp_path):
    notes = p.PiRhDyV2Tokenizer().parse(data)
    p.find_beats(notes, tmp_path / "again.mid", grid="file")
    again = p.PiRhDyV2Tokenizer().parse(tmp_path / "again.mid")
    for name, column in notes.columns().items():
        np.testing.assert_allclose(getattr(again, name), column, atol=0.002, err_msg=name)
    before, after = (symusic.Score.from_midi(one) for one in (data, (tmp_path / "again.mid").read_bytes()))
    assert [one.denominator for one in before.time_signatures[:1]] in (
        [],
        [after.time_signatures[0].denominator],
    )


def test_tracks_keep_their_numbers_where_some_are_missing(world, tokenizer):
    notes = p.PiRhDyV2Tokenizer().parse(DATA[TUNE])
    moved = replace(notes, track=2 * notes.track + 1)
    assert tokenizer.parse(moved, melody=5).melody()[0].events == tokenizer.parse(notes, 2).melody()[0].events

    assert new_notes(world.others.complete(moved, melody=5)) == new_notes(
        world.others.complete(notes, melody=2)
    )


def test_an_open_file_keeps_its_name_and_place_and_is_never_replaced(world, tmp_path, tokenizer):
    (bad := tmp_path / "bad.mid").write_bytes(b"one line\nand another")
    with bad.open("rb") as file, pytest.raises(p.NotMidiError, match=r"bad\.mid: not a MIDI"):
        tokenizer.parse(file)
    with world.paths[TUNE].open("rb") as file:
        file.seek(7)
        assert p.find_beats(file).path == str(world.paths[TUNE])
        assert file.tell() == 7
        for write in (p.find_beats, lambda song, output: world.index.complete(song, output=output)):
            with pytest.raises(p.PiRhDyError, match=r"tune\.mid"):
                write(file, world.paths[TUNE])
    assert world.paths[TUNE].read_bytes() == DATA[TUNE]


def test_a_pipe_is_read_to_its_end(tokenizer):
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as pipe:
        pipe.write(DATA[TUNE])
    with os.fdopen(reading, "rb", buffering=0) as pipe:
        assert tokenizer.parse(pipe) == tokenizer.parse(DATA[TUNE])


def test_what_is_no_song_is_refused_by_name_and_ends_no_batch(world, tokenizer):
    row = row_of(world, "note_events python", TUNE)
    with world.paths[TUNE].open("rb") as closed:
        pass
    with world.paths[TUNE].open(encoding="utf-8") as text:
        causes = {
            'tune.mid: is open as text; open it with the mode "rb"': text,
            "tune.mid: cannot be read": closed,
            "lacks the column 'chroma'": {name: cell for name, cell in row.items() if name != "chroma"},
            "the row is damaged": row | {"chroma": row["chroma"][1:]},
            "holds no song": {"title": "Tune"},
            "holds several files": {"prompt": DATA[0], "generated": DATA[1]},
        }
        for cause, given in causes.items():
            with pytest.raises(p.MidiError, match=cause):
                tokenizer(given)
        reports = []
        list(p.inspect_files([*causes.values(), row], num_proc=0, on_file=reports.append))
    assert [report.status for report in reports] == ["skipped"] * len(causes) + ["read"]
    with pytest.raises(TypeError, match="a song is a path"):
        tokenizer(5)


@pytest.mark.parametrize(
    "given",
    [DATA[0], [DATA[0]], io.BytesIO(DATA[0]), {"bytes": DATA[0]}],
    ids=["bytes", "list", "file", "cell"],
)
def test_an_index_is_built_from_paths_only(given, tmp_path):
    with pytest.raises(p.PiRhDyError, match="only paths are taken here"):
        p.PiRhDyIndex.build(given, tmp_path / "index")
    assert not list(tmp_path.iterdir())
