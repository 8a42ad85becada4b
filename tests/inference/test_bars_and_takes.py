"""`find_beats` on fast waltzes, several takes, and headers whose beats are right and whose bars are not."""

import numpy as np
import pytest
import symusic
from mir_eval.beat import f_measure

import midi
from performances import COMMON, WALTZ, bar_lines, in_bars, sequenced, warped, without_signature
from pirhdy_hf import find_beats, inspect_files
from pirhdy_hf.data.played_files import read_for_beats
from pirhdy_hf.inference.listening.beats import beats_of


def by_header(data):
    """Without an encoder, which must not be needed."""
    return beats_of(read_for_beats(data), heads=None)[0]


def on_piano(parts, seconds):
    return warped([[note for part in parts for note in part]], lambda at: 2 * seconds(at))


def onsets(score):
    return sorted(note.time for track in score.to("second").tracks for note in track.notes)


@pytest.mark.parametrize("tempo", [170, 240, 290])
def test_a_fast_waltz_has_three_beats_a_bar(tempo):
    def seconds(quarters):
        return 0.7 + 60 / tempo * (quarters + 0.15 * np.sin(quarters / 2))

    found = find_beats(on_piano(in_bars(tempo, [WALTZ] * 32), seconds))
    assert found.beats_per_bar == 3
    assert found.tempo == pytest.approx(tempo, rel=0.05)
    assert f_measure(seconds(3 * np.arange(32)), np.array(found.downbeats)) > 0.97


@pytest.mark.parametrize(("silence", "tempos"), [(20, (72, 104)), (6, (96, 78)), (300, (88, 88))])
def test_each_take_is_as_when_alone_and_the_silence_has_no_beats(silence, tempos, tmp_path):
    takes, start = [], 1
    for tempo, groups in zip(tempos, (COMMON, WALTZ), strict=True):
        notes, beat = [note for part in in_bars(tempo, [groups] * 12) for note in part], 60 / tempo
        takes.append([(2 * (start + at * beat), 2 * length * beat, *rest) for at, length, *rest in notes])
        start += 12 * sum(groups) * beat + silence
    data = midi.simple(takes[0] + takes[1])
    found, alone = find_beats(data, tmp_path / "out.mid"), [find_beats(midi.simple(take)) for take in takes]
    assert found.beats == pytest.approx(alone[0].beats + alone[1].beats, abs=0.005)
    assert found.downbeats == pytest.approx(alone[0].downbeats + alone[1].downbeats, abs=0.005)

    assert onsets(symusic.Score(tmp_path / "out.mid")) == pytest.approx(
        onsets(symusic.Score.from_midi(data)), abs=0.002
    )
    written = np.array(find_beats(tmp_path / "out.mid", grid="file").downbeats)
    assert abs(written[:, None] - found.downbeats).min(axis=0).max() < 0.005


def test_a_short_take_and_a_stuck_note_do_not_bridge_a_silence():
    first, second = ([note for part in in_bars(seed, [COMMON] * 4) for note in part] for seed in (1, 2))
    takes = [
        [(start + stretch * at, stretch * length, *rest) for at, length, *rest in notes]
        for start, stretch, notes in ((0, 1.1, first), (50, 1.3, second))
    ]
    for stuck in ([], [(0, 70, 30, 50)]):
        beats = np.array(find_beats(midi.simple([*takes[0], *takes[1], *stuck])).beats)
        assert not ((beats > 9) & (beats < 24.9)).any()


def test_a_plain_piece_keeps_its_fast_tempo():
    tempos = range(114, 146, 4)
    found = [
        find_beats(
            on_piano(in_bars(tempo, [COMMON] * 12), lambda at, tempo=tempo: 0.7 + at * 60 / tempo)
        ).tempo
        for tempo in tempos
    ]
    assert np.isclose(found, tempos, rtol=0.02).mean() > 0.8


@pytest.mark.parametrize("length", [2, 4, 8])
def test_chords_that_were_written_to_the_default_header_keep_its_tempo_and_bars(length):
    roots = [48, 53, 55, 48, 50, 55] * 2
    found = find_beats(
        midi.simple(
            [(length * n, length, root + step) for n, root in enumerate(roots) for step in (0, 7, 12)]
        )
    )
    assert (found.tempo, found.beats_per_bar, found.downbeats[:3]) == (120, 4, [0, 2, 4])


