"""Labels for songs, from a model with a classification head."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

from pirhdy_hf.checkpoint import DEFAULT_GENRE_CHECKPOINT
from pirhdy_hf.data.columns.vector_tables import SONG
from pirhdy_hf.data.inputs import iter_inputs
from pirhdy_hf.data.songs import Songs, as_collection, each_input
from pirhdy_hf.models.encoder import Embedded, Labeller, settle
from pirhdy_hf.models.loading import labeller_for, load_labeller
from pirhdy_tokenization import MidiError
from pirhdy_tokenization.sources.reports import OnFile, Reporter

from .model_holder import ModelHolder


@dataclass(frozen=True)
class Prediction:
    """What a classifier says of one song.

    Attributes:
        path: The file, or "input N" for a song without a name.
        labels: Each label's probability, likeliest first; for a regression, each predicted number. Empty if
            the song could not be read.
        other_labels: The same for each further head of the model. "pirhdy-v3" has genres as its `labels`,
            and "decades" and "moods" here.

    Examples:
        >>> from pirhdy_hf import PiRhDyClassifier
        >>> (prediction,) = PiRhDyClassifier.from_pretrained().predict("songs/blues.mid", top_k=3)
        >>> prediction.path, len(prediction.labels)
        ('songs/blues.mid', 3)
        >>> list(prediction.other_labels)
        ['decades', 'moods']
    """

    path: str
    labels: dict[str, float]
    other_labels: dict[str, dict[str, float]] = field(default_factory=dict)


class PiRhDyClassifier(ModelHolder):
    """Gives songs labels with probabilities, by default genres. Make one with `from_pretrained`.

    The default, "pirhdy-v3", gives the numbers of `Analysis.tags`. A song can have several genres, so they do
    not add up to 1. The class also serves the classifiers and regressions that `finetune` makes.

    Args:
        model: A trained classifier. Kept as the attribute `model`.
        tokenizer: Its tokenizer. Kept as the attribute `tokenizer`.

    Examples:
        >>> from pirhdy_hf import PiRhDyClassifier
        >>> classifier = PiRhDyClassifier.from_pretrained()
        >>> [len(prediction.labels) for prediction in classifier.predict_files("songs", top_k=2)]
        [2, 2, 2, 2, 2]
    """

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
        labeller = load_labeller(name, device, **hub_options)
        return cls(labeller.classifier, labeller.tokenizer)

    def predict(
        self,
        inputs: Songs,
        top_k: int | None = None,
        *,
        strict: bool = False,
        num_proc: int | None = None,
    ) -> list[Prediction]:
        """Label songs.

        Args:
            inputs: A path, bytes, an open binary file, a `symusic.Score` or a data set's row; or a list.
            top_k: How many labels each head gives each song; by default all.
            strict: Raise at the first bad file. Otherwise it costs a warning, and gets no labels.
            num_proc: Processes that read the files; 0 reads them in this one.

        Returns:
            One prediction for each input, in order.

        Raises:
            MidiError: If no input can be read, or with `strict` if any cannot.
        """
        encoder = labeller_for(self._network, self._tokenizer)
        results = settle(encoder.embed_items(list(each_input(inputs)), SONG, num_proc), strict)
        return [_prediction(encoder, source.path, song, top_k) for source, song in results]

    def predict_files(
        self,
        inputs: Songs,
        top_k: int | None = None,
        *,
        num_proc: int | None = None,
        on_file: OnFile | None = None,
    ) -> Iterator[Prediction]:
        """Label a collection of any size.

        Args:
            inputs: Songs, indexes, folders, archives, Parquet files and Hub data sets.
            top_k: How many labels each head gives each song; by default all.
            num_proc: Processes that read the files; 0 reads them in this one.
            on_file: Called with a `FileReport` for each file. By default, trouble is a warning.

        Yields:
            A prediction for each readable file, in order.
        """
        encoder = labeller_for(self._network, self._tokenizer)
        results = Reporter(on_file).readable(
            encoder.embed_sources(iter_inputs(as_collection(inputs)), SONG, num_proc)
        )
        for source, song in results:
            yield _prediction(encoder, source.path, song, top_k)


def _prediction(
    labeller: Labeller[Any], name: str, song: Embedded[Any] | MidiError, top_k: int | None
) -> Prediction:
    if isinstance(song, MidiError):
        return Prediction(name, {})
    (_, labels), *others = labeller.named(song.vectors, top_k).items()
    return Prediction(name, labels, dict(others))
