"""Chords, keys, sections and tags: on odd songs, and in every output."""

import json
import shutil
import zipfile
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

import mir_eval
import numpy as np
import pytest
import symusic
import torch
from datasets import load_dataset
from transformers import pipeline

import midi
import performances
from pirhdy_hf import (
    Analysis,
    Beats,
    LimitError,
    PiRhDyError,
    Span,
    analyze,
    analyze_files,
    build_dataset,
    checkpoint_path,
)
from pirhdy_hf.data.played_files import read_for_beats
from pirhdy_hf.inference.listening import analysis
from pirhdy_hf.inference.listening.charts import chord_symbol
from pirhdy_hf.inference.listening.coverage import covering_beats
from pirhdy_hf.models.loading import load_note_heads
from pirhdy_hf.models.pirhdy_v2 import encoder
from pirhdy_tokenization.chords import CHORD_CLASSES, Chord
from pirhdy_tokenization.midi.container import open_container
from pirhdy_tokenization.midi.writing.editing import with_markers

C, F, G, A_MINOR = (48, 60, 64, 67), (41, 60, 65, 69), (43, 59, 62, 67), (45, 60, 64, 69)
HEADER = [(0, midi.tempo(100)), (0, midi.metre(4, 4))]
BEAT = 0.6  # seconds


def chords(*timed, extra=HEADER):
    """From a start and a length in quarter notes, and the pitches."""
    return midi.simple([(at, length, pitch) for at, length, own in timed for pitch in own], extra=extra)


def cadence(start=0):
    return [(start + 4 * bar, 4, own) for bar, own in enumerate((C, A_MINOR, F, G, C, F, G, C))]


def in_beats(spans):
    return [(round(span.start / BEAT, 2), span.label) for span in spans]


SONG = chords(*cadence())
LABELS = ["C:maj", "A:min", "F:maj", "G:maj", "C:maj", "F:maj", "G:maj", "C:maj"]
ODD_SONGS = {
    "one note": midi.simple([(0, 1, 60)]),
    "one short note, late": midi.simple([(9.3, 0.004, 60)]),
    "one drum": midi.smf(midi.chunk(midi.messages([(0, 0.1, 36)], channel=9))),
    "two notes ten minutes apart": midi.simple([(0, 1, 60), (1200, 1, 64)]),
    "a first beat before the start": performances.warped(
        performances.band(), lambda at: max(2 * performances.seconds(at) - 2.8, 0.01 * at)
    ),
    "the fastest tempo": chords(*cadence(), extra=[(0, midi.meta(0x51, (1).to_bytes(3)))]),
    "the slowest tempo": chords(*cadence(), extra=[(0, midi.tempo(4))]),
    "the longest bar": chords(*cadence(), extra=[(0, midi.tempo(90)), (0, midi.metre(255, 4))]),
    "bars of one beat": chords(*cadence(), extra=[(0, midi.tempo(90)), (0, midi.metre(1, 4))]),
}


def test_a_cadence():
    found = analyze(SONG)
    assert in_beats(found.chords) == list(zip(range(0, 32, 4), LABELS, strict=True))
    assert found.keys == [Span(0.0, 19.2, "C major")]
    assert found.sections[0].label == "A"
    assert list(found.tags.values()) == sorted(found.tags.values(), reverse=True)
    assert sorted(found.tags) == sorted(tag for own in found.tag_groups.values() for tag in own)
    assert {"rock", "jazz"} <= set(found.tag_groups["tags"])


def test_a_played_song_gets_the_chords_of_its_score():
    played, score = (
        analyze(form(performances.band())) for form in (performances.played, performances.sequenced)
    )
    assert played.beats.grid == "estimate"
    assert (played.chords[0].label, played.chords[0].end) == ("N", pytest.approx(1.3, abs=0.05))

    def roots(found, times):
        return np.array([next(one.label[0] for one in found.chords if one.end > time) for time in times])

    middles = np.arange(performances.BARS) * 4 + 1.5
    assert (roots(played, performances.seconds(middles)) == roots(score, middles * 60 / 96)).mean() > 0.9


