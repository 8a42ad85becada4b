"""Rhythms for a bass, chords and drums, and the textures that we wrote ourselves."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pirhdy_tokenization import Phrase
from pirhdy_tokenization.arrays import Columns, Ints, spans

from .pulse import EIGHTH, Pulse

WHOLE_CHORD = -1
ROOT, THIRD, FIFTH = range(3)
KICK = 36
SIDE_STICK = 37
SNARE = 38
HI_HAT = 42
LOW_TOM = 45
HIGH_TOM = 48
CRASH = 49
# The bass's root, third and fifth; the low, middle and high voice, and the whole chord; and the drums.
LETTERS = {"r": ROOT, "t": THIRD, "f": FIFTH, "1": 0, "2": 1, "3": 2, "c": WHOLE_CHORD}
LETTERS |= {"K": KICK, "X": SIDE_STICK, "S": SNARE, "h": HI_HAT, "L": LOW_TOM, "H": HIGH_TOM}


@dataclass(frozen=True, eq=False)
class Strokes(Columns):
    """In steps, by `time`. `tone` is one of the values of `LETTERS`, or another drum's key."""

    time: Ints
    duration: Ints
    tone: Ints

    @classmethod
    def written(cls, bar: str) -> Self:
        """A word for each eighth note: "-" holds, "." rests, and letters strike."""
        words, rows = bar.split(), []
        for place, word in enumerate(words):
            held = next(count for count, later in enumerate([*words[place + 1 :], "."], 1) if later != "-")
            rows += [(place * EIGHTH, held * EIGHTH, LETTERS[letter]) for letter in word.strip("-.")]
        return cls(*np.array(rows).T)

    def joined(self, *others: Self) -> Self:
        strokes = self.concatenate([self, *others])
        return strokes[strokes.time.argsort(kind="stable")]


Pattern = tuple[Strokes, ...]  # a bar of each feel


def pattern(bars: str) -> Pattern:
    """A bar of 4/4, one of 3/4 and one of 6/8."""
    return tuple(map(Strokes.written, bars.split("|")))


def laid_over(bars: Pattern, pulse: Pulse) -> Strokes:
    """Each beat gets the strokes at its place in the bar of its feel."""
    parts = []
    for feel, bar in enumerate(bars):
        beats = pulse[pulse.feel == feel]
        first, stop = bar.time.searchsorted([beats.place, beats.place + beats.end - beats.start])
        own = bar[spans(first, stop - first)]
        parts.append(replace(own, time=own.time + (beats.start - beats.place).repeat(stop - first)))
    return Strokes.joined(*parts)


@dataclass(frozen=True)
class Texture:
    """`tempo` is the one that it suits best, and `calm` has the chords of a calm section.

    One from a song has the `phrase` of its chords there.
    """

    name: str
    tempo: float
    bass_program: int
    chord_program: int
    bass: Pattern
    chords: Pattern
    calm: Pattern
    drums: Pattern
    is_for_swing: bool = False
    phrase: Phrase | None = None
    sources: tuple[str, ...] = ()


LIGHT_DRUMS = pattern("Kh h Xh h Kh h Xh h | Kh . h . Xh h | Kh h h Xh h h")
DRUMS = pattern("Kh h Sh h Kh Kh Sh h | Kh h Xh h Xh h | Kh h h Sh h h")
SWING_DRUMS = pattern("Kh . Xh h Kh . Xh h | Kh . Xh h h . | Kh . h Xh . h")
FILL = pattern("H L H L H L H L | H L H L H L | SH H L SH H L")  # for a single beat
OWN_TEXTURES = (
    Texture(
        "piano chords",
        tempo=100,
        bass_program=33,
        chord_program=0,
        bass=pattern("r - - r r - - - | r - - - - r | r - - r - -"),
        chords=pattern("c - c - c - c - | c - c - c - | c - c c - c"),
        calm=pattern("c - - - c - - - | c - - - - - | c - - c - -"),
        drums=DRUMS,
    ),
    Texture(
        "broken chords",
        tempo=80,
        bass_program=32,
        chord_program=0,
        bass=pattern("r - - - r - - - | r - - - - - | r - - f - -"),
        chords=pattern("1 2 3 2 1 2 3 2 | 1 2 3 2 3 2 | 1 2 3 1 2 3"),
        calm=pattern("1 - 2 - 3 - 2 - | 1 - 2 - 3 - | 1 - 2 3 - 2"),
        drums=LIGHT_DRUMS,
    ),
    Texture(
        "strummed guitar",
        tempo=120,
        bass_program=33,
        chord_program=25,
        bass=pattern("r - - r f - - - | r - - - f - | r - - f - -"),
        chords=pattern("c - c c - c c c | c - c c c - | c - c c c c"),
        calm=pattern("c - - - c - c - | c - - - c - | c - - c - c"),
        drums=DRUMS,
    ),
    Texture(
        "oom-pah",
        tempo=140,
        bass_program=32,
        chord_program=0,
        bass=pattern("r - - . f - - . | r - - - . . | r - . f - ."),
        chords=pattern(". . c - . . c - | . . c - c - | . c c . c c"),
        calm=pattern(". . c . . . c . | . . c - - - | . c - . c -"),
        drums=LIGHT_DRUMS,
    ),
    Texture(
        "held strings",
        tempo=70,
        bass_program=32,
        chord_program=48,
        bass=pattern("r - - - - - - - | r - - - - - | r - - - - -"),
        chords=pattern("c - - - - - - - | c - - - - - | c - - - - -"),
        calm=pattern("c - - - - - - - | c - - - - - | c - - - - -"),
        drums=LIGHT_DRUMS,
    ),
    Texture(
        "walking bass",
        tempo=140,
        bass_program=32,
        chord_program=0,
        bass=pattern("r - t - f - t - | r - t - f - | r - - f - -"),
        chords=pattern("c - - c - . . . | c - - c - . | c - - c - c"),
        calm=pattern("c - - - - - . . | c - - - . . | c - - - - ."),
        drums=SWING_DRUMS,
        is_for_swing=True,
    ),
)
