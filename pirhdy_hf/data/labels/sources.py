"""Genre labels from a genre map, a `.cls` file, a table or folder names, joined to songs by MD5."""

import json
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from pirhdy_hf.data.manifest import GENRE
from pirhdy_hf.data.text_files import read_text
from pirhdy_tokenization import PiRhDyError

from .cells import are_measurements
from .matching import PathMatcher
from .table import LabelRow, TableOptions, read_label_table

FROM_FOLDERS = "folders"
DEFAULT_LABEL_SET = "topmagd"
_NO_OPTIONS = TableOptions()
Wish = tuple[str | None, str | None]
Found = Iterable[tuple[str, Iterable[str]]]


@dataclass(frozen=True)
class LabelSource:
    """`join` takes the songs' names and MD5s, and gives (MD5, labels). `credit` names a public source.

    `wishes` takes the same, and gives by MD5 the split and the group that a table asks for.
    """

    name: str
    join: Callable[[Sequence[str], Sequence[str]], Found]
    credit: str | None = None
    wishes: Callable[[Sequence[str], Sequence[str]], dict[str, Wish]] = lambda names, md5s: {}

    def by_md5(self, names: Sequence[str], md5s: Sequence[str]) -> dict[str, list[str]]:
        """Labels that differ only in case are one label, spelled as it first stands."""
        spelling: dict[str, str] = {}
        labels: dict[str, set[str]] = defaultdict(set)
        for md5, found in self.join(names, md5s):
            for label in found:
                labels[md5].add(spelling.setdefault(label.casefold(), label))
        return {md5: sorted(found) for md5, found in labels.items()}


def open_labels(
    given: str | None, label_sets: Sequence[str] = (), options: TableOptions = _NO_OPTIONS
) -> dict[str, LabelSource]:
    """By config name. Reads the file at once, so that a mistake shows before the songs are parsed."""
    path = Path(given or "")
    if label_sets and path.suffix.lower() != ".json":
        raise PiRhDyError("a label set can only be chosen from a JSON genre map")
    if options != _NO_OPTIONS and (not path.is_file() or path.suffix.lower() in (".json", ".cls")):
        raise PiRhDyError("columns and a separator can only be chosen for a table of labels")
    if given is None:
        return {}
    if given == FROM_FOLDERS:
        return {GENRE: LabelSource("folder names", from_folders)}
    if not path.is_file():
        raise PiRhDyError(f"{path}: no such label file; give a .json, .cls or .csv file, or `{FROM_FOLDERS}`")
    if path.suffix.lower() == ".json":
        return _open_map(path, label_sets)
    if path.suffix.lower() == ".cls":
        credit = "tagtraum" if "tagtraum" in path.name.lower() else "msd"
        return {GENRE: LabelSource(str(path), partial(_from_track_ids, _read_cls(path)), credit)}
    rows = read_label_table(path, options).rows
    _refuse_measurements(path, rows)
    return {
        GENRE: LabelSource(str(path), partial(_from_table, path, rows), wishes=partial(_wishes, path, rows))
    }


def _refuse_measurements(path: Path, rows: list[LabelRow]) -> None:
    if are_measurements([label for row in rows for label in row.labels]):
        raise PiRhDyError(
            f"{path}: its labels are measurements, and a data set holds classes; "
            f"learn to predict them with `pirhdy finetune {path} -o OUT`"
        )


def _wishes(path: Path, rows: list[LabelRow], names: Sequence[str], md5s: Sequence[str]) -> dict[str, Wish]:
    songs = PathMatcher(zip(names, md5s, strict=True))
    found = (
        (songs.find(row.path, f"{path}, line {row.line}"), row) for row in rows if row.split or row.group
    )
    return {md5: (row.split, row.group) for md5, row in found if md5 is not None}


def from_md5s(labels: dict[str, list[str]], names: Sequence[str], md5s: Sequence[str]) -> Found:
    return ((md5, labels.get(md5, [])) for md5 in md5s)


def _open_map(path: Path, label_sets: Sequence[str]) -> dict[str, LabelSource]:
    try:
        sets = json.loads(read_text(path))
        lists = [found for labels in sets.values() for found in labels.values()]
        valid = all(isinstance(found, list) and all(isinstance(x, str) for x in found) for found in lists)
    except (ValueError, AttributeError, TypeError) as error:
        raise PiRhDyError(f"{path}: not a genre map of {{set: {{md5: [label, ...]}}}} ({error})") from None
    if not valid or not sets:
        raise PiRhDyError(f"{path}: not a genre map of {{set: {{md5: [label, ...]}}}}")
    sources: dict[str, LabelSource] = {}
    for name in label_sets or [DEFAULT_LABEL_SET if DEFAULT_LABEL_SET in sets else next(iter(sets))]:
        if name not in sets:
            raise PiRhDyError(f"{path}: has no label set {name!r}, only {', '.join(sets)}")
        config = f"{GENRE}_{re.sub('[^a-z0-9]', '_', name.lower())}" if sources else GENRE
        credit = "genre_map" if name in ("topmagd", "masd", "magd") else None
        sources[config] = LabelSource(f"{path} ({name})", partial(from_md5s, sets[name]), credit)
    return sources


def _read_cls(path: Path) -> dict[str, list[str]]:
    labels: dict[str, list[str]] = defaultdict(list)
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        cells = [cell.strip().strip('"') for cell in line.split("\t") if cell.strip()]
        if not cells or cells[0].startswith("#"):
            continue
        if len(cells) < 2:
            raise PiRhDyError(f"{path}, line {number}: expected a track id, a tab and a label: {line[:60]!r}")
        labels[cells[0].upper()] += cells[1:]
    return dict(labels)


def _from_track_ids(labels: dict[str, list[str]], names: Sequence[str], md5s: Sequence[str]) -> Found:
    """`lmd_matched` keeps each file in a folder named after a Million Song Dataset track."""
    return (
        (md5, labels.get(PurePosixPath(name).parent.name, [])) for name, md5 in zip(names, md5s, strict=True)
    )


def from_folders(names: Sequence[str], md5s: Sequence[str]) -> Found:
    """The first folder in which the paths differ."""
    folders = [PurePosixPath(name).parts[:-1] for name in names]
    depths = range(max(map(len, folders)))
    depth = next(
        (d for d in depths if len({parts[d] for parts in folders if len(parts) > d}) > 1), len(depths) - 1
    )
    return ((md5, parts[depth : depth + 1]) for parts, md5 in zip(folders, md5s, strict=True))


def _from_table(path: Path, rows: list[LabelRow], names: Sequence[str], md5s: Sequence[str]) -> Found:
    songs, unmatched = PathMatcher(zip(names, md5s, strict=True)), []
    for row in rows:
        if (md5 := songs.find(row.path, f"{path}, line {row.line}")) is None:
            unmatched.append(f"line {row.line} ({row.path!r})")
        else:
            yield md5, row.labels
    if unmatched:
        warnings.warn(
            f"{path}: {len(unmatched)} row(s) name no song that was read: {', '.join(unmatched[:5])}",
            stacklevel=1,
        )
