"""Bytes or a `symusic.Score` to a Performance. symusic reads; `repair` takes over if it cannot."""

import re
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import symusic

from pirhdy_tokenization.errors import MAX_NOTES, MidiError, check_limit
from pirhdy_tokenization.midi.meaning.channel_state import end_of_sysex, may_change_notes, score_as_sounding
from pirhdy_tokenization.midi.meaning.interpret import interpret
from pirhdy_tokenization.midi.meaning.note_ends import UNRELEASED

from .container import END_OF_TRACK, SEQUENTIAL_FORMAT, SMPTE_FLAG, Container, open_container, write_container
from .controls import FULL_BEND, Sent
from .messages import CONTROL, NOTE_OFF, NOTE_ON, PITCH_BEND, PROGRAM, read_messages
from .performance import Notes, Performance, TimeSignature
from .repair import IMPOSSIBLE_KEY, read_leniently
from .routing import NO_LANE, Lane, Routing
from .text import decode_texts
from .words import syllables_in_texts, syllables_of_tracks

# symusic drops a note that is never released, and says nothing if it stops early in a track.
# So every track gets a coda: a marker, a long wait, and a release for every pitch. symusic also forgets
# a track's chunk and channel, so the coda sends them as a pitch bend and a controller to each program.
_MARKER_TEXT = "pirhdy:end"
_MARKER = b"\xff\x06" + bytes([len(_MARKER_TEXT)]) + _MARKER_TEXT.encode()
_WAIT_TICKS = 2**28 - 1
_WAIT = b"\xff\xff\xff\x7f\xff\x01\x00"
_ALL_PITCHES = bytes(range(128))
_NOTE_ONS = range(NOTE_ON, NOTE_ON + 16)
_TAG_CONTROLLER = 102

# symusic loses its place when running status continues after a system-exclusive message.
_DATA_AFTER_SYSEX = re.compile(rb"\xf0[\x00-\x7f]+\xf7[\x80-\xff]{0,3}[\x00-\x7f]{2}")
# It reads past the end of a short tempo or time signature, and wraps a huge denominator around.
_BAD_META = re.compile(rb"\xff(?:\x51[\x00-\x02]|\x58(?:[\x00\x01]|\x04.[\x07-\xff]))", re.DOTALL)
_NOT_UTF8 = re.compile("[\ufffd\x00-\x1f]")


def read_bytes(data: bytes, source: str, with_pedals: bool = True) -> Performance:
    """A `Song` needs no pedals, and is spared the search for them."""
    container = open_container(data, source)
    return _read_natively(container, data, source, with_pedals) or read_leniently(
        container, source, with_pedals
    )


def read_score(score: symusic.Score, source: str, with_pedals: bool = True) -> Performance:
    if not isinstance(score, symusic.core.ScoreTick):
        score = score.to("tick")
    if score.ticks_per_quarter <= 0:
        raise MidiError(source, "the score has zero ticks per beat")
    tracks = list(score.tracks)
    performance = _from_score(score, tracks, source)
    if len(performance.notes) and min(performance.notes.start.min(), performance.notes.pitch.min()) < 0:
        raise MidiError(source, "a note has a negative time or pitch")
    notes = replace(performance.notes, end=np.maximum(performance.notes.end, performance.notes.start))
    sent = Sent.to_tracks(tracks)
    markers = [marker.text for marker in score.markers]
    performance = score_as_sounding(replace(performance, notes=notes), sent, markers)
    return interpret(performance, sent, None, source, with_pedals)


def _read_natively(container: Container, data: bytes, source: str, with_pedals: bool) -> Performance | None:
    """None if symusic refuses the file, or would read it wrongly without saying so."""
    if (
        container.format == SEQUENTIAL_FORMAT
        or container.division & SMPTE_FLAG
        or not all(chunk.endswith(END_OF_TRACK) for chunk in container.chunks)
        or _DATA_AFTER_SYSEX.search(data, 0, end_of_sysex(data))
        or _BAD_META.search(data)
        or may_change_notes(data)
    ):
        return None
    parsed = _parse_with_coda(container, _ALL_PITCHES, source)
    if parsed is None:
        return None
    notes = _unreleased(parsed[0])
    stuck = notes.pitch.astype(np.uint8).tobytes()
    # One release ends one note: repeat those of the stuck pitches until some are left over.
    repeats = 1
    while stuck and _most_on_one_pitch(notes) >= repeats:
        repeats *= 16
        pitches = bytes(set(stuck)) * repeats
        too_long = len(pitches) * len(container.chunks) > MAX_NOTES // 16
        if too_long or (parsed := _parse_with_coda(container, pitches, source)) is None:
            return None
        notes = _unreleased(parsed[0])
    performance, lanes, sent = parsed
    walk = cache(lambda chunk: read_messages(container.chunks[chunk], container.division))
    routing = Routing(container.chunks, lanes, walk)
    names = performance.names
    if any(_NOT_UTF8.search(name.rstrip("\0")) for name in names):  # symusic turns the rest into U+FFFD
        playing = [track for track, lane in enumerate(lanes) if lane is not NO_LANE]
        decoded = dict(zip(playing, decode_texts(list(map(routing.name, playing))), strict=True))
        names = [decoded.get(track, name) for track, name in enumerate(names)]
    performance = replace(
        performance,
        names=names,
        syllables=performance.syllables if len(performance.syllables) else syllables_in_texts(container),
        warnings=(*container.warnings, *performance.warnings),
    )
    return interpret(performance, sent, routing, source, with_pedals)


