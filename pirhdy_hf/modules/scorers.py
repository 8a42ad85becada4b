"""How well a candidate phrase fits a query phrase."""

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, pad

from ..configuration_pirhdy import PiRhDyConfig
from .encoders import EncodedPhrases, SequenceEncoder, feed_forward
from .matches import Matches
from .ragged import AttentionPooling, Rows

QUERY, CANDIDATE = 0, 1
BEATS, SIXTEENTHS = 16, 64  # equal parts of a phrase; in 4/4 they are what the names say
PAIRS_AT_ONCE = 2**14


class DotScorer(nn.Module):
    """Each phrase becomes a vector on its own, and a score is a dot product.

    Beside a part for the whole phrase, the vector has one for each beat and one for each sixteenth, so
    the product also compares harmony and rhythm place by place.
    """

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__()
        self.roles = nn.ModuleList(_Projection(config) for _ in (QUERY, CANDIDATE))

    def embed(self, phrases: EncodedPhrases, role: int, rows: Tensor) -> Tensor:
        return self.roles[role](phrases, rows)

    def pairs(self, queries: Tensor, candidates: Tensor) -> Tensor:
        return (queries * candidates).sum(1)

    def table(self, queries: Tensor, candidates: Tensor) -> Tensor:
        return queries @ candidates.T


class _Projection(nn.Module):
    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__()
        size = config.hidden_size
        self.whole = feed_forward(3 * size, 2 * size, config.projection_size, config.dropout)
        self.onsets = nn.Linear(size, config.onset_size) if config.onset_size else None
        self.matches = Matches(size) if config.exact_matches else None
        self.beats = _Beats(config) if config.beat_size else None

    def forward(self, phrases: EncodedPhrases, chosen: Tensor) -> Tensor:
        rows, states = phrases.rows, phrases.states
        ends = [states.index_select(0, end[chosen]) for end in (rows.first, rows.last)]
        whole = self.whole(torch.cat([phrases.pooled.index_select(0, chosen), *ends], 1))
        # The constant factors here only set how much each part counts when training starts.
        parts = [whole * (3 / whole.shape[1] ** 0.5)]
        if self.onsets is not None:
            sixteenth = ((phrases.events.times + 1) * SIXTEENTHS // phrases.lengths[rows.row]).clamp(
                max=SIXTEENTHS - 1
            )
            parts.append(
                _spread(self.onsets(states), rows.row, sixteenth, len(rows), SIXTEENTHS)[chosen].flatten(1)
                / 8
            )
        if self.matches is not None:
            parts.append(self.matches(phrases).index_select(0, chosen))
        if self.beats is not None:
            parts.append(self.beats(phrases, chosen))
        return torch.cat(parts, 1)


class _Beats(nn.Module):
    """A vector for each beat, from the events that sound in it and in the beats beside it."""

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__()
        self.input = nn.Linear(config.hidden_size, 3 * config.beat_size)
        self.output = nn.Linear(9 * config.beat_size, config.beat_size)

    def forward(self, phrases: EncodedPhrases, chosen: Tensor) -> Tensor:
        rows, events, length = phrases.rows, phrases.events, phrases.lengths[phrases.rows.row]
        start, end = events.times * BEATS / length, (events.times + events.durations) * BEATS / length
        covered = Rows((end.ceil().clamp(max=BEATS) - start.floor()).long().clamp(min=0))
        event, beat = covered.row, start.long()[covered.row] + covered.place
        share = torch.minimum(end[event], beat + 1) - torch.maximum(start[event], beat)
        values = self.input(phrases.states).index_select(0, event) * share.sqrt()[:, None].to(
            phrases.states.dtype
        )
        beats = pad(
            gelu(_spread(values, rows.row[event], beat, len(rows), BEATS).index_select(0, chosen)),
            (0, 0, 1, 1),
        )
        return self.output(torch.cat([beats[:, :-2], beats[:, 1:-1], beats[:, 2:]], 2)).flatten(1) / 4


def _spread(values: Tensor, row: Tensor, slot: Tensor, rows: int, slots: int) -> Tensor:
    """[rows, slots, size]: the sum of the values that fall into each slot."""
    return (
        values.new_zeros(rows * slots, values.shape[1])
        .index_add(0, row * slots + slot, values)
        .unflatten(0, (rows, slots))
    )


class JointScorer(nn.Module):
    """The paper's way: the period encoder (`ordered`) or the track encoder reads both phrase vectors."""

    def __init__(self, config: PiRhDyConfig, ordered: bool) -> None:
        super().__init__()
        size, heads = config.hidden_size, config.num_pooling_heads
        self.period = (
            SequenceEncoder(size, config.num_rnn_layers, config.rnn_merge, heads) if ordered else None
        )
        self.track = None if ordered else AttentionPooling(size, heads)
        self.output = feed_forward(size, size, 1, config.dropout)

    def embed(self, phrases: EncodedPhrases, role: int, rows: Tensor) -> Tensor:
        return phrases.pooled.index_select(0, rows)

    def pairs(self, queries: Tensor, candidates: Tensor) -> Tensor:
        both = torch.stack([queries, candidates], 1).flatten(0, 1)
        rows = Rows(torch.full((len(queries),), 2, device=both.device))
        joint = (
            self.track(both, rows) if self.track is not None else self.get_submodule("period")(both, rows)[1]
        )
        return self.output(joint).squeeze(1)

    def table(self, queries: Tensor, candidates: Tensor) -> Tensor:
        blocks = [
            self.pairs(block.repeat_interleave(len(candidates), 0), candidates.repeat(len(block), 1))
            for block in queries.split(max(PAIRS_AT_ONCE // len(candidates), 1))
        ]
        return torch.cat(blocks).view(len(queries), -1)
