"""The front class: MIDI in, vectors out."""

import hashlib
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import torch
from torch import Tensor
from tqdm.auto import tqdm

from pirhdy_tokenization import MidiError, MidiRepairWarning, Phrase, Song
from pirhdy_tokenization.parallel import available_cores, map_sources
from pirhdy_tokenization.performance import Floats
from pirhdy_tokenization.phrases import Phrases
from pirhdy_tokenization.sources import Source, as_source

from .allocator import release_freed_memory
from .auto import PiRhDyModel, PiRhDyTokenizer
from .devices import choose_device
from .loading import DEFAULT_CHECKPOINT
from .song_inputs import EVENT, PHRASE, SONG, Prepared, check_level, prepare, song_arrays
from .tokenization_pirhdy import as_list

BATCH_EVENTS = 24_000
CORES_FOR_EACH_READER = 3
SONGS_BETWEEN_RELEASES = 64


class PiRhDyEmbedder:
    """Vectors for songs, phrases and note events.

    Example:
        embedder = PiRhDyEmbedder.from_pretrained()
        vectors = embedder.encode(["a.mid", "b.mid"])
        embedder.similarity(vectors, vectors)
    """

    def __init__(self, model: PiRhDyModel, tokenizer: PiRhDyTokenizer) -> None:
        self.model, self.tokenizer = model.base_model.eval(), tokenizer

    @classmethod
    def from_pretrained(
        cls,
        name: str | os.PathLike[str] = DEFAULT_CHECKPOINT,
        device: str | None = None,
        melody: str | int | None = None,
        **hub_options: Any,
    ) -> Self:
        """`name` is a shipped name, a folder or "org/repo". The device is by default the best there is."""
        settings = {} if melody is None else {"melody": melody}
        model = PiRhDyModel.from_pretrained(name, **hub_options).to(choose_device(device))
        return cls(model, PiRhDyTokenizer.from_pretrained(name, **settings, **hub_options))

    def encode(
        self,
        inputs: Any,
        level: Literal["song", "phrase", "event"] = "song",
        *,
        batch_size: int = 16,
        strict: bool = False,
        num_proc: int | None = None,
        show_progress_bar: bool = False,
    ) -> Any:
        """Embed a path, bytes, a `symusic.Score`, a `Song` or a `Phrase`, or a list of them.

        Args:
            level: "song" gives a unit vector for each song, stacked into one array. "phrase" and "event"
                give a [phrases or events, size] array for each song. `Phrase`s give one vector each.
            strict: Raise at the first bad file. Otherwise it costs a warning, and its result is a
                vector of NaN or an empty array; only if no file is readable is the error raised.
            num_proc: Processes that read the files; 0 reads them in this one.
        """
        check_level(level)
        items = as_list(inputs)
        if items and all(isinstance(item, Phrase) for item in items):
            vectors: Any = self._of_phrases(Phrases.of(items), level)
        else:
            prepared = self._prepare(items, level, num_proc if len(items) > 1 else 0)
            results = tqdm(
                self._stream(prepared, level, batch_size), total=len(items), disable=not show_progress_bar
            )
            vectors = self._collect(results, level, strict)
        return vectors[0] if len(items) == 1 and items[0] is inputs else vectors

    @staticmethod
    def similarity(first: Floats, second: Floats) -> Floats:
        """[len(first), len(second)] cosines."""
        first, second = (unit(np.atleast_2d(vectors)) for vectors in (first, second))
        return first @ second.T

    def _size(self, level: str) -> int:
        config = self.model.config
        return (
            config.song_size + config.motif_size
            if level == SONG and config.song_encoder
            else config.hidden_size
        )

    def _fingerprint(self) -> str:
        """Equal for embedders that give the same vectors."""
        digest = hashlib.sha256(repr([self.tokenizer._settings(), self.model.config.motif_share]).encode())
        for name, weight in sorted(self.model.state_dict().items()):
            digest.update(name.encode() + weight.cpu().float().numpy().tobytes())
        return digest.hexdigest()[:32]

    def _read(
        self, sources: Iterable[Source], level: str, num_proc: int | None
    ) -> Iterator[tuple[Source, Prepared | MidiError]]:
        readers = max(available_cores() // CORES_FOR_EACH_READER, 1) if num_proc is None else num_proc
        return map_sources(partial(prepare, parser=self.tokenizer._parser, level=level), sources, readers)

    def _of_sources(
        self, sources: Iterable[Source], level: str, num_proc: int | None
    ) -> Iterator[tuple[Source, Prepared | MidiError, Any]]:
        return self._stream(self._read(sources, level, num_proc), level)

    def _prepare(
        self, items: list[Any], level: str, num_proc: int | None
    ) -> Iterator[tuple[str, Prepared | MidiError]]:
        is_file = [isinstance(item, str | os.PathLike | bytes) for item in items]
        sources = (as_source(item, f"input {number}") for number, item in enumerate(items) if is_file[number])
        files = self._read(sources, level, num_proc)
        for number, item in enumerate(items):
            if is_file[number]:
                source, result = next(files)
                yield source.path, result
                continue
            try:
                song = (
                    item if isinstance(item, Song) else self.tokenizer._parser.parse(item, f"input {number}")
                )
            except MidiError as error:
                yield error.source, error
            else:
                yield f"input {number}", Prepared.of(song, level)

    def _collect(
        self, results: Iterable[tuple[str, Prepared | MidiError, Any]], level: str, strict: bool
    ) -> Any:
        size, vectors, errors = self._size(level), [], []
        for name, prepared, found in results:
            if isinstance(prepared, MidiError):
                if strict:
                    raise prepared
                errors.append(prepared)
                found = np.full(size if level == SONG else (0, size), np.nan, dtype=np.float32)
            elif prepared.song.warnings:
                warnings.warn(f"{name}: {'; '.join(prepared.song.warnings)}", MidiRepairWarning, stacklevel=3)
            vectors.append(found)
        if errors and len(errors) == len(vectors):
            raise errors[0]
        for error in errors:
            warnings.warn(f"skipped {error}", stacklevel=3)
        return np.array(vectors, dtype=np.float32).reshape(-1, size) if level == SONG else vectors

    def _stream(
        self, songs: Iterable[tuple[Any, Prepared | MidiError]], level: str, batch_size: int = 16
    ) -> Iterator[tuple[Any, Prepared | MidiError, Any]]:
        """Each item again, in order, with its vectors; None for an error. Holds one batch at a time."""
        waiting: list[tuple[Any, Prepared | MidiError]] = []

        def flush() -> Iterator[tuple[Any, Prepared | MidiError, Any]]:
            vectors = iter(self._embed([song for _, song in waiting if isinstance(song, Prepared)], level))
            yield from (
                (tag, song, next(vectors) if isinstance(song, Prepared) else None) for tag, song in waiting
            )
            waiting.clear()

        for number, item in enumerate(songs, start=1):
            if number % SONGS_BETWEEN_RELEASES == 0:
                release_freed_memory()
            waiting.append(item)
            events = sum(len(song.song.phrases.events) for _, song in waiting if isinstance(song, Prepared))
            if len(waiting) >= batch_size or events >= BATCH_EVENTS:
                yield from flush()
        yield from flush()

    @torch.inference_mode()
    def _embed(self, songs: Sequence[Prepared], level: str) -> list[Floats]:
        if not songs:
            return []
        phrases = Phrases.concatenate([song.song.phrases.take(song.distinct) for song in songs])
        starts = np.cumsum([0, *(len(song.distinct) for song in songs)])
        copies = [song.copies + start for song, start in zip(songs, starts, strict=False)]
        if level == EVENT:
            events = self._of_phrases(phrases, EVENT)
            return [np.concatenate([events[row] for row in rows]) for rows in copies]
        pooled = self._of_phrases(phrases, PHRASE)
        if level == PHRASE:
            return [pooled[rows] for rows in copies]
        inputs = self._tensors(song_arrays([song.inputs for song in songs if song.inputs is not None]))
        vectors = torch.from_numpy(pooled[np.concatenate(copies)]).to(self.model.device, self.model.dtype)
        return list(self.model._encode_songs(vectors + self.model.centre, inputs).float().cpu().numpy())

    @torch.inference_mode()
    def _of_phrases(self, phrases: Phrases, level: str) -> Any:
        """In blocks of like length, so that one long phrase pads no others."""
        pooled = np.empty((len(phrases), self.model.config.hidden_size), dtype=np.float32)
        events: dict[int, Floats] = {}
        order = np.argsort(phrases.rows.size, kind="stable")
        for rows in np.array_split(
            order, np.flatnonzero(np.diff(np.cumsum(phrases.rows.size[order] + 4) // BATCH_EVENTS)) + 1
        ):
            encoded = self.model._encode_phrases(
                self._tensors(self.tokenizer._phrase_arrays(phrases.take(rows)))
            )
            pooled[rows] = (encoded.pooled - self.model.centre).float().cpu().numpy()
            if level == EVENT:
                states = (encoded.states - self.model.centre).float().cpu().split(encoded.rows.sizes.tolist())
                events.update(zip(rows.tolist(), (state.numpy() for state in states), strict=True))
        return [events[row] for row in range(len(phrases))] if level == EVENT else pooled

    def _tensors(self, arrays: dict[str, Any]) -> dict[str, Tensor]:
        return {name: torch.from_numpy(values).to(self.model.device) for name, values in arrays.items()}


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
