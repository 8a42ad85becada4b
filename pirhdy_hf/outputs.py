"""The one rule for every write.

A file that the user named may be replaced, unless it is an input or read-only. Anything else is replaced or
deleted only if we can show that we wrote it and that nobody has changed it since. Callers check all their
outputs before they start to work. A file appears whole or not at all, links and modes are kept, and a folder
has one writer at a time.
"""

import errno
import glob
import hashlib
import json
import os
import shutil
import tempfile
import uuid
import warnings
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout
from safetensors import SafetensorError

from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.midi.writing.decode import is_our_output
from pirhdy_tokenization.sources.files import WORK_FOLDER, PathLike, read_file

CARD = "README.md"  # of a checkpoint, a data set and an index alike
MIDI_OUTPUTS = (".mid", ".midi")
_LOCK = "._pirhdy.lock"  # a walk for songs passes over such names
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NOT_OURS = "would be replaced, but pirhdy did not write it, or it has been changed since"


def check_file(output: PathLike | None, inputs: Container[Path] = (), suffixes: Sequence[str] = ()) -> None:
    """Refuse a path that the user named for an output file, if it cannot or must not be written."""
    if output is None:
        return
    path = Path(output)
    if suffixes and path.suffix.lower() not in suffixes:
        raise PiRhDyError(f"{path}: the output must end in {', '.join(suffixes)}")
    if path.exists():
        if not path.is_file():
            raise PiRhDyError(f"{path}: is a folder or a device, but a file is to be written there")
        if path in inputs:
            raise PiRhDyError(f"{path}: is one of the inputs, and would be replaced; choose another output")
        if not path.stat().st_mode & 0o222 or not os.access(path, os.W_OK):  # the mode binds root too
            raise PiRhDyError(f"{path}: is read-only; choose another output")
    _check_folder(path.resolve().parent)


def is_our_arrangement(path: Path) -> bool:
    """It carries its own checksum, since a user's folder of songs is no place for a ledger."""
    return path.is_file() and is_our_output(read_file(path))


def check_derived_midi(path: Path) -> None:
    """Refuse to replace a file under a name that we derived from the user's, unless it is ours."""
    if path.exists() and not is_our_arrangement(path):
        raise PiRhDyError(f"{path}: {_NOT_OURS}; choose another output")


