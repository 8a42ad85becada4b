"""Bring an index up to date with a collection of files."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from filelock import FileLock, Timeout

from pirhdy_hf.data.rows import list_array, song_row
from pirhdy_hf.data.vector_tables import EMBEDDING, PHRASE, SONG, vector_array
from pirhdy_hf.hub.files import CARD
from pirhdy_hf.inference.encoding.base import Embedded, Encoder
from pirhdy_hf.inference.encoding.phrases import PhraseEncoder
from pirhdy_tokenization import MidiError, PiRhDyError
from pirhdy_tokenization.arrays import unit
from pirhdy_tokenization.features.song_inputs import PreparedSong
from pirhdy_tokenization.sources.files import Source, display_name
from pirhdy_tokenization.sources.reports import Reporter
from pirhdy_tokenization.sources.walk import iter_sources

from .results import IndexUpdate
from .searching import refresh_approximate
from .storage import SONG_SCHEMA, IndexStorage

PART_SONGS = 512


@contextmanager
def writable_index(
    folder: Path, fingerprint: str, checkpoint: str, level: str | None
) -> Iterator[IndexStorage]:
    if not IndexStorage.is_at(folder) and (folder.is_file() or (folder / CARD).exists()):
        raise PiRhDyError(f"{folder}: holds something that an index would replace; choose a new folder")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / ".lock", timeout=0):
            name = str(Path(checkpoint).resolve()) if Path(checkpoint, "config.json").exists() else checkpoint
            if IndexStorage.is_at(folder):
                index = IndexStorage.open(folder)
            else:
                index = IndexStorage(folder, name, fingerprint, level or SONG)
            index.check(fingerprint, checkpoint)
            if level not in (None, index.level):
                raise PiRhDyError(f"{folder}: is a {index.level} index; make a new one for --level {level}")
            yield index
    except Timeout:
        raise PiRhDyError(f"{folder}: another process is updating it") from None


def update(
    index: IndexStorage,
    encoder: Encoder[Any],
    inputs: Sequence[Path],
    reporter: Reporter,
    num_proc: int | None,
) -> IndexUpdate:
    """Embeds new and changed files only, and drops those that are gone from the inputs given.

    Each part is committed as it fills, so an interrupted update keeps its work.
    """
    roots = [given.absolute() for given in inputs]
    known = index.contents()
    seen: set[str] = set()
    failed: set[str] = set()
    counts: Counter[str] = Counter()

    def unknown() -> Iterator[Source]:
        for source in iter_sources(roots, exclude=[index.folder]):
            (failed if isinstance(source.data, MidiError) else seen).add(source.path)
            if known.get(source.path, ("",))[0] == source.md5():
                counts["unchanged"] += 1
            else:
                seen.discard(source.path)
                yield source

    embedded = reporter.readable(encoder.embed_sources(unknown(), SONG, num_proc))
    while songs := list(islice(embedded, PART_SONGS)):
        paths = [source.path for source, _ in songs]
        seen.update(paths)
        replaced = [(path, known[path][1]) for path in paths if path in known]
        counts.update(added=len(paths) - len(replaced), changed=len(replaced))
        index.commit(_tables(songs, encoder, index.level), replaced)
        known = index.contents() if replaced else known

    def under(path: str, folders: Iterable[str]) -> bool:
        return any(Path(path).is_relative_to(folder) for folder in folders)

    # What lies in a folder or archive that cannot be read just now is not gone.
    gone = [
        path
        for path in known.keys() - seen
        if under(path, map(display_name, roots)) and not under(path, failed)
    ]
    if gone:
        index.commit(None, [(path, known[path][1]) for path in gone])
    refresh_approximate(index)
    return IndexUpdate(
        added=counts["added"],
        changed=counts["changed"],
        unchanged=counts["unchanged"],
        removed=len(gone),
        failed=reporter.failed,
    )


def _tables(
    songs: list[tuple[Source, Embedded[PreparedSong]]], encoder: Any, level: str
) -> dict[str, pa.Table]:
    rows = [
        {"path": source.path, "md5": source.md5(), **song_row(song.prepared.song)} for source, song in songs
    ]
    vectors = vector_array(np.stack([song.vectors for _, song in songs]))
    tables = {SONG: pa.Table.from_pylist(rows, SONG_SCHEMA).append_column(EMBEDDING, vectors)}
    if level == PHRASE:
        tables[PHRASE] = pa.concat_tables(
            _phrase_table(source.path, song.prepared, encoder) for source, song in songs
        )
    return tables


def _phrase_table(path: str, song: PreparedSong, encoder: PhraseEncoder) -> pa.Table:
    """A repeated phrase has one row, with all the bars at which it starts."""
    phrases = song.song.phrases.take(song.distinct)
    phrase, bar = np.unique(np.stack([song.copies, song.song.phrases.rows.bar]), axis=1)
    return pa.table(
        {
            "path": [path] * len(phrases),
            "bars": list_array(bar, np.bincount(phrase)),
            "track": phrases.rows.track,
            "is_melody": phrases.rows.is_melody,
            EMBEDDING: vector_array(unit(encoder.phrase_vectors(phrases))),
        }
    )
