"""The inverted index of some songs: for each figure, the places at which it occurs."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa

from pirhdy_hf.hub.files import atomic_file
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Arrays, Ints, starts_of_runs, where

from .figures import find_figures
from .tunes import TuneNotes, TuneRows, Tunes

MAX_REPEATS = 6  # of one figure in one line; an ostinato's later ones would only slow the search
_TYPES = {
    "song": np.uint32,
    "track": np.uint16,
    "size": np.uint32,
    "pitch": np.int16,
    "wait": np.uint8,
    "bar": np.uint16,
    "keys": np.uint32,
    "starts": np.uint32,
    "places": np.uint32,
}


@dataclass(frozen=True)
class Postings:
    """`keys` rise, and the figure `keys[i]` stands at `places[starts[i] : starts[i + 1]]`."""

    tunes: Tunes
    keys: Ints
    starts: Ints
    places: Ints

    @classmethod
    def of(cls, tunes: Tunes) -> Self:
        figures = find_figures(tunes)
        packed = np.sort(figures.key << 32 | figures.place)
        key, place = packed >> 32, packed & 2**32 - 1
        in_line = key << 32 | tunes.line_of_notes()[place]
        kept = np.ones(len(key), dtype=bool)
        kept[MAX_REPEATS:] = in_line[MAX_REPEATS:] != in_line[:-MAX_REPEATS]
        key, place = key[kept], place[kept]
        starts = where(starts_of_runs(key))
        return cls(tunes, key[starts].astype(np.uint32), np.append(starts, len(key)), place.astype(np.uint32))

    def look_up(self, keys: Ints) -> tuple[Ints, Ints]:
        """For each key, where its places start and how many there are."""
        keys = keys.astype(self.keys.dtype)
        first, last = (self.starts[self.keys.searchsorted(keys, side=side)] for side in ("left", "right"))
        return first.astype(np.int64), (last - first).astype(np.int64)

    def save(self, path: Path) -> None:
        """As one row of an Arrow file, which opens without being read."""
        notes = replace(self.tunes.notes, wait=np.rint(self.tunes.notes.wait))
        arrays = self.tunes.rows.columns() | notes.columns()
        arrays |= {"keys": self.keys, "starts": self.starts, "places": self.places}
        table = pa.table(
            {
                name: pa.LargeListArray.from_arrays([0, len(values)], values.astype(_TYPES[name]))
                for name, values in arrays.items()
            }
        )
        with atomic_file(path) as temporary, pa.ipc.new_file(str(temporary), table.schema) as writer:
            writer.write_table(table)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            batch = pa.ipc.open_file(pa.memory_map(str(path))).get_batch(0)
            # `to_numpy` would import pandas, which takes longer than a search.
            arrays: Arrays = {name: np.from_dlpack(batch[name].values) for name in _TYPES}
        except (pa.ArrowException, KeyError) as error:
            raise PiRhDyError(f"{path}: is damaged ({error}); delete it, and run `pirhdy index`") from None
        rows = TuneRows(arrays["song"], arrays["track"], arrays["size"])
        notes = TuneNotes(arrays["pitch"], arrays["wait"], arrays["bar"])
        return cls(Tunes(rows, notes), arrays["keys"], arrays["starts"], arrays["places"])
