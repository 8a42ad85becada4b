"""Which labels hold, when a song can have several."""

import numpy as np

from pirhdy_tokenization.arrays import Bools, Floats

THRESHOLDS = np.linspace(0.05, 0.95, 19)


def decide(probabilities: Floats, threshold: float) -> Bools:
    """The labels over the threshold, and always the likeliest."""
    return (probabilities >= threshold) | (probabilities == probabilities.max(axis=1, keepdims=True))


def best_threshold(probabilities: Floats, labels: Bools) -> float:
    """By micro-F1."""
    choices = [decide(probabilities, threshold) for threshold in THRESHOLDS]
    scores = [(chosen & labels).sum() / (chosen.sum() + labels.sum()) for chosen in choices]
    return round(float(THRESHOLDS[np.argmax(scores)]), 2)
