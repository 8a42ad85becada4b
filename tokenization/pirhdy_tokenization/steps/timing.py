"""Ticks to seconds and to beats, without rounding, and whether the notes follow the file's beats at all."""

from dataclasses import dataclass

import numpy as np

from pirhdy_tokenization.arrays import Columns, Floats, Ints
from pirhdy_tokenization.midi.performance import DEFAULT_MICROSECONDS_PER_QUARTER, Performance

from .metre import COMMON_TIME, is_possible

# Onsets cluster at some of these parts of a beat, and favour the beat itself, if the grid is true.
SUBDIVISIONS, MIN_CLUSTERING, MIN_ON_BEAT = np.array([1, 2, 3, 4, 6]), 0.3, 0.1


def to_seconds(ticks: Ints | Floats, performance: Performance) -> Floats:
    valid = np.flatnonzero(performance.tempo_microseconds > 0)
    valid = valid[np.argsort(performance.tempo_ticks[valid], kind="stable")]
    changes = np.append(0.0, np.maximum(performance.tempo_ticks[valid], 0))
    quarters = np.append(DEFAULT_MICROSECONDS_PER_QUARTER, performance.tempo_microseconds[valid])
    seconds_a_tick = quarters / 1e6 / performance.ticks_per_quarter
    at_changes = np.append(0, np.cumsum(np.diff(changes) * seconds_a_tick[:-1]))
    last = np.searchsorted(changes, ticks, side="right") - 1
    return at_changes[last] + (ticks - changes[last]) * seconds_a_tick[last]


@dataclass(frozen=True, eq=False)
class BeatPlaces(Columns):
    """For each tick: its bar and its beat in that bar, both from 1, and the ticks to a beat there.

    `beat` is 0 in a metre of one beat, which says nothing about bars.
    """

    bar: Ints
    beat: Floats
    beat_ticks: Floats


def beat_places(ticks: Ints, performance: Performance) -> BeatPlaces:
    """In 6/8, 9/8 and 12/8, the beat is the dotted quarter note."""
    signatures = sorted(
        filter(is_possible, performance.time_signatures), key=lambda signature: signature.time
    )
    latest = {max(signature.time, 0): signature for signature in [COMMON_TIME, *signatures]}
    changes = np.array(list(latest))
    numerators, denominators = np.array([(one.numerator, one.denominator) for one in latest.values()]).T
    grouping = np.where((numerators % 3 == 0) & (numerators > 3) & (denominators >= 8), 3, 1)
    beats, beat_ticks = numerators // grouping, 4 * performance.ticks_per_quarter * grouping / denominators
    first_bars = np.append(1, 1 + np.cumsum(np.ceil(np.diff(changes) / (beats * beat_ticks)[:-1])))
    metre = np.searchsorted(changes, ticks, side="right") - 1
    bar, beat = np.divmod((ticks - changes[metre]) / beat_ticks[metre], beats[metre])
    return BeatPlaces(
        (first_bars[metre] + bar).astype(np.int64), (beat + 1) * (beats[metre] > 1), beat_ticks[metre]
    )


def follows_grid(beats: Floats, weights: Floats) -> bool:
    """Whether notes at these places were written or played to the file's beats, and not freely."""
    if not len(beats):
        return False
    phases = 2 * np.pi * (beats % 1).astype(np.float32)
    clustering = np.cos(SUBDIVISIONS[:, None].astype(np.float32) * phases) @ weights / weights.sum()
    on_beat = max(clustering[0], clustering[:2].mean())
    return bool(clustering.max() > MIN_CLUSTERING and on_beat > MIN_ON_BEAT)
