"""Facts of music and of General MIDI that many modules need."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from .arrays import Floats, Ints, starts_of_runs
from .errors import PiRhDyError

OCTAVE = 12  # semitones
PITCH_CLASS_NAMES = ("C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
MINOR_TONIC_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "G#", "A", "Bb", "B")
MODES = 2  # major and minor
RELATIVE_MINOR = 9  # semitones above the major tonic
_LETTERS_BY_FIFTHS = "FCGDAEB"
_FLATTEST_ROOT = 5  # fifths below the tonic: the Neapolitan
_KEY_NAME = re.compile(r"(?P<tonic>[A-G][b#]*)(?:[: ](?P<mode>maj|min)(?:or)?)?")
# ROTATIONS[k] reads a pitch-class profile as if pitch class k were C.
ROTATIONS = (np.arange(OCTAVE)[:, None] + np.arange(OCTAVE)) % OCTAVE

CHROMAS = 2**OCTAVE  # a chroma is a set of pitch classes as a mask, whose bit 0 is C
PITCH_CLASSES = (np.arange(CHROMAS)[:, None] >> np.arange(OCTAVE)) & 1  # each chroma as twelve zeros and ones
HIGHEST_CLASS = (PITCH_CLASSES * np.arange(OCTAVE)).max(axis=1)
CHROMA_SIZE = PITCH_CLASSES.sum(axis=1)

KEY_BITS = 7
MIDI_KEYS = 2**KEY_BITS
HIGHEST_KEY = MIDI_KEYS - 1
MIDDLE_C = 60
PIANO_KEYS = range(21, 109)
# [12, 128]: the keys of each major scale
SCALES = np.isin((np.arange(MIDI_KEYS) - np.arange(OCTAVE)[:, None]) % OCTAVE, [0, 2, 4, 5, 7, 9, 11])

# General MIDI, with programs from 0.
PROGRAMS = 128
PROGRAMS_IN_A_FAMILY = 8
PROGRAM_FAMILIES = PROGRAMS // PROGRAMS_IN_A_FAMILY
PIANO_PROGRAMS = range(8)
FRETTED_PROGRAMS = range(24, 40)
BASS_PROGRAMS = range(32, 40)
EFFECT_PROGRAMS = range(112, 128)
KIT_PROGRAMS = frozenset({0, 1, 8, 16, 24, 25, 32, 40, 48, 56})  # of General MIDI 2, GS and XG
KICKS = (35, 36)
SNARES = (37, 38, 39, 40)
CYMBALS = (42, 44, 46, 51)  # those that keep time
CRASHES = (49, 52, 55, 57)


def drum_groups(*groups: tuple[int, ...]) -> Ints:
    """For each key, the number of the group that has it. All other keys make one more group."""
    numbers = np.full(MIDI_KEYS, len(groups))
    for number, keys in enumerate(groups):
        numbers[list(keys)] = number
    return numbers


def pitch_class(name: str) -> int:
    """Of a letter with any sharps or flats, such as "F#" or "Cb"."""
    return (PITCH_CLASS_NAMES.index(name[0]) + name.count("#") - name.count("b")) % OCTAVE


def top_notes(chords: Ints, heights: Ints | Floats) -> Ints:
    """The row of each chord's highest note, by rising number of the chord. In a tie, the first row wins."""
    order = np.lexsort([-heights, chords])
    return order[starts_of_runs(chords[order])]


@dataclass(frozen=True)
class Key:
    """`major_tonic` is the pitch class of the tonic, or of the relative major for a minor key."""

    major_tonic: int
    minor: bool

    @classmethod
    def from_name(cls, name: str) -> Self:
        """In any spelling: "C# minor", "Db minor", or as annotations have it, "C#:min"."""
        parts = _KEY_NAME.fullmatch(name)
        if parts is None:
            raise PiRhDyError(f"{name!r} is no key such as F# minor or Bb:maj")
        return cls.of_tonic(pitch_class(parts["tonic"]), parts["mode"] == "min")

    @classmethod
    def of_tonic(cls, tonic: int, minor: bool) -> Self:
        return cls((tonic - RELATIVE_MINOR * minor) % OCTAVE, minor)

    @classmethod
    def of_number(cls, number: int) -> Self:
        tonic, minor = divmod(number - 1, MODES)
        return cls.of_tonic(tonic, bool(minor))

    @property
    def number(self) -> int:
        """1 for C major, 2 for C minor, 3 for Db major, and so on."""
        return 1 + self.tonic * MODES + self.minor

    @property
    def tonic(self) -> int:
        return (self.major_tonic + RELATIVE_MINOR * self.minor) % OCTAVE

    @property
    def name(self) -> str:
        """Spelt with the smaller key signature: Db major, but C# minor."""
        if self.minor:
            return f"{MINOR_TONIC_NAMES[self.tonic]} minor"
        return f"{PITCH_CLASS_NAMES[self.tonic]} major"

    @property
    def shift(self) -> int:
        """The smallest shift to C major or A minor, from -6 to 5 semitones."""
        return (OCTAVE // 2 - self.major_tonic) % OCTAVE - OCTAVE // 2


ALL_KEYS = [Key.of_number(number) for number in range(1, MODES * OCTAVE + 1)]


@cache
def spelling(key: Key) -> tuple[str, ...]:
    """The names of the twelve pitch classes in a key, without such names as Cb and E#.

    They are a stretch of the line of fifths, so C major has Bb and F#, and E major has G# and D.
    """
    tonic = key.name.split()[0]
    place = _LETTERS_BY_FIFTHS.index(tonic[0]) + len(_LETTERS_BY_FIFTHS) * (
        tonic.count("#") - tonic.count("b")
    )
    names = list(PITCH_CLASS_NAMES)
    for fifths in range(place - _FLATTEST_ROOT, place - _FLATTEST_ROOT + OCTAVE):
        sharps, letter = divmod(fifths, len(_LETTERS_BY_FIFTHS))
        name = _LETTERS_BY_FIFTHS[letter] + "#" * sharps + "b" * -sharps
        if len(names[pitch_class(name)]) == len(name):
            names[pitch_class(name)] = name
    return tuple(names)
