"""The questions to an index. A model, and torch with it, is loaded only when one of them needs it."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar, Unpack, overload

from pirhdy_hf.checkpoint import DUPLICATE_THRESHOLD, MATCH_SCORE
from pirhdy_hf.data.columns.vector_tables import PHRASE, SONG
from pirhdy_hf.data.filters import Filters, Names, Tempo
from pirhdy_hf.data.songs import SongLike, Songs, as_collection, as_song, as_songs, is_one_song
from pirhdy_hf.data.store.settings import LEVELS
from pirhdy_hf.writing.results import SuggestionOptions, Suggestions
from pirhdy_tokenization import MidiError, PiRhDyError, Song
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.errors import check_bar, check_choice, check_range, check_top_k
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.sources.files import PathLike, Source
from pirhdy_tokenization.sources.reports import FileReport, OnFile, warn_of_trouble

from .passage_search import PassageSearch
from .results import DuplicateGroup, Hit, Match
from .stored_songs import IndexLevel, StoredSongs, stored_song
from .styles import store_missing_tags
from .vector_search import Search
from .words.query import read_query

if TYPE_CHECKING:
    from pirhdy_hf.writing.material import Library
    from pirhdy_hf.writing.requests import Request

# Without `symusic.Score`, which type checkers know as Any, so that a list is not taken for one query.
OneQuery: TypeAlias = PathLike | bytes | IO[bytes] | Mapping[str, Any] | Song | Source
Answer = TypeVar("Answer")


class _Filters(TypedDict, total=False):
    tags: Names
    key: Names
    tempo: Tempo
    metre: Names
    instruments: Names


class _SearchOptions(_Filters, total=False):
    offset: int
    level: IndexLevel | None
    bar: int | None
    melody: str | int | None
    style: bool


class _FindOptions(TypedDict, total=False):
    track: int | None
    bars: tuple[int, int] | None
    min_score: float


class PiRhDyIndex(StoredSongs):
    """A collection of songs with their vectors, stored in a folder. Make one with `build` or `open`.

    Any number of threads and processes may use one index, and threads may share one object. Each call sees
    all that was written before it began, and nothing of a write that is under way. Writers take turns.

    Args:
        folder: An existing index. Kept as the attribute `folder`.
        model: The checkpoint that made it, if that is no longer where it was.
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.

    Attributes:
        last_update: What `build` did; None for an index that was only opened.

    Examples:
        >>> from pathlib import Path
        >>> from pirhdy_hf import PiRhDyIndex
        >>> index = PiRhDyIndex.build("songs", "songs.index")
        >>> [Path(hit.path).name for hit in index.search("songs/waltz.mid", top_k=2)]
        ['waltz.mid', 'waltz-rearranged.mid']
        >>> len(PiRhDyIndex.open("songs.index").duplicates())
        2
    """

    @contextmanager
    def _search(self, top_k: int, offset: int, given: _Filters, needs_tags: bool = False) -> Iterator[Search]:
        check_top_k(top_k)
        check_range("offset", offset, 0)
        filters = Filters(**given)
        if needs_tags or filters.tags:
            with self._now() as index:
                store_missing_tags(index, self._models)
        with self._now() as index:
            yield Search(index, self._models, top_k, offset, filters)

    @overload
    def search(  # type: ignore[overload-overlap]  # a string is an iterable too
        self, queries: OneQuery, top_k: int = 10, **options: Unpack[_SearchOptions]
    ) -> list[Hit]: ...

    @overload
    def search(
        self, queries: Iterable[SongLike], top_k: int = 10, **options: Unpack[_SearchOptions]
    ) -> list[list[Hit]]: ...

    def search(
        self,
        queries: Songs,
        top_k: int = 10,
        *,
        level: IndexLevel | None = None,
        bar: int | None = None,
        melody: str | int | None = None,
        style: bool = False,
        offset: int = 0,
        **filters: Unpack[_Filters],
    ) -> list[Hit] | list[list[Hit]]:
        """Find the songs most like a query, or the phrases most like each of its melody phrases.

        This compares whole songs or phrases. To locate a tune or an excerpt, use `find`.

        Args:
            queries: A path, bytes, an open binary file, a `symusic.Score` or a data set's row; or a list.
            top_k: How many hits to give for a song or a phrase.
            level: Whether to find songs or phrases; by default the index's level.
            bar: Find phrases for only the melody phrase that holds this bar.
            melody: "auto", "highest", or the index or name of the query's melody track.
            style: Rank songs by how alike they sound. The default checkpoint ranks them by whether they are
                the same piece.
            offset: How many of the best hits to skip, for paging.
            **filters: `tags`, `key`, `tempo`, `metre` and `instruments`, as in `similar_to`.

        Returns:
            The hits, best first; for a list of queries, a list of hits for each. In a list, a query that
            cannot be read costs a warning, and has no hits.

        Raises:
            MidiError: If a query that is not in a list cannot be read.
            PiRhDyError: If the index holds no phrases, or its checkpoint now gives other vectors.
        """
        check_bar(bar)
        wanted = level or (PHRASE if bar else SONG if style else self.level)
        check_choice("level", wanted, LEVELS)
        if style and wanted == PHRASE:
            raise PiRhDyError("style is searched for whole songs only; leave out the level and the bar")
        with self._search(top_k, offset, filters) as search:
            return _for_each(queries, lambda query: search.by_song(query, wanted, bar, melody, style))

    def similar_to(
        self,
        song: PathLike | Floats | Sequence[float],
        top_k: int = 10,
        *,
        style: bool = False,
        offset: int = 0,
        **filters: Unpack[_Filters],
    ) -> list[Hit]:
        """Find the songs most like a stored one, or like a vector. No model runs, if the index has all.

        Args:
            song: An id or the path of an indexed file, which is itself no hit; or a vector of the index's
                model, and with `style` of its style model.
            top_k: How many hits to give.
            style: Rank songs by how alike they sound, and not by whether they are the same piece.
            offset: How many of the best hits to skip, for paging.
            **filters: Only songs that pass all of these are ranked:

                - `tags`: Genres, decades and moods that it must all have, such as `["jazz", "calm"]`.
                - `key`: Such as "Eb major" or "minor"; or a list, of which it must have one.
                - `tempo`: A range such as `(90, 120)`, a number, "slow", "medium" or "fast".
                - `metre`: Such as "3/4"; or a list, of which it must have one.
                - `instruments`: Those that it must all have, such as `["piano", "drums"]`.

        Returns:
            The hits, best first.

        Raises:
            PiRhDyError: If the index has no such song, the vector has another size, or a filter is unknown.
        """
        with self._search(top_k, offset, filters) as search:
            if isinstance(song, str | os.PathLike):
                return search.by_stored(stored_song(search.index, song), style)
            return search.by_vector(song, style)

    def search_text(
        self, text: str, top_k: int = 10, *, offset: int = 0, **filters: Unpack[_Filters]
    ) -> list[Hit]:
        """Find songs by a description, such as "slow sad piano", which is mapped onto their tags and facts.

        Args:
            text: In English. Words that name no tag or fact need a small sentence model from the Hub.
            top_k: The most hits to give.
            offset: How many of the best hits to skip, for paging.
            **filters: `tags`, `key`, `tempo`, `metre` and `instruments`, as in `similar_to`.

        Returns:
            The hits, best first. Each says in `matched` why it is one.

        Raises:
            PiRhDyError: If the words say nothing about music, or the sentence model cannot be had.
        """
        query = read_query(text)
        with self._search(top_k, offset, filters, needs_tags=True) as search:
            return search.by_text(query)

    @overload
    def find(  # type: ignore[overload-overlap]  # a string is an iterable too
        self, queries: OneQuery, top_k: int = 10, **options: Unpack[_FindOptions]
    ) -> list[Match]: ...

    @overload
    def find(
        self, queries: Iterable[SongLike], top_k: int = 10, **options: Unpack[_FindOptions]
    ) -> list[list[Match]]: ...

    def find(
        self,
        queries: Songs,
        top_k: int = 10,
        *,
        track: int | None = None,
        bars: tuple[int, int] | None = None,
        min_score: float = MATCH_SCORE,
    ) -> list[Match] | list[list[Match]]:
        """Find in which songs, tracks and bars a passage occurs. This loads no model, and no torch.

        The passage may be in any key and tempo, start anywhere, and have wrong or missing notes. About 16
        notes of a melody are enough. Of a query with several tracks, any may match.

        Args:
            queries: A path, bytes, an open binary file, a `symusic.Score` or a data set's row; or a list.
            top_k: The most songs to name.
            track: Look only for this track of the query, by its index in `symusic.Score.tracks`.
            bars: Look only for these bars of the query: the first and the last, from 1.
            min_score: The least `Match.score`. Lower it, even below 0, for a very short or plain passage.

        Returns:
            One match for each song, best first, and none if nothing matches better than chance; for a list of
            queries, a list for each. In a list, a query that cannot be read costs a warning, and has none.

        Raises:
            MidiError: If a query that is not in a list cannot be read, or has fewer than five notes.
        """
        with self._now() as index:
            return _for_each(queries, partial(PassageSearch(top_k, track, bars, min_score).find, index))

    def find_files(
        self,
        inputs: Songs,
        top_k: int = 10,
        *,
        track: int | None = None,
        bars: tuple[int, int] | None = None,
        min_score: float = MATCH_SCORE,
        on_file: OnFile | None = None,
    ) -> Iterator[tuple[str, list[Match]]]:
        """Like `find`, for every file of a collection of queries.

        Args:
            inputs: Songs, indexes, folders, archives, Parquet files and Hub data sets.
            top_k: The most songs to name for each.
            track: Look only for this track of each query.
            bars: Look only for these bars of each query.
            min_score: The least `Match.score`.
            on_file: Called with a `FileReport` for each file. By default, trouble is a warning.

        Yields:
            The path and the matches of each file that can be read.
        """
        search = PassageSearch(top_k, track, bars, min_score)
        with self._now() as index:
            yield from search.find_each(index, as_collection(inputs), on_file)

    def duplicates(
        self, threshold: float = DUPLICATE_THRESHOLD, *, verify: bool = True
    ) -> list[DuplicateGroup]:
        """Group the copies and transcriptions of each song. Nothing is ever deleted.

        Args:
            threshold: The least cosine of a pair; see `find_duplicates`.
            verify: Align each pair, and keep only those that share music.

        Returns:
            The groups, largest first.
        """
        from pirhdy_hf.index.sets.duplicates import find_duplicates

        with self._now() as index:
            is_empty = not index.pitched()
        return [] if is_empty else find_duplicates(self.folder, threshold, verify=verify)

    def duplicates_of(self, song: SongLike, threshold: float = DUPLICATE_THRESHOLD) -> list[Hit]:
        """Find the copies and other transcriptions of one song, by the rules of `duplicates`.

        Args:
            song: Bytes, an open binary file, a path, a `symusic.Score` or a data set's row.
            threshold: The least cosine of a pair; see `find_duplicates`.

        Returns:
            The songs that share its music, nearest first. `is_copy` says whether one has the same notes.

        Raises:
            MidiError: If the song cannot be read.
        """
        from pirhdy_hf.index.sets.upload import MAX_VERSIONS, versions_of

        check_range("threshold", threshold, -1, 1)
        with self._search(MAX_VERSIONS, 0, {}) as search:
            return versions_of(as_song(song), search, threshold)

    def complete(
        self,
        query: SongLike,
        top_k: int = 5,
        *,
        bars: int = 4,
        open_ending: bool = False,
        **options: Unpack[SuggestionOptions],
    ) -> Suggestions:
        """Continue your melody with the phrases of the index's songs, which it keeps for the next call.

        Args:
            query: A song with your melody, in any form that `search` takes. Its own file is no source.
            top_k: How many phrases to list for each of yours.
            bars: How many bars to add, up to 256.
            open_ending: Do not close on a cadence, as when more is to follow.
            **options: `output`, `bar`, `alternatives`, `melody` and `model`, as in `suggest_continuations`.

        Returns:
            The ranked phrases, and the arrangements that were made from them.

        Raises:
            MidiError: If the query cannot be read.
            PiRhDyError: If the query has no melody in that bar, or no source has a phrase in its metre.
        """
        return self._request(query, top_k, options).continuations(self._library, bars, open_ending)

    def accompany(
        self, query: SongLike, top_k: int = 3, *, drums: bool = False, **options: Unpack[SuggestionOptions]
    ) -> Suggestions:
        """Put a bass and chords under your melody, in a texture from the index's songs.

        Args:
            query: A song with your melody, in any form that `search` takes. Its own file is no source.
            top_k: How many textures to list for each of your phrases.
            drums: Add drums too.
            **options: `output`, `bar`, `alternatives`, `melody` and `model`, as in `suggest_accompaniments`.

        Returns:
            The ranked phrases, and the arrangements that were made from them.

        Raises:
            MidiError: If the query cannot be read.
            PiRhDyError: If the query has no melody in that bar.
        """
        return self._request(query, top_k, options).accompaniments(self._library, drums)

    def _library(self, *_: object) -> "Library":
        from .suggestions import read_library

        with self._now() as index:
            return index.kept("library", lambda: read_library([self.folder], 0, None, Parser(), []))

    def _request(self, query: SongLike, top_k: int, options: SuggestionOptions) -> "Request":
        from pirhdy_hf.writing.requests import Request

        return Request(as_song(query), [self.folder], top_k, self._models.device, **options)


def _for_each(queries: Songs, answer: Callable[[Source], list[Answer]]) -> list[Answer] | list[list[Answer]]:
    """One query raises its error. In a list, it costs a warning."""
    if is_one_song(queries):
        return answer(*as_songs(queries))
    results = []
    for query in as_songs(queries):
        try:
            results.append(answer(query))
        except MidiError as error:
            warn_of_trouble(FileReport(error.source, "skipped", error.cause))
            results.append([])
    return results
