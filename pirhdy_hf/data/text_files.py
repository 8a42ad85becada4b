"""Text as editors and spreadsheets save it."""

import codecs
import unicodedata
import warnings
from pathlib import Path

from pirhdy_tokenization import PiRhDyError


def read_text(path: Path) -> str:
    """A byte-order mark decides; then UTF-8; then, with a warning, the Western Windows code page."""
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise PiRhDyError(f"{path}: is a workbook or an archive; save the labels as CSV")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        warnings.warn(
            f"{path}: not Unicode, read as Windows-1252; if names look wrong, save it as UTF-8", stacklevel=1
        )
        text = data.decode("cp1252", errors="replace")
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
