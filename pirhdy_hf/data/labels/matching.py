"""Find the file that a row of a table means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import Generic, TypeVar

from pirhdy_tokenization import PiRhDyError

Value = TypeVar("Value")


def _parts(path: str) -> list[str]:
    plain = unicodedata.normalize("NFC", path).casefold()
    return [part for part in reversed(re.split(r"[\\/]", plain)) if part not in ("", ".", "..")] or [""]


class PathMatcher(Generic[Value]):
    """A written path fits a file if one ends with the other. It may leave out the suffix."""

    def __init__(self, files: Iterable[tuple[str, Value]]) -> None:
        self._by_name: dict[str, list[tuple[list[str], Value]]] = defaultdict(list)
        for path, value in files:
            name, *folders = _parts(path)
            for key in {name, PurePosixPath(name).stem}:
                self._by_name[key].append((folders, value))

    def find(self, written: str, where: str) -> Value | None:
        """`where` names the row, in case several files fit."""
        name, *folders = _parts(written)
        fits = {
            value for theirs, value in self._by_name.get(name, []) if all(map(str.__eq__, folders, theirs))
        }
        if len(fits) > 1:
            raise PiRhDyError(f"{where}: {written!r} fits {len(fits)} songs; give its folder too")
        return fits.pop() if fits else None
