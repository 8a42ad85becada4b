"""Array types, and the few operations on columns and runs that every step needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]

SINGLE_THREAD_MULTIPLICATIONS = 2**18  # the largest matrix product that OpenBLAS keeps in one thread


@dataclass(frozen=True, eq=False)
class Columns:
    """Arrays of one length that are indexed, joined and compared together."""

    def columns(self) -> dict[str, NDArray[Any]]:
        """Look at the arrays by name.

        Returns:
            Each field's array, not copied.
        """
        return dict(vars(self))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.shape == (len(self),):
            rows = where(rows)  # once, instead of once for each column
        return type(self)(*[column[rows] for column in vars(self).values()])

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(column, getattr(other, name)) for name, column in vars(self).items()
        )

    @classmethod
    def concatenate(cls, parts: "list[Self]") -> Self:
        """Join several of these end to end.

        Args:
            parts: At least one.

        Returns:
            The rows of all parts, in order.
        """
        return cls(*map(np.concatenate, zip(*[vars(part).values() for part in parts], strict=True)))


def where(mask: NDArray[Any]) -> Ints:
    """`np.flatnonzero` without its wrappers, which cost more than the work on one song's arrays."""
    return mask.nonzero()[0]


def is_among(values: Ints, few: Sequence[int]) -> Bools:
    """`np.isin` for at least one and at most a few numbers, where it is several times faster."""
    found = values == few[0]
    for other in few[1:]:
        found |= values == other
    return found


def differences(values: NDArray[Any], last: float = 0) -> NDArray[Any]:
    """Each value's distance to the next, and the final one's to `last`."""
    found = np.empty_like(values)
    found[:-1], found[-1:] = values[1:] - values[:-1], last - values[-1:]
    return found


def starts_of_runs(values: NDArray[Any]) -> Bools:
    """True where a value differs from the one before it."""
    first = np.empty(len(values), dtype=bool)
    first[:1] = True
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


def ends_of_runs(values: NDArray[Any]) -> Bools:
    """True where a value differs from the one after it."""
    last = np.empty(len(values), dtype=bool)
    last[-1:] = True
    np.not_equal(values[1:], values[:-1], out=last[:-1])
    return last


def ngram_starts(lines: Ints, size: int) -> Ints:
    """For rows that are grouped by line, those from which `size` rows belong to one line."""
    return where(lines[: max(len(lines) - size + 1, 0)] == lines[size - 1 :])


def spans(starts: Ints, lengths: Ints) -> Ints:
    """`arange(start, start + length)` for each pair, joined."""
    lengths = lengths.astype(np.int64, copy=False)
    before = np.subtract(starts, lengths.cumsum() - lengths, dtype=np.int64).repeat(lengths)
    return before + np.arange(len(before))


def pack(high: Ints, low: Ints | int, low_bits: int) -> Ints:
    """Two columns as one, which sorts by `high` and then by `low`."""
    return (high << low_bits) | low


def unpack(packed: Ints, low_bits: int) -> tuple[Ints, Ints]:
    return packed >> low_bits, packed & (2**low_bits - 1)


def distinct(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    values = np.sort(values)
    return values[starts_of_runs(values)]


def small_products(left: Floats, right: Floats) -> Floats:
    """`left @ right` for matrices, a few rows at a time.

    A larger product wakes BLAS's other threads, which then spin for longer than a song takes to parse.
    """
    rows = max(SINGLE_THREAD_MULTIPLICATIONS // right.size, 1)
    product = np.empty((len(left), right.shape[1]), dtype=np.result_type(left, right))
    for first in range(0, len(left), rows):
        np.matmul(left[first : first + rows], right, out=product[first : first + rows])
    return product


def best_first(scores: Floats, count: int) -> Ints:
    """The places of the `count` highest scores. In a tie, the earlier place wins."""
    least = np.partition(scores, -count)[-count] if 0 < count < len(scores) else -np.inf
    best = where(scores >= least)
    return best[np.argsort(-scores[best], kind="stable")[:count]]


def group_means(rows: Floats, groups: Ints, count: int) -> Floats:
    """[count, columns], with zeros for a group without rows."""
    sums = np.zeros((count, rows.shape[1]))
    np.add.at(sums, groups, rows)
    return sums / np.maximum(np.bincount(groups, minlength=count), 1)[:, None]


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def root_shares(counts: Floats | Ints) -> Floats:
    """Square roots of shares: a unit vector in which rare classes still show."""
    return np.sqrt(counts / max(float(counts.sum()), 1e-9))


def class_shares(classes: Ints, count: int, weights: Ints | None = None) -> Floats:
    """The `root_shares` of `count` classes. The first and the last also take all that lie beyond them."""
    return root_shares(np.bincount(np.minimum(np.maximum(classes, 0), count - 1), weights, count))
