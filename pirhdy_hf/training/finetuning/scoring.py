"""Scores over held-out files with their intervals, and the baselines. `pirhdy-eval transfer` shares them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pirhdy_hf.models.classification import MULTI_LABEL, REGRESSION, decide
from pirhdy_tokenization.arrays import Bools, Floats, Ints

from . import measures
from .probe import Features, choose_probe
from .problem import Predictions, Problem

BOOTSTRAP_DRAWS = 1000
DRAWS_AT_ONCE = 100
TAIL = 0.025  # on each side of a 95% interval

# From the rows to learn from and the rows to test on, the predictions for the latter.
Method = Callable[[Ints, Ints], Predictions]


@dataclass(frozen=True)
class Scores:
    """The main measure comes first. `by_class` has the measures of each class or number, in their order."""

    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    by_class: list[dict[str, float]]


def probe_on(features: Mapping[bool, Features], problem: Problem, seed: int) -> Method:
    """`features` are by whether the songs were transposed."""

    def method(train: Ints, test: Ints) -> Predictions:
        _, chosen = choose_probe(features, problem, train, seed)
        predicted = chosen.fit(problem, train).predict(chosen.vectors[test])
        return problem.decide(test, predicted, chosen.threshold)

    return method


def held_out(method: Method, folds: Iterable[tuple[Ints, Ints]]) -> Predictions:
    return Predictions.concatenate([method(train, test) for train, test in folds])


def score(problem: Problem, found: Predictions, seed: int) -> Scores:
    """Over the predictions of all folds together."""
    judged = problem.kind, problem.values[found.rows], found.values, found.decided
    (values,) = _rows(measures.overall(*judged, np.ones((1, len(found)))))
    return Scores(values, _intervals(problem, found, seed), _rows(measures.by_class(*judged)))


def multi_label_scores(probabilities: Floats, labels: Bools, threshold: float) -> dict[str, float]:
    decided, once = decide(probabilities, threshold), np.ones((1, len(labels)))
    return _rows(measures.overall(MULTI_LABEL, labels * 1.0, probabilities, decided, once))[0]


def _rows(columns: measures.Measures) -> list[dict[str, float]]:
    """Without the measures that have no value."""
    return [
        {name: value.item() for name, value in zip(columns, row, strict=True) if not np.isnan(value)}
        for row in zip(*columns.values(), strict=True)
    ]


def _intervals(problem: Problem, found: Predictions, seed: int) -> dict[str, tuple[float, float]]:
    """By a bootstrap that draws whole groups, since their files are not independent. One group gives none."""
    groups, group = np.unique(problem.groups[found.rows], return_inverse=True)
    count, true = len(groups), problem.values[found.rows]
    if count < 2:
        return {}
    draws = np.random.default_rng(seed).integers(count, size=(BOOTSTRAP_DRAWS, count))
    blocks = []
    for block in np.split(draws, BOOTSTRAP_DRAWS // DRAWS_AT_ONCE):
        weights = np.stack([np.bincount(drawn, minlength=count)[group] for drawn in block]).astype(float)
        blocks.append(measures.overall(problem.kind, true, found.values, found.decided, weights))
    intervals = {}
    for name in blocks[0]:
        drawn = np.concatenate([block[name] for block in blocks])
        if not np.isnan(drawn).all():
            low, high = np.nanquantile(drawn, [TAIL, 1 - TAIL]).tolist()
            if problem.kind != REGRESSION:
                # With no mistake, every draw would be perfect. This is the exact binomial bound for that.
                bound = TAIL ** (1 / count)
                low, high = min(low, bound), max(high, 1 - bound)
            intervals[name] = low, high
    return intervals
