"""Phrases laid on a common grid of equal parts, so that two of them can be compared place by place."""

import torch
from torch import Tensor

from .encoders import EncodedPhrases
from .ragged import Rows

BEATS, SIXTEENTHS = 16, 64  # equal parts of a phrase; in 4/4 they are what the names say


def nearest_sixteenth(phrases: EncodedPhrases, times: Tensor) -> Tensor:
    """[events]; the end of the phrase is `SIXTEENTHS`."""
    return ((times + 1) * SIXTEENTHS // phrases.lengths[phrases.rows.row]).clamp(max=SIXTEENTHS)


def onset_places(phrases: EncodedPhrases) -> Tensor:
    """[events]: the sixteenth at which each starts, which always lies within the phrase."""
    return nearest_sixteenth(phrases, phrases.events.times).clamp(max=SIXTEENTHS - 1)


def by_onset(phrases: EncodedPhrases, values: Tensor) -> Tensor:
    """[phrases, SIXTEENTHS, size]: the sum of the values of the events that start at each place."""
    return _spread(values, phrases.rows.row, onset_places(phrases), len(phrases.rows), SIXTEENTHS)


def by_beat(phrases: EncodedPhrases, values: Tensor) -> Tensor:
    """[phrases, BEATS, size]: the sum of the values of the events in each beat, weighted by their share."""
    rows, events, length = phrases.rows, phrases.events, phrases.lengths[phrases.rows.row]
    start, end = events.times * BEATS / length, (events.times + events.durations) * BEATS / length
    covered = Rows((end.ceil().clamp(max=BEATS) - start.floor()).long().clamp(min=0))
    event, beat = covered.row, start.long()[covered.row] + covered.place
    share = torch.minimum(end[event], beat + 1) - torch.maximum(start[event], beat)
    values = values.index_select(0, event) * share.sqrt()[:, None].to(values.dtype)
    return _spread(values, rows.row[event], beat, len(rows), BEATS)


def _spread(values: Tensor, row: Tensor, slot: Tensor, rows: int, slots: int) -> Tensor:
    """[rows, slots, size]: the sum of the values that fall into each slot."""
    return (
        values.new_zeros(rows * slots, values.shape[1])
        .index_add(0, row * slots + slot, values)
        .unflatten(0, (rows, slots))
    )
