"""Find the header and the track chunks of a Standard MIDI File, whatever is wrapped around them."""

import struct
from dataclasses import dataclass

from pirhdy_tokenization.errors import MAX_FILE_BYTES, MAX_TRACKS, NotMidiError, check_limit

HEADER = b"MThd\0\0\0\x06"
HEADER_BYTES = 14
TRACK = b"MTrk"
CHUNK_HEADER_BYTES = 8
END_OF_TRACK = b"\xff\x2f\x00"
SEQUENTIAL_FORMAT = 2
SMPTE_FLAG = 0x8000
SMPTE_FRAME_RATES = (24, 25, 29, 30)


@dataclass(frozen=True)
class Container:
    format: int
    division: int
    chunks: list[bytes]
    warnings: tuple[str, ...]


def open_container(data: bytes, source: str) -> Container:
    """RIFF and MacBinary wrappers, other prefixes and trailing bytes are passed over in silence."""
    check_limit(source, len(data), MAX_FILE_BYTES, "bytes")
    if not data:
        raise NotMidiError(source, "the file is empty")
    at = data.find(HEADER)
    if at < 0:
        at = data.find(HEADER[:4])
    if at < 0:
        raise NotMidiError(source, "not a MIDI file (no MThd header)")
    if len(data) < at + HEADER_BYTES:
        raise NotMidiError(source, "the file ends inside its MIDI header")
    file_format, declared, division = struct.unpack_from(">HHH", data, at + len(HEADER))
    if division == 0 or (division & SMPTE_FLAG and division & 0xFF == 0):
        raise NotMidiError(source, "the header gives zero ticks per beat")
    if division & SMPTE_FLAG and 256 - (division >> 8) not in SMPTE_FRAME_RATES:
        raise NotMidiError(source, "the header gives an impossible time division")

    chunks: list[bytes] = []
    warnings: list[str] = []
    at = _next_track(data, at + HEADER_BYTES)
    while at >= 0 and (len(chunks) < declared or not declared):
        begin = at + CHUNK_HEADER_BYTES
        end = begin + int.from_bytes(data[at + len(TRACK) : begin])
        swallowed = data.find(END_OF_TRACK + TRACK, begin, end)
        closed = end <= len(data) and data.endswith(END_OF_TRACK, begin, end)
        if swallowed >= 0 or not (closed or end == len(data) or data.startswith(TRACK, end)):
            following = data.find(TRACK, begin)
            if following < 0 and end > len(data) and not data.endswith(END_OF_TRACK):
                warnings.append("the end of the file is cut off")
            elif following >= 0 or end > len(data) or END_OF_TRACK in data[max(begin, end - 2) :]:
                warnings.append("a wrong chunk length was corrected")
            else:
                following = end
            end = following if following >= 0 else len(data)
        chunks.append(data[begin:end])
        check_limit(source, len(chunks), MAX_TRACKS, "tracks")
        at = _next_track(data, end)
    if not chunks:
        raise NotMidiError(source, "the file has a MIDI header but no track")
    if len(chunks) != declared:
        warnings.append(f"the header announces {declared} tracks, but the file has {len(chunks)}")
    return Container(file_format, division, chunks, tuple(dict.fromkeys(warnings)))


def _next_track(data: bytes, at: int) -> int:
    """The standard allows chunks of unknown kinds: their content must not be taken for a track."""
    while data[at : at + 4].isalpha() and not data.startswith(TRACK, at):
        end = at + CHUNK_HEADER_BYTES + int.from_bytes(data[at + 4 : at + CHUNK_HEADER_BYTES])
        if end > len(data):
            break
        at = end
    return data.find(TRACK, at)


def write_container(division: int, chunks: list[bytes]) -> bytes:
    parts = [HEADER, struct.pack(">HHH", 1, len(chunks), division)]
    for chunk in chunks:
        parts += [TRACK, len(chunk).to_bytes(4), chunk]
    return b"".join(parts)


def decode_text(raw: bytes) -> str:
    """MIDI declares no encoding: try UTF-8, then Shift-JIS, then Latin-1.

    Much Latin-1 is also valid Shift-JIS, so that needs a byte which Latin-1 text does not use.
    """
    for encoding in ("utf-8", "cp932") if any(0x81 <= byte <= 0x9F for byte in raw) else ("utf-8",):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1")
