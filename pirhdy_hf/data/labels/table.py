"""Read a table of paths and labels as spreadsheets and people save it."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from dataclasses import dataclass
from pathlib import Path

from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.sources.files import MIDI_SUFFIXES

DELIMITERS = ",;\t|"
_PATH_HEADER = re.compile(r"(midi|song|file)?[ _-]?(path|file|file[ _-]?name|midi)s?")
_LABEL_HEADER = re.compile(r"(label|genre|style|class|category|tag)s?([ _-]?\d+)?")
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f]")
_NO_LABEL = {"", "n/a", "#n/a", "na", "null", "nan", "none", "-"}


@dataclass(frozen=True)
class LabelRow:
    line: int
    path: str
    labels: list[str]


def read_text(path: Path) -> str:
    """A byte-order mark decides; then UTF-8; then, with a warning, the Western Windows code page."""
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise PiRhDyError(f"{path}: is a workbook or an archive; save the labels as CSV")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        warnings.warn(
            f"{path}: not Unicode, read as Windows-1252; if names look wrong, save it as UTF-8", stacklevel=1
        )
        text = data.decode("cp1252", errors="replace")
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")


def read_label_table(path: Path) -> list[LabelRow]:
    """With a header, its `path` and `label` columns; without, the path and the other cells of each row."""
    text = read_text(path)
    readings = [_read(text, delimiter) for delimiter in DELIMITERS]
    rows = max(readings, key=lambda rows: sum(bool(row.labels) + _is_midi(row.path) for row in rows))
    if not any(row.labels for row in rows):
        raise PiRhDyError(f"{path}: found no rows of path and label; head the columns `path` and `label`")
    return rows


def _is_midi(cell: str) -> bool:
    return cell.lower().endswith(MIDI_SUFFIXES)


def _read(text: str, delimiter: str) -> list[LabelRow]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    for at, (_, cells) in enumerate(lines):
        paths = [i for i, cell in enumerate(cells) if _PATH_HEADER.fullmatch(cell.lower())]
        labels = [i for i, cell in enumerate(cells) if _LABEL_HEADER.fullmatch(cell.lower())]
        if paths and labels:
            body = [(line, row + [""] * len(cells)) for line, row in lines[at + 1 :] if row != cells]
            return [
                _row(line, row[paths[0]], [row[i] for i in labels]) for line, row in body if row[paths[0]]
            ]
    rows = []
    for line, cells in lines:
        if (at := next((i for i, cell in enumerate(cells) if _is_midi(cell)), -1)) >= 0:
            rows.append(_row(line, cells[at], [cell for cell in cells[at + 1 :] if cell] or cells[:at][-1:]))
    return rows


def _row(line: int, path: str, cells: list[str]) -> LabelRow:
    labels = [" ".join(x.split()) for cell in cells for x in re.split("[;|,]", _CONTROL.sub("", cell))]
    return LabelRow(line, path, [label for label in labels if label.lower() not in _NO_LABEL])
