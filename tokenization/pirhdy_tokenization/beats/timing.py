"""Ticks to seconds and to beats, without rounding."""

from dataclasses import dataclass

import numpy as np

from pirhdy_tokenization.arrays import Bools, Columns, Floats, Ints, starts_of_runs, where
from pirhdy_tokenization.midi.performance import DEFAULT_MICROSECONDS_PER_QUARTER, Performance

from .metre import COMMON_TIME, is_possible

CHORD_SECONDS = 0.03


def _tempo_changes(performance: Performance) -> tuple[Ints, Ints]:
    """In order, the ticks and the microseconds to a quarter note. The first is the default, at tick 0."""
    valid = where(performance.tempo_microseconds > 0)
    valid = valid[performance.tempo_ticks[valid].argsort(kind="stable")]
    return (
        np.concatenate([[0], np.maximum(performance.tempo_ticks[valid], 0)]),
        np.concatenate([[DEFAULT_MICROSECONDS_PER_QUARTER], performance.tempo_microseconds[valid]]),
    )


def to_seconds(ticks: Ints | Floats, performance: Performance) -> Floats:
    changes, microseconds = _tempo_changes(performance)
    seconds_a_tick = microseconds / 1e6 / performance.ticks_per_quarter
    at_changes = np.concatenate([[0], ((changes[1:] - changes[:-1]) * seconds_a_tick[:-1]).cumsum()])
    last = changes.searchsorted(ticks, side="right") - 1
    return at_changes[last] + (ticks - changes[last]) * seconds_a_tick[last]


def to_ticks(seconds: Floats, performance: Performance) -> Ints:
    """The nearest ones."""
    changes, microseconds = _tempo_changes(performance)
    at_changes = to_seconds(changes, performance)
    last = (at_changes.searchsorted(seconds, side="right") - 1).clip(0)
    ticks_a_second = 1e6 * performance.ticks_per_quarter / microseconds[last]
    return changes[last] + np.rint((seconds - at_changes[last]) * ticks_a_second).astype(np.int64)


@dataclass(frozen=True, eq=False)
class BeatPlaces(Columns):
    """For each tick: its bar and its beat in that bar, both from 1, and the ticks to a beat there.

    `beat` is 0 in a metre of one beat, which says nothing about bars.
    """

    bar: Ints
    beat: Floats
    beat_ticks: Floats


def beat_places(ticks: Ints | Floats, performance: Performance) -> BeatPlaces:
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


def chord_starts(onsets: Floats) -> Bools:
    """For rising onsets: a chord is a first note and all that start within 30 ms of it."""
    following = onsets.searchsorted(onsets + CHORD_SECONDS, side="right").tolist()
    starts, note, count = [], 0, len(onsets)
    while note < count:
        starts.append(note)
        note = following[note]
    is_start = np.zeros(len(onsets), dtype=bool)
    is_start[starts] = True
    return is_start


def main_tempo(performance: Performance) -> float:
    """Quarter notes a minute: the median over the pitched notes, or if there are none over the drums."""
    stated = set(performance.tempo_microseconds.tolist())
    if len(stated) == 1 and min(stated) > 0 and performance.tempo_ticks[0] <= 0:
        return round(60e6 / min(stated), 3)
    changes, microseconds = _tempo_changes(performance)
    at_notes = microseconds[
        changes[1:].searchsorted((performance.notes or performance.drums).start, side="right")
    ]
    middle = len(at_notes) // 2
    return round(60e6 / int(np.partition(at_notes, middle)[middle]), 3)


def quarter_times(performance: Performance, late: float = 0) -> Floats:
    """The seconds of the file's quarter notes, to just after its last onset, moved by `late` of them."""
    resolution = performance.ticks_per_quarter
    ticks = (np.arange(performance.last_onset() // resolution + 3) + late) * resolution
    seconds = to_seconds(ticks.clip(0), performance)
    return seconds + ticks.clip(max=0) / resolution * (seconds[2] - seconds[1])


def header_beats(performance: Performance) -> tuple[Floats, Ints]:
    """The file's own beats in seconds, to a little after its last onset, and their places in their bars."""
    step = performance.ticks_per_quarter / 16  # the shortest beat of any possible metre
    ticks = np.arange(performance.last_onset() / step + 256) * step
    places = beat_places(ticks, performance)
    number = np.maximum(places.beat - 1, 0).round(6).astype(np.int64)
    is_beat = starts_of_runs(places.bar) | starts_of_runs(number)
    return to_seconds(ticks[is_beat], performance), number[is_beat]