@pytest.mark.parametrize("grid", ["auto", "file"])
@pytest.mark.parametrize("name", ODD_SONGS)
def test_spans_cover_any_song_without_gaps(name, grid, tmp_path):
    found = analyze(ODD_SONGS[name], tmp_path / "marked.mid", grid=grid)
    notes = read_for_beats(ODD_SONGS[name]).notes
    for spans in [found.sections] if name == "one drum" else [found.chords, found.keys, found.sections]:
        assert spans[0].start == 0
        assert spans[-1].end == found.sections[-1].end >= (notes.onset + notes.duration).max() - 1e-4
        assert all(span.end > span.start for span in spans)
        assert all(one.end == following.start for one, following in pairwise(spans))
    assert len(found.sections) <= len(notes)
    assert f"[{found.sections[0].label}]" in found.chart()


def test_drums_have_tags_and_no_harmony():
    found = analyze(midi.drum_loop(8))
    assert (found.chords, found.keys, found.tags.keys()) == ([], [], analyze(SONG).tags.keys())
    assert "no note has a pitch" in found.chart()


def test_one_note_is_no_chord_and_one_chord_lasts_while_it_is_held():
    assert [span.label for span in analyze(ODD_SONGS["one note"]).chords] == ["N"]
    assert analyze(chords((0, 64, C))).chords == [Span(0.0, 38.4, "C:maj")]


def test_a_rest_keeps_its_chord_and_a_silence_has_none():
    found = analyze(chords((8, 1, C), (12, 4, F), (60, 4, G), (64, 4, C)))
    expected = [(0, "N"), (8, "C:maj"), (12, "F:maj"), (16, "N"), (60, "G:maj"), (64, "C:maj")]
    assert in_beats(found.chords) == expected
    assert not any(16 <= beat < 60 for beat, _ in in_beats(found.keys + found.sections))
    assert found.first_bar == 3


def test_the_chords_of_a_second_take_lie_on_its_own_beats():
    second = [(60 + 1.3 * at, 1.3 * length, own) for at, length, own in cadence()]
    found = analyze(chords(*cadence(), *second, extra=()))
    assert [span.label for span in found.chords] == [*LABELS, "N", *LABELS]
    assert [span.start for span in found.chords[9:]] == pytest.approx(30 + 2.6 * np.arange(8), abs=0.03)


def test_a_long_song_in_blocks_gets_the_answers_of_the_whole(monkeypatch):
    file, heads = read_for_beats(midi.song(3, 100)), load_note_heads("pirhdy-v3", analysis.HEADS)
    steps = covering_beats(analysis.beats_of(file, heads, "file")[1], file.notes)
    whole = heads.of_beats(file.notes, steps, encoded=True)
    monkeypatch.setattr(encoder, "BLOCK_BEATS", 130)
    for name, in_blocks in heads.of_beats(file.notes, steps, encoded=True).items():
        np.testing.assert_allclose(in_blocks, whole[name], atol=1e-3)


@pytest.mark.parametrize(
    ("limit", "cause"), [("MAX_BEATS", "beats"), ("MAX_SOUNDING", "every beat it lasts")]
)
def test_a_song_over_a_limit_does_not_end_its_batch(limit, cause, monkeypatch):
    monkeypatch.setattr(analysis, limit, 32)
    with pytest.raises(LimitError, match=cause):
        analyze(SONG)
    reports = []
    (found,) = analyze_files([SONG, b"junk", chords((0, 4, C))], num_proc=0, on_file=reports.append)
    assert ([one.status for one in reports], found.path) == (["skipped", "skipped", "read"], "input 2")


@pytest.mark.parametrize(
    ("label", "symbol"),
    [
        ("A:min7/b3", "Am7/C"),
        ("E:maj/3", "E/G#"),
        ("Eb:7/b7", "Eb7/Db"),
        ("F#:hdim7", "F#m7b5"),
        ("F:maj/2", "F/G"),
        ("G:sus4(b7)", "G7sus4"),
        ("C:dim7/6", "Cdim7/A"),
        ("N", "N.C."),
    ],
)
def test_chord_symbols(label, symbol):
    assert chord_symbol(label) == symbol


def test_every_chord_has_a_symbol_of_its_own():
    symbols = {chord_symbol(Chord.of_class(number).label()) for number in range(1, CHORD_CLASSES)}
    assert len(symbols) == CHORD_CLASSES - 1


