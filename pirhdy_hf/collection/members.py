"""The songs of a collection, which is given as an index or as files, folders and archives."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pirhdy_hf.data.index_storage import IndexStorage
from pirhdy_hf.data.inputs import beside_indexes
from pirhdy_hf.data.vector_tables import SONG
from pirhdy_hf.hub.loading import DEFAULT_CHECKPOINT
from pirhdy_tokenization import PiRhDyError, Song
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.sources.files import PathLike
from pirhdy_tokenization.sources.reports import FileReport, OnFile, Reporter
from pirhdy_tokenization.sources.workers import map_sources


def collection_vectors(
    inputs: Sequence[Path],
    model: str | None,
    device: str | None,
    num_proc: int | None,
    on_file: OnFile | None,
) -> tuple[list[str], Floats]:
    """The paths and the song vectors. Indexes have them ready, so they alone need no model and no torch."""
    reporter = Reporter(on_file)
    indexes = [IndexStorage.open(folder) for folder in inputs if IndexStorage.is_at(folder)]
    has_files = len(indexes) < len(inputs)
    checkpoint = model or (indexes[0].checkpoint if indexes else DEFAULT_CHECKPOINT)
    if has_files or model is not None:
        from pirhdy_hf.inference.encoding.choice import load_encoder

        encoder = load_encoder(checkpoint, device)
    if indexes:
        fingerprint = encoder.fingerprint() if has_files or model else indexes[0].fingerprint
    found: dict[str, Floats] = {}
    for index in indexes:
        index.check(fingerprint, checkpoint)
        found |= _stored_vectors(index)
    for path in found:
        reporter.on_file(FileReport(path, "read"))
    if has_files:
        results = encoder.embed_sources(beside_indexes(list(inputs), list(found)), SONG, num_proc)
        found |= {source.path: song.vectors for source, song in reporter.readable(results)}
    if not found:
        raise PiRhDyError("the input holds no readable song")
    return list(found), np.stack(list(found.values()))


def _stored_vectors(index: IndexStorage) -> dict[str, Floats]:
    """Without files that are gone, unless all are: then the index is used apart from its songs."""
    vectors = dict(zip(index.paths(), index.vectors(SONG), strict=True))
    gone = set(index.gone(vectors))
    return {path: vector for path, vector in vectors.items() if path not in gone} or vectors


def collection_songs(
    inputs: Sequence[Path],
    parser: Parser,
    exclude: Sequence[PathLike],
    num_proc: int | None,
    on_file: OnFile | None,
) -> Iterator[tuple[str, str, Song]]:
    """The path, MD5 and note events of each song, those of indexes first."""
    reporter = Reporter(on_file)
    indexed: list[str] = []
    for index in map(IndexStorage.open, filter(IndexStorage.is_at, inputs)):
        index.gone(index.paths())
        for path, md5, song in index.songs():
            reporter.on_file(FileReport(path, "read"))
            indexed.append(path)
            yield path, md5, song
    files = beside_indexes(list(inputs), indexed, exclude)
    parsed = map_sources(parser.parse_source, files, 1 if num_proc is None else num_proc)
    for source, song in reporter.readable(parsed):
        yield source.path, source.md5(), song
