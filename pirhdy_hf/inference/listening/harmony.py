"""From what the network believes about each beat to a sequence of chords, and one of keys."""

from collections.abc import Sequence

import numpy as np

from pirhdy_tokenization.arrays import Floats, Ints, starts_of_runs, where
from pirhdy_tokenization.chords import CHORD_CLASSES, NO_CHORD, Chord
from pirhdy_tokenization.music import ALL_KEYS, Key, spelling
from pirhdy_tokenization.notes.annotations import Span

# Chosen on validation songs. All are in nats.
TRIAD_CHANGE_COST = 0.7
FORM_CHANGE_COST = 1.0
RARE_TRIAD_COST = 1.0  # a chord is called suspended, diminished or augmented only if it plainly is
KEY_CHANGE_COST = 20.0

_CHORDS = [Chord.of_class(number) for number in range(1, CHORD_CLASSES)]
# For each class, that of its plain triad in root position.
TRIADS = np.array([0, *(Chord(chord.root, chord.triad).number for chord in _CHORDS)])
_PLAIN, _TRIAD_OF = np.unique(TRIADS, return_inverse=True)
_IS_RARE = np.array([False, *(chord.triad not in ("maj", "min") for chord in _CHORDS)])[_PLAIN]
_RELATIVE_KEYS = [Key(key.major_tonic, not key.minor).number for key in ALL_KEYS]


def best_path(scores: Floats, change_cost: float) -> Ints:
    """The Viterbi path through [steps, classes], where every change of class costs the same."""
    totals = np.empty_like(scores)
    total = totals[0] = scores[0]
    for step in range(1, len(scores)):
        total = totals[step] = np.maximum(total - total.max(), -change_cost) + scores[step]
    path = totals.argmax(axis=1)
    stays = totals >= totals.max(axis=1, keepdims=True) - change_cost
    for step in range(len(scores) - 2, -1, -1):
        if stays[step, path[step + 1]]:
            path[step] = path[step + 1]
    return path


def choose_chords(log_probabilities: Floats) -> Ints:
    """First the triads, each with the probability of all its forms; then their sevenths and inversions."""
    of_triads = np.exp(log_probabilities) @ np.eye(len(_PLAIN), dtype=np.float32)[_TRIAD_OF]
    triads = best_path(np.log(of_triads + 1e-9) - RARE_TRIAD_COST * _IS_RARE, TRIAD_CHANGE_COST)
    return best_path(np.where(triads[:, None] == _TRIAD_OF, log_probabilities, -np.inf), FORM_CHANGE_COST)


def choose_keys(with_states: Floats, by_chroma: Floats) -> Ints:
    """The scale is judged with the encoder's states. Between its major and its minor key, chroma decides.

    The encoder knows that choice by heart for its training songs, so the head trusts it too much on others.
    There is always a key, so class 0 is never chosen.
    """
    heard, plain = (np.logaddexp(own[:, 1:], own[:, _RELATIVE_KEYS]) for own in (with_states, by_chroma))
    return 1 + best_path(heard + by_chroma[:, 1:] - plain, KEY_CHANGE_COST)


def chord_spans(chords: Ints, keys: Ints, times: Floats) -> list[Span]:
    """`times` has the borders of the beats. A chord is spelt as in the key in which it starts."""
    starts = where(starts_of_runs(chords))
    labels = [
        _CHORDS[chord - 1].label(spelling(Key.of_number(key))) if chord else NO_CHORD
        for chord, key in zip(chords[starts].tolist(), keys[starts].tolist(), strict=True)
    ]
    return as_spans(starts, labels, times)


def key_spans(keys: Ints, times: Floats) -> list[Span]:
    starts = where(starts_of_runs(keys))
    return as_spans(starts, [Key.of_number(key).name for key in keys[starts].tolist()], times)


def as_spans(first_beats: Ints, labels: Sequence[str], times: Floats) -> list[Span]:
    """Each lasts until the next."""
    borders = times[np.append(first_beats, len(times) - 1)].round(4).tolist()
    return [Span(*one) for one in zip(borders[:-1], borders[1:], labels, strict=True)]