def test_the_chart_of_a_pickup_a_change_in_a_bar_and_a_new_key():
    found = Analysis(
        "song.mid",
        [
            Span(0, 1, "N"),
            Span(1, 5, "C:maj"),
            Span(5, 6.5, "G:7/3"),
            Span(6.5, 7, "A:7"),
            Span(7, 9, "D:maj"),
        ],
        [Span(0, 7, "C major"), Span(7, 9, "D major")],
        [Span(0, 9, "A")],
        {"calm": 0.7, "folk": 0.5},
        {"tags": ["folk"], "moods": ["calm"]},
        Beats("song.mid", list(map(float, range(8))), [1.0, 4.0, 7.0], 60, 3, "estimate"),
        first_bar=1,
    )
    assert found.chart().splitlines() == [
        "song.mid (estimates)",
        "  key      C major, D major",
        "  tempo    60 beats a minute, 3 to a bar",
        "  tags     folk 0.50",
        "  moods    calm 0.70",
        "",
        "  [A]  C major",
        "     0  0:00  | N.C.      | C         | C G7/B A7 |",
        "",
        "  D major",
        "     3  0:07  | D         |",
    ]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("songs/deep").mkdir(parents=True)
    Path("songs/a.1.mid").write_bytes(SONG)
    Path("songs/deep/b.kar").write_bytes(chords(*cadence(8)))
    Path("songs/drums.mid").write_bytes(midi.drum_loop(8))


def test_the_command_and_the_pipeline_give_what_python_gives(pirhdy, folder):
    Path("songs/bad.mid").write_bytes(b"junk")
    found, outcome = analyze("songs/a.1.mid"), pirhdy("analyze", "songs", "--json")
    assert (outcome.code, len(outcome.rows), "bad.mid" in outcome.err) == (3, 3, True)
    piped, bad = pipeline("midi-analysis")(["songs/a.1.mid", "songs/bad.mid"])
    for row in (outcome.rows[0], piped):
        assert row == asdict(found) | {"tags": pytest.approx(found.tags, abs=1e-5)}
    assert "bad.mid" in bad["error"]
    assert pirhdy("analyze", "songs/a.1.mid").out == found.chart() + "\n"
    assert pipeline("midi-analysis", dtype=torch.bfloat16)(SONG, grid="file")["keys"] == piped["keys"]


def test_a_name_cannot_break_the_chart(pirhdy, tmp_path):
    (song := tmp_path / "a\n\x1b[2J.mid").write_bytes(SONG)
    assert pirhdy("analyze", song).out.splitlines()[0].endswith(r"a\n\x1b[2J.mid (estimates)")


@pytest.mark.parametrize("name", ["pirhdy-v2", "pirhdy-song"])
def test_a_model_without_the_heads_is_refused(name):
    with pytest.raises(PiRhDyError, match=f"{name}: has no head for chords"):
        analyze(SONG, model=name)
    with pytest.raises(PiRhDyError, match=f"{name}: has no head for chords"):
        pipeline("midi-analysis", model=checkpoint_path(name))


def test_a_head_that_was_left_behind_gives_no_answer(tmp_path):
    model = shutil.copytree(checkpoint_path("pirhdy-v3"), tmp_path / "model")
    config = json.loads((model / "config.json").read_text()) | {"loss_weights": {"sections": 0, "moods": 0}}
    (model / "config.json").write_text(json.dumps(config))
    found = analyze(SONG, model=str(model))
    assert (found.sections, list(found.tag_groups), "happy" in found.tags) == ([], ["tags", "decades"], False)


@pytest.mark.parametrize("inputs", [["songs"], ["songs/a.1.mid", "songs/deep/b.kar"], ["songs.zip"]])
def test_lab_files_go_back_into_a_data_set(pirhdy, folder, inputs):
    shutil.make_archive("songs", "zip", ".", "songs")
    assert pirhdy("analyze", *inputs, "-o", "labels").code == 0
    build_dataset(inputs, "data", timed_labels=["labels"], num_proc=1)
    rows = [row for split in load_dataset(str(Path("data").absolute()), "notes").values() for row in split]
    by_name = {Path(row["path"]).name: row for row in rows}
    assert by_name["a.1.mid"]["chords_label"] == LABELS
    assert by_name["b.kar"]["chords_label"] == ["N", *LABELS]
    assert by_name["b.kar"]["keys_label"] == ["C major"]
    assert all(row["sections_label"][0] == "A" for row in rows)


