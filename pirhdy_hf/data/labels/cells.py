"""What the cells of a label table mean: one label, several, a number, or nothing."""

import re
import unicodedata
from pathlib import Path

from pirhdy_tokenization import PiRhDyError

NO_SEPARATOR = "none"
_MISSING = {"", "n/a", "#n/a", "na", "null", "nan", "-"}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def as_number(cell: str) -> float | None:
    """A decimal comma counts as a point."""
    plain = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return float(plain.replace(",", ".")) if _NUMBER.fullmatch(plain) else None


def are_measurements(cells: list[str]) -> bool:
    """Mostly numbers, and some of them fractions. Whole numbers may be the ids of classes."""
    numbers = [number for number in map(as_number, cells) if number is not None]
    return len(numbers) > len(cells) / 2 and any(number % 1 for number in numbers)


def split_cells(path: Path, rows: list[list[str]], separator: str | None) -> list[list[str]]:
    """Each row's labels. By default `;` and `|` part labels, and a comma if the table shows that it does."""
    if separator is None:
        pieces = {piece.strip() for cells in rows for cell in cells for piece in re.split("[;|]", cell)}
        pattern = (
            "[;|,]"
            if _commas_separate(path, {piece for piece in pieces if not is_missing(piece)})
            else "[;|]"
        )
    else:
        pattern = "$^" if separator in (NO_SEPARATOR, "") else re.escape(separator)
    parted = ([part.strip() for cell in cells for part in re.split(pattern, cell)] for cells in rows)
    return [[label for label in labels if not is_missing(label)] for labels in parted]


def _commas_separate(path: Path, values: set[str]) -> bool:
    """`Rock, Pop` is a list where `Rock` and `Pop` also stand alone. `Bach, J. S.` is one name.

    Two names may share a first part or a last part, but only the items of lists change places.
    """
    lists = {
        value: [part.strip().casefold() for part in value.split(",")] for value in values if "," in value
    }
    if not lists or all(as_number(value) is not None for value in values):
        return False
    alone = {value.casefold() for value in values - lists.keys()}
    firsts, later = (
        {parts[0] for parts in lists.values()},
        {part for parts in lists.values() for part in parts[1:]},
    )
    known = alone | (firsts & later)
    if any(all(part in known for part in parts) for parts in lists.values()):
        return True
    if unclear := sorted(value for value, parts in lists.items() if known.intersection(parts)):
        raise PiRhDyError(
            f"{path}: {unclear[0]!r} could be one label or several; pass --label-separator , if commas part "
            f"labels, or --label-separator {NO_SEPARATOR} if not"
        )
    return False
