"""Read a table of paths and labels as spreadsheets and people save it."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pirhdy_hf.data.naming import TEST, TRAIN, VALIDATION
from pirhdy_hf.data.text_files import read_text
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.sources.files import MIDI_SUFFIXES

from .cells import split_cells

DELIMITERS = ",;\t|"
_PATH_HEADER = re.compile(r"(midi|song|file)?[ _-]?(path|file|file[ _-]?name|midi)s?")
_LABEL_HEADER = re.compile(r"(label|genre|style|class|category|tag|target)s?([ _-]?\d+)?")
_SPLIT_HEADER = re.compile(r"(data[ _-]?)?(split|subset|set|partition)")
_GROUP_HEADER = re.compile(r"group([ _-]?id)?")
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f]")
_SPLIT_NAMES = {
    **dict.fromkeys(("train", "training"), TRAIN),
    **dict.fromkeys(("validation", "valid", "val", "dev"), VALIDATION),
    **dict.fromkeys(("test", "testing"), TEST),
}


@dataclass(frozen=True)
class TableOptions:
    """A user's answers to what a table leaves open. `separator` parts the labels in a cell."""

    label_columns: Sequence[str] = ()
    group_column: str | None = None
    separator: str | None = None


@dataclass(frozen=True)
class LabelRow:
    """`cells` are those of the label columns, and `labels` what they name. `split` is one of ours."""

    line: int
    path: str
    cells: list[str]
    labels: list[str]
    split: str | None
    group: str | None


@dataclass(frozen=True)
class LabelTable:
    """`columns` names the label columns, if there is a header."""

    columns: list[str]
    rows: list[LabelRow]


@dataclass(frozen=True)
class _Grid:
    """The rows that name a file, by line number, each with the file first. Without a header it is empty."""

    header: list[str]
    rows: dict[int, list[str]]

    def fit(self) -> int:
        """How well a delimiter has parted files from their labels."""
        return sum(_is_midi(cells[0]) + any(cells[1:]) for cells in self.rows.values())

    def column(self, place: int) -> list[str]:
        return [cells[place] if place < len(cells) else "" for cells in self.rows.values()]


def read_label_table(path: Path, options: TableOptions) -> LabelTable:
    text = read_text(path)
    grid = max((_read_grid(text, delimiter) for delimiter in DELIMITERS), key=_Grid.fit)
    width = max(map(len, grid.rows.values()), default=0)
    split = next((place for place in range(1, width) if _holds_splits(grid, place)), None)
    group = _group_column(path, grid, options.group_column)
    others = [place for place in range(1, width) if place not in (split, group) and any(grid.column(place))]
    chosen = _label_columns(path, grid, others, options.label_columns)
    cells = [[_clean(cell) for cell in row] for row in zip(*map(grid.column, chosen), strict=True)]
    labels = split_cells(path, cells, options.separator)
    if not any(labels):
        raise PiRhDyError(f"{path}: found no rows of path and label; head the columns `path` and `label`")
    nothing = [None] * len(grid.rows)
    splits = nothing if split is None else _splits(path, grid, split)
    groups = nothing if group is None else [cell or None for cell in grid.column(group)]
    rows = zip(grid.rows, grid.column(0), cells, labels, splits, groups, strict=True)
    return LabelTable(
        [grid.header[place] for place in chosen if grid.header], [LabelRow(*row) for row in rows]
    )


def _is_midi(cell: str) -> bool:
    return cell.lower().endswith(MIDI_SUFFIXES)


def _clean(cell: str) -> str:
    return " ".join(_CONTROL.sub("", cell).split())


def _read_grid(text: str, delimiter: str) -> _Grid:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    lines: dict[int, list[str]] = {}
    try:
        for cells in reader:
            lines[reader.line_num] = [cell.strip() for cell in cells]
    except csv.Error:
        return _Grid([], {})
    for line, cells in lines.items():
        if any(map(_is_midi, cells)):
            break
        place = _path_column(cells, lines.get(line + 1, []))
        if place is not None and sum(map(bool, cells)) > 1:
            body = {
                number: row + [""] * len(cells)
                for number, row in lines.items()
                if number > line and row != cells
            }
            rows = {
                number: _path_first(row[: len(cells)], place) for number, row in body.items() if row[place]
            }
            return _Grid([_clean(name) for name in _path_first(cells, place)], rows)
    rows = {}
    for line, cells in lines.items():
        if (place := next((at for at, cell in enumerate(cells) if _is_midi(cell)), None)) is not None:
            after = cells[place + 1 :]
            rows[line] = [cells[place], *(after if any(after) else cells[:place][-1:])]
    return _Grid([], rows)


def _path_column(header: list[str], below: list[str]) -> int | None:
    """By its name; or, if another column is named as one of labels or splits, by the file under it."""
    names = [_clean(name).lower() for name in header]
    places = [place for place, name in enumerate(names) if _PATH_HEADER.fullmatch(name)]
    if not places and any(_LABEL_HEADER.fullmatch(name) or _SPLIT_HEADER.fullmatch(name) for name in names):
        places = [place for place, cell in enumerate(below[: len(header)]) if _is_midi(cell)]
    return places[0] if places else None


def _path_first(cells: list[str], place: int) -> list[str]:
    return [cells[place], *cells[:place], *cells[place + 1 :]]


def _holds_splits(grid: _Grid, place: int) -> bool:
    values = {cell.lower() for cell in grid.column(place)} - {""}
    if grid.header and _SPLIT_HEADER.fullmatch(grid.header[place].lower()):
        return bool(values & _SPLIT_NAMES.keys())
    return "train" in values and values <= _SPLIT_NAMES.keys()


def _splits(path: Path, grid: _Grid, place: int) -> list[str | None]:
    for line, cell in zip(grid.rows, grid.column(place), strict=True):
        if cell and cell.lower() not in _SPLIT_NAMES:
            raise PiRhDyError(f"{path}, line {line}: {cell!r} is no split; write train, validation or test")
    return [_SPLIT_NAMES.get(cell.lower()) for cell in grid.column(place)]


def _named_column(path: Path, grid: _Grid, name: str) -> int:
    names = [own.casefold() for own in grid.header]
    if name.casefold() not in names[1:]:
        known = (
            f"only {', '.join(filter(None, grid.header[1:]))}"
            if names
            else "since no header names a column `path`"
        )
        raise PiRhDyError(f"{path}: has no column {name!r}, {known}")
    return names.index(name.casefold(), 1)


def _group_column(path: Path, grid: _Grid, name: str | None) -> int | None:
    if name is not None:
        return _named_column(path, grid, name)
    return next(
        (place for place, own in enumerate(grid.header) if _GROUP_HEADER.fullmatch(own.lower())), None
    )


def _label_columns(path: Path, grid: _Grid, others: list[int], named: Sequence[str]) -> list[int]:
    """Those that the user names, or else the header; without a header, all."""
    if named:
        return [_named_column(path, grid, name) for name in named]
    if not grid.header or len(others) < 2:
        return others
    if marked := [place for place in others if _LABEL_HEADER.fullmatch(grid.header[place].lower())]:
        return marked
    names = ", ".join(grid.header[place] or "(unnamed)" for place in others)
    raise PiRhDyError(
        f"{path}: the labels could be in any of the columns {names}; choose with --label-column"
    )
