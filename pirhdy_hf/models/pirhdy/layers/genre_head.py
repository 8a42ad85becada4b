"""The genre head: a small network, and a kernel regression on the training songs that it remembers."""

from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from pirhdy_hf.models.pirhdy.settings import PhraseSettings
from pirhdy_tokenization.phrases.features.summary import SUMMARY_SIZE

from .encoders import feed_forward
from .song_encoder import Standardise

MAX_REMEMBERED = 8192
CLIP = 5
INT8_SCALE = 25
# The kernel: a broad term for style, a narrow one for versions of one song, and the ridge.
STYLE_SHARPNESS = 4.0
MOTIF_WEIGHT = 4.0
RIDGE = 3.0


class GenreHead(nn.Module):
    """With a few thousand labelled songs, a kernel method beats a network alone.

    `fit` stores each song's style in 8 bits and its motif sketch as signs. A head that was not fitted, as
    under `Trainer` or over an encoder that still moves, is just the network.
    """

    initial_values: ClassVar[dict[str, float]] = {
        "styles": 0,
        "signs": 0,
        "coefficients": 0,
        "prior": 0,
        "trust": 0.5,
    }
    styles: Tensor
    signs: Tensor
    coefficients: Tensor
    prior: Tensor

    def __init__(self, config: PhraseSettings) -> None:
        super().__init__()
        self.config, size, songs = config, config.song_size + SUMMARY_SIZE, config.remembered_songs
        self.standardise = Standardise(size)
        self.dropout = nn.Dropout(config.classifier_dropout)
        self.network = feed_forward(
            size, config.classifier_size, config.num_labels, config.classifier_dropout
        )
        self.trust = nn.Parameter(torch.empty(config.num_labels))
        self.register_buffer("prior", torch.empty(config.num_labels))
        memory = {
            "styles": torch.empty(songs, size, dtype=torch.int8),
            "signs": torch.empty(songs, -(-config.motif_size // 8), dtype=torch.uint8),
            "coefficients": torch.empty(songs, config.num_labels),
        }
        for name, values in memory.items():
            self.register_buffer(name, values if songs else None)

    def _split(self, vectors: Tensor, summaries: Tensor) -> tuple[Tensor, Tensor]:
        style, sketch = map(normalize, vectors.tensor_split([self.config.song_size], 1))
        return torch.cat([style, summaries], 1), sketch

    def _kernel(self, styles: Tensor, sketches: Tensor) -> Tensor:
        """[songs, remembered songs]"""
        device = self.signs.device
        bits_of_byte = torch.arange(256, device=device)[:, None] >> torch.arange(7, -1, -1, device=device) & 1
        signs = nn.functional.embedding(self.signs.int(), bits_of_byte * 2.0 - 1).flatten(1)
        signs = signs[:, : self.config.motif_size]
        style = normalize(styles.float()) @ normalize(self.styles.float()).T
        motifs = sketches.float() @ signs.T / max(self.config.motif_size, 1) ** 0.5
        return (STYLE_SHARPNESS * (style - 1)).exp() + MOTIF_WEIGHT * motifs**3

    @torch.no_grad()
    def fit(self, song_vectors: Tensor, song_summaries: Tensor, labels: Tensor, artists: Tensor) -> Tensor:
        """Returns each song's `recalled` scores as if its artist were unknown, to train the rest on."""
        styles, sketches = self._split(song_vectors, song_summaries)
        self.standardise.fit(styles)
        styles, share = self.standardise(styles).clamp(-CLIP, CLIP), (labels.sum(0) + 1) / (len(labels) + 2)
        self.prior.copy_(share.logit())
        self.network.get_parameter("3.weight").zero_()  # training stops too early to unlearn a random start
        self.config.remembered_songs, kept = min(len(labels), MAX_REMEMBERED), slice(MAX_REMEMBERED)
        self.styles = (styles[kept] * INT8_SCALE).round().to(torch.int8)
        self.signs = torch.from_numpy(np.packbits(sketches[kept].cpu().numpy() > 0, axis=1)).to(styles.device)
        kernel = self._kernel(styles[kept], sketches[kept])
        inverse = torch.linalg.inv(
            (kernel + kernel.T) / 2 + RIDGE * torch.eye(len(kernel), device=kernel.device)
        )
        unseen = labels[kept] - share
        coefficients = inverse @ unseen
        for artist in artists[kept].unique():
            own = (artists[kept] == artist).nonzero().squeeze(1)
            unseen[own] -= torch.linalg.solve(inverse[own][:, own], coefficients[own])
        deviation = unseen.std(0, correction=0) + 1e-3
        self.coefficients = coefficients / deviation
        others = self._kernel(styles[MAX_REMEMBERED:], sketches[MAX_REMEMBERED:]) @ self.coefficients
        return torch.cat([unseen / deviation, others])

    def forward(self, vectors: Tensor, summaries: Tensor, recalled: Tensor | None = None) -> Tensor:
        styles, sketches = self._split(vectors, summaries)
        styles = self.standardise(styles).clamp(-CLIP, CLIP)
        if not self.config.remembered_songs:
            recalled = torch.zeros_like(self.prior)
        elif recalled is None:
            recalled = self._kernel(styles, sketches) @ self.coefficients.float()
        return self.prior + self.trust * recalled.to(styles.dtype) + self.network(self.dropout(styles))
