"""What a file's path says about it, and the split that follows from a name."""

import hashlib
import re
import unicodedata
from pathlib import PurePosixPath

SPLITS = ("train", "validation", "test")
TRAIN, VALIDATION, TEST = SPLITS
_TENTHS = (TRAIN,) * 8 + (VALIDATION, TEST)
_MD5 = re.compile("[0-9a-f]{32}")
_VERSION_NUMBER = re.compile(r"\.\d+$")
_ARTICLES = {"the", "and"}


def stable_hash(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def split_of(key: str) -> str:
    """80% train, 10% validation, 10% test."""
    return _TENTHS[stable_hash(key) % len(_TENTHS)]


def _words(text: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", plain.casefold().replace("'", ""))


def artist_of(name: str, depth: int = 3) -> str | None:
    """The folder of `collection/Artist/Title.mid`. Files named by their MD5, as in full Lakh, have none."""
    path = PurePosixPath(name)
    return path.parent.name if len(path.parts) >= depth and not _MD5.fullmatch(path.stem) else None


def artist_key(artist: str) -> str:
    """Alike for "Michael Jackson" and "Jackson, Michael", and for "The Beatles" and "Beatles"."""
    return " ".join(sorted(set(_words(artist)) - _ARTICLES)) or artist


def title_of(name: str) -> str:
    """`Title.1.mid` is another transcription of `Title.mid`."""
    return _VERSION_NUMBER.sub("", PurePosixPath(name).stem)


def title_key(title: str) -> str:
    return " ".join(_words(title)) or title


def work_key(artist: str | None, title: str) -> str | None:
    """Equal for the versions of one song."""
    return None if artist is None else f"{artist_key(artist)}/{title_key(title)}"
