"""`complete`, alone and in a chain with `accompany`: the file comes through, and what is added fits it."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import symusic

import midi
from performances import sequenced
from pirhdy_hf import PiRhDyIndex, suggest_continuations
from pirhdy_hf.index.suggestions import read_library
from pirhdy_hf.writing.scale import Scale, degrees_of
from pirhdy_tokenization.midi.writing.editing import EditableFile
from pirhdy_tokenization.parser import Parser
from tunes import MAJOR_TUNE, MINOR_TUNE, in_metre, moved, signature, swung

EXTRAS = [(0, midi.tempo(84)), (17, midi.tempo(90)), (3.3, b"\xb0\x40\x7f"), (5, midi.meta(5, b"la"))]


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suggest")
    return PiRhDyIndex.build(midi.write_songs(folder / "songs", 6), folder / "index", num_proc=0)


def opening(seed, quarters, shift=3):
    return [
        [(at, min(length, quarters - at), *rest) for at, length, *rest in part if at < quarters]
        for part in midi.parts(seed, 48, shift)
    ]


def track(arrangement, name):
    """The last such track's onsets and ends in quarter notes, and its pitches."""
    score = arrangement.to_score()
    notes = next(one for one in list(score.tracks)[::-1] if one.name == name).notes.numpy()
    return (
        notes["time"] / score.ticks_per_quarter,
        (notes["time"] + notes["duration"]) / score.ticks_per_quarter,
        notes["pitch"].astype(int),
    )


@pytest.mark.parametrize("method", ["complete", "accompany"])
def test_every_message_of_the_query_comes_through(index, method):
    loose = [
        [(at + 0.013 * (n % 3), *rest) for n, (at, *rest) in enumerate(part)] for part in opening(50, 32)
    ]
    query = midi.simple(*loose, extra=EXTRAS, names=[b"Tune"])
    before, after = (
        EditableFile.of(data, "") for data in (query, getattr(index, method)(query).arrangements[0].data)
    )
    after.chunks[0].meta.pop(0)  # the mark of a suggestion
    assert after.chunks[: len(before.chunks)] == before.chunks
    assert len(after.chunks) > len(before.chunks)


def test_complete_finds_the_real_sequel_and_writes_it_in_the_query_s_key(index, pirhdy, tmp_path):
    (query := tmp_path / "q.mid").write_bytes(midi.simple(*opening(1, 32), extra=EXTRAS))
    done = pirhdy("complete", query, index.folder, "-o", tmp_path / "out.mid", "--open", "--json")
    best = done.rows[0]
    assert (best["query_bar"], Path(best["path"]).name, best["bar"]) == (5, "Song 1.mid", 9)
    assert "from bar 9: bar 9 of" in done.err
    written = symusic.Score(tmp_path / "out.mid").tracks[-1].notes
    sequel = [(at, pitch) for at, _, pitch, _ in midi.parts(1, 48, 3)[0] if 32 <= at < 48]
    assert [(note.time / midi.QUARTER, note.pitch) for note in written] == sequel


@pytest.mark.parametrize(("quarters", "shift"), [(4, 0), (18, -24), (26, 12), (32, 0)])
def test_a_continuation_starts_where_the_tune_stops_and_in_its_register(index, quarters, shift):
    tune = opening(60, quarters, shift)[0]
    start, _, pitch = track(index.complete(midi.simple(tune)).arrangements[0], "Continuation")
    assert quarters <= start.min() < quarters + 4
    assert abs(np.median(pitch) - np.median([note[2] for note in tune[-24:]])) <= 6


def test_a_sequel_that_leaps_two_octaves_stays_in_the_tune_s_register(tmp_path):
    tune, *backing = midi.parts(1, 48)
    leaping = [(at, length, pitch + 24 * (at >= 32), velocity) for at, length, pitch, velocity in tune]
    (tmp_path / "leap.mid").write_bytes(midi.simple(leaping, *backing, names=[b"Melody"]))
    found = suggest_continuations(midi.simple(*opening(1, 32, 0)), tmp_path, open_ending=True, num_proc=0)
    written = track(found.arrangements[0], "Continuation")[2]
    assert (written % 12).tolist() == [pitch % 12 for at, _, pitch, _ in tune if 32 <= at < 48]
    assert abs(np.median(written) - np.median([pitch for at, _, pitch, _ in tune if at < 32][-24:])) <= 6


