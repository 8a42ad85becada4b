"""A source is the bytes of one file with its name, or the reason why it could not be read."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from pirhdy_tokenization.errors import (
    MAX_FILE_BYTES,
    LimitError,
    MidiError,
    NotMidiError,
    check_limit,
)
from pirhdy_tokenization.midi.container import HEADER

PathLike = str | os.PathLike[str]

MIDI_SUFFIXES = (".mid", ".midi", ".kar", ".rmi", ".smf")
ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tbz2", ".txz", ".tar.gz", ".tar.bz2", ".tar.xz")
WORK_FOLDER = ".pirhdy"
SNIFF_BYTES = 4096


class StrayFileError(NotMidiError):
    """A file in a folder or archive that is neither named nor built like MIDI. Reported, but no failure."""


@dataclass(frozen=True)
class Source:
    """`path` is for people (`archive/member` inside archives); `name` starts at the input's own name."""

    path: str
    name: str
    data: bytes | MidiError

    @property
    def size(self) -> int:
        return len(self.data) if isinstance(self.data, bytes) else 0

    def content(self) -> bytes:
        if isinstance(self.data, MidiError):
            raise self.data
        return self.data

    def md5(self) -> str:
        """Of the file's bytes, as Lakh names its files; for an unreadable file, of the cause."""
        data = self.data if isinstance(self.data, bytes) else self.data.cause.encode(errors="replace")
        return hashlib.md5(data, usedforsecurity=False).hexdigest()


def display_name(path: PathLike) -> str:
    """File names need not be Unicode, but tables and JSON must be."""
    return os.fsencode(path).decode("utf-8", "backslashreplace")


def read_file(path: PathLike) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(min(os.fstat(file.fileno()).st_size or MAX_FILE_BYTES, MAX_FILE_BYTES) + 1)
    except OSError as error:
        raise MidiError(display_name(path), (error.strerror or str(error)).lower()) from None
    check_limit(display_name(path), len(data), MAX_FILE_BYTES, "bytes")
    return data


def as_source(file: PathLike | bytes, name: str = "<bytes>") -> Source:
    if isinstance(file, bytes):
        return Source(name, name, file)
    try:
        return Source(display_name(file), display_name(file), read_file(file))
    except MidiError as error:
        return Source(error.source, error.source, error)


def is_content(name: str) -> bool:
    """Other dot names are kept: ".38 Special" is an artist."""
    return name not in (".git", "__MACOSX", ".DS_Store", WORK_FOLDER) and not name.startswith("._")


def failed_source(path: PathLike, name: str, cause: str, kind: type[MidiError] = MidiError) -> Source:
    return Source(display_name(path), display_name(name), kind(display_name(path), cause))


def read_source(file: IO[bytes], path: str, name: str, size: int, chosen: bool = False) -> Source:
    data = file.read(SNIFF_BYTES)
    if not (chosen or name.lower().endswith(MIDI_SUFFIXES) or HEADER in data):
        if name.lower().endswith(ARCHIVE_SUFFIXES):
            return failed_source(path, name, "a damaged archive, or an archive inside an archive")
        return failed_source(path, name, "not a MIDI file", StrayFileError)
    if size <= MAX_FILE_BYTES:
        data += file.read(size - len(data) if size >= len(data) else MAX_FILE_BYTES)
    if max(size, len(data)) > MAX_FILE_BYTES:
        return failed_source(path, name, f"over the limit of {MAX_FILE_BYTES:,} bytes", LimitError)
    return Source(display_name(path), display_name(name), data)


def as_paths(inputs: PathLike | Iterable[PathLike]) -> list[Path]:
    """One path or several, as a list."""
    return [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(given) for given in inputs]
