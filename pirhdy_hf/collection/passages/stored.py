"""An index's inverted lists on disk: one file for each of its parts."""

import warnings

from pirhdy_hf.data.index_storage import IndexStorage
from pirhdy_hf.data.vector_tables import SONG

from .matching import Pool
from .postings import Postings
from .tunes import Tunes, tunes_of_song


def refresh_passages(index: IndexStorage) -> None:
    """Needs only the index's note events, so an earlier release's index gains them without its files."""
    for part in index.parts:
        if not index.passages_file(part).exists():
            _made(index, part).save(index.passages_file(part))


def open_pool(index: IndexStorage) -> Pool:
    """Its songs are numbered as the index's rows. Lists that the index lacks are made in memory."""
    missing = {part for part in index.parts if not index.passages_file(part).exists()}
    if missing:
        warnings.warn(
            f"{index.folder}: lacks its passages, which are slow to make; update it with `pirhdy index`",
            stacklevel=2,
        )
    parts = [
        _made(index, part) if part in missing else Postings.load(index.passages_file(part))
        for part in index.parts
    ]
    return Pool(parts, index.sizes(SONG))


def _made(index: IndexStorage, part: str) -> Postings:
    return Postings.of(Tunes.of_songs([tunes_of_song(song) for _, _, song in index.songs([part])]))
