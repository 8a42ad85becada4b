"""The pitches of a progression: a bass line, and three voices that move as little as they can."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement, pairwise

import numpy as np

from pirhdy_tokenization.arrays import Bools, Floats, Ints
from pirhdy_tokenization.chords import Chord
from pirhdy_tokenization.music import OCTAVE

from .chord_forms import FOURTH
from .progressions import viterbi

# MIDI pitches. The two ranges do not meet, so the chords are always clear of the bass.
BASS_RANGE = range(28, 44)
CHORD_RANGE = range(45, 85)
USUAL_BASS = 37
DEEPEST_BASS = 23  # under a very low melody
LOWEST_CLEAR = 52  # below it, a close chord is muddy
LOWEST_THIRD = 48  # below it, two voices keep at least a fourth apart
USUAL_TOP = 65

VOICES = 3
BASS_GAP = 6  # semitones, at least, up to the lowest of them, and to the melody
# Costs, in semitones of movement.
MUD_COST = 1.2  # for each semitone under `LOWEST_CLEAR`
DRIFT_COST = 0.4  # for each semitone between the top voice and where it would like to be
GAP_COST = 7.0  # for each tone that nobody plays; the fifth of a seventh chord is not missed
RUB_COST = 4.0  # for a semitone between two voices, or from one to the melody
CROSSING_COST = 100.0


def bass_range(lowest_sung: int, lowest_voice: int) -> range:
    """At least an octave: well under the chord, and under the melody, as far as it can be."""
    stop = max(min(BASS_RANGE.stop, min(lowest_sung, lowest_voice) - BASS_GAP + 1), DEEPEST_BASS + OCTAVE)
    return range(min(BASS_RANGE.start, stop - OCTAVE), stop)


def nearest(pitch_class: int, pitch: float, within: range) -> int:
    return min((one for one in within if one % OCTAVE == pitch_class), key=lambda one: abs(one - pitch))


def bass_line(chords: Sequence[Chord], ranges: Sequence[range]) -> list[int]:
    """A pitch for each chord, by small moves that stay near the usual register."""
    line = [USUAL_BASS]
    for chord, within in zip(chords, ranges, strict=True):
        line.append(nearest((chord.root + chord.bass) % OCTAVE, (3 * line[-1] + USUAL_BASS) / 4, within))
    return line[1:]


def upper_voices(chords: Sequence[Chord], limits: Ints, is_above: Bools) -> Ints:
    """[chords, VOICES], rising. Each lies under its limit, or above it. Two voices may share a pitch."""
    choices, scores = [], []
    for chord, limit, lies_above in zip(chords, limits.tolist(), is_above, strict=True):
        voicings, costs = _voicings(chord)
        gap = voicings[:, 0] - limit if lies_above else limit - voicings[:, -1]
        usual_gap = 2 if lies_above else max(limit - USUAL_TOP, 2)
        costs = costs + DRIFT_COST * abs(gap - usual_gap) + RUB_COST * (gap == 1) + CROSSING_COST * (gap < 1)
        choices.append(voicings)
        scores.append(-costs)
    moves = (-abs(earlier[:, None] - later).sum(axis=2) for earlier, later in pairwise(choices))
    return np.array([voicings[at] for voicings, at in zip(choices, viterbi(scores, moves), strict=True)])


@cache
def _voicings(chord: Chord) -> tuple[Ints, Floats]:
    """All within an octave, and what each costs wherever the melody is. Low down, thin ones cost least."""
    tones = chord.pitch_classes
    pitches = [pitch for pitch in CHORD_RANGE if pitch % OCTAVE in tones]
    voicings = np.array(
        [one for one in combinations_with_replacement(pitches, VOICES) if one[-1] - one[0] < OCTAVE]
    )
    steps = np.diff(voicings)
    is_muddy = ((steps > 0) & (steps < FOURTH) & (voicings[:, :-1] < LOWEST_THIRD)).any(axis=1)
    voicings, steps = voicings[~is_muddy], steps[~is_muddy]
    needs = np.array([1.0, 2.0, 0.7, 1.5])[: len(tones)]  # of the root, third, fifth and seventh
    if len(tones) > VOICES:
        needs[2] = chord.triad == "dim"
    needs[np.array(tones) == (chord.root + chord.bass) % OCTAVE] = 0.1 if len(tones) > VOICES else 0.6
    is_missing = ~(voicings[:, :, None] % OCTAVE == tones).any(axis=1)
    costs = GAP_COST / 2 * (steps == 0) + RUB_COST * (steps == 1)
    mud = (LOWEST_CLEAR - voicings[:, 0]).clip(0)
    return voicings, costs.sum(axis=1) + GAP_COST * is_missing @ needs + MUD_COST * mud
