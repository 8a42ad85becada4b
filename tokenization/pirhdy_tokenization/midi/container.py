"""Find the header and the track chunks of a Standard MIDI File, whatever is wrapped around them."""

import struct
from dataclasses import dataclass

from pirhdy_tokenization.errors import MAX_FILE_BYTES, MAX_TRACKS, NotMidiError, check_limit

from .text import mend_text_lengths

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
    end = at + HEADER_BYTES
    at = _next_track(data, end)
    while at >= 0 and (len(chunks) < declared or not declared or (at == end and _is_whole(data, at))):
        if not data.startswith(TRACK, at):
            warnings.append("a damaged track tag was corrected")
        begin = at + CHUNK_HEADER_BYTES
        end = begin + int.from_bytes(data[at + len(TRACK) : begin])
        swallowed = data.find(END_OF_TRACK + TRACK, begin, end)
        closed = _is_whole(data, at)
        if swallowed >= 0 or not (closed or end == len(data) or data.startswith(TRACK, end)):
            following = data.find(TRACK, begin)
            if following < 0 and end > len(data) and not data.endswith(END_OF_TRACK):
                warnings.append("the end of the file is cut off")
            elif following >= 0 or end > len(data) or END_OF_TRACK in data[max(begin, end - 2) :]:
                warnings.append("a wrong chunk length was corrected")
            else:
                following = end
            end = following if following >= 0 else len(data)
        chunks.append(mend_text_lengths(data[begin:end]))
        if chunks[-1] != data[begin:end]:
            warnings.append("the length of a name was corrected")
        check_limit(source, len(chunks), MAX_TRACKS, "tracks")
        at = _next_track(data, end)
    if not chunks:
        raise NotMidiError(source, "the file has a MIDI header but no track")
    if len(chunks) != declared:
        warnings.append(f"the header announces {declared} tracks, but the file has {len(chunks)}")
    return Container(file_format, division, chunks, tuple(dict.fromkeys(warnings)))


def _is_whole(data: bytes, at: int) -> bool:
    """Whether the length of the chunk that starts there leads to an end-of-track."""
    begin = at + CHUNK_HEADER_BYTES
    end = begin + int.from_bytes(data[at + len(TRACK) : begin])
    return end <= len(data) and data.endswith(END_OF_TRACK, begin, end)


def _next_track(data: bytes, at: int) -> int:
    """The standard allows chunks of unknown kinds: their content must not be taken for a track."""
    while not data.startswith(TRACK, at):
        tag = data[at : at + len(TRACK)]
        alike = sum(own == right for own, right in zip(tag.lower(), TRACK.lower(), strict=False))
        if (alike >= 3 or not tag.isalnum()) and _is_whole(data, at):
            return at
        end = at + CHUNK_HEADER_BYTES + int.from_bytes(data[at + len(TRACK) : at + CHUNK_HEADER_BYTES])
        if not tag.isalpha() or end > len(data):
            break
        at = end
    return data.find(TRACK, at)


def write_container(division: int, chunks: list[bytes]) -> bytes:
    parts = [HEADER, struct.pack(">HHH", 1, len(chunks), division)]
    for chunk in chunks:
        parts += [TRACK, len(chunk).to_bytes(4), chunk]
    return b"".join(parts)
