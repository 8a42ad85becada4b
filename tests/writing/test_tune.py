"""The reading of the user's tune: one melody, its keys, its tempo and its swing; and the way back."""

from dataclasses import replace

import numpy as np
import pytest
import symusic

import midi
from pirhdy_hf import Arrangement
from pirhdy_hf.writing.new_tracks import NewTrack, with_backing
from pirhdy_hf.writing.timing import straight_steps
from pirhdy_hf.writing.tune import UserTune
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.music import Key
from pirhdy_tokenization.parser import Parser
from tunes import DORIAN_TUNE, MAJOR_TUNE, MINOR_TUNE, MIXOLYDIAN_TUNE, moved, signature, swung


def read(data, **options):
    return UserTune.read(data, Parser(**options))


def key_names(data, belief=None):
    """With a key head that is sure of this key, whatever it hears."""
    tune = read(data)
    believed = belief and np.eye(25)[np.full(len(tune.heard.pulse), Key.from_name(belief).number)]
    vars(tune)["heard"] = replace(tune.heard, keys=believed)
    return [(tune.bar_at(start), tune.keys.at(start).name) for start in tune.keys.start]


@pytest.mark.parametrize("belief", ["C major", "A minor", "G major", "F# minor"])
@pytest.mark.parametrize(
    ("notes", "extra", "expected"),
    [
        (MAJOR_TUNE, [], [(1, "C major")]),
        (MINOR_TUNE, [], [(1, "A minor")]),
        (moved(MAJOR_TUNE, up=4), [(0, signature(0))], [(1, "E major")]),
        (moved(MINOR_TUNE, up=5), [(0, signature(-1))], [(1, "D minor")]),
        (MAJOR_TUNE[:-4], [(0, signature(0))], [(1, "C major")]),
        (MAJOR_TUNE + moved(MAJOR_TUNE, 32, 1), [], [(1, "C major"), (9, "Db major")]),
        (MAJOR_TUNE + moved(MAJOR_TUNE, 32, 2), [(0, signature(0))], [(1, "C major"), (9, "D major")]),
        (
            MAJOR_TUNE + moved(MAJOR_TUNE, 32, 7),
            [(0, signature(0)), (32, signature(1))],
            [(1, "C major"), (9, "G major")],
        ),
    ],
)
def test_plain_keys_are_right_whatever_the_head_believes(belief, notes, extra, expected):
    assert key_names(midi.simple(notes, extra=extra), belief) == expected


@pytest.mark.parametrize("extra", [[], [(0, signature(0))]], ids=["heard", "stated"])
@pytest.mark.parametrize(("notes", "key"), [(DORIAN_TUNE, "D minor"), (MIXOLYDIAN_TUNE, "G major")])
def test_a_modal_tune_is_in_the_key_of_its_own_tonic(notes, key, extra):
    assert key_names(midi.simple(notes, extra=extra)) == [(1, key)]


@pytest.mark.parametrize("count", [5, 13, 16, 22])
def test_an_unfinished_minor_tune_is_not_in_its_relative_major(count):
    assert key_names(midi.simple(MINOR_TUNE[:count])) == [(1, "A minor")]


def test_one_flat_and_the_last_note_outweigh_an_opening_on_the_dominant():
    pitches = [72, 74, 76, 72, 74, 72, 70, 69, *[67, 65, 64, 62, 65, 67, 69, 67] * 6, 65, 64, 62, 64]
    notes = [*((at, 1, pitch) for at, pitch in enumerate(pitches)), (60, 4, 65)]
    assert key_names(midi.simple(notes)) == [(1, "F major")]


@pytest.mark.parametrize("belief", ["C major", "A minor"])
def test_the_head_settles_a_doubt(belief):
    notes = [(at, 1, (72, 76, 74, 76, 79, 76, 69, 69)[at % 8]) for at in range(32)]
    assert key_names(midi.simple(notes), belief) == [(1, belief)]


@pytest.mark.parametrize(
    ("tempos", "expected"),
    [
        ({0: 112} | {56 + beat: 106 - 6 * beat for beat in range(8)}, 112),
        ({0: 112, 56: 70}, 112),
        ({0: 112, 40: 70}, 70),
        ({0: 112, 32: 70, 58: 60, 60: 40}, 70),
    ],
    ids=["ritardando", "sudden", "slower section", "both"],
)
def test_only_a_slowing_in_the_last_bars_is_no_new_tempo(tempos, expected):
    extra = [(at, midi.tempo(tempo)) for at, tempo in tempos.items()]
    tune = read(midi.simple(MAJOR_TUNE + moved(MAJOR_TUNE, 32), extra=extra))
    assert tune.tempo == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize(("ratio", "scale"), [(0.5, 1), (0.6, 1), (2 / 3, 1), (2 / 3, 0.5)])
