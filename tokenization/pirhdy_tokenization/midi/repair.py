"""The forgiving reader, for files that symusic refuses or would misread. About 20 times slower."""

from collections import defaultdict, deque
from dataclasses import replace

import numpy as np

from pirhdy_tokenization.arrays import Ints
from pirhdy_tokenization.errors import MAX_NOTES, check_limit

from . import messages as midi
from .channel_state import drums_and_tuning
from .container import SEQUENTIAL_FORMAT, SMPTE_FLAG, Container, decode_text
from .performance import DEFAULT_MICROSECONDS_PER_QUARTER, Notes, Pedals, Performance, TimeSignature
from .releases import UNRELEASED, close_unreleased

SMPTE_TICKS_PER_QUARTER = 960
SUSTAIN_PEDAL, PEDAL_DOWN = 64, 64  # the controller, and its lowest value that holds notes
IMPOSSIBLE_KEY = "an impossible key signature was ignored"


def read_leniently(container: Container, source: str) -> Performance:
    smpte = bool(container.division & SMPTE_FLAG)
    resolution = SMPTE_TICKS_PER_QUARTER if smpte else container.division
    tracks = [midi.read_messages(chunk, resolution) for chunk in container.chunks]
    if container.format == SEQUENTIAL_FORMAT:
        _play_in_turn(tracks)

    rows: list[list[int]] = []
    names: list[str] = []
    programs, channels, presses = [], [], []
    for track in tracks:
        titles = [decode_text(data) for _, kind, data in track.meta if kind == midi.TRACK_NAME]
        pedal = _pair_pedal(track)
        for (channel, program), paired in sorted(_pair_notes(track).items()):
            rows += [[*note, len(names)] for note in paired]
            presses += [(down, up, len(names)) for down, up in pedal[channel]]
            names.append(titles[-1] if titles else "")
            programs.append(program)
            channels.append(channel)
        check_limit(source, len(rows), MAX_NOTES, "notes")
    notes = Notes(*np.array(rows, dtype=np.int64).reshape(-1, 5).T)
    pedals = Pedals.of(presses)

    note_channels = np.array(channels, dtype=np.int64)[notes.track]
    kits, tuning = drums_and_tuning(tracks)
    is_drum = kits.at(notes.start, note_channels, note_channels == midi.DRUM_CHANNEL).astype(bool)
    tuned = notes.pitch + tuning.at(notes.start, note_channels, np.zeros_like(notes.pitch))
    notes = replace(notes, pitch=np.where(is_drum, notes.pitch, tuned.clip(0, 127)))

    meta = sorted((event for track in tracks for event in track.meta), key=lambda event: event[0])
    tempos = [(tick, int.from_bytes(data[:3])) for tick, kind, data in meta if kind == midi.TEMPO]
    tempo_ticks, microseconds = np.array(tempos, dtype=np.int64).reshape(-1, 2).T
    signatures = [
        TimeSignature(tick, data[0], 2 ** data[1])
        for tick, kind, data in meta
        if kind == midi.TIME_SIGNATURE and len(data) >= 2
    ]
    if smpte:
        scale = _smpte_scale(container.division, microseconds)

        def rescale(ticks: Ints) -> Ints:
            return np.where(ticks == UNRELEASED, ticks, np.rint(ticks * scale).astype(np.int64))

        notes = replace(notes, start=rescale(notes.start), end=rescale(notes.end))
        pedals = replace(pedals, down=rescale(pedals.down), up=rescale(pedals.up))
        signatures = [replace(signature, time=round(signature.time * scale)) for signature in signatures]
        tempo_ticks[:] = rescale(tempo_ticks)

    pitched, released, warnings = close_unreleased(notes[~is_drum], resolution)
    repairs = [repair for track in tracks for repair in track.repairs]
    if any(kind == midi.KEY_SIGNATURE and not _possible_key(data) for _, kind, data in meta):
        repairs.append(IMPOSSIBLE_KEY)
    return Performance(
        notes=pitched,
        drums=notes[is_drum],
        names=names,
        programs=programs,
        ticks_per_quarter=resolution,
        time_signatures=signatures,
        tempo_ticks=tempo_ticks,
        tempo_microseconds=microseconds,
        pedals=pedals,
        released=released,
        warnings=tuple(dict.fromkeys([*container.warnings, *repairs, *warnings])),
    )


def _pair_notes(track: midi.Messages) -> dict[tuple[int, int], list[list[int]]]:
    """[start, end, pitch, velocity] by (channel, program). A release ends the oldest note of its pitch."""
    notes: dict[tuple[int, int], list[list[int]]] = defaultdict(list)
    sounding: dict[int, deque[list[int]]] = defaultdict(deque)
    programs = [0] * 16
    for tick, status, first, second in track.channel:
        kind, channel = status & 0xF0, status & 15
        if kind == midi.NOTE_ON and second:
            note = [tick, UNRELEASED, first, second]
            notes[channel, programs[channel]].append(note)
            sounding[channel << 7 | first].append(note)
        elif kind <= midi.NOTE_ON:
            if queue := sounding.get(channel << 7 | first):
                queue.popleft()[1] = tick
        elif kind == midi.PROGRAM:
            programs[channel] = first
        elif status == midi.META:  # symusic gives lyrics a track of their own, which counts in the numbering
            notes.setdefault((channel, programs[channel]), [])
    if track.garbled:  # the first bytes of garbage can look like a note, but nothing releases it
        released = {key: [note for note in group if note[1] != UNRELEASED] for key, group in notes.items()}
        return {key: group for key, group in released.items() if group}
    return notes


def _pair_pedal(track: midi.Messages) -> dict[int, list[tuple[int, int]]]:
    """The ticks at which the sustain pedal goes down and up, by channel."""
    presses: dict[int, list[tuple[int, int]]] = defaultdict(list)
    down: dict[int, int] = {}
    for tick, status, controller, value in track.channel:
        if status & 0xF0 == midi.CONTROL and controller == SUSTAIN_PEDAL:
            if value >= PEDAL_DOWN:
                down.setdefault(status & 15, tick)
            elif status & 15 in down:
                presses[status & 15].append((down.pop(status & 15), tick))
    return presses


def _play_in_turn(tracks: list[midi.Messages]) -> None:
    """In a type 2 file, each track starts where the one before it ends."""
    offset = 0
    for track in tracks:
        track.channel = [(tick + offset, status, a, b) for tick, status, a, b in track.channel]
        track.meta = [(tick + offset, kind, data) for tick, kind, data in track.meta]
        offset += track.end


def _smpte_scale(division: int, microseconds: Ints) -> float:
    """SMPTE ticks count seconds; the file's first tempo, or 120 beats a minute, turns them into beats."""
    frames = 256 - (division >> 8)
    ticks_per_second = (29.97 if frames == 29 else frames) * (division & 0xFF)
    quarter = next((int(value) for value in microseconds if value), DEFAULT_MICROSECONDS_PER_QUARTER)
    return SMPTE_TICKS_PER_QUARTER * 1e6 / (ticks_per_second * quarter)


def _possible_key(data: bytes) -> bool:
    return len(data) == 2 and abs(int.from_bytes(data[:1], signed=True)) <= 7 and data[1] <= 1
