"""Where a checkpoint's name points, and the module that lets the Auto classes load it as remote code."""

import os
import re
from pathlib import Path

SHIPPED_FOLDER = Path(__file__).with_name("checkpoints")
DEFAULT_CHECKPOINT = "pirhdy-song"
DEFAULT_GENRE_CHECKPOINT = "pirhdy-genre-topmagd"
DUPLICATE_THRESHOLD = 0.4  # for the default checkpoint, chosen on validation artists
REMOTE_MODULE = "pirhdy_remote"
_REMOTE_CODE = '''"""Loads this checkpoint with the installed `pirhdy-hf` package."""

from pirhdy_hf import PiRhDyConfig, PiRhDyForGenreClassification, PiRhDyModel, PiRhDyTokenizer

__all__ = ["PiRhDyConfig", "PiRhDyForGenreClassification", "PiRhDyModel", "PiRhDyTokenizer"]
'''


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED_FOLDER.glob("*/config.json"))


def is_hub_id(name: str) -> bool:
    return re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", name) is not None


def checkpoint_path(name: str | os.PathLike[str]) -> str:
    """The folder of a shipped checkpoint, for the Auto classes and `pipeline`, which know no shipped names.

    A folder or an "org/repo" comes back as it is. A mistyped name raises, and never reaches the network.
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


def write_remote_code(folder: Path) -> None:
    (folder / f"{REMOTE_MODULE}.py").write_text(_REMOTE_CODE, encoding="utf-8")


class InstalledCode:
    """Loaded as remote code, our classes would have transformers copy the package's source on saving."""

    @classmethod
    def register_for_auto_class(cls, auto_class: object = None) -> None:
        pass
