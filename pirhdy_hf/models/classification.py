"""The loss, probabilities and threshold of a head that labels songs, by transformers' `problem_type`."""

import numpy as np
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, mse_loss, normalize, one_hot

from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Bools, Floats

SINGLE_LABEL = "single_label_classification"
MULTI_LABEL = "multi_label_classification"
REGRESSION = "regression"
THRESHOLDS = np.linspace(0.05, 0.95, 19)


def guess_problem_type(logits: Tensor, labels: Tensor) -> str:
    """From the first labels, as transformers does."""
    if logits.shape[1] == 1:
        return REGRESSION
    if labels.numel() != len(logits):
        return MULTI_LABEL
    if labels.is_floating_point() and bool((labels % 1).any()):
        raise PiRhDyError(f"a regression of one number needs num_labels=1, not {logits.shape[1]}")
    return SINGLE_LABEL


def classification_loss(logits: Tensor, labels: Tensor, problem_type: str) -> Tensor:
    """`labels` has a class id for each row of `logits`, or a row of zeros and ones, or the true numbers."""
    logits, are_ids = logits.float(), labels.numel() != logits.numel()
    if problem_type == REGRESSION:
        if are_ids:
            raise PiRhDyError(f"a regression of one number needs num_labels=1, not {logits.shape[1]}")
        return mse_loss(logits, labels.float().view_as(logits))
    if problem_type == SINGLE_LABEL:
        targets = labels.flatten().long() if are_ids else normalize(labels.float().view_as(logits), p=1)
        return cross_entropy(logits, targets)
    marks = one_hot(labels.flatten().long(), logits.shape[1]) if are_ids else labels.view_as(logits)
    return binary_cross_entropy_with_logits(logits, marks.float())


def probabilities_of(logits: Tensor, problem_type: str) -> Tensor:
    if problem_type == REGRESSION:
        return logits.float()
    return logits.float().softmax(-1) if problem_type == SINGLE_LABEL else logits.float().sigmoid()


def decide(probabilities: Floats, threshold: float) -> Bools:
    """The labels over the threshold, and always the likeliest."""
    return (probabilities >= threshold) | (probabilities == probabilities.max(axis=1, keepdims=True))


def best_threshold(probabilities: Floats, labels: Bools) -> float:
    """By micro-F1."""
    choices = [decide(probabilities, threshold) for threshold in THRESHOLDS]
    scores = [(chosen & labels).sum() / (chosen.sum() + labels.sum()) for chosen in choices]
    return round(float(THRESHOLDS[np.argmax(scores)]), 2)