def _check_folder(folder: Path) -> None:
    """It is there or can be made, and the system lets us put a file into it."""
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    if not nearest.is_dir():
        raise PiRhDyError(f"{nearest}: is a file, but a folder is needed there")
    probe = nearest / f"._pirhdy.{uuid.uuid4().hex[:8]}"  # on Windows, `tempfile` would try names for hours
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise PiRhDyError(
            f"{nearest}: takes no new files ({error.strerror}); choose another output"
        ) from None


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """A temporary path that replaces `path` when the block ends well, and is removed if not."""
    check_file(path)
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{target.name[:48]}.{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:8]}."
    for left_by_a_kill in target.parent.glob(f"{glob.escape(prefix)}*.pirhdy-tmp"):
        left_by_a_kill.unlink(missing_ok=True)
    temporary = target.with_name(f"{prefix}{uuid.uuid4().hex[:8]}.pirhdy-tmp")
    try:
        with _explained(path):
            temporary.touch(_mode_for(target, new=0o666))
            mode = _mode_for(target, new=temporary.stat().st_mode)
            yield temporary
            _replace(temporary, target, mode)
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    with atomic_file(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def json_bytes(value: Any, indent: int | None = 2) -> bytes:
    return (json.dumps(value, indent=indent, ensure_ascii=False) + "\n").encode()


def write_json(path: Path, value: Any, indent: int | None = 2) -> None:
    write_bytes(path, json_bytes(value, indent))


def _mode_for(target: Path, new: int) -> int:
    return (target.stat().st_mode if target.exists() else new) & 0o777


def _replace(temporary: Path, target: Path, mode: int) -> None:
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())
    temporary.chmod(mode)
    try:
        temporary.replace(target)
    except PermissionError as error:
        temporary.unlink()
        raise PiRhDyError(
            f"{target}: cannot be replaced ({error.strerror}); if a program or a loaded model has it open, "
            "close that or choose another output"
        ) from None


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """A library reports a full disk in its own way, and names a temporary file if any."""
    try:
        yield
    except (OSError, SafetensorError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_ROOM:
            raise
        raise OSError(f"{path}: could not be written ({error}); what was there is unchanged") from error


def checksum(path: Path, algorithm: str = "sha256") -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest()


class OutputFolder:
    """A folder into which we write files under names of our choosing. Use it in a `with` block.

    Its hidden folder holds the files that are being written, and a ledger with the checksum of each
    file that we wrote. Names are relative to the folder, with forward slashes.

    Args:
        path: The folder, which is made if need be.
        inputs: Files that are never replaced.
        overwrite: Whether the user has allowed us to replace files that are not ours.
        advice: What a refusal tells the user to do.
        with_ledger: False leaves no trace of what was written, so that it counts as the user's.
        wait_seconds: How long to wait for another writer. One that was just killed needs a moment to let go.
    """

    def __init__(
        self,
        path: PathLike,
        inputs: Container[Path] = (),
        *,
        overwrite: bool = False,
        advice: str = "choose another folder",
        with_ledger: bool = True,
        wait_seconds: float = 1,
    ) -> None:
        self.path, self.inputs = Path(path), inputs
        self.overwrite, self.advice, self.with_ledger = overwrite, advice, with_ledger
        self.hidden, self.wait_seconds = self.path / WORK_FOLDER, wait_seconds
        self._ledger, self._staging = self.hidden / "written.jsonl", self.hidden / "staging"
        self._checksums: dict[str, set[str]] = defaultdict(set)
        self._unsaved: list[tuple[str, str]] = []
        self._has_written = False

    def __enter__(self) -> Self:
        _check_folder(self.path.resolve())
        with ExitStack() as undo:
            real = self.path.resolve()
            undo.callback(_remove_if_empty, [one for one in (real, *real.parents) if not one.exists()])
            real.mkdir(parents=True, exist_ok=True)
            try:
                undo.enter_context(FileLock(real / _LOCK, timeout=self.wait_seconds))
            except Timeout:
                raise PiRhDyError(f"{self.path}: another process is writing to it") from None
            undo.callback(self._tidy)
            shutil.rmtree(self._staging, ignore_errors=True)  # what a killed writer left
            self._staging.mkdir(parents=True)
            for line in self._ledger.read_bytes().splitlines() if self._ledger.exists() else []:
                with suppress(ValueError):  # a kill can cut the last line
                    name, written = json.loads(line)
                    self._checksums[name].add(written)
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def _tidy(self) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
        if self._has_written and self.with_ledger:
            entries = ((name, one) for name, own in self._checksums.items() for one in own)
            write_bytes(self._ledger, _ledger_lines(entries))
        _remove_if_empty([self.hidden])
        with suppress(OSError):  # Windows cannot delete a held lock, but does so on release
            (self.path / _LOCK).unlink()

    def adopt(self, names: Iterable[str]) -> None:
        """Count files as ours that the ledger does not know, and whose format shows that we wrote them."""
        for name in names:
            if not self._checksums[name] and (self.path / name).is_file():
                self._note(name, checksum(self.path / name))

    def _note(self, name: str, written: str) -> None:
        self._checksums[name].add(written)
        self._unsaved.append((name, written))

    def has_written(self, name: str) -> bool:
        """Whether we ever did, whatever has become of the file."""
        return bool(self._checksums[name])

    def is_ours(self, name: str) -> bool:
        path = self.path / name
        return self.has_written(name) and path.is_file() and checksum(path) in self._checksums[name]

    def names(self) -> Iterator[str]:
        """Of all files in the folder but the hidden ones."""
        for name in glob.iglob("**", root_dir=self.path, recursive=True):  # noqa: PTH207
            if not (self.path / name).is_dir():
                yield Path(name).as_posix()

    def check(self, names: Iterable[str]) -> None:
        """Refuse unless all these may be written. A card that we wrote may have been edited since."""
        for name in names:
            path = self.path / name
            if name == CARD and (self.has_written(name) or self.overwrite):
                continue
            check_file(path, self.inputs)
            if path.exists() and not self.overwrite and not self.is_ours(name):
                raise PiRhDyError(f"{path}: {_NOT_OURS}; {self.advice}")

    def new_staging(self) -> Path:
        """An empty folder in which to prepare files for `move_in`. It goes when this one is closed."""
        return Path(tempfile.mkdtemp(dir=self._staging))

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """An empty folder whose files are moved in when the block ends well."""
        with tempfile.TemporaryDirectory(dir=self._staging) as folder, _explained(self.path):
            yield Path(folder)
            files = sorted(filter(Path.is_file, Path(folder).rglob("*")))
            self.move_in({file.relative_to(folder).as_posix(): file for file in files})

    def move_in(self, staged: Mapping[str, Path]) -> None:
        """Each file under its name, in this order. One that is there already, byte for byte, is left."""
        checksums = {name: checksum(file) for name, file in staged.items()}
        new = [
            name
            for name in staged
            if not (self.path / name).is_file() or checksum(self.path / name) != checksums[name]
        ]
        self.check(new)
        for name in new:
            self._note(name, checksums[name])
        self._save_notes()  # first, so that a kill leaves no file of ours unrecorded
        for name in new:
            target = (self.path / name).resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            # A link may lead to another disk, and only a move within one is atomic.
            beside = target.with_name(f".{checksums[name][:16]}.pirhdy-tmp")
            shutil.move(staged[name], beside)
            _replace(beside, target, _mode_for(target, new=self._staging.stat().st_mode & 0o666))
            self._checksums[name] = {checksums[name]}

    def _save_notes(self) -> None:
        if self.with_ledger and self._unsaved:
            with self._ledger.open("ab") as ledger:
                ledger.write(b"\n" + _ledger_lines(self._unsaved))
            self._unsaved, self._has_written = [], True

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A temporary path that becomes the file when the block ends well."""
        with self.staging() as folder, _explained(self.path / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            yield folder / name

    def write_bytes(self, name: str, data: bytes) -> None:
        with self.writing(name) as staged:
            staged.write_bytes(data)

    def remove(self, names: Iterable[str]) -> None:
        """Those that we may. The others stay."""
        for name in names:
            path = self.path / name
            if path.is_file() and path not in self.inputs and (self.overwrite or self.is_ours(name)):
                self._save_notes()
                path.unlink()
                self._checksums[name].clear()
                _remove_if_empty(self.path / parent for parent in Path(name).parents[:-1])

    def remove_leftovers(self, names: Iterable[str]) -> None:
        """Like `remove`, for files that may stay until next time. Windows deletes none that is open."""
        for name in names:
            with suppress(PermissionError):
                self.remove([name])

    def retire(self, name: str) -> None:
        """For a file that is no longer true. Unless it is ours, it stays under another name."""
        path = self.path / name
        if self.is_ours(name) and path.stat().st_mode & 0o222:
            self.remove([name])
        elif path.is_file():
            kept = path.rename(path.with_stem(f"{path.stem}-edited-{checksum(path)[:8]}"))
            warnings.warn(
                f"{path}: is out of date, but may be edited, so it is kept as {kept.name}", stacklevel=2
            )

    def write_card(self, text: str) -> None:
        """An edited card stays. If it would name the wrong data files, it stays under another name."""
        card = self.path / CARD
        if card.is_file() and not (self.is_ours(CARD) and card.stat().st_mode & 0o222):
            if _data_files(card.read_bytes()) == _data_files(text.encode()):
                warnings.warn(f"{card}: has been edited, and is left as it is", stacklevel=2)
                return
            self.retire(CARD)
        self.write_bytes(CARD, text.encode())


def _ledger_lines(entries: Iterable[tuple[str, str]]) -> bytes:
    return "".join(json.dumps(entry) + "\n" for entry in entries).encode()


def _data_files(card: bytes) -> list[bytes]:
    """The Parquet files that a card's header tells `load_dataset` to read."""
    header = card.split(b"---")[1] if card.startswith(b"---") else b""
    return sorted(word.strip(b"[],'\"") for word in header.split() if b".parquet" in word)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
