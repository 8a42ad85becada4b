"""Continuations and accompaniments from the songs of a collection."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Unpack

from pirhdy_hf.data.inputs import beside_indexes, indexes_among
from pirhdy_hf.data.songs import SongLike, Songs, as_collection, as_song
from pirhdy_hf.writing.material import Library, Material
from pirhdy_hf.writing.requests import Request
from pirhdy_hf.writing.results import SuggestionOptions, Suggestions
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.readers import read_song
from pirhdy_tokenization.sources.files import Source
from pirhdy_tokenization.sources.reports import FileReport, OnFile, Reporter
from pirhdy_tokenization.sources.workers import map_sources

from .derived import STORED_MATERIAL
from .song_vectors import nothing_readable


def suggest_continuations(
    query: SongLike,
    sources: Songs,
    top_k: int = 5,
    *,
    bars: int = 4,
    open_ending: bool = False,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
    **options: Unpack[SuggestionOptions],
) -> Suggestions:
    """Continue your melody with other songs' phrases, in its last key, its tempo, swing and register.

    Args:
        query: Your melody: a path, bytes, an open binary file, a `symusic.Score` or a data set's row. Its own
            file is no source.
        sources: Songs, indexes, folders, archives, Parquet files and Hub data sets.
        top_k: How many phrases to list for each of yours.
        bars: How many bars to add, up to 256.
        open_ending: Do not close on a cadence, as when more is to follow.
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each source. By default, trouble is a warning.
        **options: Any of these:

            - `output`: A .mid file that gets your own file, unchanged, and the new tracks.
            - `bar`: Continue after the phrase that holds this bar, and not at the end.
            - `alternatives`: How many arrangements, from 1 (the default) to 32. With `output`, the second
              goes to `NAME-2.mid`.
            - `melody`: "auto", "highest", or the index or name of the query's melody track.
            - `model`: A ranker's shipped name, folder or "org/repo"; by default the best shipped one.

    Returns:
        The ranked phrases, and the arrangements that were made from them.

    Raises:
        MidiError: If the query cannot be read.
        PiRhDyError: If the query has no melody in that bar, or no source has a phrase in its metre.
    """
    request = Request(as_song(query), as_collection(sources), top_k, device, **options)
    return request.continuations(partial(read_library, request.sources, num_proc, on_file), bars, open_ending)


def suggest_accompaniments(
    query: SongLike,
    sources: "Songs | None" = None,
    top_k: int = 3,
    *,
    drums: bool = False,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
    **options: Unpack[SuggestionOptions],
) -> Suggestions:
    """Put a bass and chords under your melody: those of `harmonize`, in a texture that the ranker chooses.

    Args:
        query: Your melody: a path, bytes, an open binary file, a `symusic.Score` or a data set's row. Its own
            file is no source.
        sources: Songs, indexes, folders, archives, Parquet files and Hub data sets to take textures from.
            Without any in your metre, the textures are our own.
        top_k: How many textures to list for each of your phrases.
        drums: Add drums too.
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each source. By default, trouble is a warning.
        **options: `output`, `alternatives`, `melody` and `model`, as in `suggest_continuations`; and `bar`,
            to accompany only the phrase that holds this bar.

    Returns:
        The ranked phrases, and the arrangements that were made from them.

    Raises:
        MidiError: If the query cannot be read.
        PiRhDyError: If the query has no melody in that bar, or no source can be read.
    """
    if sources is None:
        return Request(as_song(query), [], top_k, device, **options).accompaniments(None, drums)
    request = Request(as_song(query), as_collection(sources), top_k, device, **options)
    return request.accompaniments(partial(read_library, request.sources, num_proc, on_file), drums)


def read_library(
    inputs: Sequence[Path | Source],
    num_proc: int | None,
    on_file: OnFile | None,
    parser: Parser,
    exclude: list[Path],
) -> Library:
    """The material of the songs, those of indexes first. The `parser` reads the other inputs."""
    reporter, parts = Reporter(on_file), []
    paths: list[str] = []
    md5s: list[str] = []
    for index in indexes_among(inputs):
        own = index.pitched()
        index.warn_about_missing_files(own)
        parts += STORED_MATERIAL.open(index)
        paths, md5s = paths + [song.path for song in own], md5s + [song.md5 for song in own]
    for path in paths:
        reporter.on_file(FileReport(path, "read"))
    files = beside_indexes(inputs, list(paths), exclude)
    for source, song in reporter.readable(
        map_sources(partial(read_song, parser=parser), files, 1 if num_proc is None else num_proc)
    ):
        parts.append(Material.of_songs([song]))
        paths.append(source.path)
        md5s.append(source.file_md5 or source.md5())
    if not parts:
        raise nothing_readable(inputs)
    return Library(Material.concatenate(parts), paths, md5s)
