"""Training a genre head. Under a frozen encoder, each song is encoded once."""

from typing import Any

import numpy as np
import torch

from pirhdy_tokenization.performance import Bools, Floats

from ..data.collator import Batch, Row
from ..data.rows import song_from_row
from ..embedder import PiRhDyEmbedder
from ..modeling_song import MULTI_LABEL
from ..song_inputs import SONG, Prepared
from .job import Job
from .recipe import Recipe

THRESHOLDS = np.linspace(0.05, 0.95, 19)


def decide(probabilities: Floats, threshold: float) -> Bools:
    """The labels over the threshold, and always the likeliest."""
    return (probabilities >= threshold) | (probabilities == probabilities.max(axis=1, keepdims=True))


def best_threshold(probabilities: Floats, labels: Bools) -> float:
    """By micro-F1."""
    choices = [decide(probabilities, threshold) for threshold in THRESHOLDS]
    return round(
        float(THRESHOLDS[np.argmax([(c & labels).sum() / (c.sum() + labels.sum()) for c in choices])]), 2
    )


def song_features(embedder: PiRhDyEmbedder, row: Row) -> tuple[Floats, Floats]:
    """What the genre head reads: the song's vector and its summary."""
    song = Prepared.of(song_from_row(row), SONG)
    assert song.inputs is not None
    return embedder._embed([song], SONG)[0], song.inputs.summary


class GenreJob(Job):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._features: dict[str, tuple[Floats, Floats]] = {}
        if self.model.config.freeze_encoder:
            self.model.genre_head.fit(
                torch.from_numpy(np.stack([np.hstack(self._encoded(row)) for row in self._counted()]))
            )

    def _encoded(self, row: Row) -> tuple[Floats, Floats]:
        if row["md5"] not in self._features:
            self._features[row["md5"]] = song_features(PiRhDyEmbedder(self.model, self.tokenizer), row)
        return self._features[row["md5"]]

    def draw(self, row: Row, rng: np.random.Generator) -> Any:
        if not self.model.config.freeze_encoder:
            return super().draw(row, rng)
        return *self._encoded(row), self.collator._genre_labels(row)[0]

    def join(self, drawn: list[Any]) -> Batch:
        if not self.model.config.freeze_encoder:
            return super().join(drawn)
        columns = (torch.from_numpy(np.stack(column)) for column in zip(*drawn, strict=True))
        return dict(zip(("song_vectors", "song_summaries", "labels"), columns, strict=True))

    @torch.no_grad()
    def finish(self, validation: list[Batch]) -> None:
        model = self.model.eval()
        if validation and model.config.problem_type == MULTI_LABEL:
            logits = [
                model(**{name: value.to(model.device) for name, value in batch.items()}).logits
                for batch in validation
            ]
            labels = torch.cat([batch["labels"] for batch in validation]).numpy() > 0
            model.config.threshold = best_threshold(
                model.probabilities(torch.cat(logits)).cpu().numpy(), labels
            )