def test_the_beats_go_on_through_a_rest():
    parts = [[note for note in part if not 32 <= note[0] < 36] for part in in_bars(1, [COMMON] * 16)]
    assert np.diff(find_beats(on_piano(parts, lambda at: at * 0.65)).beats).max() < 0.7


@pytest.mark.parametrize(
    ("groups", "tempo", "scale", "metre", "beats"),
    [
        (WALTZ, 138, 1, "3/4", 3),
        (WALTZ, 210, 1, "3/4", 3),
        ((3, 2), 150, 1, "5/4", 5),
        ((3, 3), 90, 0.5, "6/8", 2),
        (COMMON, 100, 1, "4/4", 4),
    ],
)
def test_a_file_without_a_signature_gets_its_metre(groups, tempo, scale, metre, beats):
    bars = [groups] * 16
    data = without_signature(in_bars(tempo, bars), tempo, scale)
    found = by_header(data)
    assert (found.beats_per_bar, found.grid) == (beats, "file" if groups == COMMON else "mended")
    assert found.downbeats == pytest.approx(bar_lines(bars) * scale * 60 / tempo, abs=0.002)
    assert next(inspect_files(data, num_proc=0)).metres == [metre]


@pytest.mark.parametrize("count", [8, 24])
@pytest.mark.parametrize("groups", [WALTZ, COMMON])
def test_a_lone_tune_without_a_signature_gets_its_metre(groups, count):
    bars, right = [groups] * count, []
    for seed in range(10):
        data = without_signature(in_bars(seed, bars)[:1], 150)
        is_stated = next(inspect_files(data, num_proc=0)).metres == [f"{sum(groups)}/4"]
        right.append(
            is_stated and by_header(data).downbeats == pytest.approx(0.4 * bar_lines(bars), abs=0.002)
        )
    assert sum(right) >= 9


def test_a_pickup_without_a_signature_keeps_its_time(tmp_path):
    tune, *others = in_bars(0, [WALTZ] * 16)
    data = without_signature([[(-1, 0.95, 67, 80), *tune], *others], 150, late=1)
    found = find_beats(data, tmp_path / "out.mid")
    assert found.beats[:2] == pytest.approx([0, 0.4], abs=0.002)
    assert found.downbeats == pytest.approx(0.4 + 1.2 * np.arange(16), abs=0.002)
    assert onsets(symusic.Score(tmp_path / "out.mid")) == pytest.approx(
        onsets(symusic.Score.from_midi(data)), abs=0.002
    )


@pytest.mark.parametrize(
    "bars",
    [
        [COMMON] * 12 + [WALTZ] * 16,
        [WALTZ] * 15 + [COMMON] * 10,
        [COMMON] * 9 + [WALTZ] * 10 + [COMMON] * 8,
    ],
)
def test_a_lost_change_of_metre_is_found(bars):
    data, true = sequenced(in_bars(1, bars), 108, (sum(bars[0]), 4)), bar_lines(bars) * 60 / 108
    assert by_header(data).downbeats == pytest.approx(true, abs=0.002)
    assert find_beats(data, grid="estimate").downbeats == pytest.approx(true, abs=0.03)
    assert len(set(np.diff(find_beats(data, grid="file").downbeats).round(2))) == 1


def test_a_short_change_of_metre_leaves_the_header():
    assert by_header(sequenced(in_bars(1, [COMMON] * 12 + [WALTZ] * 4 + [COMMON] * 12))).grid == "file"


@pytest.mark.parametrize("tempo", [132, 168, 200])
@pytest.mark.parametrize(("groups", "beats"), [((3, 3), 2), ((2, 2, 2), 6), ((3, 3, 3), 3)])
def test_six_four_goes_in_two_if_its_notes_do(groups, beats, tempo):
    found = by_header(sequenced(in_bars(tempo, [groups] * 16), tempo, (sum(groups), 4)))
    assert (found.beats_per_bar, found.grid) == (beats, "file")
    assert found.tempo == pytest.approx(tempo * beats / sum(groups), abs=0.1)
