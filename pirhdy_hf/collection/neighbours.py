"""Exact search among unit vectors: the nearest to a query, and all pairs that are alike."""

import numpy as np

from pirhdy_hf.data.building.splits import connected
from pirhdy_tokenization.arrays import Floats, Ints, best_first

BLOCK = 1024


def nearest(vectors: Floats, query: Floats, count: int) -> tuple[Ints, Floats]:
    scores = vectors @ query
    best = best_first(scores, count)
    return best, scores[best]


def alike_pairs(vectors: Floats, threshold: float) -> Ints:
    """[pairs, 2], each pair once."""
    found = []
    for start in range(0, len(vectors), BLOCK):
        row, column = np.nonzero(vectors[start : start + BLOCK] @ vectors[start:].T >= threshold - 1e-6)
        found.append(np.stack([row, column], axis=1)[row < column] + start)
    return np.concatenate(found)


def groups(vectors: Floats, threshold: float) -> list[Ints]:
    """Songs joined by a chain of alike pairs; largest group first."""
    root = connected(len(vectors), alike_pairs(vectors, threshold))
    order = np.argsort(root, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(root[order])) + 1)
    return sorted((part for part in parts if len(part) > 1), key=len, reverse=True)
