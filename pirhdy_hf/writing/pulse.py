"""The beats on which chords change and patterns are played, in any metre."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from pirhdy_tokenization.arrays import Columns, Floats, Ints, spans
from pirhdy_tokenization.beats.metre import STEPS_PER_QUARTER, Bars, PhraseGrid, bar_steps
from pirhdy_tokenization.midi.performance import Notes, TimeSignature
from pirhdy_tokenization.music import OCTAVE

# In steps.
QUARTER = STEPS_PER_QUARTER
EIGHTH = QUARTER // 2
SIXTEENTH = QUARTER // 4
DOTTED_QUARTER = 3 * EIGHTH

# Every bar is made of pieces of a bar of 4/4, 3/4 or 6/8.
DUPLE, TRIPLE, COMPOUND = range(3)
BAR_SIZES = (4 * QUARTER, 3 * QUARTER, 2 * DOTTED_QUARTER)
BAR_LINE, STRONG, WEAK = range(3)
USUAL_GROUPING_BONUS = 1.25  # a factor

Beat = tuple[int, int, int, int]  # its step in the bar, and its accent, feel and place as in a `Pulse`


@dataclass(frozen=True, eq=False)
class Pulse(Columns):
    """Beats in steps, without gaps. `bar` counts from the first whole bar, so a pickup has -1.

    A beat is played like the one that starts at `place` in a bar of its `feel`.
    """

    start: Ints
    end: Ints
    bar: Ints
    accent: Ints
    feel: Ints
    place: Ints

    @classmethod
    def under(cls, notes: Notes, signatures: tuple[TimeSignature, ...]) -> Self:
        """For the bars in which the notes sound. A last note may spill over a bar line a little."""
        bars, first_onset = Bars.of(signatures), int(notes.start.min())
        last = max(int(notes.end.max()) - SIXTEENTH - 1, int(notes.start.max()))
        numbers = np.arange(int(bars.at(np.array(first_onset))), int(bars.at(np.array(last))) + 2)
        first, lines = min(PhraseGrid.of(bars, first_onset).first, numbers[-2]), bars.start(numbers).tolist()
        metres, rows = beats_of_bars(notes, signatures), []
        for bar, line, following in zip((numbers - first).tolist(), lines, lines[1:], strict=False):
            metre = int(bars.step.searchsorted(line, side="right")) - 1
            size = int(bars.size[metre])
            for step, accent, feel, place in metres[metre]:
                second_half = size * (bar % 2) if 2 * size == BAR_SIZES[feel] else 0  # of 2/4 and 3/8
                if line + step < following:
                    rows.append((line + step, bar, accent, feel, place + second_half))
        start, *columns = np.array(rows, dtype=np.int64).T
        return cls(start, np.append(start[1:], lines[-1]), *columns)

    def at(self, steps: Ints) -> Ints:
        """The beat that each step falls in, or else the nearest."""
        return (self.start.searchsorted(steps, side="right") - 1).clip(0)

    def landing(self, step: int) -> int:
        """The beat that a long note from this step belongs to. Off the beat, it anticipates the next."""
        return int(self.at(np.array(step + EIGHTH)))

    def overlaps(self, notes: Notes) -> tuple[Ints, Ints, Floats]:
        """For each note and each beat in which it sounds: the two rows, and its share of the beat."""
        first = self.at(notes.start)
        counts = self.at(notes.end - 1) - first + 1
        note, beat = np.arange(len(notes)).repeat(counts), spans(first, counts)
        steps = np.minimum(notes.end[note], self.end[beat]) - np.maximum(notes.start[note], self.start[beat])
        return note, beat, steps.clip(0) / (self.end - self.start)[beat]

    def chroma(self, notes: Notes) -> Floats:
        """[beats, 12]: the share of each beat for which each pitch class sounds."""
        note, beat, shares = self.overlaps(notes)
        found = np.zeros((len(self), OCTAVE))
        np.add.at(found, (beat, notes.pitch[note] % OCTAVE), shares)
        return found.clip(max=1)

    def by_bar(self, values: Floats | Ints) -> Floats:
        """For each beat, the sum over its bar."""
        return np.add.reduceat(values, np.flatnonzero(self.accent == BAR_LINE))[self.bar - self.bar[0]]


def beats_of_bars(notes: Notes, signatures: tuple[TimeSignature, ...]) -> list[list[Beat]]:
    """Those of a bar of each signature, as these notes group it."""
    bars = Bars.of(signatures)
    held = np.bincount(bars.position(notes.start), notes.end - notes.start, int(bars.size.max()))
    return [_beats_of_a_bar(signature, held) for signature in signatures]


def _beats_of_a_bar(signature: TimeSignature, held: Ints | Floats) -> list[Beat]:
    """`held` has the total length of the notes that start at each step of a bar.

    A bar that is not duple has groups of three quarters or eighths, and a group of two is one cut short.
    An odd bar has its three where the long notes say. In doubt, 5/4 is 3+2 and 7/8 is 2+2+3.
    """
    size, unit = bar_steps(signature), EIGHTH if signature.denominator > 4 else QUARTER
    count, ways = -(-size // unit), []
    if count % 3 == 0 and signature.denominator >= 4:
        ways.append([*range(0, count, 3)])
    if count % 2:
        odd = [[*range(0, three + 1, 2), *range(three + 3, count, 2)] for three in range(0, count - 2, 2)]
        ways += odd if unit == QUARTER else odd[::-1]
    if not ways:
        return _in_quarters(range(0, size, BAR_SIZES[DUPLE]), size, DUPLE)
    stresses = [held[unit * np.array(way)].mean() for way in ways]
    stresses[0] *= USUAL_GROUPING_BONUS
    groups = [unit * first for first in ways[np.argmax(stresses)]]
    if unit == QUARTER:
        return _in_quarters(groups, size, TRIPLE)
    # Each group is a beat. The last, and every second one before it, is like the second of 6/8.
    accents = {0: BAR_LINE, size // 2: STRONG}
    return [
        (step, accents.get(step, WEAK), COMPOUND, DOTTED_QUARTER * (step in groups[:0:-2])) for step in groups
    ]


def _in_quarters(groups: Sequence[int], size: int, feel: int) -> list[Beat]:
    """Each group starts at one of these steps, and is played like a bar of this feel."""
    beats = []
    for first, stop in pairwise([*groups, size]):
        for place in range(0, stop - first, QUARTER):
            is_strong = place == 0 or (feel == DUPLE and place == 2 * QUARTER)
            accent = BAR_LINE if first + place == 0 else STRONG if is_strong else WEAK
            beats.append((first + place, accent, feel, place))
    return beats


def halfway(beats: Sequence[Beat], start: int, end: int) -> int:
    """The step at which this part of a bar divides: its strongest beat near the middle, or a third eighth."""
    inside = [
        (accent, abs(2 * step - start - end), -step) for step, accent, _, _ in beats if start < step < end
    ]
    if inside:
        return -min(inside)[-1]
    return end - EIGHTH if end - start == DOTTED_QUARTER else (start + end) // 2
