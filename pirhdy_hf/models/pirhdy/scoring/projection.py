"""The vector of a phrase whose dot product with another's is a score."""

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, pad

from pirhdy_hf.models.pirhdy.layers.encoders import EncodedPhrases, feed_forward
from pirhdy_hf.models.pirhdy.settings import PhraseSettings
from pirhdy_tokenization.beats.metre import STEPS_PER_WHOLE
from pirhdy_tokenization.music import OCTAVE

from .grid import BEATS_PER_PHRASE, SIXTEENTHS_PER_PHRASE, by_beat, by_onset

KINDS = 8  # of exact matches
SLOTS = 128  # for each kind
_PRIME = 2**31 - 1


class Projection(nn.Module):
    """Beside a part for the whole phrase, the vector has one for each beat and one for each sixteenth, so
    the product also compares harmony and rhythm place by place.
    """

    def __init__(self, config: PhraseSettings) -> None:
        super().__init__()
        size = config.hidden_size
        self.whole = feed_forward(3 * size, 2 * size, config.projection_size, config.dropout)
        self.onsets = nn.Linear(size, config.onset_size) if config.onset_size else None
        self.matches = Matches(size) if config.exact_matches else None
        self.beats = _Beats(config) if config.beat_size else None

    @staticmethod
    def sizes(config: PhraseSettings) -> list[int]:
        """Of the parts of a vector, in order. Each kind of exact match is a part."""
        matches = [SLOTS] * KINDS * config.exact_matches
        sizes = [
            config.projection_size,
            config.onset_size * SIXTEENTHS_PER_PHRASE,
            *matches,
            config.beat_size * BEATS_PER_PHRASE,
        ]
        return [size for size in sizes if size]

    def forward(self, phrases: EncodedPhrases) -> Tensor:
        whole = self.whole(phrases.outline())
        # The constant factors here only set how much each part counts when training starts.
        parts = [whole * (3 / whole.shape[1] ** 0.5)]
        if self.onsets is not None:
            parts.append(by_onset(phrases, self.onsets(phrases.states)).flatten(1) / 8)
        if self.matches is not None:
            parts.append(self.matches(phrases))
        if self.beats is not None:
            parts.append(self.beats(phrases))
        return torch.cat(parts, 1)


class _Beats(nn.Module):
    """A vector for each beat, from the events that sound in it and in the beats beside it."""

    def __init__(self, config: PhraseSettings) -> None:
        super().__init__()
        self.input = nn.Linear(config.hidden_size, 3 * config.beat_size)
        self.output = nn.Linear(9 * config.beat_size, config.beat_size)

    def forward(self, phrases: EncodedPhrases) -> Tensor:
        beats = pad(gelu(by_beat(phrases, self.input(phrases.states))), (0, 0, 1, 1))
        return self.output(torch.cat([beats[:, :-2], beats[:, 1:-1], beats[:, 2:]], 2)).flatten(1) / 4


class Matches(nn.Module):
    """Counts what two phrases have exactly in common, which a small dense vector would blur.

    Each event adds a learned weight to the slots of its velocity, its pitch and rhythm, and so on.
    """

    def __init__(self, size: int) -> None:
        super().__init__()
        self.weights = nn.Linear(size, KINDS)

    def forward(self, phrases: EncodedPhrases) -> Tensor:
        """[phrases, KINDS * SLOTS]"""
        events, rows = phrases.events, phrases.rows
        pitch = events.pitch_classes + (events.octaves << OCTAVE)
        in_bar = events.times % STEPS_PER_WHOLE
        following = (torch.arange(len(pitch), device=pitch.device) + 1).minimum(rows.last[rows.row])
        wait = events.times[following] - events.times
        slots = [
            events.velocities,
            _slot(events.velocities, pitch),
            _slot(events.velocities, events.velocities[following]),
            _slot(pitch, pitch[following]),
            _slot(pitch, pitch[following], pitch[following[following]]),
            _slot(in_bar, events.durations, wait),
            _slot(in_bar, pitch),
            _slot((events.times + 1) // 2, events.pitch_classes),
        ]
        kinds = rows.row[:, None] * KINDS + torch.arange(KINDS, device=pitch.device)
        places = torch.stack(slots, 1) + kinds * SLOTS
        _, place, count = places.flatten().unique(return_inverse=True, return_counts=True)
        # Square roots of shares, as in the Hellinger kernel.
        scale = (count[place].view(-1, KINDS) * rows.sizes[rows.row, None]).rsqrt()
        values = (self.weights(phrases.states) / 2 + 1) * scale.to(phrases.states.dtype)
        counts = values.new_zeros(len(rows) * KINDS * SLOTS).index_add(0, places.flatten(), values.flatten())
        return counts.view(len(rows), -1)


def _slot(*columns: Tensor) -> Tensor:
    state = torch.zeros_like(columns[0])
    for column in columns:
        state = ((state ^ state >> 13) + column) * 1_103_515_245 % _PRIME
    return (state >> 7) % SLOTS
