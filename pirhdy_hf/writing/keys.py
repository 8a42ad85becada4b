"""The keys of a tune. First it is cut where its key changes, and then each stretch is judged as a whole.

The key head has a bounded say, so no weights spoil a plain case.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pirhdy_hf.inference.listening.harmony import best_path
from pirhdy_tokenization.arrays import Columns, Floats, Ints, starts_of_runs, where
from pirhdy_tokenization.beats.metre import Bars, PhraseGrid
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.music import ALL_KEYS, MODES, OCTAVE, ROTATIONS, SCALES, Key

from .pulse import DOTTED_QUARTER, QUARTER
from .scale import WHITE_KEYS, Scale

# How much of a tune lies so many semitones above the tonic, in major and in minor.
DEGREE_SHARES = np.array(
    [
        [0.195, 0.006, 0.135, 0.008, 0.170, 0.070, 0.009, 0.180, 0.008, 0.130, 0.009, 0.080],
        [0.215, 0.005, 0.100, 0.150, 0.006, 0.130, 0.009, 0.205, 0.050, 0.010, 0.090, 0.030],
    ]
)
_SHARES = np.array([np.roll(DEGREE_SHARES[int(key.minor)], key.tonic) for key in ALL_KEYS])
IS_OUTSIDE = _SHARES < 0.02  # [keys, 12]. A minor key has its leading note too.
_TONICS, _IS_MINOR, _SCALES = np.array([(key.tonic, key.minor, key.major_tonic) for key in ALL_KEYS]).T
_BY_SCALE = _SCALES.argsort().reshape(OCTAVE, MODES)

# Evidence in nats, chosen on lead sheets and pop melodies, whole and cut short.
HEAD_WEIGHT = 0.15  # beside the notes, for each quarter note
BAND_WEIGHT = 0.5  # in its place where most notes are a backing, which the head hears better
CHANGE_COST = 10.0
# Bars repeat each other, so for the tonic the notes' evidence grows only with the root of their number.
NOTES_WEIGHT = 1.8
MAX_QUARTERS = 128
OPENING_BONUS = 2.6  # if the first bar has only notes of the tonic's triad
ENDING_BONUS = 2.6  # for a long last note on the tonic
FINISHED_BARS = 12  # a shorter tune may well be unfinished, and gets a share of that
MINOR_COST = 0.4
MODAL_COST = 1.7  # for being Dorian, Phrygian or Mixolydian
SIGNATURE_BONUS = 4.0  # for each key with its scale, if no other scale holds the notes better
STATED_MINOR_BONUS = 4.0  # many programs write every signature as major, so that says less
STATED_MAJOR_BONUS = 0.5
LEEWAY = 0.02  # the share of the notes that may lie outside a signature for nothing


@dataclass(frozen=True, eq=False)
class Keys(Columns):
    """Stretches, each from the step `start` until the next, with their `Key.number`."""

    start: Ints
    number: Ints

    def numbers_at(self, steps: Ints) -> Ints:
        return self.number[(self.start.searchsorted(steps, side="right") - 1).clip(0)]

    def at(self, step: int) -> Key:
        return Key.of_number(int(self.numbers_at(np.array([step]))[0]))


def local_keys(notes: Notes, bars: Bars, stated: Ints, believed: Floats) -> Keys:
    """For notes in order and in steps: their signatures' numbers or 0, and the head's [notes, keys].

    The melody is track 0.
    """
    believed = believed * (BAND_WEIGHT if np.mean(notes.track > 0) > 0.5 else HEAD_WEIGHT)
    numbers, firsts, row = np.unique(bars.at(notes.start), return_index=True, return_inverse=True)
    quarters = np.minimum((notes.end - notes.start) / QUARTER, 2)
    # A bar of chords is no more evidence than a bar of melody.
    bar_quarters = (bars.start(numbers + 1) - bars.start(numbers)) / QUARTER
    quarters *= np.minimum(bar_quarters / np.bincount(row, quarters), 1)[row]
    scores = quarters[:, None] * (np.log(_SHARES.T)[notes.pitch % OCTAVE] + believed)
    is_restated = starts_of_runs(stated[firsts])
    sections = np.split(np.add.reduceat(scores, firsts), where(is_restated)[1:])
    path = np.concatenate([best_path(section, CHANGE_COST) for section in sections])
    borders, found = firsts[is_restated | starts_of_runs(path)], []
    for first, stop in pairwise([*borders, len(notes)]):
        own = slice(first, stop)
        evidence = _of_the_notes(notes[own], quarters[own], believed[own], int(stated[first]))
        found.append(1 + np.argmax(evidence + _of_the_ends(notes[own], bars, stop == len(notes))))
    keys = Keys(np.append(0, bars.start(numbers[row[borders[1:]]])), np.array(found))
    return keys[starts_of_runs(keys.number)]


def _of_the_notes(notes: Notes, quarters: Floats, believed: Floats, stated: int) -> Floats:
    """[keys]. A key is heard in the mode that the notes give it, and a signature counts for that."""
    chroma = np.bincount(notes.pitch % OCTAVE, quarters, OCTAVE) / quarters.sum()
    weight = NOTES_WEIGHT * min(quarters.sum(), MAX_QUARTERS) ** 0.5
    evidence = weight * np.average(believed, axis=0, weights=quarters) - MINOR_COST * _IS_MINOR
    outside = (IS_OUTSIDE @ chroma)[_BY_SCALE].min(axis=1)
    signature = Key.of_number(stated)
    is_borne_out = stated and outside[signature.major_tonic] <= outside.min() + LEEWAY
    for number, key in enumerate(ALL_KEYS):
        scale, in_c = Scale.of(notes.pitch + key.shift, key.minor), ROTATIONS[key.major_tonic]
        shares = _SHARES[number, in_c]
        shares[scale.classes] = shares[WHITE_KEYS]
        evidence[number] += weight * chroma[in_c] @ np.log(shares) - MODAL_COST * scale.is_modal
        if is_borne_out and SCALES[signature.major_tonic, in_c[scale.classes]].all():
            evidence[number] += SIGNATURE_BONUS
    if is_borne_out:
        evidence[stated - 1] += STATED_MINOR_BONUS if signature.minor else STATED_MAJOR_BONUS
    return evidence


def _of_the_ends(notes: Notes, bars: Bars, is_last: bool) -> Floats:
    """[keys]. Tunes open in the tonic's triad, and finished ones rest on the tonic as their lowest note."""
    bar = bars.at(notes.start) - PhraseGrid.of(bars, int(notes.start[0])).first
    opening, ending = notes[bar <= 0], notes[notes.end > notes.start[-1]]
    degrees = (opening.pitch[:, None] - _TONICS) % OCTAVE
    is_in_triad = (degrees == 0) | (degrees == 4 - _IS_MINOR) | (degrees == 7)
    evidence = OPENING_BONUS * np.average(is_in_triad, axis=0, weights=opening.end - opening.start)
    bass, finished = ending.pitch.argmin(), min((bar[-1] + 1) / FINISHED_BARS, 1)
    if is_last and ending.end[bass] - ending.start[bass] >= DOTTED_QUARTER:
        evidence[ending.pitch[bass] % OCTAVE == _TONICS] += ENDING_BONUS * finished
    return evidence