def test_mir_eval_reads_the_lab_files(folder):
    found = analyze("songs/a.1.mid", "labels")
    for kind in ("chords", "keys", "sections"):
        intervals, labels = mir_eval.io.load_labeled_intervals(f"labels/a.1.{kind}.lab")
        assert list(map(Span, *intervals.T, labels)) == getattr(found, kind)
    truth = np.array([(bar, bar + 1) for bar in range(8)]) * 4 * BEAT
    analyze(SONG, "one.lab")
    assert (
        mir_eval.chord.evaluate(truth, LABELS, *mir_eval.io.load_labeled_intervals("one.lab"))["triads"]
        > 0.999
    )
    analyze(SONG, "one.keys.lab")
    assert Path("one.keys.lab").read_text() == Path("labels/a.1.keys.lab").read_text()


def test_names_in_a_folder_are_distinct_and_stay_inside(tmp_path):
    with zipfile.ZipFile(archive := tmp_path / "in.zip", "w") as members:
        for name in ("a.mid", "A.midi", "../up.mid", "é" * 200 + ".mid"):
            members.writestr(name, chords((0, 4, C)))
    assert len(list(analyze_files(archive, tmp_path / "out", num_proc=0))) == 4
    assert (
        len(list((tmp_path / "out").rglob("*.chords.lab"))) == len(list(tmp_path.rglob("*.chords.lab"))) == 4
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "out.json"], "a .mid file, a .lab file or a folder"),
        (["--markers"], "need an output"),
        (["-o", "out.lab"], "name a folder"),
        (["-o", "songs/labels"], "lies in an input"),
    ],
)
def test_an_output_that_cannot_be_meant_is_refused(pirhdy, folder, arguments, cause):
    outcome = pirhdy("analyze", "songs", *arguments)
    assert (outcome.code, cause in outcome.err, list(Path().iterdir())) == (1, True, [Path("songs")])


def test_markers_lie_on_their_ticks_and_are_not_doubled(tmp_path):
    song = chords(*cadence(), extra=[*HEADER, (6, midi.tempo(80)), (9, midi.meta(6, b"Mine"))])
    analyze(song, marked := tmp_path / "marked.mid")
    score = symusic.Score(marked)
    markers = [(one.time / midi.QUARTER, one.text) for one in score.markers]
    assert {(0, "Section A"), (0, "Key C major"), (0, "C"), (4, "Am"), (12, "G"), (9, "Mine")} <= set(markers)
    score.markers = symusic.Score.from_midi(song).markers
    assert score == symusic.Score.from_midi(song)
    analyze(marked, again := tmp_path / "again.mid")
    assert again.read_bytes() == marked.read_bytes()


@pytest.mark.parametrize("kind", [0, 1])
def test_markers_leave_the_header_the_other_tracks_and_unknown_chunks(kind):
    song = midi.song(1, kind=kind) + b"XFIH\0\0\0\2ab"
    marked = with_markers(song, "", [(480, "Am")])
    old, new = (open_container(data, "").chunks[0] for data in (song, marked))
    assert marked.replace(len(new).to_bytes(4) + new, len(old).to_bytes(4) + old) == song
    assert midi.notes_of(symusic.Score.from_midi(marked)) == midi.notes_of(symusic.Score.from_midi(song))


@pytest.mark.filterwarnings("ignore::pirhdy_hf.MidiRepairWarning")
@pytest.mark.parametrize(
    "song", [SONG[:-30], SONG[:12] + bytes([256 - 25, 32]) + SONG[14:]], ids=["cut", "smpte"]
)
def test_a_file_that_must_be_written_anew_sounds_the_same(song, tmp_path):
    found = analyze(song, marked := tmp_path / "marked.mid")
    np.testing.assert_allclose(*(read_for_beats(one).notes.onset for one in (song, marked)), atol=1e-3)
    times = [one.time for one in symusic.Score(marked, "second").markers if one.text == "Am"]
    assert times == pytest.approx([span.start for span in found.chords if span.label == "A:min"], abs=2e-3)
    assert times
