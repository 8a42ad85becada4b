"""From the notes' states to a song's vector, and from that to its tags."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm, relu

from pirhdy_tokenization.music import OCTAVE
from pirhdy_tokenization.notes.statistics import STATISTICS

from .layers import ScaledLinear
from .note_features import NoteTensors
from .settings import NoteSettings

WHITENING_FLOOR = 0.02  # added to each variance within songs, where 1 is that of a feature among all windows
# A whitened feature's deviation, where the others have 1. With more, songs of one genre lie farther apart.
WHITENED_SCALE = 0.5
TAG_HIDDEN_SIZE = 256
TAG_DROPOUT = 0.5
MAX_DEVIATIONS = 5  # a rare instrument must not decide the tags alone


def whitened_size(config: NoteSettings) -> int:
    return 2 * len(config.whitened_layers) * config.hidden_size


def state_size(config: NoteSettings) -> int:
    """Of the first part of a song's vector: the whitened layers' states, and then the other pooled ones."""
    return whitened_size(config) + 2 * len(config.pooled_layers) * config.hidden_size


def song_size(config: NoteSettings) -> int:
    return state_size(config) + OCTAVE * config.use_pitch_classes + STATISTICS * config.use_statistics


class SongPooler(nn.Module):
    """The means and standard deviations of some layers' states, and the note statistics, each standardised.

    The buffers hold the training songs' mean and standard deviation, which `fit` counts after pretraining,
    and perhaps a matrix from `fit_whitening`.
    """

    mean: Tensor
    spread: Tensor
    whitening: Tensor | None

    def __init__(self, config: NoteSettings) -> None:
        super().__init__()
        self.layers, self.whitened_size = config.whitened_layers + config.pooled_layers, whitened_size(config)
        self.use_pitch_classes, self.use_statistics = config.use_pitch_classes, config.use_statistics
        self.register_buffer("mean", torch.empty(song_size(config)))
        self.register_buffer("spread", torch.empty(song_size(config)))
        square = torch.empty(self.whitened_size, self.whitened_size)
        self.register_buffer("whitening", square if self.whitened_size else None)

    @property
    def initial_values(self) -> dict[str, float | Tensor]:
        return {"mean": 0.0, "spread": 1.0, "whitening": torch.eye(self.whitened_size)}

    @torch.no_grad()
    def fit(self, vectors: Tensor) -> None:
        """`vectors` are what this pooler gave with its initial values."""
        deviation = vectors.std(0, correction=0)
        self.mean.copy_(vectors.mean(0))
        self.spread.copy_(deviation + deviation.median() / 4 + 1e-3)  # rare features are not blown up

    @torch.no_grad()
    def fit_whitening(self, songs: Tensor, windows: Tensor) -> None:
        """Shrinks the directions in which the windows of one song differ, such as by their key and chords.

        `songs` [songs, size] and `windows` [songs, windows, size] are what this pooler gave after `fit`.
        """
        songs, windows = (own[..., : self.whitened_size].cpu().double() for own in (songs, windows))
        scale = 1 / (windows.flatten(0, 1).std(0) + 1e-3)
        within = ((windows - windows.mean(1, keepdim=True)) * scale).flatten(0, 1)
        variances, axes = torch.linalg.eigh(within.T @ within / (len(within) - len(windows)))
        matrix = scale[:, None] * (axes * (variances + WHITENING_FLOOR).rsqrt()) @ axes.T
        deviation = (songs @ matrix).square().mean().sqrt() + 1e-6
        self.get_buffer("whitening").copy_(matrix * WHITENED_SCALE / deviation)

    def forward(
        self, layers: Sequence[Tensor], notes: NoteTensors, statistics: Tensor | None, song_ids: Tensor | None
    ) -> Tensor:
        states = torch.cat([layer_norm(layers[at].float(), layers[at].shape[-1:]) for at in self.layers], -1)
        present = notes.present
        states = states * present[..., None]
        sums = torch.cat([states.sum(1), states.square().sum(1), present.sum(1, keepdim=True).float()], 1)
        if self.use_pitch_classes:
            classes = notes.pitches[..., None] % OCTAVE == torch.arange(OCTAVE, device=sums.device)
            counts = (classes & (notes.is_pitched & present)[..., None]).sum(1)
            sums = torch.cat([sums[:, :-1], counts, sums[:, -1:]], 1)
        if song_ids is not None:
            # Reading the highest id waits for the GPU.
            songs = int(song_ids.max()) + 1 if statistics is None else statistics.shape[0]
            sums = sums.new_zeros(songs, sums.shape[1]).index_add(0, song_ids, sums)
        averages = sums[:, :-1] / sums[:, -1:].clamp(min=1)
        means, squares, *shares = averages.split(states.shape[-1], 1)
        moments = torch.stack([means, (squares - means.square()).clamp(min=1e-4).sqrt()], 1)
        parts = [*(own.flatten(1) for own in moments.tensor_split([self.whitened_size // 2], 2)), *shares]
        if self.use_statistics:
            parts.append(
                self.mean[-STATISTICS:].expand(means.shape[0], -1) if statistics is None else statistics
            )
        vectors = ((torch.cat(parts, 1) - self.mean) / self.spread).to(self.mean.dtype)
        if self.whitening is None:
            return vectors
        whitened, others = vectors.tensor_split([self.whitened_size], 1)
        return torch.cat([(whitened @ self.whitening).to(others.dtype), others], 1)


class TagNetwork(nn.Module):
    """The logits of all heads of songs.

    A linear layer alone is no better than hand-made features, and the whitened ones would only mislead it.
    """

    def __init__(self, config: NoteSettings, labels: int) -> None:
        super().__init__()
        self.hidden = nn.Linear(song_size(config) - whitened_size(config), TAG_HIDDEN_SIZE)
        self.output = ScaledLinear(TAG_HIDDEN_SIZE, labels, 0.01)
        self.dropout = nn.Dropout(TAG_DROPOUT)

    def forward(self, songs: Tensor) -> Tensor:
        inputs = songs[:, -self.hidden.in_features :].clamp(-MAX_DEVIATIONS, MAX_DEVIATIONS)
        hidden = relu(self.hidden(self.dropout(inputs)))
        return self.output(self.dropout(hidden))
