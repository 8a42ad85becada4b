"""From a network's belief about each beat to the triads that a musician would put under a melody.

The network and arrangers' habits say what is likely. The rules say what is allowed, whatever the weights.
Triads are numbered from C major to B major, and then from C minor. The tables are for C major and A minor.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pirhdy_tokenization.arrays import Bools, Floats, Ints
from pirhdy_tokenization.chords import CHORD_CLASSES, Chord
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.music import OCTAVE, ROTATIONS, Key, pitch_class

from .pulse import BAR_LINE, QUARTER, WEAK, Pulse
from .scale import DEGREE_OF_CLASS, Scale

TRIADS = [Chord(root, quality) for quality in ("maj", "min") for root in range(OCTAVE)]
TONES = np.array([np.isin(np.arange(OCTAVE), chord.pitch_classes) for chord in TRIADS])

# All scores and costs are in nats; those of a beat are for a quarter note.
LEAST_PROBABILITY = 0.01  # so that the network's doubt cannot outweigh a rule
RULE = 30.0  # for breaking one
HEAD_WEIGHT = 1.0  # beside the habits. They err in other places, so the two together beat either.
FIT_WEIGHT = 0.5  # of how the notes suit a triad, beside the habits
ACCENT_WEIGHTS = np.array([1.5, 1.0, 0.25])  # of the note on a beat, beside its length; by the beat's accent
HOME_BONUS = 0.6  # for the tonic of a modal tune, which the habits do not know
STANDSTILL_COST = 1.0  # for keeping a chord over a bar line
WEAK_CHANGE_COST = 1.0  # for changing it on a weak beat
CADENCE_BONUS = 1.0
ODD_MOVE_COST = 1.5
PAUSE = 3 * QUARTER  # from one onset to the next, at the end of a phrase

# The habits are percentages, counted on the training songs of POP909-CL by `pirhdy_eval`'s `SmallHmm`.
# A row for each of C, Dm, Em, F, G and Am. First the melody's notes over it, from C to B.
NOTES = np.array(
    [
        [26, 10, 35, 2, 20, 5, 2],
        [15, 39, 13, 12, 5, 14, 1],
        [7, 13, 27, 1, 33, 7, 11],
        [27, 9, 11, 7, 10, 33, 3],
        [11, 34, 12, 2, 23, 8, 10],
        [24, 6, 20, 1, 7, 37, 4],
    ]
)
# Then the triad that follows it: at a bar line, on another strong beat, and on a weak one.
CHANGES = np.array(
    [
        [[29, 11, 6, 16, 11, 20], [68, 3, 4, 4, 11, 5], [96, 1, 1, 1, 2, 1]],
        [[5, 19, 11, 6, 40, 9], [2, 49, 7, 3, 28, 5], [1, 94, 1, 1, 3, 1]],
        [[3, 13, 16, 26, 3, 33], [1, 4, 50, 6, 3, 31], [1, 1, 94, 1, 1, 3]],
        [[18, 6, 12, 18, 32, 5], [6, 2, 8, 44, 33, 2], [1, 1, 1, 93, 4, 1]],
        [[37, 3, 9, 12, 13, 22], [16, 1, 3, 4, 64, 9], [1, 1, 1, 1, 96, 1]],
        [[6, 20, 10, 20, 9, 29], [3, 6, 6, 7, 8, 65], [1, 1, 1, 1, 1, 96]],
    ]
)
# Each triad has the habits of the key's own on the same letter. One on B has those of G.
HABITS_OF = np.array([0, 1, 2, 3, 4, 5, 4])[np.tile(DEGREE_OF_CLASS, 2)]


def triad(symbol: str) -> int:
    return pitch_class(symbol.removesuffix("m")) + OCTAVE * symbol.endswith("m")


def triad_of(chord: Chord) -> int:
    """The nearest one."""
    return chord.root + OCTAVE * (chord.triad in ("min", "dim"))


def moved(triads: Ints, semitones: Ints | int) -> Ints:
    return triads // OCTAVE * OCTAVE + (triads + semitones) % OCTAVE


# A chord from outside the key, the note in the melody that calls for it, and the notes that it displaces.
BORROWED = {
    triad(symbol): (pitch_class(called_by), [pitch_class(name) for name in displaced])
    for symbol, called_by, displaced in [
        ("D", "F#", "F"),
        ("E", "G#", "G"),
        ("A", "C#", "C"),
        ("B", "D#", "DF"),
        ("Bb", "Bb", "B"),
        ("Gm", "Bb", "B"),
        ("Cm", "Eb", "E"),
        ("Fm", "Ab", "A"),
    ]
}
LEADING_NOTE = pitch_class("G#")
SUBTONIC = pitch_class("G")
# By mode, major first.
TONIC = np.array([triad("C"), triad("Am")])
DOMINANT = np.array([triad("G"), triad("E")])
SUBDOMINANT = np.array([triad("F"), triad("Dm")])
# What else leads to the tonic, in a tune whose mode has it.
APPROACHES = [list(map(triad, symbols.split())) for symbols in ("F Bb", "Dm D G Em Bb")]

# [12, triads]: how a melody's note suits a triad: as one of its tones, a semitone above or below one, or not.
SUITS = np.select([TONES.T, np.roll(TONES.T, 1, axis=0), np.roll(TONES.T, -1, axis=0)], [1, -1.5, -0.7], -0.3)
_CHORDS = [Chord.of_class(number) for number in range(1, CHORD_CLASSES)]
_TRIAD_OF_CLASS = np.array([[Chord(one.root, one.triad) == own for own in TRIADS] for one in _CHORDS])


@dataclass(frozen=True)
class Setting:
    """What there is to harmonise: the melody as it sounds, and for each beat a key's number and a belief.

    `belief` is [beats, CHORD_CLASSES], the probabilities of the chord head.
    """

    melody: Notes
    pulse: Pulse
    keys: Ints
    belief: Floats

    @cached_property
    def major_tonic(self) -> Ints:
        return np.array([Key.of_number(key).major_tonic for key in self.keys.tolist()])

    @cached_property
    def mode(self) -> Ints:
        return np.array([Key.of_number(key).minor for key in self.keys.tolist()], dtype=np.int64)

    @cached_property
    def scales(self) -> list[Scale]:
        """For each beat, the mode that the melody has in its key."""
        keys = self.keys[self.pulse.at(self.melody.start)]
        used = {number: Key.of_number(number) for number in set(self.keys.tolist())}
        found = {
            number: Scale.of(self.melody.pitch[keys == number] + key.shift, key.minor)
            for number, key in used.items()
        }
        return [found[number] for number in self.keys.tolist()]

    @cached_property
    def sung(self) -> Floats:
        """[beats, 12]: the share of each beat for which the melody has each pitch class."""
        return self.pulse.chroma(self.melody)

    @cached_property
    def on_the_beat(self) -> Floats:
        """[beats, 12]: one for the pitch class that sounds just after each beat's start, if any does."""
        found, moments = np.zeros_like(self.sung), self.pulse.start + 1
        last = self.melody[(self.melody.start.searchsorted(moments, side="right") - 1).clip(0)]
        found[np.arange(len(found)), last.pitch % OCTAVE] = (last.start <= moments) & (moments < last.end)
        return found

    @cached_property
    def triad_belief(self) -> Floats:
        """[beats, triads]: each with the probability of all its forms."""
        return self.belief[:, 1:] @ _TRIAD_OF_CLASS

    def in_c(self, chroma: Floats) -> Floats:
        """[beats, 12], as if each beat were in C major or A minor."""
        return np.take_along_axis(chroma, ROTATIONS[self.major_tonic], axis=1)


