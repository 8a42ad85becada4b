"""The rows of a Parquet file with a column of MIDI bytes, as a stream."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from pirhdy_tokenization.errors import MAX_FILE_BYTES, LimitError, MidiError
from pirhdy_tokenization.midi.container import HEADER

from .files import SNIFF_BYTES, Source, StrayFileError, display_name, failed_source

PARQUET_MAGIC, PARQUET_SUFFIX = b"PAR1", ".parquet"
NAME_COLUMNS = ("path", "file", "file_name", "filename", "name", "id", "md5")
ROWS_AT_ONCE = 64


def table_rows(file: IO[bytes], table: Path, chosen: bool) -> Iterator[Source]:
    """A cell is bytes, or a struct of `bytes` and `path` as `datasets` stores files.

    A row is named by its path or one of `NAME_COLUMNS`, and otherwise by its number from 0.
    """
    import pyarrow as pa  # slow to import, and few inputs need it
    import pyarrow.parquet as pq

    try:
        rows = pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        columns = (field.name for field in rows.schema_arrow if "binary" in str(field.type))
        column = next((name for name in columns if _holds_midi(rows, name)), None)
        if column is None:
            kind = MidiError if chosen else StrayFileError
            yield failed_source(table, table.name, "a table without a column of MIDI bytes", kind)
            return
        naming = [name for name in NAME_COLUMNS if name in rows.schema_arrow.names and name != column][:1]
        batches = rows.iter_batches(ROWS_AT_ONCE, columns=[column, *naming])
        taken: set[str] = set()
        for number, row in enumerate(row for batch in batches for row in batch.to_pylist()):
            cell = row[column]
            given = [*(row[name] for name in naming), cell.get("path") if isinstance(cell, dict) else None]
            name = _row_name(next((name for name in given if name is not None), ""), number, taken)
            yield _source(f"{display_name(table)}/{name}", name, _bytes_of(cell))
    except (pa.ArrowException, OSError) as error:
        yield failed_source(table, table.name, f"the table is damaged or cut off ({error})")


def _holds_midi(rows: Any, column: str) -> bool:
    for batch in rows.iter_batches(ROWS_AT_ONCE, columns=[column]):
        if cells := [data for data in map(_bytes_of, batch[column].to_pylist()) if data]:
            return any(HEADER[:4] in data[:SNIFF_BYTES] for data in cells)
    return False


def _bytes_of(cell: object) -> bytes | None:
    data = cell.get("bytes") if isinstance(cell, dict) else cell
    return data if isinstance(data, bytes) else None


def _row_name(given: object, number: int, taken: set[str]) -> str:
    """Unique in the table, and never a way out of it."""
    parts = [part for part in str(given).replace("\\", "/").split("/") if part not in ("", ".", "..")]
    name = "/".join(parts) or str(number)
    while name in taken:
        name = f"{number}/{name}"
    taken.add(name)
    return name


def _source(path: str, name: str, data: bytes | None) -> Source:
    if data is None:
        return failed_source(path, name, "the row holds no bytes")
    if len(data) > MAX_FILE_BYTES:
        return failed_source(path, name, f"over the limit of {MAX_FILE_BYTES:,} bytes", LimitError)
    return Source(path, name, data)
