"""Files, folders and tar or zip archives as one stream of bytes with names. Nothing is unpacked to disk."""

import hashlib
import lzma
import os
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from .container import HEADER
from .errors import MAX_ARCHIVE_MEMBERS, MAX_FILE_BYTES, LimitError, MidiError, NotMidiError, check_limit

PathLike = str | os.PathLike[str]

MIDI_SUFFIXES = (".mid", ".midi", ".kar", ".rmi", ".smf")
ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tbz2", ".txz", ".tar.gz", ".tar.bz2", ".tar.xz")
WORK_FOLDER = ".pirhdy"
SNIFF_BYTES = 4096
_ZIP_MAGIC, _TAR_MAGIC = b"PK\x03\x04", b"ustar"
_COMPRESSED_MAGIC = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ\x00")
_ARCHIVE_FAULTS = (
    *(OSError, EOFError, ValueError, RuntimeError),
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)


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


def iter_sources(inputs: Iterable[PathLike], exclude: Iterable[PathLike] = ()) -> Iterator[Source]:
    """In a fixed order, each file once. A file that cannot be read comes with its error for data."""
    seen = {Path(path).resolve() for path in exclude}
    for given in map(Path, inputs):
        if given.is_dir():
            root = given.resolve().name
            for path, fault in _walk(given, seen):
                name = str(PurePosixPath(root, *path.relative_to(given).parts))
                yield from [_failed(path, name, fault)] if fault else _open(path, name, chosen=False)
        elif (resolved := given.resolve()) not in seen:
            seen.add(resolved)
            yield from _open(given, given.name, chosen=True)


def _walk(folder: Path, seen: set[Path]) -> Iterator[tuple[Path, str | None]]:
    """Links are followed, but no folder is entered twice."""
    if (real := folder.resolve()) in seen:
        return
    seen.add(real)
    try:
        names = sorted(entry.name for entry in folder.iterdir())
    except OSError as error:
        yield folder, str(error.strerror).lower()
        return
    for name in filter(_is_content, names):
        if (folder / name).is_dir():
            yield from _walk(folder / name, seen)
        elif real / name not in seen:
            yield folder / name, None


def _is_content(name: str) -> bool:
    """Other dot names are kept: ".38 Special" is an artist."""
    return name not in (".git", "__MACOSX", ".DS_Store", WORK_FOLDER) and not name.startswith("._")


def _failed(path: PathLike, name: str, cause: str, kind: type[MidiError] = MidiError) -> Source:
    return Source(display_name(path), display_name(name), kind(display_name(path), cause))


def _open(path: Path, name: str, chosen: bool) -> Iterator[Source]:
    try:
        if not chosen and not stat.S_ISREG(path.stat().st_mode):
            yield _failed(path, name, "not a regular file", StrayFileError)
            return
        with path.open("rb") as file:
            head = file.peek(SNIFF_BYTES)
            packed = head.startswith((_ZIP_MAGIC, *_COMPRESSED_MAGIC)) or head[257:262] == _TAR_MAGIC
            if packed and (chosen or name.lower().endswith(ARCHIVE_SUFFIXES)):
                yield from _members(file, path, head.startswith(_ZIP_MAGIC))
            else:
                yield _read(file, str(path), name, os.fstat(file.fileno()).st_size, chosen)
    except OSError as error:
        yield _failed(path, name, (error.strerror or str(error)).lower())


def _read(file: IO[bytes], path: str, name: str, size: int, chosen: bool = False) -> Source:
    data = file.read(SNIFF_BYTES)
    if not (chosen or name.lower().endswith(MIDI_SUFFIXES) or HEADER in data):
        if name.lower().endswith(ARCHIVE_SUFFIXES):
            return _failed(path, name, "a damaged archive, or an archive inside an archive")
        return _failed(path, name, "not a MIDI file", StrayFileError)
    if size <= MAX_FILE_BYTES:
        data += file.read(size - len(data) if size >= len(data) else MAX_FILE_BYTES)
    if max(size, len(data)) > MAX_FILE_BYTES:
        return _failed(path, name, f"over the limit of {MAX_FILE_BYTES:,} bytes", LimitError)
    return Source(display_name(path), display_name(name), data)


def _members(file: IO[bytes], archive: Path, is_zip: bool) -> Iterator[Source]:
    """Members read before a damaged spot are kept; then the archive itself is reported."""
    try:
        yield from _zip_members(file, archive) if is_zip else _tar_members(file, archive)
    except LimitError as error:
        yield _failed(archive, archive.name, error.cause, LimitError)
    except _ARCHIVE_FAULTS as error:
        yield _failed(archive, archive.name, f"the archive is damaged or cut off ({error})")


def _member_name(raw: str) -> str | None:
    parts = [part for part in raw.replace("\\", "/").split("/") if part not in ("", ".")]
    return "/".join(parts) if all(map(_is_content, parts)) else None


def _zip_members(file: IO[bytes], archive: Path) -> Iterator[Source]:
    with zipfile.ZipFile(file) as members:
        check_limit(str(archive), len(members.filelist), MAX_ARCHIVE_MEMBERS, "archive members")
        for member in members.filelist:
            if member.is_dir() or not (name := _member_name(member.filename)):
                continue
            try:
                with members.open(member) as content:
                    source = _read(content, f"{archive}/{name}", name, member.file_size)
            except _ARCHIVE_FAULTS as error:
                source = _failed(f"{archive}/{name}", name, f"cannot be unpacked ({error})")
            yield source


def _tar_members(file: IO[bytes], archive: Path) -> Iterator[Source]:
    # Mode "r:*" reads forward only here too, and unlike "r|*" it notices a cut-off compressed stream.
    with tarfile.open(fileobj=file, mode="r:*") as members:
        for count, member in enumerate(iter(members.next, None), start=1):
            check_limit(str(archive), count, MAX_ARCHIVE_MEMBERS, "archive members")
            members.members.clear()  # type: ignore[attr-defined]  # tarfile would remember every header
            if member.isdir() or not (name := _member_name(member.name)):
                continue
            if member.isfile() and (content := members.extractfile(member)):
                yield _read(content, f"{archive}/{name}", name, member.size)
            else:
                yield _failed(f"{archive}/{name}", name, "a link or device, not a file", StrayFileError)