def beat_scores(setting: Setting) -> Floats:
    """[beats, triads]."""
    pulse, sung = setting.pulse, setting.in_c(setting.sung)
    stressed = sung + ACCENT_WEIGHTS[pulse.accent, None] * setting.in_c(setting.on_the_beat)
    scores = sung @ np.log(NOTES[HABITS_OF][:, DEGREE_OF_CLASS].T / 100) + FIT_WEIGHT * stressed @ SUITS
    scores[np.arange(len(pulse)), TONIC[setting.mode]] += [
        HOME_BONUS * one.is_modal for one in setting.scales
    ]
    quarters = ((pulse.end - pulse.start) / QUARTER)[:, None]
    scores = quarters * scores + _phrase_ends(setting) + _close(setting) - RULE * _breaches(setting)
    in_c = moved(np.arange(len(TRIADS)), -setting.major_tonic[:, None])
    believed = np.log(setting.triad_belief + LEAST_PROBABILITY)
    return np.take_along_axis(scores, in_c, axis=1) + HEAD_WEIGHT * quarters * believed


def _breaches(setting: Setting) -> Floats:
    """[beats, triads] in C. A chord leaves the scale only with the melody, and never contradicts it."""
    sung, scales = setting.in_c(setting.sung), setting.scales
    in_bar, in_scale = setting.pulse.by_bar(sung) > 0, np.array([scale.has for scale in scales])
    has_leading_note = np.array([scale.leading_note for scale in scales])
    breaches = 3.0 * (~in_scale @ TONES.T)  # worse than any other breach
    for chord, (called_by, displaced) in BORROWED.items():
        is_called = in_bar[:, called_by] | (has_leading_note & (chord == DOMINANT[1]))
        breaches[is_called, chord] = sung[is_called][:, displaced].any(axis=1)
    leads = (setting.mode == 1) & (sung[:, LEADING_NOTE] > 0)
    breaches[leads] += TONES[:, SUBTONIC]
    is_stressed = sung[:, LEADING_NOTE] + setting.in_c(setting.on_the_beat)[:, LEADING_NOTE] / 4 > 0.55
    is_outlined = sung @ ~_with_its_seventh(DOMINANT[1]) == 0
    breaches[leads & (is_stressed | is_outlined)] += np.arange(len(TRIADS)) != DOMINANT[1]
    return breaches


