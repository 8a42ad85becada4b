"""The songs of a collection, which is given as an index or as files, folders and archives."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pirhdy_hf.data.vector_tables import SONG
from pirhdy_hf.hub.loading import DEFAULT_CHECKPOINT
from pirhdy_tokenization import PiRhDyError, Song
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.sources.files import PathLike
from pirhdy_tokenization.sources.reports import FileReport, OnFile, Reporter
from pirhdy_tokenization.sources.walk import iter_sources
from pirhdy_tokenization.sources.workers import map_sources

from .storage import IndexStorage


def collection_vectors(
    inputs: Sequence[Path],
    model: str | None,
    device: str | None,
    num_proc: int | None,
    on_file: OnFile | None,
) -> tuple[list[str], Floats]:
    """The paths and the song vectors. An index has them ready, so it needs no model and no torch."""
    reporter = Reporter(on_file)
    index = IndexStorage.open(inputs[0]) if len(inputs) == 1 and IndexStorage.is_at(inputs[0]) else None
    if index is None or model is not None:
        from pirhdy_hf.inference.encoding.choice import load_encoder

        encoder = load_encoder(model or DEFAULT_CHECKPOINT, device)
    if index is not None:
        if model is not None:
            index.check(encoder.fingerprint(), model)
        vectors, paths = index.vectors(SONG), list(index.contents())
        for path in paths:
            reporter.on_file(FileReport(path, "read"))
        return paths, vectors
    results = reporter.readable(encoder.embed_sources(iter_sources(inputs), SONG, num_proc))
    found = {source.path: song.vectors for source, song in results}
    if not found:
        raise PiRhDyError("the input holds no readable song")
    return list(found), np.stack(list(found.values()))


def collection_songs(
    inputs: Sequence[Path],
    parser: Parser,
    exclude: Sequence[PathLike],
    num_proc: int | None,
    on_file: OnFile | None,
) -> Iterator[tuple[str, str, Song]]:
    """The path, MD5 and note events of each song, those of indexes first."""
    reporter = Reporter(on_file)
    for folder in filter(IndexStorage.is_at, inputs):
        for path, md5, song in IndexStorage.open(folder).songs():
            reporter.on_file(FileReport(path, "read"))
            yield path, md5, song
    files = iter_sources([path for path in inputs if not IndexStorage.is_at(path)], exclude)
    parsed = map_sources(parser.parse_source, files, 1 if num_proc is None else num_proc)
    for source, song in reporter.readable(parsed):
        yield source.path, source.md5(), song
