"""Beats and bars from the note encoder's heads, together with the tokenizer's small networks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from pirhdy_hf.models.pirhdy_v2.encoder import NoteHeads
from pirhdy_hf.models.pirhdy_v2.network import period_class
from pirhdy_tokenization import NoteList
from pirhdy_tokenization.arrays import Floats, group_means
from pirhdy_tokenization.beats import estimator
from pirhdy_tokenization.beats.decoding import PHASES, BeatTrack, number_beats, track_beats
from pirhdy_tokenization.beats.grouping import repeats_in_threes
from pirhdy_tokenization.beats.onsets import Onsets
from pirhdy_tokenization.notes.note_list import DRUMS

from .waltzes import waltz_bars

HEADS = ("phase", "period", "beat")
# Chosen on validation songs. The tempo may go from 0.6 to 1.65 times the main one.
FRAMES_A_BEAT = 24
PERIODS = np.arange(15, 41)  # frames to a beat
PERIOD_WEIGHT = 0.3
MAIN_PERIOD_PULL = 1.0  # nats for a squared octave
MODEL_SHARE = 0.6  # of the phases' log probabilities; the rest is the small network's
MODEL_PERIOD_WEIGHT = 2.0
SLOW_BEAT = 0.77  # seconds, or 78 beats a minute
SLOW_BEAT_LEAD = 3.0  # nats, by which a slower tempo must be likelier than its double
METRES = (2, 3, 4)  # beats to a bar
LONG_METRES = (3, 4)  # of music that is known to have longer bars than two
METRE_CHANGE_COST = 40.0  # nats
SHORTEST_WALTZ_BEAT = 0.4  # in seconds, as the networks hear it
DOWNBEAT_BONUS = 4.0  # nats, on the bass note of an oom-pah-pah or on a sequencer's bar line
MAX_OFF_GRID = 0.01  # beats
MIN_ON_GRID = 0.8  # the share of the notes that a sequencer leaves on its grid
MIN_ON_BEAT = 0.5  # and on its beats; at 80 or 90 under a header of 120, fewer are


@dataclass(frozen=True)
class _Known:
    """What is known before the networks listen: the main period and some likely downbeats, in seconds."""

    period: float
    downbeats: Floats
    is_steady: bool


def listen(notes: NoteList, heads: NoteHeads) -> BeatTrack:
    """The beats of one take. A fast waltz is slowed down to a tempo that the networks know."""
    if not len(waltz := waltz_bars(notes)):
        return _track(notes, heads, _by_sequencer(notes))
    period = float(np.median(np.ptp(waltz, axis=1))) / 3
    stretch = max(SHORTEST_WALTZ_BEAT / period, 1.0)
    slowed = replace(
        notes, onset=stretch * notes.onset, duration=stretch * notes.duration, sustain=stretch * notes.sustain
    )
    beats = _track(slowed, heads, _Known(stretch * period, stretch * waltz[:, 0], is_steady=False))
    return replace(beats, time=beats.time / stretch)


def _by_sequencer(notes: NoteList) -> _Known | None:
    """Notes that lie exactly on the file's beats were written to them. Only drums tell the tempo better."""
    on_grid, on_beat = (
        np.mean(abs(notes.beat - np.rint(notes.beat * parts) / parts) < MAX_OFF_GRID) for parts in (PHASES, 1)
    )
    if not notes.beat.all() or DRUMS in notes.program or on_grid < MIN_ON_GRID or on_beat < MIN_ON_BEAT:
        return None
    return _Known(notes.beat_seconds[0], notes.onset[notes.beat < 1 + MAX_OFF_GRID], is_steady=True)


def _track(notes: NoteList, heads: NoteHeads, known: _Known | None) -> BeatTrack:
    predicted = heads.log_probabilities(notes, with_beats=False)
    onsets = Onsets.of(notes.onset, notes.duration, notes.pitch, notes.velocity, notes.program == DRUMS)
    chord = np.searchsorted((onsets.time[1:] + onsets.time[:-1]) / 2, notes.onset)
    phase, period, beat = (group_means(predicted[name], chord, len(onsets)) for name in HEADS)

    main = known.period if known else _main_period(onsets, period)
    periods = np.array([FRAMES_A_BEAT]) if known and known.is_steady else PERIODS
    by_small_network = np.log(estimator.phase_probabilities(onsets, main) + 1e-4)
    phases = softmax(MODEL_SHARE * phase + (1 - MODEL_SHARE) * by_small_network, axis=1)
    frame, pull = main / FRAMES_A_BEAT, MAIN_PERIOD_PULL * np.log2(periods / FRAMES_A_BEAT) ** 2
    by_period = PERIOD_WEIGHT * _at_periods(period, periods * frame) - pull
    times = track_beats(onsets.time, phases, frame, periods, by_period)

    beat_of_onset = (times.searchsorted(onsets.time + main / 12) - 1).clip(0)
    bar_scores = group_means(beat, beat_of_onset, len(times))[:, : max(METRES)]
    bar_scores += estimator.bar_log_probabilities(onsets, times)
    if known:
        bar_lines = np.rint(np.interp(known.downbeats, times, np.arange(len(times)))).astype(np.int64)
        bar_scores[bar_lines, 0] += DOWNBEAT_BONUS
    # Networks that are in doubt favour the first two places, and so bars of two.
    metres = LONG_METRES if known or repeats_in_threes(onsets, times) else METRES
    return BeatTrack(times, number_beats(bar_scores, metres, change_cost=METRE_CHANGE_COST))


def _main_period(onsets: Onsets, period: Floats) -> float:
    """In seconds. The networks are sure of a ballad, and in doubt where they halve a plain piece's tempo."""
    by_model = _at_periods(period, estimator.PERIODS).mean(axis=0)
    scores = estimator.period_scores(onsets) + MODEL_PERIOD_WEIGHT * by_model
    best = float(estimator.PERIODS[scores.argmax()])
    is_half = np.isclose(estimator.PERIODS, best / 2, rtol=0.04)
    return best / 2 if best > SLOW_BEAT and scores.max() - scores[is_half].max() < SLOW_BEAT_LEAD else best


def _at_periods(period: Floats, seconds: Floats) -> Floats:
    """[onsets, seconds]: the log probabilities of the head "period", between its classes."""
    classes = np.arange(period.shape[1])
    return period @ np.maximum(1 - abs(period_class(seconds).clip(0, classes[-1]) - classes[:, None]), 0)
