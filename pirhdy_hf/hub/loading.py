"""Where a checkpoint's name points, and the module that lets the Auto classes load it as remote code."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

SHIPPED_FOLDER = Path(__file__).parents[1] / "checkpoints"
DEFAULT_CHECKPOINT = "pirhdy-song"
DEFAULT_GENRE_CHECKPOINT = "pirhdy-genre-topmagd"
DEFAULT_COMPLETION_CHECKPOINT, DEFAULT_ACCOMPANIMENT_CHECKPOINT = "pirhdy-gm-v2", "pirhdy-gh-v2"
SECOND_ENCODER = "pirhdy-v2"
DEFAULT_MELODY_CHECKPOINT = "pirhdy-melody"
DUPLICATE_THRESHOLD = 0.4  # for the default checkpoint, chosen on validation artists
MATCH_SCORE, COPY_SCORE = 8.0, 30.0  # in bits beyond chance, chosen on validation artists too
REMOTE_MODULE = "pirhdy_remote"


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED_FOLDER.glob("*/config.json"))


def is_hub_id(name: str) -> bool:
    return re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", name) is not None


def checkpoint_path(name: str | os.PathLike[str]) -> str:
    """Find the folder of a shipped checkpoint, for the Auto classes and `pipeline`, which know no such names.

    Args:
        name: A shipped name such as "pirhdy-song", a folder, or "org/repo".

    Returns:
        The shipped checkpoint's folder. A folder or an "org/repo" comes back as it is.

    Raises:
        FileNotFoundError: If the name is none of these, so that a mistyped name never reaches the network.
    """
    name = os.fspath(name)
    shipped = name in shipped_names()
    if Path(name).exists() and not (shipped and not Path(name, "config.json").exists()):
        return name
    if shipped:
        return str(SHIPPED_FOLDER / name)
    if not is_hub_id(name):
        known = ", ".join(shipped_names())
        raise FileNotFoundError(
            f"{name}: not a folder, a Hub id such as org/repo, or a shipped name ({known})"
        )
    return name


def check_revision(name: str | os.PathLike[str], options: Mapping[str, object]) -> None:
    is_shipped = Path(checkpoint_path(name)).parent == SHIPPED_FOLDER
    if is_shipped and options.get("revision") not in (None, "main"):
        raise FileNotFoundError(
            f"{name}: ships with the package, so it has no revision {options['revision']!r}"
        )


def given_name(path: str) -> str:
    """The reverse of `checkpoint_path`: a shipped checkpoint's name, and any other path as it is."""
    return Path(path).name if Path(path).parent == SHIPPED_FOLDER else path


def write_remote_code(folder: Path, classes: Sequence[str]) -> None:
    """Remote code cannot import from subpackages, so it only imports `classes` from the installed package."""
    lines = [
        '"""Loads this checkpoint with the installed `pirhdy-hf` package."""',
        f"from pirhdy_hf import {', '.join(classes)}",
        f"__all__ = {json.dumps(list(classes))}",
    ]
    (folder / f"{REMOTE_MODULE}.py").write_text("\n\n".join(lines) + "\n", encoding="utf-8")


class InstalledCode:
    """Loaded as remote code, our classes would have transformers copy the package's source on saving."""

    @classmethod
    def register_for_auto_class(cls, auto_class: object = None) -> None:
        """Do nothing: a saved checkpoint names the installed classes already.

        Args:
            auto_class: Ignored.
        """
