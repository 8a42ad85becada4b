"""A data set on the Hub as an input: its Parquet files, MIDI files and archives."""

import glob
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pirhdy_hf.hub.loading import is_hub_id
from pirhdy_tokenization import MidiError
from pirhdy_tokenization.sources.files import ARCHIVE_SUFFIXES, MIDI_SUFFIXES, PathLike, Source, failed_source
from pirhdy_tokenization.sources.tables import PARQUET_SUFFIX
from pirhdy_tokenization.sources.walk import iter_sources

PREFIX = "hf://datasets/"
_SUFFIXES = (*MIDI_SUFFIXES, *ARCHIVE_SUFFIXES, PARQUET_SUFFIX)
# As a `Path`, the prefix has lost one slash.
_ADDRESS = re.compile(r"hf:/+datasets/(?P<repo>[^/@]+/[^/@]+)(?:@(?P<revision>[^/]+))?(?:/(?P<inner>.+))?")


def is_on_hub(path: PathLike) -> bool:
    return _ADDRESS.fullmatch(Path(path).as_posix()) is not None


def hub_folder(given: Path) -> Path | None:
    """The address of an input that names a data set: by `PREFIX`, or as an "org/repo" that is no file."""
    if is_on_hub(given):
        return given
    name = given.as_posix()
    if is_hub_id(name) and not os.path.lexists(given) and not name.lower().endswith((*_SUFFIXES, ".index")):
        return Path(PREFIX + name)
    return None


def repository_of(path: str) -> Path:
    """The address of the data set that holds a file, with its revision."""
    return Path(*Path(path).parts[:4])


def hub_sources(address: Path) -> Iterator[Source]:
    """Downloaded into the Hub's cache first, and named by their addresses."""
    from httpx2 import HTTPError
    from huggingface_hub import snapshot_download

    found = _ADDRESS.fullmatch(address.as_posix())
    assert found is not None
    repo, inner = found["repo"], found["inner"] or ""
    root = PREFIX + "/".join(address.parts[2:4])
    under = glob.escape(f"{inner}/") if inner else ""
    patterns = [f"{under}*{case}" for suffix in _SUFFIXES for case in (suffix, suffix.upper())]
    try:
        wanted = [*patterns, glob.escape(inner)]
        folder = Path(
            snapshot_download(repo, repo_type="dataset", revision=found["revision"], allow_patterns=wanted)
        )
    except (HTTPError, OSError, ValueError) as error:
        cause = (
            f"no such file or directory, and no data set on the Hub ({str(error).strip().splitlines()[0]})"
        )
        yield failed_source(f"{root}/{inner}".rstrip("/"), repo, cause)
        return
    for source in iter_sources([folder / inner]):
        path = root + source.path.removeprefix(str(folder))
        name = source.name.replace(folder.name, repo.partition("/")[2], 1)
        data = (
            type(source.data)(path, source.data.cause) if isinstance(source.data, MidiError) else source.data
        )
        yield replace(source, path=path, name=name, data=data)