def test_swing_is_taken_out_and_put_back(ratio, scale):
    notes = [(at * scale, length * scale, pitch) for at, length, pitch in swung(MAJOR_TUNE, ratio)]
    tune = read(midi.simple(notes, extra=[(0, midi.tempo(120 * scale))]), grid="file")
    assert bool(tune.swing) == (ratio != 0.5)
    assert tune.melody.start.tolist() == [8 * scale * at for at, _, _ in MAJOR_TUNE]
    assert tune.whole_ticks(tune.melody.start).tolist() == [round(480 * at) for at, _, _ in notes]


@pytest.mark.parametrize("notes", [swung(MAJOR_TUNE, 0.75), moved(MAJOR_TUNE, 0.08)], ids=["dotted", "late"])
def test_dotted_and_late_notes_are_no_swing(notes):
    assert not read(midi.simple(notes), grid="file").swing


def test_a_source_s_swung_and_loose_onsets_are_straightened():
    assert straight_steps(np.array([0, 5, 8, 11, 13, 15, 20, 22, 25])).tolist() == [
        0,
        4,
        8,
        10,
        12,
        16,
        20,
        22,
        24,
    ]


def test_a_tune_that_changes_instrument_is_one_melody():
    _, chords, bass = midi.parts(1, 24)
    turns = [MAJOR_TUNE, moved(MINOR_TUNE, 32), moved(MAJOR_TUNE, 64, -12)]
    tune = read(midi.simple(*turns, chords, bass))
    assert tune.melody.pitch.tolist() == [note[2] for turn in turns for note in turn]
    assert tune.others.tracks() == [3, 4]
    assert tune.phrases(None).rows.bar.tolist() == [1, 5, 9, 13, 17, 21]
    assert read(tune.data, melody=1).melody.tracks() == [1]


def test_a_backing_that_plays_on_is_not_the_melody():
    _, chords, bass = midi.parts(1, 16)
    figure = [(at / 2, 0.5, (60, 62, 64, 67)[at % 4]) for at in range(128)]
    assert read(midi.simple(MAJOR_TUNE, figure, chords, bass, names=[b"Melody"])).melody.tracks() == [0]


def backed(data, bars, pitch):
    start = 32 * np.array(bars)
    notes = Notes(start, start + 32, 0 * start + pitch, 0 * start + 60, 0 * start)
    track = NewTrack("Bass", 33, notes, markers=[(1920 * bars[0], str(pitch))])
    return Arrangement(with_backing(read(data), [track]), [])


def test_markers_and_missing_key_signatures_are_written():
    score = backed(midi.simple(moved(MINOR_TUNE, up=3)), [1], 36).to_score()
    assert [(one.time, one.text) for one in score.markers] == [(1920, "36")]
    assert [(one.time, one.key, one.tonality) for one in score.key_signatures] == [(0, -3, 1)]
    assert len(backed(score, [1], 36).to_score().key_signatures) == 1


def test_a_backing_replaces_our_own_in_its_bars_only():
    first = backed(midi.simple(MAJOR_TUNE), range(8), 36)
    assert not len(read(first.data).others)
    again = backed(first.data, range(8), 38).to_score()
    assert [[note.pitch for note in track.notes] for track in again.tracks[1:]] == [[38] * 8]
    assert [marker.text for marker in again.markers] == ["38"]
    partly = backed(first.to_score(), range(4), 38)
    assert [pitch for _, _, pitch in midi.notes_of(partly.to_score()) if pitch < 40] == [38] * 4 + [36] * 4
    assert len(backed(partly.data, range(8), 40).to_score().tracks) == 2


def test_a_backing_that_the_user_has_edited_is_theirs():
    score = symusic.Score.from_midi(backed(midi.simple(MAJOR_TUNE), range(8), 36).data)
    score.tracks[1].notes[3].pitch = 43
    assert len(read(score).others) == 8
    assert len(backed(score, range(8), 38).to_score().tracks[1].notes) == 8
