"""Each song's .lab files, beside it or in further folders: a start, an end and a label to a line."""

import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pirhdy_hf.data.manifest import IGNORED, SKIPPED
from pirhdy_hf.data.text_files import decode_text
from pirhdy_tokenization import MidiError, PiRhDyError
from pirhdy_tokenization.chords import NO_CHORD, UNNAMED_CHORD, read_chord
from pirhdy_tokenization.music import Key
from pirhdy_tokenization.notes.annotations import CHORDS, KEYS, LAB_SUFFIXES, SECTIONS, lab_suffix
from pirhdy_tokenization.sources.files import Source, StrayFileError, display_name, read_file
from pirhdy_tokenization.sources.walk import walk_folder

ROUNDING = 0.05  # seconds by which a span may overlap the next
SHORTEST_SPAN = 0.001  # seconds
# Labels may outlast the last note by the larger of these, as a recording's do.
OVERHANG_SECONDS = 30
OVERHANG_SHARE = 0.25

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LINE = re.compile(rf'"?({_NUMBER})"?[\s,;]+"?({_NUMBER})"?[\s,;]+(.+)')
_DECIMAL_COMMAS = re.compile(r"(-?\d+(?:,\d+)?)[\s;]+(\d+(?:,\d+)?)[\s;]+(.+)")
_NO_SPAN = re.compile(r'$|#|%|//|\\|"?(start|onset|begin)\D*$', re.IGNORECASE)  # \ is Audacity's frequencies
_COMMENT = re.compile(r"\s#.*")
_SECTION_COMMENT = re.compile(r"\s#(\s.*|$)")  # "Verse #2" is a name
_ISOPHONICS_KEY = re.compile(r"Key[\s,;]+")
_CHURCH_MODE = re.compile(r"[A-G][b#]*[: ](dorian|phrygian|lydian|mixolydian|locrian|modal)")


class Spans(NamedTuple):
    """By rising start, without overlaps."""

    starts: NDArray[np.float32]
    ends: NDArray[np.float32]
    labels: list[str]


def read_lab(text: str, kind: str, song_seconds: float) -> Spans:
    """Raises `PiRhDyError`, with the line and the cause, unless every line is sound."""
    line_of: dict[tuple[float, float, str], int] = {}  # a line that stands twice counts once
    for number, line in enumerate(text.splitlines(), start=1):
        try:
            if span := _read_line(line.strip(), kind):
                line_of.setdefault(span, number)
        except PiRhDyError as error:
            raise PiRhDyError(f"line {number}: {error}") from None
    latest = song_seconds + max(OVERHANG_SECONDS, OVERHANG_SHARE * song_seconds)
    spans: list[tuple[float, float, str]] = []
    for (start, end, label), number in sorted(line_of.items()):
        if start < -ROUNDING or end < start - ROUNDING:
            raise PiRhDyError(f"line {number}: from {start:g} to {end:g} s is no stretch of the song")
        if end > latest and label != NO_CHORD:
            raise PiRhDyError(
                f"line {number}: ends at {end:g} s, but the song at {song_seconds:.1f} s; "
                "are the times in seconds, and of this song?"
            )
        if end - start < SHORTEST_SPAN:
            continue
        if spans and start < spans[-1][1] - ROUNDING:
            before = f"line {line_of[spans[-1]]} ends at {spans[-1][1]:g} s"
            raise PiRhDyError(f"line {number}: starts at {start:g} s, before {before}")
        spans.append((start, end, label))
    starts, ends = np.array([span[:2] for span in spans]).reshape(-1, 2).T.clip(0, latest).astype(np.float32)
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    kept = np.flatnonzero(ends - starts >= SHORTEST_SPAN)
    return Spans(starts[kept], ends[kept], [spans[row][2] for row in kept.tolist()])


