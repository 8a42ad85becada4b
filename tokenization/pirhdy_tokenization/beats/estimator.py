"""Three small networks: for the tempo, for each onset's place in its beat, and for each beat's in its bar.

They take some milliseconds and no torch. `pirhdy-eval fit-beats` trains them.
"""

import operator
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pirhdy_tokenization.arrays import Floats, small_products

from .decoding import BeatTrack, number_beats, track_beats
from .onsets import ACCENTS, BASS, COUNT, KICK, SNARE, WEIGHT, Onsets

WEIGHTS_FILE = Path(__file__).with_name("networks.npz")
STEPS_TO_AN_OCTAVE = 24
FRAMES_A_SECOND = 50
PERIODS = 0.27 * 2 ** (np.arange(58) / STEPS_TO_AN_OCTAVE)  # in seconds: from 222 to 43 beats a minute
MULTIPLES = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 1, 3 / 2, 2, 3, 4, 6, 8])
NEIGHBOURS = np.array([-2, -1, -0.5, -0.25, 0.25, 0.5, 1, 2, -4, 4])  # in beats from an onset
FRAMES_A_BEAT = 20
TEMPO_RANGE = np.arange(16, 26)  # frames to a beat
METRES = (3, 4)  # beats to a bar


def network(inputs: Any, weights: Mapping[str, Any], name: str, multiply: Callable = operator.matmul) -> Any:
    """Logits from two hidden layers. The tokenizer runs this on NumPy, and its training on torch."""
    for layer in range(3):
        if layer:
            inputs = inputs.clip(0, None)
        inputs = multiply(inputs, weights[f"{name}.{layer}"]) + weights[f"{name}.{layer}.bias"]
    return inputs


@cache
def _weights() -> dict[str, Floats]:
    with np.load(WEIGHTS_FILE) as stored:
        return {name: values.astype(np.float32) for name, values in stored.items()}


def _log_probabilities(inputs: Floats, name: str) -> Floats:
    logits = network(inputs, _weights(), name, small_products)
    logits -= logits.max(axis=1, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))


def _pulses(onsets: Onsets) -> Floats:
    """[4, onsets]: any note, long and low notes, kicks, and snares."""
    own = onsets.accents.T
    return np.array([0.5 + own[COUNT] / 2, own[WEIGHT] + own[BASS], own[KICK], own[SNARE]])


def period_inputs(onsets: Onsets) -> Floats:
    """[PERIODS, features]: how alike the pulses are at some multiples of each period."""
    frames = (onsets.time - onsets.time[0]) * FRAMES_A_SECOND
    whole, lags = frames.astype(np.int64), int(PERIODS[-1] * MULTIPLES[-1] * FRAMES_A_SECOND * 1.1)
    size, part = -(-(whole[-1] + lags + 2) // 1024) * 1024, frames - whole
    envelopes = np.array(
        [
            np.bincount(whole, pulse * (1 - part), size) + np.bincount(whole + 1, pulse * part, size)
            for pulse in _pulses(onsets)
        ],
        dtype=np.float32,
    )
    envelopes[:, : whole[-1] + 2] -= envelopes[:, : whole[-1] + 2].mean(axis=1, keepdims=True)
    alike = np.fft.irfft(np.abs(np.fft.rfft(envelopes)) ** 2)[:, :lags]
    alike /= alike[:, :1] + 1e-6
    # The true period lies anywhere between two of ours, so each takes the best lag around it.
    around = 2 ** (np.linspace(-0.5, 0.5, 5) / STEPS_TO_AN_OCTAVE)
    wanted = FRAMES_A_SECOND * around[:, None, None] * MULTIPLES[:, None] * PERIODS
    found = [np.interp(wanted, np.arange(lags), own).max(axis=0) for own in alike]
    rate = len(onsets) / (onsets.time[-1] - onsets.time[0] + 1)
    of_song = onsets.accents.mean(axis=0)[:, None].repeat(len(PERIODS), axis=1)
    scales = [np.log2(PERIODS) + 1, np.log2(PERIODS * rate) - 1]
    return np.concatenate([2 * np.concatenate(found), of_song, scales], dtype=np.float32).T


def phase_inputs(onsets: Onsets, period: float) -> Floats:
    """[onsets, features]: each onset's accents, and the pulses at simple distances from it."""
    time = onsets.time
    gaps = np.log2(np.diff(time, prepend=time[0] - period, append=time[-1] + period).clip(0.02, 4) / period)
    frames = np.rint((time - time[0]) / period * FRAMES_A_BEAT).astype(np.int64) + 5 * FRAMES_A_BEAT
    envelopes = np.zeros((frames[-1] + 5 * FRAMES_A_BEAT, 4), dtype=np.float32)
    envelopes[frames] = _pulses(onsets).T
    envelopes[1:-1] = np.maximum(envelopes[1:-1], 0.7 * np.maximum(envelopes[:-2], envelopes[2:]))
    near = envelopes[frames[:, None] + (NEIGHBOURS * FRAMES_A_BEAT).astype(np.int64)].reshape(len(time), -1)
    changes = onsets.harmonic_change(time - 0.04, [2 * period])
    single = np.array([gaps[:-1], gaps[1:], *changes, np.full(len(time), np.log2(period) + 1)]).T
    return np.concatenate([onsets.accents, near, single], axis=1, dtype=np.float32)


def beat_accents(onsets: Onsets, beats: Floats) -> Floats:
    """[beats, features]: the accents on each beat and after it, and the changes of harmony."""
    halves = np.rint(2 * np.interp(onsets.time, beats, np.arange(len(beats))) - 0.25).astype(np.int64).clip(0)
    cells = (halves[:, None] * ACCENTS + np.arange(ACCENTS)).ravel()
    accents = np.bincount(cells, onsets.accents.ravel(), 2 * ACCENTS * len(beats)).reshape(len(beats), -1)
    period = np.gradient(beats)
    changes = onsets.harmonic_change(beats - period / 8, [reach * period for reach in (1, 2, 4)])
    own = np.concatenate([accents, 3 * np.array(changes).T], axis=1, dtype=np.float32)
    return (own - own.mean(axis=0)).clip(-4, 4)


def bar_inputs(onsets: Onsets, beats: Floats) -> Floats:
    """[beats, features]: the `beat_accents` of the beats around each."""
    around = np.arange(len(beats))[:, None] + np.arange(-3, 4)
    return beat_accents(onsets, beats).take(around, axis=0, mode="clip").reshape(len(beats), -1)


def period_scores(onsets: Onsets) -> Floats:
    """The logits of the `PERIODS`."""
    return np.ravel(network(period_inputs(onsets), _weights(), "period", small_products))


def main_period(onsets: Onsets) -> float:
    return float(PERIODS[period_scores(onsets).argmax()])


def phase_probabilities(onsets: Onsets, period: float) -> Floats:
    return np.exp(_log_probabilities(phase_inputs(onsets, period), "phase"))


def bar_log_probabilities(onsets: Onsets, beats: Floats) -> Floats:
    return _log_probabilities(bar_inputs(onsets, beats), "bar")


def estimate_beats(onsets: Onsets) -> BeatTrack:
    """The tempo may stray by a fifth from the main one."""
    period = main_period(onsets)
    beats = track_beats(onsets.time, phase_probabilities(onsets, period), period / FRAMES_A_BEAT, TEMPO_RANGE)
    return BeatTrack(beats, number_beats(bar_log_probabilities(onsets, beats), METRES))