def _with_its_seventh(dominant: int) -> Bools:
    return np.isin(np.arange(OCTAVE), Chord(dominant, "7").pitch_classes)


def _phrase_ends(setting: Setting) -> Floats:
    """[beats, triads] in C. A tune opens on the tonic if it can, and pauses on that or on the dominant."""
    melody, pulse = setting.melody, setting.pulse
    bonus = np.zeros((len(pulse), len(TRIADS)))
    first = max(pulse.landing(melody.start[0]), int(pulse.bar.searchsorted(0)))
    bonus[first, TONIC[setting.mode[first]]] += 2 * CADENCE_BONUS
    for note in np.flatnonzero(np.diff(melody.start) >= PAUSE):
        beat = pulse.landing(melody.start[note])
        goals = np.array([TONIC, DOMINANT])[:, setting.mode[beat]]
        degree = (melody.pitch[note] - setting.major_tonic[beat]) % OCTAVE
        bonus[beat : beat + 2, goals] += CADENCE_BONUS * TONES[goals, degree]
    return bonus


def _close(setting: Setting) -> Floats:
    """[beats, triads] in C. A last note of the tonic chord gets that chord, after the dominant if it fits."""
    melody, pulse = setting.melody, setting.pulse
    bonus = np.zeros((len(pulse), len(TRIADS)))
    last = min(pulse.landing(melody.start[-1]), int(pulse.at(melody.end[-1] - 1)))
    mode, degree = setting.mode[last], (melody.pitch[-1] - setting.major_tonic[last]) % OCTAVE
    if degree == TONIC[1 - mode] % OCTAVE and not TONES[TONIC[mode], degree]:
        mode = 1 - mode  # it closes in the relative key
    if not TONES[TONIC[mode], degree]:  # it stays open
        bonus[last:] += RULE / 2 * TONES[:, degree]
        bonus[last:, [DOMINANT[mode], SUBDOMINANT[mode]]] += [3 * CADENCE_BONUS, 2 * CADENCE_BONUS]
        return bonus
    bonus[last:, TONIC[mode]] += RULE
    if last and pulse.accent[last] != WEAK:
        before = setting.in_c(setting.sung)[last - 1]
        if melody.start[-1] < pulse.start[last]:
            before[degree] = 0  # an anticipation
        if before @ _with_its_seventh(DOMINANT[mode]) >= before.sum() / 2:
            bonus[last - 1, DOMINANT[mode]] += RULE / 2
        fits = TONES[APPROACHES[mode]] @ before >= before.sum() / 2
        bonus[last - 1, APPROACHES[mode]] += RULE / 4 * fits
    return bonus


@cache
def _move_scores(major_tonic: int, accent: int) -> Floats:
    """[triads, triads]: from the row's to the column's, on a beat with this accent."""
    triads = np.arange(len(TRIADS))
    rise, stays = (triads - triads[:, None]) % OCTAVE, np.eye(len(TRIADS), dtype=bool)
    scores = np.log(CHANGES[HABITS_OF, accent][:, HABITS_OF] / 100)
    scores[(HABITS_OF[:, None] == HABITS_OF) & ~stays] = scores.min()
    dominants = [triad(symbol) for symbol in "EAB"]
    scores[dominants] -= ODD_MOVE_COST * ~np.isin(rise[dominants], (0, 1, 2, 5))
    scores -= np.where(stays, STANDSTILL_COST * (accent == BAR_LINE), WEAK_CHANGE_COST * (accent == WEAK))
    in_c = moved(triads, -major_tonic)
    return scores[np.ix_(in_c, in_c)]


def choose_triads(setting: Setting, scores: Floats) -> Ints:
    moves = map(_move_scores, setting.major_tonic[1:].tolist(), setting.pulse.accent[1:].tolist())
    return np.array(viterbi(list(scores), moves))


def viterbi(scores: Sequence[Floats], moves: Iterable[Floats]) -> list[int]:
    """The best choice at each step. `moves` has the [earlier, later] scores between each two steps."""
    total, links = scores[0], []
    for own, move in zip(scores[1:], moves, strict=True):
        totals = total[:, None] + move
        links.append(totals.argmax(axis=0))
        total = totals.max(axis=0) + own
    path = [int(total.argmax())]
    for earlier in reversed(links):
        path.append(int(earlier[path[-1]]))
    return path[::-1]
