"""The transformers pipelines "midi-embedding" and "midi-genre"."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import torch
from transformers import Pipeline
from transformers.pipelines import PIPELINE_REGISTRY

from pirhdy_tokenization import MidiError, Song
from pirhdy_tokenization.performance import Floats

from .loading import DEFAULT_CHECKPOINT, DEFAULT_GENRE_CHECKPOINT, SHIPPED_FOLDER
from .modeling_pirhdy import PiRhDyModel
from .modeling_song import PiRhDyForGenreClassification
from .song_inputs import SONG, Prepared


class EmbeddingPipeline(Pipeline):
    """A path, bytes or `symusic.Score` to a NumPy array. Takes `level` and `batch_size`.

    A bad file raises its error when given alone; in a list, its result is `{"error": ...}`.
    """

    _load_tokenizer = True
    _load_processor = _load_image_processor = _load_video_processor = _load_feature_extractor = False

    def _sanitize_parameters(self, level: str | None = None, **_: Any) -> tuple[dict[str, Any], ...]:
        chosen = {} if level is None else {"level": level}
        return chosen, chosen, {}

    def preprocess(self, midi: Any, level: str = SONG) -> Prepared:
        return Prepared.of(midi if isinstance(midi, Song) else self.tokenizer.parse(midi), level)

    def _forward(self, songs: list[Prepared], level: str = SONG) -> list[Any]:
        from .embedder import PiRhDyEmbedder  # it imports the module that registers this one

        return PiRhDyEmbedder(self.model, self.tokenizer)._embed(songs, level)

    def postprocess(self, vectors: Floats) -> Any:
        return vectors

    def run_single(self, midi: Any, *parameters: dict[str, Any]) -> Any:
        before, during, after = parameters
        return self.postprocess(self._forward([self.preprocess(midi, **before)], **during)[0], **after)

    def get_iterator(
        self, inputs: Iterable[Any], num_workers: int, batch_size: int, *parameters: dict[str, Any]
    ) -> Iterator[Any]:
        """A song is many rows, which the default collation would take for many songs."""
        before, during, after = parameters
        items = iter(inputs)
        while batch := list(islice(items, batch_size)):
            prepared: list[Prepared | dict[str, str]] = []
            for midi in batch:
                try:
                    prepared.append(self.preprocess(midi, **before))
                except MidiError as error:
                    prepared.append({"error": str(error)})
            results = iter(self._forward([song for song in prepared if isinstance(song, Prepared)], **during))
            yield from (
                self.postprocess(next(results), **after) if isinstance(song, Prepared) else song
                for song in prepared
            )


class GenrePipeline(EmbeddingPipeline):
    """A song to `[{"label": ..., "score": ...}]`, likeliest first. Takes `top_k` and `batch_size`."""

    def _sanitize_parameters(self, **options: Any) -> tuple[dict[str, Any], ...]:  # type: ignore[override]
        return {}, {}, {name: options[name] for name in ("top_k",) if name in options}

    def _forward(self, songs: list[Prepared], level: str = SONG) -> list[Any]:
        return genre_probabilities(self.model, songs, super()._forward(songs))

    def postprocess(self, probabilities: Floats, top_k: int | None = 5) -> list[dict[str, Any]]:
        return ranked_labels(self.model, probabilities, top_k)


@torch.inference_mode()
def genre_probabilities(
    model: PiRhDyForGenreClassification, songs: Sequence[Prepared], vectors: Sequence[Floats]
) -> list[Floats]:
    if not songs:
        return []
    summaries = [song.inputs.summary for song in songs if song.inputs is not None]
    first, second = (torch.from_numpy(np.stack(rows)).to(model.device) for rows in (vectors, summaries))
    return list(model.probabilities(model(song_vectors=first, song_summaries=second).logits).cpu().numpy())


def ranked_labels(
    model: PiRhDyForGenreClassification, probabilities: Floats, top: int | None
) -> list[dict[str, Any]]:
    best = np.argsort(-probabilities, kind="stable")[:top].tolist()
    return [{"label": model.config.id2label[label], "score": float(probabilities[label])} for label in best]


def register_pipelines() -> None:
    for task, pipeline, model, default in (
        ("midi-embedding", EmbeddingPipeline, PiRhDyModel, DEFAULT_CHECKPOINT),
        ("midi-genre", GenrePipeline, PiRhDyForGenreClassification, DEFAULT_GENRE_CHECKPOINT),
    ):
        PIPELINE_REGISTRY.register_pipeline(
            task, pipeline, model, {"model": (str(SHIPPED_FOLDER / default), "main")}
        )
        del pipeline._registered_impl  # or saving a pipeline would copy this package's source
