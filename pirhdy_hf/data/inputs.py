"""A command's inputs, in which an index stands for its files; and the rule that no output replaces one."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import filterfalse
from pathlib import Path

from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.midi.container import HEADER
from pirhdy_tokenization.midi.writing.decode import is_our_output
from pirhdy_tokenization.sources.files import (
    ARCHIVE_SUFFIXES,
    MIDI_SUFFIXES,
    PathLike,
    Source,
    failed_source,
    read_file,
)
from pirhdy_tokenization.sources.tables import PARQUET_MAGIC
from pirhdy_tokenization.sources.walk import iter_sources

from .hub_inputs import hub_folder, hub_sources, is_on_hub, repository_of
from .index_storage import IndexStorage
from .manifest import MANIFEST

_INPUT_SUFFIXES = (*MIDI_SUFFIXES, *ARCHIVE_SUFFIXES, ".csv", ".tsv", ".safetensors", "config.json", MANIFEST)


def iter_inputs(inputs: Iterable[PathLike], exclude: Iterable[PathLike] = ()) -> Iterator[Source]:
    """Like `iter_sources`, with the files of indexes first. A file that is given twice comes once."""
    paths = [Path(given) for given in inputs]
    indexed = list(
        dict.fromkeys(
            path
            for folder in filter(IndexStorage.is_at, paths)
            for path in IndexStorage.open(folder).contents()
        )
    )
    yield from _indexed_files(indexed)
    yield from beside_indexes(paths, indexed, exclude)


def beside_indexes(
    inputs: list[Path], indexed: Iterable[str], exclude: Iterable[PathLike] = ()
) -> Iterator[Source]:
    """The files of the inputs that are no indexes, unless one of those holds them."""
    known = {os.path.normpath(path) for path in indexed}
    local = [path for path in inputs if not IndexStorage.is_at(path) and not hub_folder(path)]
    for source in iter_sources(local, exclude):
        if not known or os.path.normpath(Path(source.path).absolute()) not in known:
            yield source
    for address in filter(None, map(hub_folder, inputs)):
        for source in hub_sources(address):
            if (path := os.path.normpath(source.path)) not in known:
                known.add(path)
                yield source


def _indexed_files(paths: list[str]) -> Iterator[Source]:
    on_hub = set(filter(is_on_hub, paths))
    for address in sorted(set(map(repository_of, on_hub))):
        yield from (source for source in hub_sources(address) if source.path in on_hub or not source.size)
    members = defaultdict(set)
    for path in filterfalse(is_on_hub, paths):
        places = (Path(path), *Path(path).parents)
        members[next(place for place in places if place.exists() or place == place.parent)].add(path)
    files = [place for place in members if place.is_file()]
    for source in iter_sources(files):
        if any(
            source.path in members.get(place, ()) for place in (Path(source.path), *Path(source.path).parents)
        ):
            yield source
    for place in sorted(members.keys() - set(files)):
        for path in sorted(members[place]):
            yield failed_source(path, Path(path).name, "is in the index, but is gone")


def check_not_an_input(output: PathLike | None, inputs: Iterable[object]) -> None:
    """Refuse an output that is an input, or a song of one. A suggestion that we wrote there is none."""
    if output is None or not Path(output).is_file():
        return
    target = Path(output).resolve()
    for given in (Path(given) for given in inputs if isinstance(given, str | os.PathLike)):
        if given.exists() and (target.samefile(given) or _is_read_with(target, given)):
            raise PiRhDyError(
                f"{output}: is one of the inputs ({given}), and would be replaced; choose another"
            )


def _is_read_with(file: Path, folder: Path) -> bool:
    if IndexStorage.is_at(folder):
        index = IndexStorage.open(folder)
        if file in {path.resolve() for path in index.files()}:
            return True
        is_held = any(Path(path).resolve() == file for path in index.contents())
    else:
        is_held = folder.is_dir() and any(_is_same(Path(root, name), file) for root, name in _walk(folder))
    if not is_held:
        return False
    with file.open("rb") as opened:
        head = opened.read(len(HEADER))
    if head == HEADER:
        return not is_our_output(read_file(file))
    return file.name.lower().endswith(_INPUT_SUFFIXES) or (
        head.startswith(PARQUET_MAGIC) and _holds_songs(file)
    )


def _holds_songs(table: Path) -> bool:
    return any(source.size for source in iter_sources([table]))


def _walk(folder: Path) -> Iterator[tuple[str, str]]:
    """Links are followed, but no folder is entered twice."""
    seen = set()
    for root, folders, names in os.walk(folder, followlinks=True):
        if (real := Path(root).resolve()) in seen:
            folders.clear()
        else:
            seen.add(real)
            yield from ((root, name) for name in names)


def _is_same(path: Path, file: Path) -> bool:
    return path.exists() and file.samefile(path)
