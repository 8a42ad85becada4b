"""A user's labelled files, from a table, from class folders or from a built data set."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Literal

import numpy as np

from pirhdy_hf.data.columns.rows import Row
from pirhdy_hf.data.manifest import GENRE, MANIFEST, NOTES
from pirhdy_hf.data.naming import SPLITS, artist_key
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.sources.files import MIDI_SUFFIXES, Source, StrayFileError, as_source, display_name
from pirhdy_tokenization.sources.walk import iter_sources

from .cells import are_measurements, as_number
from .matching import PathMatcher
from .sources import from_folders
from .table import TableOptions, read_label_table

TaskKind = Literal["auto", "classification", "regression"]
MOST_NUMBERED_CLASSES = 10  # more distinct whole numbers could as well be a quantity
MIN_FILES_TO_A_CLASS = 3


@dataclass(frozen=True)
class Example:
    """`music` is a file, or its row of the config `notes`. Files of one `group` stay in one split."""

    name: str
    music: Source | Row
    labels: list[str]
    cells: list[str] = field(default_factory=list)
    split: str | None = None
    group: str | None = None


@dataclass(frozen=True)
class Examples:
    """`columns` names the table's label columns, and `credits` the public sources of a data set."""

    source: Path
    items: list[Example]
    columns: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Targets:
    """`values` is [files, names]: numbers, or zeros and ones."""

    names: list[str]
    values: Floats
    is_regression: bool


def read_examples(labels: Path, songs: Path | None, options: TableOptions) -> Examples:
    """A table's paths start at `songs`, or else at the table's own folder."""
    if (labels / MANIFEST).is_file():
        return _from_dataset(labels, options)
    if labels.is_dir():
        return _from_folders(labels)
    if not labels.is_file():
        raise PiRhDyError(f"{labels}: no such table or folder")
    table = read_label_table(labels, options)
    find = _FileFinder(songs or labels.parent)
    merged: dict[Path, Example] = {}
    for row in table.rows:
        if not row.labels:
            continue
        path = find(row.path, f"{labels}, line {row.line}")
        example = Example(display_name(path), as_source(path), row.labels, row.cells, row.split, row.group)
        if path in merged:  # several labels may stand in several rows
            earlier = merged[path]
            example = replace(earlier, labels=earlier.labels + row.labels, cells=earlier.cells + row.cells)
        merged[path] = example
    if unlabelled := [row.line for row in table.rows if not row.labels]:
        warnings.warn(
            f"{labels}: {len(unlabelled)} row(s) have no label, such as line {unlabelled[0]}", stacklevel=2
        )
    return Examples(labels, list(merged.values()), table.columns)


class _FileFinder:
    """A path as it is written; or, failing that, the one file under the folder whose path ends like it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def _files(self) -> PathMatcher[Path]:
        files = sorted(path for path in self.folder.rglob("*") if path.suffix.lower() in MIDI_SUFFIXES)
        return PathMatcher((str(path.absolute()), path) for path in files)

    def __call__(self, written: str, where: str) -> Path:
        for path in (self.folder / written, Path(written)):
            if path.is_file():
                return path
        return self._files.find(written, where) or self.folder / written


def _from_folders(folder: Path) -> Examples:
    files = [source for source in iter_sources([folder]) if not isinstance(source.data, StrayFileError)]
    names = [source.name for source in files]
    labels = dict(from_folders(names, names)) if names else {}
    items = [
        Example(source.path, source, list(labels[source.name])) for source in files if labels[source.name]
    ]
    if len(items) < len(files):
        warnings.warn(f"{folder}: {len(files) - len(items)} file(s) lie in no class's folder", stacklevel=2)
    return Examples(folder, items)


def _from_dataset(folder: Path, options: TableOptions) -> Examples:
    """The label column is a labelled config. Artists and versions stay together, as in its splits."""
    dataset, config = StoredDataset.open(folder), next(iter(options.label_columns), GENRE)
    if config not in dataset.manifest.labels:
        known = ", ".join(dataset.manifest.labels) or "none; build it with --labels"
        raise PiRhDyError(f"{folder}: has no labelled config {config!r}; it has {known}")
    names, items = dataset.manifest.labels[config], []
    for split in filter(partial(dataset.has, config), SPLITS):
        notes = {row["md5"]: row for row in dataset.table(split, NOTES)}
        for row in dataset.table(split, config):
            labels, group = [names[label] for label in row["labels"]], row["artist"] or str(row["group"])
            items.append(
                Example(row["path"], notes[row["md5"]], labels, split=split, group=artist_key(group))
            )
    return Examples(folder, items, credits=dataset.manifest.credits)


def find_targets(examples: Examples, task: TaskKind) -> Targets:
    """Numbers are a quantity to predict if some are fractions. Labels that differ only in case are one."""
    items = examples.items
    numbers = [[as_number(cell) for cell in item.cells or item.labels] for item in items]
    numeric = len(set(map(len, numbers))) == 1 and not any(None in row for row in numbers)
    cells = [cell for item in items for cell in item.cells or item.labels]
    if not numeric and (task == "regression" or (task == "auto" and are_measurements(cells))):
        odd = next((item for item, row in zip(items, numbers, strict=True) if None in row), items[0])
        raise PiRhDyError(
            f"{examples.source}: regression needs the same numbers for every file, "
            f"but {odd.name} has {odd.cells or odd.labels}"
        )
    if numeric and task != "classification":
        values = np.array(numbers, dtype=np.float32)
        if task == "regression" or (values % 1).any():
            names = examples.columns or [f"value {number + 1}" for number in range(values.shape[1])]
            if len(names) != values.shape[1]:
                raise PiRhDyError(f"{examples.source}: gives its files several values under one column")
            return Targets(names, values, is_regression=True)
        distinct = len(np.unique(values))
        if distinct > MOST_NUMBERED_CLASSES or distinct * MIN_FILES_TO_A_CLASS > len(items):
            raise PiRhDyError(
                f"{examples.source}: its {distinct} whole numbers could be classes or a quantity; "
                "pass --task classification or --task regression"
            )
    spelling: dict[str, str] = {}
    own = [{spelling.setdefault(label.casefold(), label) for label in item.labels} for item in items]
    names = sorted(spelling.values())
    if len(names) < 2:
        raise PiRhDyError(f"{examples.source}: needs at least two classes, but has {names or 'none'}")
    return Targets(
        names, np.array([[name in labels for name in names] for labels in own], dtype=np.float32), False
    )
