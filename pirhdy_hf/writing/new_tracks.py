"""New tracks in the user's own file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from pirhdy_tokenization.beats.header import FILE
from pirhdy_tokenization.beats.metre import STEPS_PER_QUARTER
from pirhdy_tokenization.beats.timing import to_seconds
from pirhdy_tokenization.midi.messages import (
    CONTROL,
    KEY_SIGNATURE,
    MARKER,
    NOTE_OFF,
    NOTE_ON,
    PROGRAM,
    TEMPO,
    TEXT,
    TRACK_NAME,
    Message,
    Messages,
    is_onset,
)
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.midi.writing.decode import sealed_file, without_seal
from pirhdy_tokenization.midi.writing.editing import (
    MAX_TEMPO_MICROSECONDS,
    EditableFile,
    time_signature_event,
)
from pirhdy_tokenization.music import OCTAVE, Key

from .our_tracks import CONTINUATION, is_our_backing, mark_as_backing
from .tune import FIFTH, UserTune

MIXER_CONTROLLERS = (7, 10, 11, 91, 93)  # volume, pan, expression, reverb and chorus
TEMPO_LEEWAY = 0.01


@dataclass(frozen=True)
class NewTrack:
    """`notes` are in straight steps, and `markers` in the file's ticks. Drums have no `program`."""

    name: str
    program: int | None
    notes: Notes
    sources: Sequence[str] = ()
    markers: Sequence[tuple[int, str]] = ()


def with_backing(tune: UserTune, tracks: Sequence[NewTrack]) -> bytes:
    """It replaces one that we wrote for those bars."""
    file = EditableFile.of(without_seal(tune.data), tune.name)
    _clear_backing(file, tune, Notes.concatenate([track.notes for track in tracks]))
    for track in (track for track in tracks if len(track.notes)):
        mark_as_backing(*_add_track(file, tune, track))
    return sealed_file(file.ticks_per_quarter, file.written_chunks())


def with_continuation(tune: UserTune, notes: Notes, sources: Sequence[str]) -> bytes:
    """On the melody's instrument, in the tempo and the metre that held before the tune's ending."""
    file = EditableFile.of(without_seal(tune.data), tune.name)
    _resume_tempo(file, tune, *tune.whole_ticks(np.array([notes.start[0], notes.end[-1]])).tolist())
    if tune.resumed_metre is not None and tune.song.grid == FILE:
        tick = int(tune.whole_ticks(np.array(tune.resumed_metre.time)))
        file.chunks[0].meta.append(time_signature_event(replace(tune.resumed_metre, time=tick)))
    program = tune.performance.programs[tune.melody.track[-1]]
    chunk, channel = _add_track(file, tune, NewTrack(CONTINUATION, program, notes, sources))
    chunk.channel[:0] = _mixer_settings(file, tune, channel)
    return sealed_file(file.ticks_per_quarter, file.written_chunks())


def _add_track(file: EditableFile, tune: UserTune, track: NewTrack) -> tuple[Messages, int]:
    """Its chunk and channel. A file without key signatures gets some."""
    (port, channel), notes = _outlet(file, track), track.notes
    start = tune.whole_ticks(notes.start)
    if track.name == CONTINUATION:
        start[0] = _after_the_melody(tune, int(start[0]))
    end = np.maximum(tune.whole_ticks(notes.end), start + 1)
    chunk = Messages([] if track.program is None else [(0, PROGRAM | channel, track.program, 0)], [])
    keys = notes.pitch.tolist()
    chunk.channel += zip(end.tolist(), repeat(NOTE_OFF | channel), keys, repeat(0))
    chunk.channel += zip(start.tolist(), repeat(NOTE_ON | channel), keys, notes.velocity.tolist())
    present = {event for one in file.chunks for event in one.meta}
    markers = [(tick, MARKER, text.encode()) for tick, text in track.markers]
    chunk.meta.append((0, TRACK_NAME, track.name.encode()))
    chunk.meta += [(0, TEXT, line.encode(errors="replace")) for line in track.sources]
    chunk.meta += [marker for marker in markers if marker not in present]
    if all(kind != KEY_SIGNATURE for _, kind, _ in present):
        ticks = tune.whole_ticks(tune.keys.start).tolist()
        chunk.meta += map(_key_signature, ticks, tune.keys.number.tolist())
    file.add_chunk(chunk, port)
    return chunk, channel


