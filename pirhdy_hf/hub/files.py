"""Atomic writes, and the format version that everything stored carries."""

import errno
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from safetensors import SafetensorError

from pirhdy_tokenization import PiRhDyError

CARD = "README.md"  # of a checkpoint, a data set and an index alike
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _sibling(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{path.name[:64]}.{uuid.uuid4().hex[:8]}.tmp")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """A library reports a full disk in its own way, and names a temporary file if any."""
    try:
        yield
    except (OSError, SafetensorError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_ROOM:
            raise
        raise OSError(f"{path}: could not be written ({error}); what was there is unchanged") from error


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """A temporary path that replaces `path` when the block ends well, and is removed if not."""
    if path.is_dir():
        raise PiRhDyError(f"{path}: is a folder, but a file is to be written there")
    temporary = _sibling(path)
    try:
        with _explained(path):
            yield temporary
            _flush(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def atomic_files(folder: Path) -> Iterator[Path]:
    """A temporary folder whose files, once all are written, each replace their namesake in `folder`."""
    temporary = _sibling(folder / "files")
    temporary.mkdir()
    try:
        with _explained(folder):
            yield temporary
            for path in temporary.iterdir():
                _flush(path)
        for path in sorted(temporary.iterdir()):
            path.chmod(temporary.stat().st_mode & 0o666)  # safetensors writes for its owner alone
            path.replace(folder / path.name)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def _flush(path: Path) -> None:
    if path.is_file():
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: Path, value: Any, indent: int | None = 2) -> None:
    write_text(path, json.dumps(value, indent=indent, ensure_ascii=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(path.read_bytes())
    except ValueError as error:
        raise PiRhDyError(f"{path}: not valid JSON ({error})") from None
    if not isinstance(value, dict):
        raise PiRhDyError(f"{path}: expected a JSON object")
    return value


def check_version(what: str, found: object, supported: int) -> None:
    if not isinstance(found, int):
        raise PiRhDyError(f"{what}: has no format version, so pirhdy-hf did not write it")
    if not 1 <= found <= supported:
        raise PiRhDyError(
            f"{what}: has format version {found}, but this release reads up to {supported}; upgrade pirhdy-hf"
        )


def write_bytes(path: Path, data: bytes) -> None:
    with atomic_file(path) as temporary:
        temporary.write_bytes(data)


def check_midi_output(output: Path, query: object) -> None:
    is_query = isinstance(query, str | os.PathLike) and output.resolve() == Path(query).resolve()
    if is_query or output.suffix.lower() not in (".mid", ".midi"):
        raise PiRhDyError(f"{output}: the output must end in .mid, and must not be the query")
