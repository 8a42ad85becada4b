"""Read a built data set, from a folder or the Hub: memory-mapped, or as a stream."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from datasets import load_dataset
from huggingface_hub import hf_hub_download
from huggingface_hub.errors import EntryNotFoundError, HfHubHTTPError

from pirhdy_tokenization import PiRhDyError

from ..loading import is_hub_id
from .manifest import MANIFEST, NOTE_EVENTS, Manifest
from .rows import RowReader, iter_rows

STREAM_ROWS = 64


class SongTable:
    """Rows by number. They are views of the Arrow files that `datasets` maps into memory."""

    def __init__(self, dataset: Any) -> None:
        self._table = dataset.data.table
        self._readers = [RowReader(batch) for batch in self._table.to_batches()]
        self._starts = np.cumsum([0, *(reader.size for reader in self._readers)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, row: int) -> dict[str, Any]:
        at = int(np.searchsorted(self._starts, row, side="right")) - 1
        return self._readers[at][row - self._starts[at]]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[row] for row in range(len(self)))

    @cached_property
    def versions(self) -> dict[int, list[int]]:
        """The rows of each group."""
        rows: dict[int, list[int]] = {}
        for row, group in enumerate(self._table["group"].to_pylist()):
            rows.setdefault(group, []).append(row)
        return rows


@dataclass(frozen=True)
class Store:
    name: str
    revision: str | None
    manifest: Manifest

    @classmethod
    def open(cls, name: str | Path, revision: str | None = None) -> Self:
        if Path(name).exists() or Path(name).parent.is_dir() or not is_hub_id(str(name)):
            return cls(str(Path(name).resolve()), None, Manifest.of_folder(Path(name)))
        try:
            file = hf_hub_download(str(name), MANIFEST, repo_type="dataset", revision=revision)
        except (EntryNotFoundError, HfHubHTTPError) as error:
            cause = str(error).strip().splitlines()[0]
            raise PiRhDyError(
                f"{name}: no such folder, and no PiRhDy data set on the Hub ({cause})"
            ) from None
        return cls(str(name), revision, Manifest.read(Path(file)))

    def has(self, config: str, split: str) -> bool:
        return split in self.manifest.rows.get(config, {})

    def require(self, config: str, split: str) -> None:
        if not self.has(config, split):
            known = "; ".join(f"{name} ({', '.join(splits)})" for name, splits in self.manifest.rows.items())
            raise PiRhDyError(f"{self.name}: has no {split} split of {config}, only {known}")

    def _load(self, config: str, split: str, streaming: bool) -> Any:
        self.require(config, split)
        return load_dataset(self.name, config, split=split, streaming=streaming, revision=self.revision)

    def table(self, split: str, config: str = NOTE_EVENTS) -> SongTable:
        return SongTable(self._load(config, split, streaming=False))

    def stream(self, split: str, config: str = NOTE_EVENTS) -> Iterator[dict[str, Any]]:
        for table in self._load(config, split, streaming=True).with_format("arrow").iter(STREAM_ROWS):
            yield from iter_rows(table)
