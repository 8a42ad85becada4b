"""The index of a collection. A model, and torch with it, is loaded only when a question needs one."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, overload

import numpy as np

from pirhdy_hf.data.index_storage import TABLES, IndexStorage
from pirhdy_hf.data.vector_tables import PHRASE, SONG
from pirhdy_hf.hub.loading import DEFAULT_CHECKPOINT, DUPLICATE_THRESHOLD
from pirhdy_tokenization import MidiError, PiRhDyError, Song
from pirhdy_tokenization.arrays import Floats, unit
from pirhdy_tokenization.errors import check_choice, check_top_k
from pirhdy_tokenization.parser import MidiInput, name_of
from pirhdy_tokenization.sources.files import PathLike, as_paths
from pirhdy_tokenization.sources.reports import FileReport, OnFile, Reporter, warn_of_trouble

from .duplicates import find_duplicates
from .results import DuplicateGroup, Hit, IndexUpdate
from .searching import Search, open_search

if TYPE_CHECKING:
    from pirhdy_hf.inference.embedder import PiRhDyEmbedder
    from pirhdy_hf.inference.suggestions import Suggestions

IndexLevel = Literal["song", "phrase"]


class PiRhDyIndex:
    """A collection of songs with their vectors, stored in a folder. Make one with `build` or `open`.

    The folder holds Parquet files that `datasets.load_dataset(folder, "songs")` reads too.

    Args:
        folder: An existing index. Kept as the attribute `folder`.
        model: The checkpoint that made it, if that is no longer where it was.
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.

    Attributes:
        last_update: What `build` did; None for an index that was only opened.

    Example:
        >>> from pathlib import Path
        >>> from pirhdy_hf import PiRhDyIndex
        >>> index = PiRhDyIndex.build("songs", "songs.index")
        >>> [Path(hit.path).name for hit in index.search("songs/waltz.mid", top_k=2)]
        ['waltz.mid', 'waltz-rearranged.mid']
        >>> len(PiRhDyIndex.open("songs.index").duplicates())
        2
    """

    last_update: IndexUpdate | None

    def __init__(self, folder: PathLike, model: str | None = None, device: str | None = None) -> None:
        self.folder, self.last_update = Path(folder), None
        self._storage, self._model, self._device = IndexStorage.open(self.folder), model, device
        self._searches: dict[str, Search] = {}

    @classmethod
    def open(cls, folder: PathLike, *, model: str | None = None, device: str | None = None) -> Self:
        """Open an index as it is now. Open it again to see later updates.

        Args:
            folder: The index.
            model: The checkpoint that made it, if that is no longer where it was.
            device: Such as "cpu" or "cuda:1". By default CUDA if there is one.

        Returns:
            The index.

        Raises:
            PiRhDyError: If the folder is no index, is damaged, or a later release wrote it.
        """
        return cls(folder, model, device)

    @classmethod
    def build(
        cls,
        inputs: PathLike | Iterable[PathLike],
        folder: PathLike,
        *,
        level: IndexLevel | None = None,
        model: str | None = None,
        device: str | None = None,
        num_proc: int | None = None,
        on_file: OnFile | None = None,
    ) -> Self:
        """Make an index, or update one. An interrupted update keeps the parts that it finished.

        Only new and changed files are embedded, and those that are gone from `inputs` are dropped.

        Args:
            inputs: Files, folders, other indexes, and tar or zip archives.
            folder: The index's folder.
            level: With "phrase", phrases can be searched too. By default the index's, or else "song".
            model: A shipped name, a folder or "org/repo"; by default the index's, or else "pirhdy-song".
            device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
            num_proc: Processes that read the files; 0 reads them in this one.
            on_file: Called with a `FileReport` for each file that is read. By default, trouble is a warning.

        Returns:
            The index. Its `last_update` counts what was done.

        Raises:
            PiRhDyError: If the folder holds something else, or an index of another model or level; or if
                no song can be read.
        """
        from pirhdy_hf.inference.encoding.choice import load_encoder
        from pirhdy_hf.inference.encoding.phrases import PhraseEncoder

        from .updating import update, writable_index

        if level is not None:
            check_choice("level", level, TABLES)
        folder = Path(folder)
        if model is None:
            model = IndexStorage.open(folder).checkpoint if IndexStorage.is_at(folder) else DEFAULT_CHECKPOINT
        encoder = load_encoder(model, device)
        if not isinstance(encoder, PhraseEncoder):
            raise PiRhDyError(f"{model}: cannot make an index; write its vectors with `pirhdy embed`")
        with writable_index(folder, encoder.fingerprint(), model, level) as storage:
            done = update(storage, encoder, as_paths(inputs), Reporter(on_file), num_proc)
        if not IndexStorage.is_at(folder):
            raise PiRhDyError("the input holds no readable song")
        index = cls(folder, model, device)
        index.last_update = done
        return index

    @property
    def level(self) -> str:
        """Whether the index holds a vector for each "song" only, or for each "phrase" too."""
        return self._storage.level

    @property
    def paths(self) -> list[str]:
        """The songs' files. If the index has moved with them, they are named where they are now."""
        return self._storage.paths()

    def __len__(self) -> int:
        return len(self.paths)

    @cached_property
    def _embedder(self) -> "PiRhDyEmbedder":
        from pirhdy_hf.inference.embedder import PiRhDyEmbedder
        from pirhdy_hf.inference.encoding.choice import load_encoder

        checkpoint = self._storage.checkpoint
        encoder = load_encoder(self._model or checkpoint, self._device)
        self._storage.check(encoder.fingerprint(), self._model or f"{checkpoint} as it is now")
        return PiRhDyEmbedder(encoder.model, encoder.tokenizer)

    @overload
    def search(  # type: ignore[overload-overlap]  # a string is an iterable too
        self,
        queries: "PathLike | bytes | Song",
        top_k: int = 10,
        *,
        level: IndexLevel | None = None,
        bar: int | None = None,
        melody: str | int | None = None,
    ) -> list[Hit]: ...

    @overload
    def search(
        self,
        queries: "Iterable[MidiInput | Song]",
        top_k: int = 10,
        *,
        level: IndexLevel | None = None,
        bar: int | None = None,
        melody: str | int | None = None,
    ) -> list[list[Hit]]: ...

    def search(
        self,
        queries: "MidiInput | Song | Iterable[MidiInput | Song]",
        top_k: int = 10,
        *,
        level: IndexLevel | None = None,
        bar: int | None = None,
        melody: str | int | None = None,
    ) -> list[Hit] | list[list[Hit]]:
        """Find the songs most like a query, or the phrases most like each of its melody phrases.

        Args:
            queries: A path, bytes, a `symusic.Score` or a `Song`; or a list of them.
            top_k: How many hits to give for a song or a phrase.
            level: Whether to find songs or phrases; by default the index's level.
            bar: Find phrases for only the melody phrase that holds this bar.
            melody: "auto", "highest", or the index or name of the query's melody track.

        Returns:
            The hits, best first; for a list of queries, a list of hits for each. In a list, a query that
            cannot be read costs a warning, and has no hits.

        Raises:
            MidiError: If a query that is not in a list cannot be read.
            PiRhDyError: If the index holds no phrases, or its checkpoint now gives other vectors.
        """
        from pirhdy_hf.models.tokenization import as_list

        check_top_k(top_k)
        wanted = level or (PHRASE if bar else self.level)
        check_choice("level", wanted, TABLES)
        items, results = as_list(queries), []
        if len(items) == 1 and items[0] is queries:
            return self._search_one(queries, top_k, wanted, bar, melody)
        for query in items:
            try:
                results.append(self._search_one(query, top_k, wanted, bar, melody))
            except MidiError as error:
                warn_of_trouble(FileReport(error.source, "skipped", error.cause))
                results.append([])
        return results

    def _search_one(
        self, query: Any, top_k: int, level: str, bar: int | None, melody: str | int | None
    ) -> list[Hit]:
        from pirhdy_hf.inference.suggestions import query_phrases

        song = query if isinstance(query, Song) else self._embedder.tokenizer.parse(query, melody)
        if level == SONG:
            return self._nearest(SONG, np.asarray(self._embedder.encode(song)), top_k)
        phrases, hits = query_phrases(song, bar, name_of(query)), []
        for phrase, vector in zip(phrases, self._embedder.encode(phrases, "phrase"), strict=True):
            hits += [replace(hit, query_bar=phrase.bar) for hit in self._nearest(PHRASE, vector, top_k)]
        return hits

    def _nearest(self, level: str, vector: Floats, top_k: int) -> list[Hit]:
        if level not in self._searches:
            self._searches[level] = open_search(self._storage, level)
        best, scores = self._searches[level](unit(vector), top_k)
        rows = self._storage.describe(level, best)
        self._storage.gone(row["path"] for row in rows)
        found = zip(rows, scores.tolist(), strict=True)
        return [Hit(score=score, rank=rank, **row) for rank, (row, score) in enumerate(found, start=1)]

    def duplicates(self, threshold: float = DUPLICATE_THRESHOLD) -> list[DuplicateGroup]:
        """Group the songs that a chain of high cosines joins. Nothing is ever deleted.

        Args:
            threshold: The least cosine. With "pirhdy-song", the default finds other transcriptions as well
                as copies, and 0.9 finds near-identical files.

        Returns:
            The groups, largest first.
        """
        return find_duplicates(self.folder, threshold)

    def complete(
        self,
        query: MidiInput,
        top_k: int = 5,
        *,
        output: PathLike | None = None,
        bar: int | None = None,
        melody: str | int | None = None,
        model: str | None = None,
    ) -> "Suggestions":
        """Rank the indexed songs' melody phrases as the next four bars of your melody.

        Args:
            query: A path, bytes or a `symusic.Score` with your melody. Its own file is no source.
            top_k: How many suggestions to make for a phrase.
            output: A .mid file that gets your melody with the best suggestions.
            bar: Continue the phrase that holds this bar, instead of the last.
            melody: "auto", "highest", or the index or name of the query's melody track.
            model: A ranker's shipped name, folder or "org/repo"; by default the best shipped one.

        Returns:
            The ranked suggestions, which can also make a score.

        Raises:
            MidiError: If the query cannot be read.
            PiRhDyError: If the query has no melody in that bar, or no song has a phrase in its metre.
        """
        from .suggesting import suggest_continuations

        return suggest_continuations(
            query, self.folder, top_k, output=output, bar=bar, melody=melody, model=model, device=self._device
        )

    def accompany(
        self,
        query: MidiInput,
        top_k: int = 3,
        *,
        output: PathLike | None = None,
        bar: int | None = None,
        melody: str | int | None = None,
        model: str | None = None,
    ) -> "Suggestions":
        """Rank the indexed songs' phrases as an accompaniment to each phrase of your melody.

        Args:
            query: A path, bytes or a `symusic.Score` with your melody. Its own file is no source.
            top_k: How many suggestions to make for a phrase.
            output: A .mid file that gets your melody with the best suggestions.
            bar: Accompany only the phrase that holds this bar.
            melody: "auto", "highest", or the index or name of the query's melody track.
            model: A ranker's shipped name, folder or "org/repo"; by default the best shipped one.

        Returns:
            The ranked suggestions, which can also make a score.

        Raises:
            MidiError: If the query cannot be read.
            PiRhDyError: If the query has no melody in that bar, or no song has a phrase in its metre.
        """
        from .suggesting import suggest_accompaniments

        return suggest_accompaniments(
            query, self.folder, top_k, output=output, bar=bar, melody=melody, model=model, device=self._device
        )