@pytest.mark.parametrize(("notes", "sameness"), [(3, 0), (8, 1)])
def test_a_few_long_notes_are_not_enough_to_recognise_a_song(tmp_path, notes, sameness):
    tune = [(at * 16 / notes, 16 / notes, 72 + at % notes, 80) for at in range(3 * notes)]
    (tmp_path / "slow.mid").write_bytes(midi.simple(tune, names=[b"Melody"]))
    material = read_library([tmp_path], 0, None, Parser(), []).material
    first = np.array([0])
    assert material.sameness(material.phrases.take(first), first) == pytest.approx([sameness])


def test_long_alternatives_differ_and_name_their_sources(index, tmp_path):
    found = index.complete(
        midi.simple(opening(60, 16)[0]), bars=10, alternatives=3, output=tmp_path / "o.mid"
    )
    assert [Path(one.output).name for one in found.arrangements] == ["o.mid", "o-2.mid", "o-3.mid"]
    assert len({one.data for one in found.arrangements}) == 3
    for one in found.arrangements:
        assert 16 + 36 < track(one, "Continuation")[1].max() <= 16 + 40
        assert len(one.sources) == 3
        assert all(line.encode() in Path(one.output).read_bytes() for line in one.sources)


@pytest.mark.parametrize(
    "spelling", [{"metre": (2, 4)}, {"metre": (1, 4)}, {"scale": 0.5, "tempo": 140}], ids=str
)
def test_other_bars_and_note_values_find_the_sequel_too(index, spelling):
    assert Path(index.complete(sequenced(opening(1, 32), **spelling)).ranked[0].path).name == "Song 1.mid"


def test_a_collection_in_two_four_completes_a_query_in_four_four(tmp_path):
    (tmp_path / "march.mid").write_bytes(sequenced(midi.parts(1, 48), metre=(2, 4)))
    best = suggest_continuations(midi.simple(*opening(1, 32)), tmp_path, num_proc=0).ranked[0]
    assert (best.phrase.bar, best.phrase.length) == (17, 128)


def test_new_tracks_share_no_channel_with_a_full_file(index):
    chunks = [midi.chunk(midi.messages(opening(80 + n, 16)[0], n)) for n in range(16) if n != 9]
    file = EditableFile.of(index.accompany(midi.smf(*chunks)).arrangements[0].data, "")
    outlets = [(port, chunk.channel[0][1] & 15) for port, chunk in zip(file.ports, file.chunks, strict=True)]
    assert len(set(outlets)) == 17


def continued(index, notes, extra=(), **options):
    return track(index.complete(midi.simple(notes, extra=extra), **options).arrangements[0], "Continuation")


@pytest.mark.parametrize("extra", [[], [(0, signature(0)), (32, signature(-5))]], ids=["heard", "stated"])
def test_a_continuation_stays_in_the_last_key(index, extra):
    _, _, pitch = continued(index, MAJOR_TUNE + moved(MAJOR_TUNE, 32, 1), extra, bars=8)
    assert set((pitch - 1) % 12) <= set(midi.MAJOR)
    assert pitch[-1] % 12 == 1


def recalled_at(notes, start, pitch):
    """The quarter notes from which a continuation has the first two bars of these notes."""
    new = set(zip(start.tolist(), pitch.tolist(), strict=True))
    return [at for at in range(0, 128, 4) if new >= {(at + own, key) for own, _, key in notes if own < 8}]


