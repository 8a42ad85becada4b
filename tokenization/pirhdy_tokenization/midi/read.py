"""Step 1: bytes or a `symusic.Score` to a Performance. symusic reads; `repair` takes over if it cannot."""

import re
from dataclasses import replace

import numpy as np
import symusic

from pirhdy_tokenization.errors import MAX_NOTES, MidiError, check_limit

from .channel_state import may_change_notes
from .container import (
    END_OF_TRACK,
    SEQUENTIAL_FORMAT,
    SMPTE_FLAG,
    Container,
    decode_text,
    open_container,
    write_container,
)
from .messages import DRUM_CHANNEL, NOTE_OFF, NOTE_ON
from .performance import Notes, Pedals, Performance, TimeSignature
from .releases import UNRELEASED, close_unreleased
from .repair import IMPOSSIBLE_KEY, read_leniently

# symusic drops a note that is never released, and says nothing if it stops early in a track.
# So every track gets a coda: a marker, a long wait, and a release for every pitch.
_MARKER_TEXT = "pirhdy:end"
_MARKER = b"\xff\x06" + bytes([len(_MARKER_TEXT)]) + _MARKER_TEXT.encode()
_WAIT_TICKS, _WAIT = 2**28 - 1, b"\xff\xff\xff\x7f\xff\x01\x00"
_ALL_PITCHES = bytes(range(128))
_PITCHED_CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]

# symusic loses its place when running status continues after a system-exclusive message.
_DATA_AFTER_SYSEX = re.compile(rb"\xf0[\x00-\x7f]+\xf7[\x80-\xff]{0,3}[\x00-\x7f]{2}")
_TRACK_NAME = re.compile(rb"\xff\x03([\x01-\x7f])")


def read_bytes(data: bytes, source: str) -> Performance:
    container = open_container(data, source)
    return _read_natively(container, data, source) or read_leniently(container, source)


def read_score(score: symusic.Score, source: str) -> Performance:
    if not isinstance(score, symusic.core.ScoreTick):
        score = score.to("tick")
    if score.ticks_per_quarter <= 0:
        raise MidiError(source, "the score has zero ticks per beat")
    performance = _from_score(score, source)
    if len(performance.notes) and min(performance.notes.start.min(), performance.notes.pitch.min()) < 0:
        raise MidiError(source, "a note has a negative time or pitch")
    return performance


def _read_natively(container: Container, data: bytes, source: str) -> Performance | None:
    """None if symusic refuses the file, or would read it wrongly without saying so."""
    if (
        container.format == SEQUENTIAL_FORMAT
        or container.division & SMPTE_FLAG
        or not all(chunk.endswith(END_OF_TRACK) for chunk in container.chunks)
        or _DATA_AFTER_SYSEX.search(data)
        or may_change_notes(data)
    ):
        return None
    performance = _parse_with_coda(container, _ALL_PITCHES, source)
    if performance is None:
        return None
    notes = performance.notes
    stuck = notes.pitch[notes.end == UNRELEASED].astype(np.uint8).tobytes()
    # One release ends one note: repeat those of the stuck pitches until some are left over.
    repeats = 1
    while stuck and _most_stuck_on_one_pitch(notes) >= repeats:
        repeats *= 16
        pitches = bytes(set(stuck)) * repeats
        too_long = len(pitches) * len(container.chunks) > MAX_NOTES // 16
        if too_long or (performance := _parse_with_coda(container, pitches, source)) is None:
            return None
        notes = performance.notes
    notes, released, warnings = close_unreleased(notes, container.division)
    return replace(
        performance,
        notes=notes,
        released=released,
        names=_restore_names(performance.names, data),
        warnings=(*container.warnings, *performance.warnings, *warnings),
    )


def _most_stuck_on_one_pitch(notes: Notes) -> int:
    lanes = (notes.track * 128 + notes.pitch)[notes.end == UNRELEASED]
    return int(np.unique(lanes, return_counts=True)[1].max())


