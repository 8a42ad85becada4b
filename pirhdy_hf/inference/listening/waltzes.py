"""The oom-pah-pah of waltzes, mazurkas and their kin: a bass note, and two chords above it.

At a fast tempo the networks take such a bar for one beat. The texture itself says that it has three.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pirhdy_tokenization import NoteList
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.notes.note_list import DRUMS

MIN_WALTZ_SHARE = 0.1  # of the time
BACKING_SHARE = 0.6  # of the notes, from the lowest up
CHORD_SECONDS = 0.05  # from one note of a chord to the next
MIN_BASS_DEPTH = 3  # in semitones, under both chords
SHORTEST_BEAT_SECONDS = 0.16
LONGEST_BEAT_SECONDS = 0.8
MIN_MOVING_BASS = 0.4  # the share of the bars after which the bass changes
MAX_UNEVENNESS = 1.6  # the longest beat of a bar, in its shortest


def waltz_bars(notes: NoteList) -> Floats:
    """[bars, 4]: the seconds of each such bar's three beats, and of the bass note after it.

    There are none unless they fill a good part of the piece.
    """
    bars = _oom_pah_pahs(notes)
    return bars if np.ptp(bars, axis=1).sum() >= MIN_WALTZ_SHARE * np.ptp(notes.onset) else bars[:0]


def _oom_pah_pahs(notes: NoteList) -> Floats:
    notes = notes[(notes.program != DRUMS) & notes.heard]
    if not len(notes):
        return np.zeros((0, 4))
    notes = notes[notes.onset.argsort()]
    firsts = np.flatnonzero(np.diff(notes.onset, prepend=-1) > CHORD_SECONDS)
    size, lowest = np.diff(firsts, append=len(notes)), np.minimum.reduceat(notes.pitch.astype(int), firsts)
    # The tune's notes come in between, so a single note is the backing's only if it is under the next chord.
    is_backing = (size > 1) & (lowest <= np.quantile(notes.pitch, BACKING_SHARE))
    next_chord = np.append(lowest[is_backing], 0)[is_backing.cumsum()]
    is_backing |= lowest + MIN_BASS_DEPTH <= next_chord
    if is_backing.sum() < 4:
        return np.zeros((0, 4))
    time, size, lowest = (
        sliding_window_view(column[is_backing], 4) for column in (notes.onset[firsts], size, lowest)
    )
    beats = np.diff(time, axis=1)
    shortest, longest = beats.min(axis=1), beats.max(axis=1)
    fits = lowest[:, [0, 3]].max(axis=1) + MIN_BASS_DEPTH <= lowest[:, 1:3].min(axis=1)
    fits &= size[:, 1:3].min(axis=1) >= 2
    fits &= size[:, 0] <= size[:, 1:3].max(axis=1)  # chords on all three are a ballad's triplets
    fits &= (shortest >= SHORTEST_BEAT_SECONDS) & (longest <= LONGEST_BEAT_SECONDS)
    fits &= longest <= MAX_UNEVENNESS * shortest
    bars, basses = time[fits], lowest[fits][:, [0, 3]]
    # One such bar alone may be a syncopation in four, and over a bass that stays they are triplets.
    in_a_row = np.isin(bars[:, 0], bars[:, 3]) | np.isin(bars[:, 3], bars[:, 0])
    moves = np.count_nonzero(in_a_row & (basses[:, 0] != basses[:, 1]))
    return bars[in_a_row & (moves >= MIN_MOVING_BASS * in_a_row.sum())]