@pytest.mark.parametrize(
    ("notes", "bars", "expected"),
    [
        (MAJOR_TUNE[:18], 4, [16]),
        (MINOR_TUNE, 8, [48]),
        (MINOR_TUNE, 16, [48, 80]),
        (MAJOR_TUNE[:18] + moved(MAJOR_TUNE[:18], 16), 4, []),
    ],
    ids=["answer", "return", "rondo", "just heard"],
)
def test_the_tune_s_opening_comes_back(index, notes, bars, expected):
    start, _, pitch = continued(index, notes, bars=bars)
    assert recalled_at(notes, start, pitch) == expected


def test_every_other_alternative_is_all_new(index):
    found = index.complete(midi.simple(MAJOR_TUNE), alternatives=4).arrangements
    assert ["your opening" in one.sources[0] for one in found] == [True, False, True, False]
    assert [recalled_at(MAJOR_TUNE, *track(one, "Continuation")[::2]) for one in found] == [[32], []] * 2


def test_a_minor_tune_goes_on_in_minor(index):
    _, _, pitch = continued(index, MINOR_TUNE, bars=8)
    assert set(pitch % 12) <= {*midi.MAJOR, 8}
    assert pitch[-1] % 12 == 9


@pytest.mark.parametrize(
    ("line", "expected"),
    [([69, 67, 67, 69], [69, 68, 68, 69]), ([64, 67, 71], [64, 68, 71]), ([69, 68, 65], [69, 67, 65])],
)
def test_in_minor_the_seventh_is_raised_only_on_the_way_up(line, expected):
    scale = Scale.of(np.array([pitch for _, _, pitch in MINOR_TUNE]), minor=True)
    assert scale.pitches(degrees_of(np.array(line))).tolist() == expected


def test_a_dorian_tune_stays_dorian(index):
    notes = [
        (at, length, {5: pitch + 1, 8: pitch - 1}.get(pitch % 12, pitch)) for at, length, pitch in MINOR_TUNE
    ]
    _, _, pitch = continued(index, notes, bars=16)
    assert set(pitch % 12) <= {9, 11, 0, 2, 4, 6, 7}
    assert pitch[-1] % 12 == 9


@pytest.mark.parametrize("bars", [1, 2, 4, 5, 7])
def test_it_closes_by_step_on_a_long_tonic_unless_it_is_to_stay_open(index, bars):
    start, end, pitch = continued(index, MAJOR_TUNE[:18], bars=bars)
    line = pitch[np.diff(pitch, prepend=0) != 0]
    assert line[-1] % 12 == 0
    assert line[-2] - line[-1] in (-1, 2)
    assert end[-1] == 16 + 4 * bars
    assert end[-1] - start[-1] == (2 if bars % 4 == 1 else 4)
    assert continued(index, MAJOR_TUNE[:18], bars=bars, open_ending=True)[2][-1] % 12 != 0


def test_after_a_ritardando_the_tempo_resumes_and_the_tune_keeps_its_timing(index):
    query = midi.simple(MAJOR_TUNE, extra=[(0, midi.tempo(112)), (26, midi.tempo(90)), (29, midi.tempo(60))])
    score = index.complete(query).to_score()
    assert [round(one.qpm) for one in score.tempos] == [112, 90, 60, 112]
    assert 32 * midi.QUARTER <= score.tempos[-1].time <= score.tracks[-1].notes[0].time


def test_a_played_tune_goes_on_at_its_pace_before_the_ritardando(index):
    def seconds(at):
        return 1 + 0.56 * at + 0.03 * max(at - 88, 0) ** 2

    parts = [
        [(2 * seconds(at), 1.1 * length, *rest) for at, length, *rest in part] for part in midi.parts(3, 24)
    ]
    start, end, _ = track(index.complete(midi.simple(*parts)).arrangements[0], "Continuation")
    assert (end[-1] - start[-1]) / 2 == pytest.approx(4 * 0.56, 0.03)


def test_a_swung_tune_goes_on_swung_and_a_swung_source_is_straightened(index, tmp_path):
    start, _, _ = continued(index, swung(MAJOR_TUNE, 2 / 3), bars=8)
    assert set((start % 1).round(2)) == {0, 0.67}
    source = swung(moved(MINOR_TUNE) + moved(MAJOR_TUNE, 32), 2 / 3)
    (tmp_path / "swing.mid").write_bytes(midi.simple(source))
    found = suggest_continuations(midi.simple(MAJOR_TUNE), tmp_path, bars=8, num_proc=0)
    assert set(track(found.arrangements[0], "Continuation")[0] % 1) == {0, 0.5}


