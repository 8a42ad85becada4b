"""The front class: MIDI in, vectors out."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import torch
from tqdm.auto import tqdm

from pirhdy_hf.checkpoint import DEFAULT_CHECKPOINT, given_name
from pirhdy_hf.data.columns.vector_tables import SONG, TABLE_SUFFIXES
from pirhdy_hf.data.inputs import iter_inputs
from pirhdy_hf.data.overwrite_guard import InputFiles
from pirhdy_hf.data.songs import SongLike, Songs, as_collection, as_song, each_input, is_one_song
from pirhdy_hf.models.encoder import Embedded, settle
from pirhdy_hf.models.loading import encoder_for, load_encoder
from pirhdy_hf.models.network import Network, Stored
from pirhdy_hf.outputs import check_file
from pirhdy_tokenization import Phrase, PiRhDyError, Span
from pirhdy_tokenization.arrays import Floats, unit
from pirhdy_tokenization.errors import check_choice, check_range
from pirhdy_tokenization.sources.files import PathLike
from pirhdy_tokenization.sources.reports import OnFile, warn_of_trouble

from .model_holder import ModelHolder
from .table_job import TableJob

Level = Literal["song", "phrase", "event", "note"]
Vectors = Floats | torch.Tensor | Sequence[Floats | torch.Tensor]
FILES_WORTH_A_WORKER = 64


class PiRhDyEmbedder(ModelHolder):
    """Vectors for songs, phrases and notes. Make one with `from_pretrained`.

    The default, "pirhdy-song", tells which song a file is. "pirhdy-v3" tells what its music is like, and is
    the one to take as features for a task of your own.

    Args:
        model: A model of this package; a head on it is left aside. Kept as the attribute `model`.
        tokenizer: Its tokenizer. Kept as the attribute `tokenizer`.

    Examples:
        >>> from pirhdy_hf import PiRhDyEmbedder
        >>> embedder = PiRhDyEmbedder.from_pretrained()
        >>> vectors = embedder.encode(["songs/waltz.mid", "songs/waltz-rearranged.mid", "songs/blues.mid"])
        >>> vectors.shape
        (3, 1536)
        >>> embedder.similarity(vectors[0], vectors[1:]).argmax().item()
        0
    """

    def __init__(self, model: Network, tokenizer: Stored) -> None:
        super().__init__(getattr(model, "pirhdy", model), tokenizer)

    @classmethod
    def from_pretrained(
        cls,
        name: str | os.PathLike[str] = DEFAULT_CHECKPOINT,
        device: str | None = None,
        melody: str | int | None = None,
        grid: str | None = None,
        transpose: bool = True,
        **hub_options: str | bool | None,
    ) -> Self:
        """Load a checkpoint's encoder and tokenizer.

        Args:
            name: A shipped name, a folder or "org/repo".
            device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
            melody: "auto", "highest", or a track's index or name, instead of the tokenizer's rule.
            grid: "auto", "file" or "estimate": where beats and bars come from, instead of the tokenizer's.
            transpose: False leaves every song in its key, so that its vector depends on the key. Such vectors
                cannot be compared with those of the default, which moves songs to C major or A minor.
            **hub_options: Such as `revision` and `token`.

        Returns:
            The embedder.

        Raises:
            OSError: If there is no such checkpoint.
            PiRhDyError: If it is damaged, or the device cannot be used.
        """
        encoder = load_encoder(name, device, melody, grid, transpose, **hub_options)
        return cls(encoder.model, encoder.tokenizer)

    def encode(
        self,
        inputs: Songs,
        level: Level = "song",
        *,
        batch_size: int | None = None,
        strict: bool = False,
        num_proc: int | None = None,
        show_progress_bar: bool = False,
        normalize_embeddings: bool = False,
        convert_to_tensor: bool = False,
    ) -> Floats | list[Floats] | torch.Tensor | list[torch.Tensor]:
        """Embed songs or phrases.

        Args:
            inputs: A path, bytes, an open binary file, a `symusic.Score`, a data set's row, a `Song` or a
                `Phrase`; or a list of them.
            level: What one vector stands for: a "song", a "phrase" or an "event"; with "pirhdy-v3", a
                "note" too. That model's phrases are four bars of all tracks, or 8 seconds where the file has
                no true bars. Its notes come in the order of `symusic.Score.tracks` and of each track's notes.
            batch_size: The most songs that go through the model together; by default 16, or 128 on a GPU.
            strict: Raise at the first bad file. Otherwise it costs a warning, and its result is a
                vector of NaN or an empty array.
            num_proc: Processes that read the files; 0 reads them in this one.
            show_progress_bar: Whether to show one.
            normalize_embeddings: Give every vector unit length, as those of songs have anyway.
            convert_to_tensor: Give tensors on the model's device, instead of NumPy arrays.

        Returns:
            For songs, unit vectors as one array [songs, size]. At the other levels, a list with an array
            [rows, size] for each song. `Phrase`s give one vector each, or an array of events.
            For an input that is not in a list, its own result alone.

        Raises:
            MidiError: If no input can be read, or with `strict` if any cannot.
            PiRhDyError: If the model has no such level.
        """
        encoder, items = encoder_for(self._network, self._tokenizer), list(each_input(inputs))
        check_choice("level", level, encoder.levels)
        if batch_size is not None:
            check_range("batch_size", batch_size, 1)
        vectors: Floats | list[Floats]
        if items and all(isinstance(item, Phrase) for item in items):
            vectors = encoder.embed_phrases(items, level)
        else:
            results = encoder.embed_items(items, level, num_proc, batch_size)
            shown = tqdm(results, total=len(items), disable=not show_progress_bar)
            size = encoder.size(level)
            missing = np.full(size if level == SONG else (0, size), np.nan, dtype=np.float32)
            vectors = [
                found.vectors if isinstance(found, Embedded) else missing
                for _, found in settle(shown, strict)
            ]
            if level == SONG:
                vectors = np.array(vectors, dtype=np.float32).reshape(-1, size)

        def converted(rows: Floats) -> Any:
            rows = unit(rows) if normalize_embeddings and level != SONG else rows
            return torch.from_numpy(rows).to(self._network.device) if convert_to_tensor else rows

        if is_one_song(inputs):
            return converted(vectors[0])
        return list(map(converted, vectors)) if isinstance(vectors, list) else converted(vectors)

    def encode_spans(self, midi: SongLike, spans: Iterable[Span | Sequence[float]]) -> Floats:
        """Embed stretches of one song, such as its bars or its chords. It needs a model such as "pirhdy-v3".

        The model reads the whole song in its own key. A span's vector is the mean of the vectors of the notes
        that sound in it, weighted by how long they do. A drum or a very short note counts for 0.1 seconds.

        Args:
            midi: A path, bytes, an open binary file, a `symusic.Score` or a data set's row.
            spans: Each is a start and an end in seconds, or a `Span`. They may overlap, in any order.

        Returns:
            [spans, size]. A span in which no note sounds gets zeros.

        Raises:
            MidiError: If the song cannot be read.
            PiRhDyError: If a span does not end after it starts, or the model is of the paper's family.
        """
        if not isinstance(spans, Iterable):
            raise PiRhDyError(f"spans must be a list such as [(0.0, 2.5)], not {spans!r}")
        borders = np.array([_borders(span, number) for number, span in enumerate(spans)]).reshape(-1, 2)
        return encoder_for(self._network, self._tokenizer).embed_spans(as_song(midi), borders)

    def encode_files(
        self,
        inputs: Songs,
        output: PathLike,
        level: Level = "song",
        *,
        num_proc: int | None = None,
        on_file: OnFile | None = None,
    ) -> int:
        """Embed a collection of any size into a table, with the columns `path` and `embedding`.

        An interrupted call goes on where it stopped when it is repeated. Under `accelerate launch`, the
        processes share the work, and the first one writes the table and gets the reports.

        Args:
            inputs: Songs, indexes, folders, archives, Parquet files and Hub data sets.
            output: A .parquet, .npz or .jsonl file. It appears whole or not at all.
            level: What one row stands for. Below "song", further columns say where each row lies.
            num_proc: Processes that read the files; 0 reads them in this one.
            on_file: Called with a `FileReport` for each file. By default, trouble is a warning.

        Returns:
            The number of songs written.

        Raises:
            PiRhDyError: If the output has another suffix, or no song can be read.
        """
        songs = as_collection(inputs)
        check_file(output, InputFiles(songs), TABLE_SUFFIXES)
        job = TableJob(
            encoder_for(self._network, self._tokenizer), level, Path(output), on_file or warn_of_trouble
        )
        metadata = {"checkpoint": given_name(self._network.name_or_path), "level": level}
        return job.run(iter_inputs(songs, [output]), num_proc, metadata)

    def encode_column(self, cells: Iterable[Any], level: Level = "song") -> dict[str, list[Any]]:
        """Embed a batch of a data set.

        Use it as `dataset.map(embedder.encode_column, input_columns="midi", batched=True)`.

        Args:
            cells: MIDI bytes, paths, or dicts of `bytes` and `path`, as `datasets` stores files.
            level: What one vector stands for, as in `encode`.

        Returns:
            The columns `embedding` and `error`. For a cell that cannot be read, the embedding is filled with
            NaN and the error says why; for any other, the error is empty. So no bad file ends the map.
        """
        encoder, items = encoder_for(self._network, self._tokenizer), list(each_input(cells))
        size = encoder.size(level)
        missing = np.full(size if level == SONG else (1, size), np.nan, dtype=np.float32)
        num_proc = None if len(items) > FILES_WORTH_A_WORKER else 0
        results = [found for _, found in encoder.embed_items(items, level, num_proc)]
        return {
            "embedding": [found.vectors if isinstance(found, Embedded) else missing for found in results],
            "error": ["" if isinstance(found, Embedded) else found.cause for found in results],
        }

    @staticmethod
    def similarity(first: Vectors, second: Vectors) -> Floats:
        """Compare vectors by their cosines.

        Args:
            first: One vector, or [n, size]; arrays, or tensors on any device.
            second: One vector, or [m, size].

        Returns:
            [n, m], from -1 to 1.
        """
        return unit(_matrix(first)) @ unit(_matrix(second)).T


def _borders(span: Any, number: int) -> tuple[float, float]:
    try:
        start, end = map(float, (span.start, span.end) if isinstance(span, Span) else span)
    except (TypeError, ValueError):
        raise PiRhDyError(
            f"span {number} is {span!r}, but spans must be a list of (start, end) in seconds"
        ) from None
    if not 0 <= start < end:
        raise PiRhDyError(f"span {number} must start at 0 seconds or later, and end after that: {span!r}")
    return start, end


def _matrix(vectors: Any) -> Floats:
    if isinstance(vectors, torch.Tensor):
        return np.atleast_2d(vectors.detach().float().cpu().numpy())
    if len(vectors) and isinstance(vectors[0], torch.Tensor):
        return _matrix(torch.stack(list(vectors)))
    return np.atleast_2d(vectors)
