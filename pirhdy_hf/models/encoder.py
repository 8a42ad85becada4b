"""What the tools ask of a model of either family, with the reading and batching that both share."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from pirhdy_hf.checkpoint import DEFAULT_ANALYSIS_CHECKPOINT, given_name
from pirhdy_hf.data.columns.vector_tables import PHRASE, SONG
from pirhdy_hf.data.songs import as_song, input_name, is_parsed
from pirhdy_tokenization import MidiError, PiRhDyError
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.errors import check_choice, check_top_k
from pirhdy_tokenization.phrases.cutting import Phrase, Phrases
from pirhdy_tokenization.sources.files import Music, Source
from pirhdy_tokenization.sources.reports import Repairable, warn_of_repairs
from pirhdy_tokenization.sources.workers import available_cores, map_sources

from .classification import REGRESSION
from .cpu import map_in_threads, release_freed_memory
from .network import Network

CORES_FOR_EACH_READER = 3
SONGS_BETWEEN_RELEASES = 512  # after each release, the next batches must fetch their pages from the kernel
BATCH_SONGS = 16
BATCH_TOKENS = 24_000
ACCELERATOR_FACTOR = 8  # a batch on a GPU is so many times larger

Prepared = TypeVar("Prepared", bound=Repairable)
Read = TypeVar("Read", covariant=True)
Tag = TypeVar("Tag")


class Reader(Protocol[Read]):
    """Makes of MIDI what an encoder takes. It is sent to the worker processes."""

    def prepare(self, midi: Music, name: str) -> Read: ...

    def __call__(self, source: Source) -> Read: ...


@dataclass(frozen=True)
class Embedded(Generic[Prepared]):
    prepared: Prepared
    vectors: Floats

    @property
    def warnings(self) -> Sequence[str]:
        return self.prepared.warnings


class Encoder(ABC, Generic[Prepared]):
    """A base model with its tokenizer. `levels` are what one of its vectors can stand for."""

    levels: ClassVar[Sequence[str]]

    def __init__(self, model: Network, tokenizer: Any) -> None:
        self.model, self.tokenizer = getattr(model, "pirhdy", model).eval(), tokenizer

    @property
    def is_accelerated(self) -> bool:
        return self.model.device.type != "cpu"

    @abstractmethod
    def reader(self, level: str) -> Reader[Prepared]: ...

    @abstractmethod
    def size(self, level: str) -> int:
        """The number of dimensions."""

    @abstractmethod
    def count_tokens(self, song: Prepared) -> int:
        """What the song adds to a batch."""

    @abstractmethod
    def embed(self, songs: Sequence[Prepared], level: str) -> list[Floats]:
        """For each of at least one song, its vector or its rows of vectors."""

    @abstractmethod
    def describe_rows(self, song: Prepared, level: str) -> dict[str, Any]:
        """Columns that say what each of the song's vectors stands for."""

    @abstractmethod
    def settings(self) -> object:
        """Whatever decides the vectors apart from the weights. Indexes store a hash of its `repr`."""

    def read_query(self, query: Source, melody: str | int | None) -> list[Prepared]:
        """The query, and then any other ways of writing it down that would give other vectors."""
        return [self.reader(SONG)(query)]

    def embed_phrases(self, phrases: Sequence[Phrase], level: str) -> Floats | list[Floats]:
        """One vector for each phrase; at the level of events or notes, an array for each."""
        reader = self.reader(level)
        read = (reader.prepare(phrase, input_name(number)) for number, phrase in enumerate(phrases))
        vectors = [found.vectors for found in self.embed_all(read, level)]
        if level in (SONG, PHRASE):
            return np.stack([np.atleast_2d(rows).mean(axis=0) for rows in vectors])
        return vectors

    def embed_spans(self, source: Source, spans: Floats) -> Floats:
        """[spans, size], for [spans, 2] starts and ends in seconds."""
        raise PiRhDyError(
            f"{given_name(self.model.name_or_path) or 'this model'}: has no vectors of notes in seconds, so "
            f"none of spans; take {DEFAULT_ANALYSIS_CHECKPOINT}"
        )

    def fingerprint(self) -> str:
        """Equal for encoders that give the same vectors."""
        digest = hashlib.sha256(repr(self.settings()).encode())
        for name, weight in sorted(self.model.state_dict().items()):
            digest.update(name.encode() + weight.cpu().float().numpy().tobytes())
        return digest.hexdigest()[:32]

    def read_sources(
        self, sources: Iterable[Source], level: str, num_proc: int | None
    ) -> Iterator[tuple[Source, Prepared | MidiError]]:
        check_choice("level", level, self.levels)
        return self.read_with(self.reader(level), sources, num_proc)

    @staticmethod
    def read_with(
        reader: Callable[[Source], Read], sources: Iterable[Source], num_proc: int | None
    ) -> Iterator[tuple[Source, Read | MidiError]]:
        """By default in as many processes as keep a model busy. One file is not worth starting any."""
        processes = max(available_cores() // CORES_FOR_EACH_READER, 1) if num_proc is None else num_proc
        rest = iter(sources)
        first = list(islice(rest, 2))
        return map_sources(
            reader, chain(first, rest), 0 if num_proc is None and len(first) < 2 else processes
        )

    def embed_items(
        self, items: Sequence[Any], level: str, num_proc: int | None, batch_size: int | None = None
    ) -> Iterator[tuple[Source, Embedded[Prepared] | MidiError]]:
        """Songs in any form. Workers are slow to start, so they read only lists that hold a file."""
        sources = (as_song(item, input_name(number)) for number, item in enumerate(items))
        needs_workers = len(items) > 1 and not all(map(is_parsed, items))
        return self.embed_sources(sources, level, num_proc if needs_workers else 0, batch_size)

    def embed_sources(
        self, sources: Iterable[Source], level: str, num_proc: int | None, batch_size: int | None = None
    ) -> Iterator[tuple[Source, Embedded[Prepared] | MidiError]]:
        return self.stream(self.read_sources(sources, level, num_proc), level, batch_size)

    def embed_all(self, songs: Iterable[Prepared], level: str) -> Iterator[Embedded[Prepared]]:
        results = self.stream(((None, song) for song in songs), level)
        return (result for _, result in results if isinstance(result, Embedded))

    def stream(
        self, songs: Iterable[tuple[Tag, Prepared | MidiError]], level: str, batch_size: int | None = None
    ) -> Iterator[tuple[Tag, Embedded[Prepared] | MidiError]]:
        """Each item again, in order, with its vectors. Holds a few batches at a time."""
        apply: Callable[..., Any] = map if self.is_accelerated else map_in_threads
        for results in apply(partial(self._embed_batch, level=level), self._batches(songs, batch_size)):
            yield from results

    def _batches(
        self, songs: Iterable[tuple[Tag, Prepared | MidiError]], batch_size: int | None
    ) -> Iterator[list[tuple[Tag, Prepared | MidiError]]]:
        factor = ACCELERATOR_FACTOR if self.is_accelerated else 1
        batch, tokens = [], 0
        for number, (tag, song) in enumerate(songs, start=1):
            if number % SONGS_BETWEEN_RELEASES == 0:
                release_freed_memory()
            batch.append((tag, song))
            tokens += 0 if isinstance(song, MidiError) else self.count_tokens(song)
            if len(batch) >= (batch_size or factor * BATCH_SONGS) or tokens >= factor * BATCH_TOKENS:
                yield batch
                batch, tokens = [], 0
        if batch:
            yield batch

    def _embed_batch(
        self, batch: list[tuple[Tag, Prepared | MidiError]], level: str
    ) -> list[tuple[Tag, Embedded[Prepared] | MidiError]]:
        readable = [song for _, song in batch if not isinstance(song, MidiError)]
        vectors = iter(self.embed(readable, level) if readable else [])
        return [
            (tag, song if isinstance(song, MidiError) else Embedded(song, next(vectors)))
            for tag, song in batch
        ]


class Labeller(Encoder[Prepared]):
    """Its "vector" for a song is a classifier's probabilities, or the numbers that it predicts."""

    def __init__(self, model: Network, tokenizer: Any) -> None:
        super().__init__(model, tokenizer)
        self.classifier: Any = model.eval()

    def named(self, values: Floats, top_k: int | None) -> dict[str, dict[str, float]]:
        """For each head, the likeliest labels first. The numbers of a regression all come, in their order."""
        config = self.classifier.config
        labels = [config.id2label[number] for number in range(len(values))]
        found = likeliest(labels, values, top_k)
        if config.problem_type == REGRESSION:
            found = dict(zip(labels, values.tolist(), strict=True))
        return {"labels": found}


def likeliest(labels: Sequence[str], probabilities: Floats, top_k: int | None) -> dict[str, float]:
    if top_k is not None:
        check_top_k(top_k)
    order = np.argsort(-probabilities, kind="stable")[:top_k].tolist()
    return {labels[number]: float(probabilities[number]) for number in order}


class Ranker(Protocol):
    def scores(self, queries: Phrases, candidates: Phrases) -> Floats:
        """[queries, candidates]. Higher fits better."""


def settle(
    results: Iterable[tuple[Source, Embedded[Prepared] | MidiError]], strict: bool
) -> Iterator[tuple[Source, Embedded[Prepared] | MidiError]]:
    """Passes on a list's results. A bad input costs a warning; it raises if `strict`, or if all are bad."""
    errors, readable = [], 0
    for source, result in results:
        if not isinstance(result, MidiError):
            readable += 1
            warn_of_repairs(source.path, result.warnings)
        elif strict:
            raise result
        else:
            errors.append(result)
        yield source, result
    if errors and not readable:
        raise errors[0]
    for error in errors:
        warnings.warn(f"skipped {error}", stacklevel=3)