@pytest.mark.parametrize(("metre", "size"), [((3, 4), 3), ((6, 8), 3), ((12, 8), 6), ((2, 4), 2)])
def test_songs_in_common_time_serve_other_metres(index, metre, size):
    start, end, pitch = continued(index, midi.scale(7, size), [(0, midi.metre(*metre))])
    assert set(start // size) >= {7, 8, 9, 10}
    assert (start[-1], end[-1], pitch[-1] % 12) == (10 * size, 11 * size, 0)


@pytest.mark.parametrize(
    ("metre", "rhythm", "strong"),
    [((5, 4), [2, 1, 2], 3), ((5, 4), [1, 1, 3], 2), ((7, 8), [1.5, 1, 1], 1.5), ((9, 8), [1.5] * 3, 3)],
    ids=str,
)
def test_an_odd_metre_goes_on_in_the_tune_s_own_groups(tmp_path, metre, rhythm, strong):
    (tmp_path / "halves.mid").write_bytes(in_metre((4, 4), [2, 1, 1]))
    found = suggest_continuations(in_metre(metre, rhythm), tmp_path, alternatives=2, num_proc=0)
    start, _, _ = track(found.arrangements[1], "Continuation")
    assert set(start) >= {bar * sum(rhythm) + at for bar in (8, 9, 10) for at in (0, strong)}


def test_a_short_last_bar_does_not_set_the_metre(index):
    notes = [*MAJOR_TUNE[:-1], (28, 3, 72)]
    score = index.complete(
        midi.simple(notes, extra=[(0, midi.metre(4, 4)), (28, midi.metre(3, 4))])
    ).to_score()
    assert [(one.time / midi.QUARTER, one.numerator) for one in score.time_signatures][-1] == (31, 4)
    assert score.end() == (31 + 16) * midi.QUARTER


def test_a_continuation_has_the_melody_s_instrument_and_volume(index):
    chunk = midi.chunk(
        [(0, b"\xb0\x07\x30"), *midi.messages(MAJOR_TUNE, program=40), (15000, b"\xb0\x07\x00")]
    )
    added = index.complete(midi.smf(chunk)).to_score().tracks[-1]
    assert (added.program, [(one.number, one.value) for one in added.controls]) == (40, [(7, 48)])


@pytest.mark.parametrize("notes", [[(0, 1, 60)], [(0, 1, 60), (10**5, 0.1, 127)]], ids=["one", "far apart"])
def test_a_note_or_two_can_be_continued(index, notes):
    start, _, _ = continued(index, notes)
    assert notes[-1][0] < start[0] < notes[-1][0] + 8


@pytest.mark.parametrize(
    ("chain", "form"), [("c" * 16 + "a", "data"), ("acaaca", "data"), ("cacca", "score")]
)
def test_the_tools_can_be_chained_on_their_own_files(index, chain, form):
    song = midi.simple(moved(MINOR_TUNE, up=5))
    for tool in chain:
        done = index.complete(song, bars=2) if tool == "c" else index.accompany(song, drums=True)
        song = done.arrangements[0].data if form == "data" else done.to_score()
    tracks, bars = list(done.to_score().tracks), 8 + 2 * chain.count("c")
    assert [one.name for one in tracks[1:]] == ["Continuation"] * chain.count("c") + [
        "Bass",
        "Chords",
        "Drums",
    ]
    line = [note for one in tracks[:-3] for note in one.notes]
    assert all(one.end <= following.time for one, following in pairwise(line))
    assert line[-1].pitch % 12 == 2
    for notes in (line, *(one.notes for one in tracks[-3:])):
        assert {note.time // (4 * midi.QUARTER) for note in notes} == set(range(bars))
    assert not any(EditableFile.of(done.arrangements[0].data, "").ports)
