"""Short figures that a song shares with its other versions, as hashes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .hashing import mix
from .key import OCTAVE
from .lines import PITCH_CLASSES, Lines
from .meter import BARS_PER_PHRASE, STEPS_PER_QUARTER
from .performance import Columns, Floats, Ints, spans, starts_of_runs
from .phrases import Phrases

KIND_BITS, ID_BITS = 4, 31
MOTIF_FEATURES = 4
MAX_MOTIFS = 2**14
HALF_BAR = 2 * STEPS_PER_QUARTER
HALF_BARS = 2 * BARS_PER_PHRASE
MIDDLE_C, BASS_BELOW_OCTAVE = 60, 3
_MAJOR, _MINOR = [13, 0, 0, 0, 10, 0, 0, 10, 0, 0, 0, 0], [13, 0, 0, 10, 0, 0, 0, 10, 0, 0, 0, 0]
_TRIADS = np.array([np.roll(triad, root) for triad in (_MAJOR, _MINOR) for root in range(OCTAVE)])


@dataclass(frozen=True, eq=False)
class Motifs(Columns):
    """Each distinct motif once. An id's lowest `KIND_BITS` are its kind, from 1.

    `features` are the logarithm of its count, whether the melody has it, whether several parts have
    it, and its height in octaves above middle C.
    """

    ids: Ints
    features: Floats


def find_motifs(phrases: Phrases, lines: Lines) -> Motifs:
    found = list(_occurrences(phrases, lines))
    hashes = [
        mix(*columns).astype(np.int64) << KIND_BITS | kind for kind, (columns, _) in enumerate(found, 1)
    ]
    ids = np.concatenate(hashes) % 2**ID_BITS
    order = np.argsort(ids)
    ids, where = ids[order], Lines.concatenate([notes for _, notes in found])[order]
    first = np.flatnonzero(starts_of_runs(ids))
    counts = np.diff(first, append=len(ids))
    lowest, highest = np.minimum.reduceat(where.part, first), np.maximum.reduceat(where.part, first)
    height = (np.add.reduceat(where.pitch, first) / counts - MIDDLE_C) / OCTAVE
    motifs = Motifs(
        ids[first],
        np.stack([np.log(counts), lowest == 0, lowest != highest, height], axis=1).astype(np.float32),
    )
    return (
        motifs[np.sort(np.argsort(-counts, kind="stable")[:MAX_MOTIFS])]
        if len(motifs) > MAX_MOTIFS
        else motifs
    )


def _occurrences(phrases: Phrases, lines: Lines) -> Iterator[tuple[list[Ints], Lines]]:
    """For each kind of motif: the columns that spell each occurrence, and its first note."""
    notes, chords = lines.moving(), _chords(phrases).moving()
    intervals, sixteenths = notes.intervals(), (notes.waits() + 1) // 2
    pitch_class, in_half_bar = notes.pitch % OCTAVE, (notes.time + 1) % HALF_BAR // 2
    # (line, notes in the motif, columns for each step between them, columns for the first note)
    kinds: list[tuple[Lines, int, list[Ints], list[Ints]]] = [
        (notes, 4, [intervals], []),
        (notes, 6, [intervals], []),
        (notes, 3, [intervals, sixteenths], []),
        (notes, 5, [intervals, sixteenths], []),
        (notes, 5, [intervals % OCTAVE], [pitch_class]),
        (notes, 2, [intervals % OCTAVE, sixteenths], [pitch_class, in_half_bar]),
        (chords, 5, [chords.pitch], []),
        (chords, 4, [chords.pitch, chords.waits()], []),
    ]
    for line, size, steps, heads in kinds:
        first, columns = line.windows(size, *steps)
        yield [*columns, *(head[first] for head in heads)], line[first]


def _chords(phrases: Phrases) -> Lines:
    """The triad that fits each half bar best, as a line of its own."""
    events, row = phrases.events, phrases.row_of_events()
    length = phrases.rows.length[row].astype(np.int64)
    start = events.time.astype(np.int64) * HALF_BARS  # in units of 1/length of a half bar, to stay exact
    end = start + events.duration.astype(np.int64) * HALF_BARS
    count = -(-end // length) - start // length
    slot, event = spans(start // length, count), np.repeat(np.arange(len(events)), count)
    weight = np.minimum(end[event], (slot + 1) * length[event]) - np.maximum(
        start[event], slot * length[event]
    )
    weight *= 1 + (events.octave[event] < BASS_BELOW_OCTAVE)
    slot += phrases.rows.index[row[event]] * HALF_BARS
    order = np.argsort(slot, kind="stable")
    first = np.flatnonzero(starts_of_runs(slot[order]))
    profile = np.add.reduceat(PITCH_CLASSES[events.chroma[event[order]]] * weight[order, None], first)
    part = np.full(len(first), -1)
    return Lines(
        part, slot[order[first]], (profile @ _TRIADS.T).argmax(axis=1) + MIDDLE_C - OCTAVE, part == 0
    )
