"""Names in a MIDI file, which declares no encoding."""

import re
import unicodedata

from .messages import META, read_quantity

_META_AT_ONCE = bytes([0, META])
_TEXT_KINDS = range(1, 10)
_MAX_BYTES_PER_CHARACTER = 4
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x1f]")

# Names are too short for statistics, and the same bytes are often valid in several encodings.
# A word that track names use settles it.
_WORDS = re.compile(
    "旋律|主唱|伴奏|和弦|低音|吉他|小提琴|人[声聲]|和[声聲]|[钢鋼]琴|[贝貝][斯司]|弦[乐樂]|[长長]笛|打[击擊]|音[轨軌]|^鼓|鼓[组組]?$"
    "|メロ|ボーカル|ピアノ|ギター|ベース|ドラム|ﾒﾛﾃﾞ|ﾎﾞｰｶﾙ|ﾋﾟｱﾉ|ｷﾞﾀｰ|ﾍﾞｰｽ|ﾄﾞﾗﾑ"
    "|멜로디|선율|보컬|노래|반주|피아노|기타|베이스|드럼|트랙"
)
# Otherwise, the first encoding wins in which every character is an everyday one.
_EVERYDAY = {
    "euc_kr": rb"(?:[\xb0-\xc8][\xa1-\xfe] ?){3}(?:[\xb0-\xc8][\xa1-\xfe])*",
    "gbk": rb"(?:[\xa1\xa3\xb0-\xd7][\xa1-\xfe]){2,}",
    "euc_jp": rb"(?:[\xa1\xa4\xa5][\xa1-\xfe]){2,}",
    "big5": rb"(?:[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]){2,}",
}


def decode_text(raw: bytes) -> str:
    """UTF-16, UTF-8, Shift-JIS, GBK, Big5, EUC-KR or EUC-JP, whichever fits; otherwise Latin-1."""
    for encoding in (*_utf16_encodings(raw), "utf-8"):
        if (text := _decoded(raw, encoding)) is not None:
            return text
    readings = {encoding: _decoded(raw, encoding) for encoding in ("cp932", *_EVERYDAY)}
    for text in readings.values():
        if text and _WORDS.search(text):
            return text
    # Much Latin-1 is also valid Shift-JIS, so that needs a byte which Latin-1 text does not use.
    if readings["cp932"] and any(0x81 <= byte <= 0x9F for byte in raw):
        return readings["cp932"]
    for encoding, run in _EVERYDAY.items():
        if (text := readings[encoding]) and re.sub(run, b"", raw).isascii():
            return text
    return raw.decode("latin-1")


def _decoded(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def _utf16_encodings(raw: bytes) -> list[str]:
    if raw.startswith(_UTF16_MARKS):
        return ["utf-16"]
    if len(raw) < 4 or len(raw) % 2:
        return []
    found = []
    for encoding, high in (("utf-16-be", raw[::2]), ("utf-16-le", raw[1::2])):
        text = (_decoded(raw, encoding) or "").rstrip("\0")
        if len(text) < 2 or not text.isprintable():
            continue
        is_latin = not high.strip(b"\0")
        is_wide = all(unicodedata.east_asian_width(character) == "W" for character in text)
        if is_latin or _WORDS.search(text) or (is_wide and len(_CONTROL_BYTE.findall(raw)) > 1):
            found.append(encoding)
    return found


def mend_text_lengths(chunk: bytes) -> bytes:
    """Some programs give a name's length in characters, so that its last bytes would be read as music."""
    at = 0
    while chunk.startswith(_META_AT_ONCE, at) and at + 4 < len(chunk) and chunk[at + 3] < 128:
        kind, size, start = chunk[at + 2], chunk[at + 3], at + 4
        if kind in _TEXT_KINDS:
            size = _true_length(chunk, start, size)
            if size != chunk[at + 3]:
                chunk = chunk[: at + 3] + bytes([size]) + chunk[start:]
        at = start + size
    return chunk


def _true_length(chunk: bytes, start: int, declared: int) -> int:
    fits = _message_starts(chunk, start + declared)
    if fits and (chunk[start + declared] == 0 or chunk[start : start + declared].isascii()):
        return declared
    for size in range(declared + 1, min(_MAX_BYTES_PER_CHARACTER * declared, 127) + 1):
        if _message_starts(chunk, start + size) and (not fits or chunk[start + size] == 0):
            is_utf16 = size == 2 * declared and not fits
            if is_utf16 or len(decode_text(chunk[start : start + size])) == declared:
                return size
    return declared


def _message_starts(chunk: bytes, at: int) -> bool:
    """Whether a time step stands there, and then a status byte."""
    try:
        return chunk[read_quantity(chunk, at)[1]] > 127
    except IndexError:
        return False
