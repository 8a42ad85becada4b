"""Find an index's files again after the index has moved with them."""

import os
from pathlib import Path

from .hub_inputs import is_on_hub

MAX_LEVELS_UP = 3


def is_there(path: str) -> bool:
    """A member counts while its archive is there, and a name that is no Unicode while its folder is."""
    if os.path.lexists(path) or is_on_hub(path):
        return True
    nearest = next((parent for parent in Path(path).parents if os.path.lexists(parent)), None)
    return nearest is not None and (nearest.is_file() or "\\x" in os.path.relpath(path, nearest))


def relocated(path: str, written_in: str | None, folder: Path) -> str:
    """Where the file is now, given where the index was when it stored `path`, and where it is now.

    Release 0.1.0 did not store where it was. Then the longest end of the path that exists near it wins.
    """
    if written_in == str(folder) or is_on_hub(path):
        return path
    if written_in is not None:
        moved = os.path.normpath(folder / os.path.relpath(path, written_in))
        return moved if is_there(moved) else path
    if is_there(path):
        return path
    parts = Path(path).parts
    ends = (Path(*parts[first:]) for first in range(1, len(parts)))
    nearby = (str(base / end) for end in ends for base in folder.parents[:MAX_LEVELS_UP])
    return next(filter(is_there, nearby), path)
