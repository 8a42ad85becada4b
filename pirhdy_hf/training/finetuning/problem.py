"""A labelled set as numbers: its targets, how it is split, and how predictions are judged."""

import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold

from pirhdy_hf.models.classification import MULTI_LABEL, REGRESSION, best_threshold, decide
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Bools, Columns, Floats, Ints

HELD_OUT_PARTS = 5  # a fifth for testing, and a fifth of the rest for validation


@dataclass(frozen=True, eq=False)
class Predictions(Columns):
    """For these rows: the probabilities or the numbers, and which classes that decides for."""

    rows: Ints
    values: Floats
    decided: Bools


@dataclass(frozen=True)
class Problem:
    """`values` is [files, classes or numbers]. Files with equal `groups` are never split apart."""

    values: Floats
    kind: str
    groups: Ints

    def folds(self, rows: Ints, count: int, seed: int) -> list[tuple[Ints, Ints]]:
        """The rows to fit on and to hold out, for up to `count` folds that keep the classes' shares."""
        groups, strata = self.groups[rows], self._strata(rows)
        count = min(count, len(np.unique(groups)))
        if count < 2:
            raise PiRhDyError("there are too few labelled files, or groups of them, to hold any out")
        kind = StratifiedGroupKFold if np.bincount(strata).max() >= count else GroupKFold
        with warnings.catch_warnings(action="ignore"):  # of rare classes, which the caller names
            folds = list(kind(count, shuffle=True, random_state=seed).split(rows, strata, groups))
        return [(rows[fit], rows[held]) for fit, held in folds if len(fit) and len(held)]

    def for_choosing(self, rows: Ints) -> Self:
        """Settings must be chosen even within a single group, which is then parted. No score rests on it."""
        is_one_group = len(np.unique(self.groups[rows])) == 1
        return replace(self, groups=np.arange(len(self.groups))) if is_one_group else self

    def hold_out(self, rows: Ints, seed: int) -> tuple[Ints, Ints]:
        """The rest and about a fifth. Large groups make the folds unequal, so the nearest is taken."""
        folds = self.folds(rows, HELD_OUT_PARTS, seed)
        return min(folds, key=lambda fold: abs(HELD_OUT_PARTS * len(fold[1]) - len(rows)))

    def cut_validation(self, rows: Ints, seed: int) -> tuple[Ints, Ints]:
        return self.for_choosing(rows).hold_out(rows, seed)

    def _strata(self, rows: Ints) -> Ints:
        """A file's rarest class, or the third of the range of values in which it lies."""
        values = self.values[rows]
        if self.kind == REGRESSION:
            return values[:, 0].argsort().argsort() * 3 // len(rows)
        return (values / np.maximum(values.sum(axis=0), 1)).argmax(axis=1)

    def errors(self, rows: Ints, predicted: Floats) -> Floats:
        """For each row, the squared error of probabilities or numbers, by which settings are chosen.

        Accuracy jumps about on a few files, and the log loss is ruled by one confident mistake.
        """
        true = self.values[rows]
        unit = true.var(axis=0) + 1e-12 if self.kind == REGRESSION else 1
        return ((predicted - true) ** 2 / unit).sum(axis=1)

    def decide(self, rows: Ints, predicted: Floats, threshold: float = 0.5) -> Predictions:
        is_likeliest = np.arange(predicted.shape[1]) == predicted.argmax(axis=1)[:, None]
        decided = decide(predicted, threshold) if self.kind == MULTI_LABEL else is_likeliest
        return Predictions(rows, predicted, decided)

    def best_threshold(self, rows: Ints, predicted: Floats) -> float:
        return best_threshold(predicted, self.values[rows] > 0) if self.kind == MULTI_LABEL else 0.5

    def prior(self, fit: Ints, rows: Ints) -> Predictions:
        """The prediction that ignores the music: the classes' shares, or the mean."""
        return self.decide(rows, np.tile(self.values[fit].mean(axis=0), (len(rows), 1)))