def _read_line(line: str, kind: str) -> tuple[float, float, str] | None:
    cells = ("," in line and _DECIMAL_COMMAS.fullmatch(line)) or _LINE.fullmatch(line)
    if cells:
        start, end, label = cells.groups()
        return float(start.replace(",", ".")), float(end.replace(",", ".")), _read_label(label, kind)
    if _NO_SPAN.match(line.strip(",;")):
        return None
    raise PiRhDyError(f"expected a start and an end in seconds and a label, not {line[:60]!r}")


@lru_cache(maxsize=4096)
def _read_label(cell: str, kind: str) -> str:
    comment = _SECTION_COMMENT if kind == SECTIONS else _COMMENT
    label = " ".join(comment.sub("", cell).strip(' \t,;"').split())
    if not label:
        raise PiRhDyError("has no label")
    if kind == CHORDS:
        read_chord(label)
    return _key_label(label) if kind == KEYS else label


def _key_label(label: str) -> str:
    """Isophonics writes `Key E:minor` and `Silence`, and names modes that are neither major nor minor."""
    name = _ISOPHONICS_KEY.sub("", label).replace("aeolian", "minor").replace("ionian", "major")
    if name.lower() == "silence":
        return NO_CHORD
    if _CHURCH_MODE.fullmatch(name):
        return UNNAMED_CHORD
    if name not in (NO_CHORD, UNNAMED_CHORD):
        Key.from_name(name)
    return name


@dataclass(frozen=True, slots=True)
class _LabFile:
    """`name` is for the report. `read` gives the content, or raises `MidiError`."""

    name: str
    read: Callable[[], bytes]


def files_beside(song: str | Path) -> list[Path]:
    """Where a song's .lab files would lie."""
    return [Path(_stem(str(song)) + suffix) for suffix in LAB_SUFFIXES]


def _stem(path: str) -> str:
    return os.path.splitext(path)[0]  # noqa: PTH122, the folders must stay as they are written


def _key(path: str) -> tuple[str, str]:
    """Of a .lab file: its song's path without the suffix, and its own suffix."""
    suffix = lab_suffix(path) or ""
    return _composed(path[: len(path) - len(suffix)]), suffix


def _composed(text: str) -> str:
    """macOS writes an accent as a sign of its own."""
    return unicodedata.normalize("NFC", text)


def _refuse(name: str, cause: str) -> bytes:
    raise MidiError(name, cause)


