"""The manner of a tune: how new notes have to sound to pass for its own, and what it costs if they do not."""

from dataclasses import dataclass, replace

import numpy as np

from pirhdy_tokenization.arrays import Bools, Floats
from pirhdy_tokenization.beats.metre import bar_steps
from pirhdy_tokenization.midi.performance import Notes, TimeSignature
from pirhdy_tokenization.music import OCTAVE

from .pulse import EIGHTH, QUARTER, SIXTEENTH, Beat, beats_of_bars
from .scale import DEGREES, Scale, degrees_of
from .timing import later

RECENT_NOTES = 24  # which set the register and the loudness
LONGEST_SHORT_NOTE = 3 * EIGHTH  # in steps
LONGEST_FILLED = 2 * QUARTER
# In semitones.
STEP = 2
THIRD = 4
TRITONE = 6
SIXTH = 8
SEVENTH = 10
# All costs are in the unit of a phrase's worth. These are for a difference of 1 in each of the `_traits`.
TRAIT_COSTS = np.array([4.0, 8.0, 8.0])
RHYTHM_COST = 14.0  # if no bar shares an onset with any bar of the tune
GROUPING_COST = 8.0  # for 2+3 after a tune in 3+2, and the like
JOIN_COST = 0.6  # for each semitone over a third
WIDE_LEAP_COST = 1.0  # for each of a sixth or more
AWKWARD_LEAP_COST = 2.0  # for each tritone, seventh, or leap over an octave
RANGE_COST = 0.8  # for each semitone by which the range grows more than a step
OUT_OF_RANGE_COST = 8.0  # if all notes lie beyond the tune's range
UNUSED_COST = 4.0  # if all notes are of pitch classes that the tune does not have
UNSETTLED_COST = 4.0  # if no note is of the tonic's triad
SILENCE_COST = 6.0  # for each bar of rest, and half as much for each that a note lasts beyond one
CLASH_COST = 8.0  # if no note is among those that the other parts play at its start


@dataclass(frozen=True)
class Manner:
    """`notes` are the tune's last ones and `others` the parts that play on, all in C major or A minor.

    `line` is the step of some bar line, and the `metre` holds from step 0.
    """

    notes: Notes
    others: Notes
    scale: Scale
    line: int
    metre: TimeSignature

    @property
    def size(self) -> int:
        return bar_steps(self.metre)

    @property
    def register(self) -> float:
        return float(np.median(self.notes.pitch[-RECENT_NOTES:]))

    @property
    def middle(self) -> int:
        """The step of a bar's last beat up to its middle, on which a phrase of one bar closes."""
        return max(step for step, *_ in self.beats(self.notes) if 2 * step <= self.size) or self.size // 2

    def beats(self, notes: Notes) -> list[Beat]:
        return beats_of_bars(later(notes, -self.line), (self.metre,))[0]

    def played(self, notes: Notes) -> Notes:
        """As loud, and as joined or detached, as the tune. The last note keeps its length."""
        own, recent = self.notes, self.notes.velocity[-RECENT_NOTES:]
        spread = min(recent.std() / (notes.velocity.std() + 1), 1)
        velocity = np.rint(recent.mean() + spread * (notes.velocity - notes.velocity.mean())).astype(np.int64)
        legato = np.median((own.end - own.start)[:-1] / np.diff(own.start)) if len(own) > 1 else 1
        waits, lengths = np.diff(notes.start), notes.end - notes.start
        touched = np.ceil(legato * np.minimum(waits, LONGEST_FILLED)).astype(np.int64)
        lengths[:-1] = np.minimum(np.maximum(touched, lengths[:-1] * (waits > LONGEST_SHORT_NOTE)), waits)
        return replace(notes, end=notes.start + lengths, velocity=velocity.clip(1, 127))

    def cost(self, last: Notes, notes: Notes, end: int) -> float:
        """Of notes that follow the one note `last`, and are to fill the time until `end`."""
        own, size, lengths = self.notes, self.size, notes.end - notes.start
        leaps = abs(np.diff(notes.pitch, prepend=last.pitch))
        is_awkward = (leaps == TRITONE) | ((leaps >= SEVENTH) & (leaps != OCTAVE))
        beyond = np.array([own.pitch.min() - notes.pitch.min(), notes.pitch.max() - own.pitch.max()])
        is_beyond = (notes.pitch < own.pitch.min()) | (notes.pitch > own.pitch.max())
        is_settled = np.isin((degrees_of(notes.pitch) - self.scale.tonic) % DEGREES, (0, 2, 4))
        rests = np.append(notes.start, end) - np.append(last.end, notes.end)
        silence = (rests - QUARTER).clip(0).sum() + (lengths - size).clip(0).sum() / 2
        return float(
            abs(_traits(notes, size) - _traits(own, size)) @ TRAIT_COSTS
            + RHYTHM_COST * self._strangeness(notes)
            + GROUPING_COST * (self.beats(notes) != self.beats(own))
            + JOIN_COST * max(leaps[0] - THIRD, 0)
            + WIDE_LEAP_COST * np.sum(leaps >= SIXTH)
            + AWKWARD_LEAP_COST * is_awkward.sum()
            + RANGE_COST * (beyond - STEP).clip(0).sum()
            + OUT_OF_RANGE_COST * np.average(is_beyond, weights=lengths)
            + UNUSED_COST * np.mean(~self.scale.is_used[notes.pitch % OCTAVE])
            + UNSETTLED_COST * np.average(~is_settled, weights=lengths)
            + SILENCE_COST * silence / size
            + CLASH_COST * np.average(self._clashes(notes), weights=lengths)
        )

    def _strangeness(self, notes: Notes) -> float:
        """From 0 to 1: how far the rhythm of each bar is from the nearest that the tune has."""
        own, new = self._rhythms(self.notes), self._rhythms(notes)
        differing = (new[:, None] != own).sum(axis=2) / (new.sum(axis=1)[:, None] + own.sum(axis=1))
        return float(np.average(differing.min(axis=1), weights=new.sum(axis=1)))

    def _rhythms(self, notes: Notes) -> Bools:
        """[bars with notes, sixteenths]: where one starts."""
        bar, place = np.divmod(notes.start + 1 - self.line, self.size)
        bars, row = np.unique(bar, return_inverse=True)
        found = np.zeros((len(bars), self.size // SIXTEENTH + 1), dtype=bool)
        found[row, place // SIXTEENTH] = True
        return found

    def _clashes(self, notes: Notes) -> Bools:
        others = self.others[(self.others.start < notes.end[-1]) & (self.others.end > notes.start[0])]
        sounds = (others.start <= notes.start[:, None]) & (others.end > notes.start[:, None])
        is_shared = sounds & (others.pitch % OCTAVE == notes.pitch[:, None] % OCTAVE)
        return sounds.any(axis=1) & ~is_shared.any(axis=1)


def _traits(notes: Notes, bar: int) -> Floats:
    """Their pace in doublings, and the shares of repeated notes and of leaps."""
    waits = np.diff(notes.start, append=notes.end[-1]).clip(max=bar)
    leaps = abs(np.diff(notes.pitch)) if len(notes) > 1 else np.zeros(1)
    return np.array([np.log2(waits).mean(), np.mean(leaps == 0), np.mean(leaps > THIRD)])
