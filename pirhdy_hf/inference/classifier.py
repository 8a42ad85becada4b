"""Labels for songs, from a model with a classification head."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import numpy as np
import torch

from pirhdy_hf.data.vector_tables import SONG
from pirhdy_hf.hub.loading import DEFAULT_GENRE_CHECKPOINT
from pirhdy_hf.inference.encoding.base import BATCH_SONGS, Embedded, settle
from pirhdy_hf.inference.encoding.choice import encoder_for
from pirhdy_hf.models.modeling import as_tensors
from pirhdy_hf.models.pirhdy.modeling_song import PiRhDyForGenreClassification
from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer
from pirhdy_hf.models.tokenization import as_list
from pirhdy_tokenization import MidiError, Song
from pirhdy_tokenization.parser import MidiInput
from pirhdy_tokenization.sources.files import PathLike, as_paths
from pirhdy_tokenization.sources.reports import OnFile, Reporter
from pirhdy_tokenization.sources.walk import iter_sources

from .loading import load_head


@dataclass(frozen=True)
class Prediction:
    """What a classifier says of one song.

    Attributes:
        path: The file, or "input N" for other inputs.
        labels: Each label's probability, likeliest first. Empty if the song could not be read.

    Example:
        >>> from pirhdy_hf import PiRhDyClassifier
        >>> (prediction,) = PiRhDyClassifier.from_pretrained().predict("songs/blues.mid", top_k=3)
        >>> prediction.path, len(prediction.labels)
        ('songs/blues.mid', 3)
    """

    path: str
    labels: dict[str, float]


class PiRhDyClassifier:
    """Gives songs labels with probabilities, by default genres. Make one with `from_pretrained`.

    Args:
        model: A trained classifier. Kept as the attribute `model`.
        tokenizer: Its tokenizer. Kept as the attribute `tokenizer`.

    Example:
        >>> from pirhdy_hf import PiRhDyClassifier
        >>> classifier = PiRhDyClassifier.from_pretrained("pirhdy-genre-topmagd")
        >>> [len(prediction.labels) for prediction in classifier.predict_files("songs", top_k=2)]
        [2, 2, 2, 2, 2]
    """

    def __init__(self, model: PiRhDyForGenreClassification, tokenizer: PiRhDyTokenizer) -> None:
        self.model, self.tokenizer = model.eval(), tokenizer

    @classmethod
    def from_pretrained(
        cls,
        name: str | os.PathLike[str] = DEFAULT_GENRE_CHECKPOINT,
        device: str | None = None,
        **hub_options: str | bool | None,
    ) -> Self:
        """Load a trained classifier and its tokenizer.

        Args:
            name: A shipped name, a folder or "org/repo".
            device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
            **hub_options: Such as `revision` and `token`.

        Returns:
            The classifier.

        Raises:
            OSError: If there is no such checkpoint.
            PiRhDyError: If it has no classification head, or the device cannot be used.
        """
        model = load_head(PiRhDyForGenreClassification, name, device, **hub_options)
        return cls(model, PiRhDyTokenizer.from_pretrained(name, **hub_options))

    def predict(
        self,
        inputs: "MidiInput | Song | Iterable[MidiInput | Song]",
        top_k: int | None = None,
        *,
        strict: bool = False,
        num_proc: int | None = None,
    ) -> list[Prediction]:
        """Label songs.

        Args:
            inputs: A path, bytes, a `symusic.Score` or a `Song`; or a list of them.
            top_k: How many labels to give each song; by default all.
            strict: Raise at the first bad file. Otherwise it costs a warning, and gets no labels.
            num_proc: Processes that read the files; 0 reads them in this one.

        Returns:
            One prediction for each input, in order.

        Raises:
            MidiError: If no input can be read, or with `strict` if any cannot.
        """
        encoder = encoder_for(self.model, self.tokenizer)
        results = settle(encoder.stream(encoder.read_items(as_list(inputs), SONG, num_proc), SONG), strict)
        return list(self._label(results, top_k))

    def predict_files(
        self,
        inputs: PathLike | Iterable[PathLike],
        top_k: int | None = None,
        *,
        num_proc: int | None = None,
        on_file: OnFile | None = None,
    ) -> Iterator[Prediction]:
        """Label a collection of any size.

        Args:
            inputs: Files, folders, and tar or zip archives.
            top_k: How many labels to give each song; by default all.
            num_proc: Processes that read the files; 0 reads them in this one.
            on_file: Called with a `FileReport` for each file. By default, trouble is a warning.

        Yields:
            A prediction for each readable file, in order.
        """
        encoder = encoder_for(self.model, self.tokenizer)
        results = Reporter(on_file).readable(
            encoder.embed_sources(iter_sources(as_paths(inputs)), SONG, num_proc)
        )
        yield from self._label(((source.path, song) for source, song in results), top_k)

    def _label(
        self, results: Iterator[tuple[str, Embedded[Any] | MidiError]], top_k: int | None
    ) -> Iterator[Prediction]:
        while batch := list(islice(results, BATCH_SONGS)):
            labels = iter(
                classify(self.model, [song for _, song in batch if isinstance(song, Embedded)], top_k)
            )
            for name, song in batch:
                yield Prediction(name, next(labels) if isinstance(song, Embedded) else {})


@torch.inference_mode()
def classify(
    model: PiRhDyForGenreClassification, songs: Sequence[Embedded[Any]], top_k: int | None
) -> list[dict[str, float]]:
    """For each embedded song, its likeliest labels with their probabilities."""
    if not songs:
        return []
    arrays = {
        "song_vectors": np.stack([song.vectors for song in songs]),
        "song_summaries": np.stack([song.prepared.inputs.summary for song in songs]),
    }
    table = model.probabilities(model(**as_tensors(arrays, model.device)).logits).cpu().numpy()
    best = np.argsort(-table, axis=1, kind="stable")[:, :top_k].tolist()
    return [
        {model.config.id2label[label]: float(row[label]) for label in labels}
        for row, labels in zip(table, best, strict=True)
    ]
