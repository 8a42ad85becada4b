"""The paper's two context encoders: with a GRU for what follows in time, without for what sounds together."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor, nn

from .gru import BiGRU
from .ragged import AttentionPooling, Rows
from .token_network import NoteEvents


@dataclass(frozen=True)
class EncodedPhrases:
    """`states` is [events, size], `pooled` is [phrases, size], and `lengths` is [phrases], in steps."""

    events: NoteEvents
    rows: Rows
    lengths: Tensor
    states: Tensor
    pooled: Tensor

    def take(self, chosen: Tensor) -> Self:
        rows = Rows(self.rows.sizes[chosen])
        items = self.rows.first[chosen][rows.row] + rows.place
        events = NoteEvents(*(column[items] for column in vars(self.events).values()))
        states, pooled = self.states.index_select(0, items), self.pooled.index_select(0, chosen)
        return type(self)(events, rows, self.lengths[chosen], states, pooled)

    def outline(self) -> Tensor:
        """[phrases, 3 * size]: each phrase's vector, and the states of its first and last event."""
        ends = [self.states.index_select(0, end) for end in (self.rows.first, self.rows.last)]
        return torch.cat([self.pooled, *ends], 1)


class SequenceEncoder(nn.Module):
    """GRU and attention. Over events it is the phrase encoder; over phrases, the period encoder."""

    def __init__(self, size: int, layers: int, merge: str, heads: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(BiGRU(size, merge) for _ in range(layers))
        self.norm = nn.LayerNorm(size)
        self.pooling = AttentionPooling(size, heads)

    def forward(self, values: Tensor, rows: Rows) -> tuple[Tensor, Tensor]:
        """The states of the items, and a vector for each row."""
        for layer in self.layers:
            values = values.add(layer(values, rows), alpha=2)
        states = self.norm(values)
        return states, self.pooling(states, rows)


def feed_forward(inputs: int, hidden: int, outputs: int, dropout: float = 0.0) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, hidden), nn.GELU(), nn.Dropout(dropout), nn.Linear(hidden, outputs)
    )