class TimedLabels:
    """An archive is read once, and a song's labels may come before or after it. So they wait in `spool`.

    `failures` gathers the report's lines for the files that could not be used.
    """

    def __init__(self, folders: Sequence[Path], spool: IO[bytes]) -> None:
        self.failures: list[dict[str, str]] = []
        self._spool = spool
        self._folders = {folder: _files_in(folder) for folder in folders}
        self._beside: dict[tuple[str, str], _LabFile] = {}
        self._of_no_kind: list[str] = []  # such as NAME.lab, which may hold anything
        self._stems: set[str] = set()  # of all songs' paths, readable or not
        self._paths: dict[tuple[str, str], list[str]] = defaultdict(list)  # by name and MD5
        self._md5s_by_name: dict[str, set[str]] = defaultdict(set)
        self._md5s_by_short_name: dict[str, set[str]] = defaultdict(set)

    def taken_from(self, sources: Iterable[Source]) -> Iterator[Source]:
        """Keeps the .lab files, and passes on the rest. It must see the sources of all shards."""
        for source in sources:
            if isinstance(source.data, MidiError) and lab_suffix(source.name):
                self._beside[_key(source.path)] = self._kept(source, source.data.cause)
                continue
            if not isinstance(source.data, StrayFileError):
                self._note_song(source)
            elif source.name.lower().endswith(".lab"):
                self._of_no_kind.append(source.name)
            yield source

    def _kept(self, source: Source, cause: str) -> _LabFile:
        if source.lab is None:
            return _LabFile(source.name, partial(_refuse, source.name, cause))
        offset = self._spool.seek(0, os.SEEK_END)
        return _LabFile(source.name, partial(self._spooled, offset, self._spool.write(source.lab)))

    def _spooled(self, offset: int, size: int) -> bytes:
        self._spool.seek(offset)
        return self._spool.read(size)

    def _note_song(self, source: Source) -> None:
        md5, name = source.md5(), _composed(_stem(source.name))
        self._stems.add(_composed(_stem(source.path)))
        self._paths[source.name, md5].append(source.path)
        if self._folders:
            self._md5s_by_name[name].add(md5)
            self._md5s_by_short_name[name.partition("/")[2]].add(md5)

    def read(self, name: str, md5: str, kind: str, song_seconds: float) -> Spans | None:
        """From the first file that the song has of this kind. None if it has none, or that one is bad."""
        suffixes = [suffix for suffix, own in LAB_SUFFIXES.items() if own == kind]
        if (file := next(self._candidates(name, md5, suffixes), None)) is None:
            return None
        try:
            return read_lab(decode_text(file.read(), file.name), kind, song_seconds)
        except PiRhDyError as error:
            cause = str(error).removeprefix(f"{file.name}: ")
            self.failures.append({"path": file.name, "status": SKIPPED, "cause": cause})
            return None

    def _candidates(self, name: str, md5: str, suffixes: list[str]) -> Iterator[_LabFile]:
        for stem in map(_stem, self._paths[name, md5]):
            for suffix in suffixes:
                if file := self._beside.get((_composed(stem), suffix)):
                    yield file
                elif os.path.isfile(stem + suffix):  # noqa: PTH113, of a song that was given without its folder
                    yield _LabFile(_stem(name) + suffix, partial(read_file, stem + suffix))
        for files in self._folders.values():
            for stem, songs in self._names_in_folders(name):
                for file in filter(None, (files.get((stem, suffix)) for suffix in suffixes)):
                    cause = f"fits {songs} different songs, such as {name}; put it under its song's folders"
                    yield file if songs == 1 else _LabFile(file.name, partial(_refuse, file.name, cause))

    def _names_in_folders(self, name: str) -> Iterator[tuple[str, int]]:
        """What a further folder may call the song, each with the number of songs that it could mean."""
        whole = _composed(_stem(name))
        yield whole, len(self._md5s_by_name[whole])
        if (short := whole.partition("/")[2]) and short not in self._md5s_by_name:
            yield short, len(self._md5s_by_short_name[short])

    def without_songs(self) -> Iterator[dict[str, str]]:
        """The report's lines for the .lab files among the inputs that lie beside no song."""
        folders = [folder.resolve() for folder in self._folders]
        for (stem, _), file in self._beside.items():
            if stem not in self._stems and not any(map(Path(stem).resolve().is_relative_to, folders)):
                yield {"path": file.name, "status": IGNORED, "cause": "labels without a song of their name"}

    def warn_of_losses(self) -> None:
        known = self._md5s_by_name.keys() | self._md5s_by_short_name.keys()
        for folder, files in self._folders.items():
            if known.isdisjoint(stem for stem, _ in files):
                wanted = f"{next(iter(self._md5s_by_name))}.chords.lab"
                warnings.warn(f"{folder}: no file fits any song; name them like {wanted}", stacklevel=1)
        if strays := self._of_no_kind:
            advice = "labels are read from NAME.chords.lab, NAME.keys.lab and NAME.sections.lab"
            warnings.warn(
                f"ignored {len(strays):,} .lab file(s), such as {strays[0]}; {advice}", stacklevel=1
            )
        if self.failures:
            first = "{path}: {cause}".format_map(self.failures[0])
            warnings.warn(f"left out {len(self.failures):,} .lab file(s), such as {first}", stacklevel=1)


def _files_in(folder: Path) -> dict[tuple[str, str], _LabFile]:
    if not folder.is_dir():
        raise PiRhDyError(f"{folder}: no such folder of .lab files")
    files, root = {}, display_name(folder.resolve().name)
    for path, fault in walk_folder(folder, set()):
        if fault:
            raise PiRhDyError(f"{path}: {fault}")
        if lab_suffix(path.name):
            name = display_name("/".join(path.parts[len(folder.parts) :]))
            files[_key(name)] = _LabFile(f"{root}/{name}", partial(read_file, str(path)))
    return files
