"""Put tracks in an order that follows from their notes, and describe each for the melody finder."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pirhdy_tokenization.arrays import Bools, Floats, Ints, starts_of_runs
from pirhdy_tokenization.midi.performance import Notes

from .key import OCTAVE
from .metre import STEPS_PER_QUARTER, STEPS_PER_WHOLE, Bars

TIME_BITS = 40  # enough for MAX_QUARTERS in steps
_INTERVAL_CLASS = np.digitize(np.arange(128), [1, 3, 5, 8, 12])
_TIME_CLASS = np.digitize(np.arange(129), [2, 3, 4, 5, 7, 9, 17, 33, 128])


@dataclass(frozen=True)
class Tracks:
    """`notes` are sorted by track, onset and falling pitch. Their track `i` is the file's `index[i]`."""

    notes: Notes
    index: Ints
    is_top: Bools

    @classmethod
    def of(cls, notes: Notes, programs: list[int]) -> Self:
        counts = np.bincount(notes.track)
        used = np.flatnonzero(counts)
        sums = [np.bincount(notes.track, v)[used] for v in (notes.velocity, notes.end, notes.start)]
        height = np.bincount(notes.track, notes.pitch - notes.pitch.min())[used] / counts[used]
        index = used[np.lexsort([np.array(programs)[used], *sums, counts[used], -height])]
        rank = np.zeros(len(counts), dtype=np.int64)
        rank[index] = np.arange(len(index))
        notes = replace(notes, track=rank[notes.track])
        onset = notes.track << TIME_BITS | notes.start
        order = np.argsort(onset << 7 | notes.pitch.max() - notes.pitch, kind="stable")
        notes, first = notes[order], np.flatnonzero(starts_of_runs((onset << 7 | notes.pitch & 127)[order]))
        if len(first) < len(notes):  # notes struck twice at one step count once: longest and loudest
            end, velocity = (np.maximum.reduceat(column, first) for column in (notes.end, notes.velocity))
            notes = replace(notes[first], end=end, velocity=velocity)
        return cls(notes, index, starts_of_runs(notes.track << TIME_BITS | notes.start))

    def __len__(self) -> int:
        return len(self.index)

    def sounding(self) -> Floats:
        """The share of the song in which each track sounds."""
        notes, offset = self.notes, self.notes.track << TIME_BITS
        reach = np.maximum.accumulate(offset | notes.end)
        fresh = reach - np.maximum(offset | notes.start, np.append(0, reach[:-1]))
        return np.bincount(notes.track, np.maximum(fresh, 0)) / (notes.end.max() - notes.start.min())


def track_features(tracks: Tracks, bars: Bars) -> Floats:
    """[tracks, features], mostly from each track's top line. Names and programs play no part."""
    top, count = tracks.notes[tracks.is_top], len(tracks)
    first = np.flatnonzero(starts_of_runs(top.track))
    last = np.append(first[1:], len(top)) - 1
    onsets = last - first + 1
    begin, length = top.start.min(), top.end.max() - top.start.min()
    interval, wait = np.zeros_like(top.pitch), np.zeros_like(top.start)
    interval[:-1], wait[:-1] = np.diff(top.pitch), np.minimum(np.diff(top.start), 128)
    interval[last], wait[last] = 0, 128
    duration = np.minimum(top.end - top.start, 128)
    position = bars.position(top.start)

    def shares(classes: Ints, size: int) -> Floats:
        return np.bincount(top.track * size + classes, minlength=count * size).reshape(count, size).T / onsets

    def variety(values: Ints) -> Ints:
        keys = np.sort(top.track << TIME_BITS | values % 2**TIME_BITS)
        return np.bincount(keys[starts_of_runs(keys)] >> TIME_BITS)

    def later(values: Ints, by: int) -> Ints:
        return np.concatenate([values[by:], values[:by]]) if by < len(values) else values

    spread = np.array([top.pitch, top.velocity, np.log2(duration), np.log2(wait), abs(interval)])
    flags = [
        *(top.pitch == later(top.pitch, by) for by in (2, 4)),
        *(wait == later(wait, by) for by in (1, 2, 4)),
        *(position % every == 0 for every in (2, 4, STEPS_PER_QUARTER, STEPS_PER_WHOLE)),
        top.velocity == later(top.velocity, 1),
        interval * later(interval, 1) > 0,
        duration > wait,
        wait - duration >= STEPS_PER_QUARTER,
        wait - duration >= STEPS_PER_WHOLE,
    ]
    mean = np.add.reduceat(spread, first, axis=1) / onsets
    deviation = np.sqrt(np.maximum(np.add.reduceat(spread**2, first, axis=1) / onsets - mean**2, 0))
    classes = shares(top.pitch % OCTAVE, OCTAVE)
    step = (interval & 31) << 5 | wait >> 1 & 31
    active_bars = variety((top.start - begin) // STEPS_PER_WHOLE)
    eighth = np.minimum((top.start - begin) * 8 // length, 7)
    return np.vstack(
        [
            mean,
            deviation,
            np.add.reduceat(np.array(flags), first, axis=1, dtype=np.int64) / onsets,
            shares(_INTERVAL_CLASS[abs(interval)], 6),
            np.sqrt(shares(_TIME_CLASS[wait], 10)),
            np.sqrt(shares(_TIME_CLASS[duration], 10)),
            np.sqrt(shares(eighth, 8)),
            -(classes * np.log(classes + 1e-9)).sum(axis=0),
            np.log(onsets),
            np.log(onsets / active_bars),
            np.log(np.bincount(tracks.notes.track) / onsets),
            np.log(variety(step << 20 | later(step, 1) << 10 | later(step, 2))),
            np.minimum(active_bars * STEPS_PER_WHOLE / length, 1),
            tracks.sounding(),
            (top.start[first] - begin) / length,
            np.log1p(np.minimum(top.start[first] - begin, 4096) / STEPS_PER_WHOLE),
            (top.start[last] - begin) / length,
            np.maximum.reduceat(top.pitch, first),
            np.minimum.reduceat(top.pitch, first),
            np.add.reduceat(_company(top), first, axis=1, dtype=np.int64) / onsets,
        ]
    ).T


def _company(top: Notes) -> Bools:
    """For each note: is it doubled by another track, highest at its onset, alone at its onset?"""
    order = np.argsort(top.start << 4 | top.pitch % OCTAVE, kind="stable")
    start, pitch = top.start[order], top.pitch[order]
    new_onset = starts_of_runs(start)
    new_class = new_onset | starts_of_runs(pitch % OCTAVE)
    highest = np.maximum.reduceat(pitch, np.flatnonzero(new_onset))[np.cumsum(new_onset) - 1]
    company = np.empty((3, len(top)), dtype=bool)
    company[:, order] = [
        ~(new_class & np.append(new_class[1:], True)),
        pitch == highest,
        new_onset & np.append(new_onset[1:], True),
    ]
    return company