def _outlet(file: EditableFile, track: NewTrack) -> tuple[int, int]:
    """The port and channel of our last such track, so that a chain of calls uses none up; or free ones."""
    for chunk, port in zip(file.chunks[::-1], file.ports[::-1], strict=True):
        programs = [message for message in chunk.channel if message[1] & 0xF0 == PROGRAM]
        is_ours = track.name == CONTINUATION or is_our_backing(chunk)
        is_alike = (0, TRACK_NAME, track.name.encode()) in chunk.meta and is_ours
        if is_alike and [program for _, _, program, _ in programs] == [track.program]:
            return port, programs[0][1] & 15
    return file.new_channel(min(file.ports), for_drums=track.program is None)


def _after_the_melody(tune: UserTune, tick: int) -> int:
    """A played note may end a little after its step. Then the first new one waits for it."""
    own, step = tune.performance.notes, tune.performance.ticks_per_quarter / STEPS_PER_QUARTER
    ends = own.end[(own.track == tune.melody.track[-1]) & (own.start < tick)]
    return int(ends[ends < tick + step].max(initial=tick))


def _key_signature(tick: int, number: int) -> tuple[int, int, bytes]:
    key = Key.of_number(number)
    most_flats = 6 if key.minor else 5  # as `Key.name` has them: Eb minor, but F# major
    sharps = (key.major_tonic * FIFTH + most_flats) % OCTAVE - most_flats
    return tick, KEY_SIGNATURE, sharps.to_bytes(signed=True) + bytes([key.minor])


def _clear_backing(file: EditableFile, tune: UserTune, notes: Notes) -> None:
    """Takes our earlier backing out of the bars of these notes. A track with nothing left goes altogether."""
    bars = tune.bars
    lines = bars.start(bars.at(np.array([notes.start.min(), notes.end.max() - 1])) + np.arange(2))
    # A step early, since the beats of a played file are not found quite alike each time.
    first, stop = tune.whole_ticks(lines - 1).tolist()
    for number, chunk in reversed(list(enumerate(file.chunks))):
        if is_our_backing(chunk):
            chunk.channel = _without_notes(chunk.channel, range(first, stop))
            chunk.meta = [event for event in chunk.meta if event[1] != MARKER or not first <= event[0] < stop]
            if any(is_onset(status, velocity) for _, status, _, velocity in chunk.channel):
                mark_as_backing(chunk, chunk.channel[0][1] & 15)
            else:
                del file.chunks[number], file.ports[number]


def _without_notes(messages: list[Message], ticks: range) -> list[Message]:
    """Without those that start at these ticks."""
    kept, unreleased = [], Counter[int]()
    for tick, status, key, velocity in messages:
        if is_onset(status, velocity) and tick in ticks:
            unreleased[key] += 1
        elif status < NOTE_ON + 16 and not is_onset(status, velocity) and unreleased[key]:
            unreleased[key] -= 1
        else:
            kept.append((tick, status, key, velocity))
    return kept


def _mixer_settings(file: EditableFile, tune: UserTune, channel: int) -> list[Message]:
    """Those of the melody's last track, from the middle of its notes, where it fades neither in nor out."""
    track, notes = int(tune.melody.track[-1]), tune.performance.notes
    chunk, own = tune.performance.lanes[track]
    middle = np.median(notes.start[notes.track == track])
    sent = sorted(message for one in file.on_port(file.ports[chunk]) for message in one.channel)
    latest = {
        number: value for tick, status, number, value in sent if status == CONTROL | own and tick <= middle
    }
    return [
        (0, CONTROL | channel, number, latest[number]) for number in MIXER_CONTROLLERS if number in latest
    ]


def _resume_tempo(file: EditableFile, tune: UserTune, first: int, last: int) -> None:
    """New notes between these ticks get the tune's tempo, from where all of the file's have ended."""
    ends = (tick for chunk in file.chunks for tick, status, _, _ in chunk.channel if status < NOTE_ON + 16)
    if (first := max(first, *ends)) >= last:
        return
    after = int(tune.voices.end.max()) + STEPS_PER_QUARTER
    ticks_a_quarter = np.diff(tune.ticks(after + np.array([0, STEPS_PER_QUARTER])))[0]
    seconds_a_tick = 60 / tune.tempo / ticks_a_quarter
    changes = tune.performance.tempo_ticks
    ticks = np.append(first, changes[changes > first]).astype(np.int64)
    stated = to_seconds(ticks + 1, tune.performance) - to_seconds(ticks, tune.performance)
    if (abs(stated / seconds_a_tick - 1) > TEMPO_LEEWAY).any():
        for chunk in file.chunks:
            chunk.meta = [event for event in chunk.meta if event[1] != TEMPO or event[0] < first]
        microseconds = min(round(1e6 * seconds_a_tick * file.ticks_per_quarter), MAX_TEMPO_MICROSECONDS)
        file.chunks[0].meta.append((first, TEMPO, microseconds.to_bytes(3)))
