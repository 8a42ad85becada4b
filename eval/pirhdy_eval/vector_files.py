"""Anybody's vectors, from a .parquet or .npz file with the columns `path` and `embedding`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from pirhdy_hf.data.columns.vector_tables import EMBEDDING
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Floats


class VectorFile:
    """A row is found by any ending of its path."""

    def __init__(self, path: Path) -> None:
        if path.suffix == ".npz":
            with np.load(path, allow_pickle=False) as arrays:
                stored = dict(arrays)
        else:
            stored = pq.read_table(path).to_pydict()
        if not {"path", EMBEDDING} <= stored.keys():
            raise PiRhDyError(f"{path}: needs the columns path and {EMBEDDING}")
        self.vectors = np.asarray(stored[EMBEDDING], dtype=np.float32)
        self._rows: dict[str, int] = {}
        for row, name in enumerate(stored["path"]):
            parts = name.split("/")
            self._rows |= {"/".join(parts[start:]): row for start in range(len(parts))}

    def of(self, paths: Sequence[str]) -> Floats:
        """A song that the file lacks gets NaN."""
        missing = self.vectors[0] * np.nan
        return np.stack([self.vectors[self._rows[name]] if name in self._rows else missing for name in paths])
