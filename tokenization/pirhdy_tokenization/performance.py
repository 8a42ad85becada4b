"""What a MIDI file plays, in its own ticks: the result of reading, whichever reader did it."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]

DEFAULT_MICROSECONDS_PER_QUARTER = 500_000


@dataclass(frozen=True, eq=False)
class Columns:
    """Arrays of one length that are indexed, joined and compared together."""

    def columns(self) -> dict[str, NDArray[Any]]:
        return dict(vars(self))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(column, getattr(other, name)) for name, column in vars(self).items()
        )

    @classmethod
    def concatenate(cls, parts: "list[Self]") -> Self:
        return cls(*[np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)])


@dataclass(frozen=True, eq=False)
class Notes(Columns):
    """Notes, in ticks as read and in steps once quantised. `track` indexes the file's tracks."""

    start: Ints
    end: Ints
    pitch: Ints
    velocity: Ints
    track: Ints


@dataclass(frozen=True)
class TimeSignature:
    time: int
    numerator: int
    denominator: int


@dataclass(frozen=True)
class Performance:
    """Tracks are numbered as in `symusic.Score.tracks`: by chunk, then channel, then program."""

    notes: Notes
    drums: Notes
    names: list[str]
    programs: list[int]
    ticks_per_quarter: int
    time_signatures: list[TimeSignature]
    tempo_ticks: Ints
    tempo_microseconds: Ints
    warnings: tuple[str, ...] = ()


def starts_of_runs(values: NDArray[Any]) -> Bools:
    """True where a value differs from the one before it."""
    first = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


def spans(starts: Ints, lengths: Ints) -> Ints:
    """`arange(start, start + length)` for each pair, joined."""
    lengths = lengths.astype(np.int64, copy=False)
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
