"""`accompany`: what it adds fits the melody."""

from pathlib import Path

import numpy as np
import pytest

import midi
from performances import band, played, seconds, sequenced
from pirhdy_hf import harmonize, suggest_accompaniments
from pirhdy_hf.inference.listening.charts import chord_symbol
from pirhdy_tokenization.chords import read_chord
from tunes import MAJOR_TUNE, MINOR_TUNE, in_metre, moved, swung


def backing(query, sources=None, **options):
    return suggest_accompaniments(query, sources, drums=True, num_proc=0, **options).arrangements[0]


def track(arrangement, name):
    """The new track's onsets and ends in quarter notes, and its pitches."""
    score = arrangement.to_score()
    notes = [one for one in score.tracks if one.name == name][-1].notes.numpy()
    start = notes["time"] / score.ticks_per_quarter
    return start, start + notes["duration"] / score.ticks_per_quarter, notes["pitch"].astype(int)


def hits(arrangement, keys, bar, length):
    start, _, pitch = track(arrangement, "Drums")
    return sorted(start[np.isin(pitch, keys) & (start // length == bar)] % length)


@pytest.fixture(scope="module")
def songs(tmp_path_factory):
    folder = midi.write_songs(tmp_path_factory.mktemp("songs"), 2)
    (folder / "waltz.mid").write_bytes(sequenced(band(7, 3), metre=(3, 4)))
    return folder


@pytest.mark.parametrize("shift", [0, -10, -17, 14])
def test_every_texture_plays_the_chords_under_the_melody_and_clear_of_the_bass(shift):
    tune = moved(MINOR_TUNE, up=shift)
    found = suggest_accompaniments(midi.simple(tune), alternatives=6).arrangements
    assert found[0].chords == harmonize(midi.simple(tune))
    assert len({tuple(track(one, "Chords")[0]) for one in found}) == 6
    assert len({tuple(one.chords) for one in found[:3]}) == 3
    for one in found:
        bass, chords = track(one, "Bass"), track(one, "Chords")
        assert (one.sources, bass[2].max() < chords[2].min()) == ([], True)
        start, end, pitch = map(np.concatenate, zip(bass, chords, strict=True))
        assert all((pitch[(start < at + length) & (end > at)] < own).all() for at, length, own in tune)
        for span in one.chords:
            chord, sounds = read_chord(span.label), (start < 2 * span.end) & (end > 2 * span.start)
            assert set(pitch[sounds] % 12) <= set(chord.pitch_classes)
            assert (bass[2][bass[0] == 2 * span.start] % 12).tolist() == [(chord.root + chord.bass) % 12]
        written = [(marker.time / midi.QUARTER / 2, marker.text) for marker in one.to_score().markers]
        assert written == [(span.start, chord_symbol(span.label)) for span in one.chords]


def test_the_voices_move_little():
    for one in suggest_accompaniments(midi.simple(MAJOR_TUNE), alternatives=6).arrangements:
        start, _, pitch = track(one, "Chords")
        middles = [np.unique(pitch[start // 4 == bar]).mean() for bar in range(8)]
        assert abs(np.diff(middles)).max() < 5


def test_a_tune_in_the_bass_has_its_chords_above_it():
    tune = moved(MAJOR_TUNE, up=-29)
    best = backing(midi.simple(tune))
    start, end, pitch = track(best, "Chords")
    assert all((pitch[(start < at + length) & (end > at)] > own).all() for at, length, own in tune)
    assert pitch.min() > 50
    start, end, pitch = track(best, "Bass")
    assert all((pitch[(start < at + length) & (end > at)] <= own - 3).all() for at, length, own in tune)


@pytest.mark.parametrize("shift", [-14, -17, -19, -21])
def test_under_a_low_tune_the_chords_have_no_third_below_c3(shift):
    for one in suggest_accompaniments(midi.simple(moved(MAJOR_TUNE, up=shift)), alternatives=2).arrangements:
        start, end, pitch = track(one, "Chords")
        together = (start[:, None] < end) & (end[:, None] > start) & (pitch[:, None] < 48)
        assert not np.isin((pitch - pitch[:, None])[together], (1, 2, 3, 4)).any()


@pytest.mark.parametrize("symbol", [b"C", b"Am"])
def test_a_chord_tone_waits_for_a_suspension_to_resolve(symbol):
    sighs = [(4 * bar + beat, 2, pitch) for bar in range(3) for beat, pitch in ((0, 77), (2, 76))]
    query = midi.simple([*sighs, (12, 4, 76)], extra=[(at, midi.meta(6, symbol)) for at in (0, 8)])
    for one in suggest_accompaniments(query, alternatives=6).arrangements:
        start, end, pitch = (values[track(one, "Chords")[2] % 12 == 4] for values in track(one, "Chords"))
        assert len(pitch) >= 4
        assert not any(((start < at + 2) & (end > at)).any() for at in (0, 4, 8))


def test_a_long_backing_starts_calm_and_marks_its_sections_and_its_end():
    found = suggest_accompaniments(
        midi.simple(MAJOR_TUNE + moved(MAJOR_TUNE, 32)), drums=True, alternatives=6
    )
    for one in found.arrangements:
        notes = next(own for own in one.to_score().tracks if own.name == "Chords").notes.numpy()
        is_first = notes["time"] < 32 * midi.QUARTER
        assert notes["velocity"][is_first].max() < notes["velocity"][~is_first].max()
        if one.texture in ("piano chords", "broken chords", "strummed guitar"):
            assert is_first.mean() < 0.45
        start, _, key = track(one, "Drums")
        assert start[key == 49].tolist() == [32, 60]
        assert start[np.isin(key, (45, 48))].tolist() == [31, 31.5, 59, 59.5]


def test_a_pickup_is_bare_and_a_held_last_note_is_not():
    tune = [(3, 1, 67), *moved(MAJOR_TUNE[:-1], 4), (32, 9, 72)]
    best = backing(midi.simple(tune))
    assert [track(best, name)[0].min() // 4 for name in ("Bass", "Chords", "Drums")] == [1, 1, 1]
    assert all(track(best, name)[1].max() >= 41 for name in ("Bass", "Chords"))


@pytest.mark.parametrize(
    ("metre", "rhythm", "strong"),
    [
        ((6, 8), [1, 0.5, 1.5], [0, 1.5]),
        ((9, 8), [1, 0.5, 1.5, 1.5], [0, 1.5, 3]),
        ((7, 8), [1, 1, 1.5], [0, 1, 2]),
        ((7, 8), [1.5, 1, 1], [0, 1.5, 2.5]),
        ((9, 8), [1, 1, 1, 1.5], [0, 1, 2, 3]),
        ((5, 8), [1, 1.5], [0, 1]),
    ],
    ids=str,
)
def test_the_drums_and_the_bass_keep_the_metre(songs, metre, rhythm, strong):
    length, best = sum(rhythm), backing(in_metre(metre, rhythm), songs)
    drums = set(hits(best, [36, 37, 38], 2, length))
    assert drums == set(strong)
    assert set(np.arange(8) * length) <= set(track(best, "Bass")[0])


@pytest.mark.parametrize(("rhythm", "strong"), [([2, 1, 2], [0, 3]), ([1, 1, 3], [0, 2])], ids=["3+2", "2+3"])
def test_five_four_is_grouped_as_the_tune_is(rhythm, strong):
    for one in suggest_accompaniments(in_metre((5, 4), rhythm), drums=True, alternatives=6).arrangements:
        assert hits(one, [36], 2, 5) == strong


def test_the_backing_follows_a_change_of_metre():
    waltz = [(32 + at, 1, pitch) for at, (_, _, pitch) in enumerate(MAJOR_TUNE[:24])]
    best = backing(midi.simple(MAJOR_TUNE + waltz, extra=[(32, midi.metre(3, 4))]))
    start, _, pitch = track(best, "Drums")
    assert start[(pitch == 36) & (start >= 32)].tolist()[:8] == list(range(32, 56, 3))


def test_a_swung_tune_gets_a_swung_backing():
    best = backing(midi.simple(swung(MAJOR_TUNE + moved(MAJOR_TUNE, 32), 2 / 3)))
    start = np.concatenate([track(best, name)[0] for name in ("Bass", "Chords", "Drums")])
    assert set((start % 1).round(2)) == {0, 0.67}


def test_a_backing_follows_a_free_performance():
    start, _, _ = track(backing(played(band())), "Bass")
    downbeats = 2 * seconds(4 * np.arange(24))
    assert abs(downbeats[:, None] - start).min(axis=1).max() < 0.1


def test_a_collection_lends_textures_in_the_tune_s_metre(songs):
    query = midi.simple(midi.scale(8, 3), extra=[(0, midi.metre(3, 4))])
    found = suggest_accompaniments(query, songs, 1, num_proc=0)
    assert [(one.query_bar, Path(one.path).name) for one in found.ranked] == [
        (1, "waltz.mid"),
        (5, "waltz.mid"),
    ]
    assert "waltz.mid" in found.arrangements[0].sources[0]
    assert set(range(0, 24, 3)) <= set(track(found.arrangements[0], "Bass")[0])


def test_one_phrase_alone():
    start, end, _ = track(backing(midi.simple(MAJOR_TUNE + moved(MAJOR_TUNE, 32)), bar=6), "Bass")
    assert (start.min(), end.max() > 30, end.max() <= 32) == (16, True, True)


def test_our_own_markers_are_kept(pirhdy, tmp_path):
    (tune := tmp_path / "tune.mid").write_bytes(midi.simple(MAJOR_TUNE))
    done = pirhdy("accompany", tune, "--alternatives", 2, "-o", tmp_path / "out.mid")
    again = backing(tmp_path / "out-2.mid")
    assert again.chords != harmonize(tune)
    assert (done.code, again.chart in done.out) == (0, True)
    assert len(again.to_score().markers) == len(again.chords)