def _parse_with_coda(container: Container, pitches: bytes, source: str) -> Performance | None:
    releases = np.zeros((len(pitches), 3), dtype=np.uint8)
    releases[:, 1] = np.frombuffer(pitches, dtype=np.uint8)
    running = releases.tobytes()[1:]
    chunks = []
    for chunk in container.chunks:
        if chunk.endswith(END_OF_TRACK + b"\0" + END_OF_TRACK):  # one file in a hundred ends a track twice
            chunk = chunk[: -len(END_OF_TRACK) - 1]
        coda = [b"\0%c%b" % (NOTE_OFF | c, running) for c in _PITCHED_CHANNELS if NOTE_ON | c in chunk]
        chunks.append(b"".join([chunk[: -len(END_OF_TRACK)], _MARKER, _WAIT, *coda, b"\0", END_OF_TRACK]))
    try:
        score = symusic.Score.from_midi(write_container(container.division, chunks))
    except (RuntimeError, ValueError, IndexError, OverflowError):
        return None
    ends = [marker.time for marker in score.markers if marker.text == _MARKER_TEXT]
    if len(ends) != len(chunks) or min(ends) < 0 or max(ends) >= _WAIT_TICKS:
        return None
    performance = _from_score(score, source)
    notes = performance.notes
    if len(notes) and not 0 <= notes.start.min() <= notes.start.max() <= max(ends):  # 32-bit overflow
        return None
    notes.end[notes.end >= _WAIT_TICKS] = UNRELEASED
    return performance


def _from_score(score: symusic.Score, source: str) -> Performance:
    check_limit(source, score.note_num(), MAX_NOTES, "notes")
    tracks = list(score.tracks)
    tempos = score.tempos.numpy()
    impossible = any(abs(key.key) > 7 or key.tonality not in (0, 1) for key in score.key_signatures)
    notes = _notes({index: track for index, track in enumerate(tracks) if not track.is_drum})
    return Performance(
        notes=notes,
        drums=_notes({index: track for index, track in enumerate(tracks) if track.is_drum}),
        names=[_name(track) for track in tracks],
        programs=[track.program & 127 for track in tracks],
        ticks_per_quarter=score.ticks_per_quarter,
        time_signatures=[TimeSignature(s.time, s.numerator, s.denominator) for s in score.time_signatures],
        tempo_ticks=tempos["time"],
        tempo_microseconds=tempos["mspq"],
        pedals=_pedals(tracks),
        released=np.ones(len(notes), dtype=bool),
        warnings=(IMPOSSIBLE_KEY,) if impossible else (),
    )


def _notes(tracks: dict[int, symusic.Track]) -> Notes:
    arrays = [track.notes.numpy() for track in tracks.values()]
    start, duration, pitch, velocity = (
        np.concatenate([array[name] for array in arrays] or [np.zeros(0, np.int64)], dtype=np.int64)
        for name in ("time", "duration", "pitch", "velocity")
    )
    track = np.repeat(np.fromiter(tracks, np.int64), [len(array["time"]) for array in arrays])
    return Notes(start, start + duration, pitch, np.maximum(velocity, 1), track)


def _pedals(tracks: list[symusic.Track]) -> Pedals:
    found = [Pedals.of([])]
    for index, track in enumerate(tracks):
        if len(track.pedals):
            pressed = track.pedals.numpy()
            down = pressed["time"].astype(np.int64)
            found.append(Pedals(down, down + pressed["duration"], np.full(len(down), index)))
    return Pedals.concatenate(found)


def _name(track: symusic.Track) -> str:
    try:
        return str(track.name)
    except UnicodeDecodeError:
        return ""


def _restore_names(names: list[str], data: bytes) -> list[str]:
    """symusic turns whatever is not UTF-8 into U+FFFD; look the original bytes up in the file."""
    if not any("\ufffd" in name for name in names):
        return names
    raw = [data[match.end() : match.end() + match[1][0]] for match in _TRACK_NAME.finditer(data)]

    def outline(name: str) -> str:
        return re.sub("\ufffd+", "\ufffd", name)

    originals: dict[str, set[str]] = {}
    for name in raw:
        originals.setdefault(outline(name.decode(errors="replace")), set()).add(decode_text(name))
    choices = [originals.get(outline(name), set()) for name in names]
    return [min(found) if len(found) == 1 else name for name, found in zip(names, choices, strict=True)]
