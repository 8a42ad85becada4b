"""What a MIDI file plays, in its own ticks: the result of reading, whichever reader did it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pirhdy_tokenization.arrays import Bools, Columns, Ints

DEFAULT_MICROSECONDS_PER_QUARTER = 500_000


@dataclass(frozen=True, eq=False)
class Notes(Columns):
    """Notes, in ticks as read and in steps once quantised. `track` indexes the file's tracks."""

    start: Ints
    end: Ints
    pitch: Ints
    velocity: Ints
    track: Ints


@dataclass(frozen=True, eq=False)
class Pedals(Columns):
    """The ticks at which a track's sustain pedal goes down and comes up again."""

    down: Ints
    up: Ints
    track: Ints

    @classmethod
    def of(cls, rows: Sequence[tuple[int, int, int]]) -> Self:
        return cls(*np.array(rows, dtype=np.int64).reshape(-1, 3).T)


@dataclass(frozen=True)
class TimeSignature:
    time: int
    numerator: int
    denominator: int


@dataclass(frozen=True)
class Performance:
    """Tracks are numbered as in `symusic.Score.tracks`: by chunk, then channel, then program.

    `released` says of each pitched note whether the file ends it. A drum that it does not has a negative end.
    """

    notes: Notes
    drums: Notes
    names: list[str]
    programs: list[int]
    ticks_per_quarter: int
    time_signatures: list[TimeSignature]
    tempo_ticks: Ints
    tempo_microseconds: Ints
    pedals: Pedals
    released: Bools
    warnings: tuple[str, ...] = ()