def _unreleased(performance: Performance) -> Notes:
    return Notes.concatenate([own[own.end == UNRELEASED] for own in (performance.notes, performance.drums)])


def _most_on_one_pitch(notes: Notes) -> int:
    return int(np.unique(notes.track * 128 + notes.pitch, return_counts=True)[1].max())


def _parse_with_coda(
    container: Container, pitches: bytes, source: str
) -> tuple[Performance, list[Lane], Sent] | None:
    releases = np.zeros((len(pitches), 3), dtype=np.uint8)
    releases[:, 1] = np.frombuffer(pitches, dtype=np.uint8)
    running = releases.tobytes()[1:]
    chunks = []
    for number, chunk in enumerate(container.chunks):
        if chunk.endswith(END_OF_TRACK + b"\0" + END_OF_TRACK):  # one file in a hundred ends a track twice
            chunk = chunk[: -len(END_OF_TRACK) - 1]
        channels = [status & 15 for status in _NOTE_ONS if status in chunk]
        coda = [b"\0%c%b" % (NOTE_OFF | channel, running) for channel in channels]
        coda += [_tags(number, channel, _after(PROGRAM | channel, chunk)) for channel in channels]
        chunks.append(b"".join([chunk[: -len(END_OF_TRACK)], _MARKER, _WAIT, *coda, b"\0", END_OF_TRACK]))
    try:
        score = symusic.Score.from_midi(write_container(container.division, chunks))
    except (RuntimeError, ValueError, IndexError, OverflowError):
        return None
    ends = [marker.time for marker in score.markers if marker.text == _MARKER_TEXT]
    if len(ends) != len(chunks) or min(ends) < 0 or max(ends) >= _WAIT_TICKS:
        return None
    tracks = list(score.tracks)
    performance = _from_score(score, tracks, source)
    for notes in (performance.notes, performance.drums):
        if len(notes) and not 0 <= notes.start.min() <= notes.start.max() <= max(ends):  # 32-bit overflow
            return None
        notes.end[notes.end >= _WAIT_TICKS] = UNRELEASED
    lanes = _lanes(tracks)
    return None if lanes is None else (performance, lanes, Sent.to_tracks(tracks, added_bends=1))


def _after(status: int, chunk: bytes) -> frozenset[int]:
    """The data bytes that follow this byte anywhere in a chunk that ends properly."""
    found, at = [], chunk.find(status)
    while at >= 0:
        found.append(chunk[at + 1])
        at = chunk.find(status, at + 1)
    return frozenset(value for value in found if value < 128)


@lru_cache(maxsize=2**14)
def _tags(number: int, channel: int, programs: frozenset[int]) -> bytes:
    """symusic hands these to the track of each program that has notes, and drops the others."""
    tag = bytes(
        [0, CONTROL | channel, _TAG_CONTROLLER, channel, 0, PITCH_BEND | channel, number & 127, number >> 7]
    )
    return b"".join(bytes([0, PROGRAM | channel, program]) + tag for program in sorted({0, *programs}))


def _lanes(tracks: list[symusic.Track]) -> list[Lane] | None:
    """None if a track with notes got no tag, as when its program was set under running status."""
    lanes = []
    for track in tracks:
        if len(bends := track.pitch_bends) and (tag := bends[-1]).time >= _WAIT_TICKS:
            lanes.append(Lane(tag.value + FULL_BEND, track.controls[-1].value))
        elif len(track.notes):
            return None
        else:  # lyrics alone
            lanes.append(NO_LANE)
    return lanes


def _from_score(score: symusic.Score, tracks: list[symusic.Track], source: str) -> Performance:
    check_limit(source, score.note_num(), MAX_NOTES, "notes")
    tempos = score.tempos.numpy()
    impossible = any(abs(key.key) > 7 or key.tonality not in (0, 1) for key in score.key_signatures)
    notes, drums = _notes(tracks)
    return Performance(
        notes=notes,
        drums=drums,
        names=[_name(track) for track in tracks],
        programs=[track.program & 127 for track in tracks],
        ticks_per_quarter=score.ticks_per_quarter,
        time_signatures=[TimeSignature(s.time, s.numerator, s.denominator) for s in score.time_signatures],
        tempo_ticks=tempos["time"],
        tempo_microseconds=tempos["mspq"],
        syllables=syllables_of_tracks(tracks),
        warnings=(IMPOSSIBLE_KEY,) if impossible else (),
    )


def _notes(tracks: list[symusic.Track]) -> tuple[Notes, Notes]:
    """The pitched notes, and the drums."""
    is_drum = [track.is_drum for track in tracks]
    order = sorted(range(len(tracks)), key=is_drum.__getitem__)
    joined, sizes = symusic.core.NoteTickList(), []
    for index in order:
        joined.extend(own := tracks[index].notes)
        sizes.append(len(own))
    array = joined.numpy()
    start, pitch, velocity = (array[name].astype(np.int64) for name in ("time", "pitch", "velocity"))
    track = np.array(order, np.int64).repeat(sizes)
    notes = Notes(start, start + array["duration"], pitch, np.maximum(velocity, 1), track)
    pitched = sum(sizes[: is_drum.count(False)])
    return notes[:pitched], notes[pitched:]


def _name(track: symusic.Track) -> str:
    try:
        return str(track.name)
    except UnicodeDecodeError:
        return "\ufffd"
