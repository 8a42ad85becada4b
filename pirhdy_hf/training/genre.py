"""Training a genre head. Under a frozen encoder, each song is encoded once."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from pirhdy_tokenization.performance import Bools, Floats

from ..data.collator import Batch, Row
from ..data.naming import artist_key, stable_hash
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


def encode_songs(embedder: PiRhDyEmbedder, rows: Iterable[Row], num_labels: int) -> tuple[list[str], Batch]:
    """The songs' MD5s; and their vectors, summaries, labels and artists (or else groups)."""
    md5s, columns = [], []
    for row, song, vector in embedder._stream(
        ((row, Prepared.of(song_from_row(row), SONG)) for row in rows), SONG
    ):
        assert isinstance(song, Prepared) and song.inputs is not None
        artist = stable_hash(artist_key(row["artist"])) >> 1 if row["artist"] else row["group"]
        labels = np.isin(np.arange(num_labels), row["labels"]).astype(np.float32)
        md5s.append(row["md5"])
        columns.append((vector, song.inputs.summary, labels, artist))
    stacked = (torch.from_numpy(np.stack(column)) for column in zip(*columns, strict=True))
    return md5s, dict(zip(("song_vectors", "song_summaries", "labels", "artists"), stacked, strict=True))


class GenreJob(Job):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._encoded: dict[str, Batch] = {}
        if self.model.config.freeze_encoder:
            md5s, songs = self._encode(self.feed.once())
            songs["recalled"] = self.model.genre_head.fit(*songs.values())
            self._encoded = {
                md5: {name: rows[at] for name, rows in songs.items()} for at, md5 in enumerate(md5s)
            }

    def _encode(self, rows: Iterable[Row]) -> tuple[list[str], Batch]:
        return encode_songs(PiRhDyEmbedder(self.model, self.tokenizer), rows, self.model.config.num_labels)

    def draw(self, row: Row, rng: np.random.Generator, augmented: bool = True) -> Any:
        if not self._encoded:
            return super().draw(row, rng, augmented)
        return self._encoded.get(row["md5"]) or {
            name: rows[0] for name, rows in self._encode([row])[1].items()
        }

    def join(self, drawn: list[Any]) -> Batch:
        if not self._encoded:
            return super().join(drawn)
        return {name: torch.stack([song[name] for song in drawn]) for name in drawn[0]}

    @torch.no_grad()
    def finish(self, validation: list[Batch]) -> None:
        super().finish(validation)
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
