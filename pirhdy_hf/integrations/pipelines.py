"""The transformers pipelines "midi-embedding", "midi-classification", "midi-genre" and "midi-analysis"."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import cached_property
from itertools import islice
from types import GeneratorType
from typing import Any

from torch.utils.data import Dataset
from transformers import AutoModel, Pipeline, PreTrainedConfig
from transformers.pipelines import PIPELINE_REGISTRY

import pirhdy_hf
from pirhdy_hf.checkpoint import (
    CLASSES_WITH_HEADS,
    DEFAULT_ANALYSIS_CHECKPOINT,
    DEFAULT_CHECKPOINT,
    DEFAULT_GENRE_CHECKPOINT,
    SHIPPED_FOLDER,
    architecture_of,
    given_name,
    trained_heads,
)
from pirhdy_hf.data.columns.vector_tables import SONG
from pirhdy_hf.data.played_files import read_for_beats
from pirhdy_hf.data.songs import as_song, each_input, is_one_song
from pirhdy_hf.inference.listening.analysis import HEADS, analysis_of
from pirhdy_hf.models.encoder import Encoder, Labeller
from pirhdy_hf.models.loading import encoder_for, labeller_for
from pirhdy_hf.models.pirhdy_v2.encoder import NoteHeads
from pirhdy_hf.models.pretrained.modeling_pirhdy_v2_analysis import PiRhDyV2ForAnalysis
from pirhdy_tokenization import MidiError, PiRhDyError
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.beats.header import AUTO, GRIDS
from pirhdy_tokenization.errors import check_choice
from pirhdy_tokenization.sources.reports import warn_of_repairs


class EmbeddingPipeline(Pipeline):
    """A song, in any form that the embedder takes, to a NumPy array. Takes `level` and `batch_size`.

    A bad file raises its error when given alone; in a list, its result is `{"error": ...}`.
    """

    _load_tokenizer = True
    _load_processor = _load_image_processor = _load_video_processor = _load_feature_extractor = False

    def __call__(self, inputs: Any, *args: Any, **kwargs: Any) -> Any:
        """transformers knows lists, generators and torch's data sets; a tuple or a column becomes a list."""
        if not is_one_song(inputs) and not isinstance(inputs, GeneratorType | Dataset):
            inputs = list(each_input(inputs))
            if not inputs:
                return []
        return super().__call__(inputs, *args, **kwargs)

    def _sanitize_parameters(self, level: str | None = None, **_: Any) -> tuple[dict[str, Any], ...]:
        chosen = {} if level is None else {"level": level}
        return chosen, chosen, {}

    @cached_property
    def _encoder(self) -> Encoder[Any]:
        return encoder_for(self.model, self.tokenizer)

    def preprocess(self, midi: Any, level: str = SONG) -> Any:
        check_choice("level", level, self._encoder.levels)
        source = as_song(midi)
        prepared = self._encoder.reader(level)(source)
        warn_of_repairs(source.path, prepared.warnings)
        return prepared

    def _forward(self, songs: list[Any], level: str = SONG) -> list[Any]:
        return self._encoder.embed(songs, level)

    def postprocess(self, vectors: Any) -> Any:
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
            prepared = []
            for midi in batch:
                try:
                    prepared.append(self.preprocess(midi, **before))
                except MidiError as error:
                    prepared.append(error)
            readable = [song for song in prepared if not isinstance(song, MidiError)]
            results = iter(self._forward(readable, **during) if readable else [])
            for song in prepared:
                if isinstance(song, MidiError):
                    yield {"error": str(song)}
                else:
                    yield self.postprocess(next(results), **after)


class ClassificationPipeline(EmbeddingPipeline):
    """A song to `[{"label": ..., "score": ...}]`, likeliest first. Takes `top_k`, `head` and `batch_size`.

    "pirhdy-v3" gives genres, unless `head` is "decades" or "moods".
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._encoder: Labeller[Any] = labeller_for(self.model, self.tokenizer)

    def _sanitize_parameters(self, **options: Any) -> tuple[dict[str, Any], ...]:  # type: ignore[override]
        return {}, {}, {name: options[name] for name in ("top_k", "head") if name in options}

    def postprocess(
        self, values: Floats, top_k: int | None = 5, head: str | None = None
    ) -> list[dict[str, Any]]:
        by_head = self._encoder.named(values, top_k)
        head = head or next(iter(by_head))
        check_choice("head", head, by_head)
        return [{"label": label, "score": score} for label, score in by_head[head].items()]


class AnalysisPipeline(EmbeddingPipeline):
    """A song to a dict with the fields of an `Analysis`, as `analyze --json` prints it. Takes `grid`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        config, has_heads = self.model.config, isinstance(self.model, PiRhDyV2ForAnalysis)
        trained = (
            [head.name for head in trained_heads(config.heads, config.loss_weights)] if has_heads else []
        )
        if missing := [head for head in HEADS if head not in trained]:
            raise PiRhDyError(f"{given_name(self.model.name_or_path)}: has no head for {missing[0]}")
        self._heads = NoteHeads(self.model, self.tokenizer)

    def _sanitize_parameters(self, **options: Any) -> tuple[dict[str, Any], ...]:  # type: ignore[override]
        return {name: options[name] for name in ("grid",) if name in options}, {}, {}

    def preprocess(self, midi: Any, grid: str = AUTO) -> Any:
        """All the work, since a song may turn out to be over a limit only once its beats are known."""
        check_choice("grid", grid, GRIDS)
        file = read_for_beats(midi)
        warn_of_repairs(file.name, file.warnings)
        return analysis_of(file, self._heads, grid)

    def _forward(self, songs: list[Any]) -> list[Any]:  # type: ignore[override]
        return list(map(asdict, songs))


class _ModelWithItsHeads:
    """In the place of an Auto class, which would give a checkpoint without a classifier an untrained one."""

    @staticmethod
    def from_pretrained(name: str, **options: Any) -> Any:
        config, _ = PreTrainedConfig.get_config_dict(name, **options)
        architecture = architecture_of(config)
        kind = getattr(pirhdy_hf, architecture) if architecture in CLASSES_WITH_HEADS else AutoModel
        return kind.from_pretrained(name, **options)


def register_pipelines() -> None:
    for task, pipeline, model, default in (
        ("midi-embedding", EmbeddingPipeline, AutoModel, DEFAULT_CHECKPOINT),
        ("midi-classification", ClassificationPipeline, _ModelWithItsHeads, DEFAULT_GENRE_CHECKPOINT),
        ("midi-genre", ClassificationPipeline, _ModelWithItsHeads, DEFAULT_GENRE_CHECKPOINT),
        ("midi-analysis", AnalysisPipeline, _ModelWithItsHeads, DEFAULT_ANALYSIS_CHECKPOINT),
    ):
        PIPELINE_REGISTRY.register_pipeline(
            task, pipeline, model, {"model": (str(SHIPPED_FOLDER / default), "main")}
        )
        # With this mark, saving a pipeline would copy this package's source.
        del pipeline._registered_impl  # noqa: SLF001
