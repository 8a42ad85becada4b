"""Where each track of a file is sent, and what other chunks tell its channel.

A channel's state belongs to its port, whichever chunk sets it. Chunks are walked only when their bytes
suggest that they hold what is asked for, so that a plain file costs nothing here.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pirhdy_tokenization.arrays import Ints

from .messages import CONTROL, META, PROGRAM, TRACK_NAME, Messages
from .performance import Notes, Pedals
from .text import decode_text

SUSTAIN_PEDAL, PEDAL_DOWN = 64, 64  # the controller, and its lowest value that holds notes
ALL_SOUND_OFF, ALL_NOTES_OFF = 120, 123
PORT_EVENT = b"\x00\xff\x21\x01"  # and then the port
_NAME_EVENT = b"\x00\xff\x03"
_PORT = re.compile(PORT_EVENT + rb"([\x00-\x7f])")


def ports_of(chunks: Sequence[bytes]) -> list[int]:
    """A chunk that names no port is sent to the first."""
    # The search stops at the last meta event before the end of the track, which is mostly near its start.
    named = [
        match[1][0] if (match := _PORT.search(chunk, 0, chunk.rfind(META, 0, -3) + 4)) else None
        for chunk in chunks
    ]
    first = min((port for port in named if port is not None), default=0)
    return [first if port is None else port for port in named]


@dataclass(frozen=True)
class Zone:
    """An MPE zone: the chunk that sets it up, and its master channel."""

    chunk: int
    master: int


@dataclass(frozen=True)
class Lane:
    """Where the notes of one track stand in the file."""

    chunk: int
    channel: int
    zone: Zone | None = None


NO_LANE = Lane(-1, 0)  # of a track without notes


@dataclass(frozen=True)
class Routing:
    """`lanes` has an entry for each track, and `messages` walks the chunk of a given number."""

    chunks: Sequence[bytes]
    lanes: Sequence[Lane]
    messages: Callable[[int], Messages]

    @cached_property
    def ports(self) -> list[int]:
        return ports_of(self.chunks)

    def name(self, track: int) -> str:
        number = self.lanes[track].chunk
        chunk = self.chunks[number]
        if chunk.startswith(_NAME_EVENT) and chunk.count(_NAME_EVENT[1:]) == 1 and chunk[3:4] < b"\x80":
            return decode_text(chunk[4 : 4 + int.from_bytes(chunk[3:4])])
        meta = self.messages(number).meta
        return next((decode_text(data) for _, kind, data in reversed(meta) if kind == TRACK_NAME), "")

    def programs(self, own: Sequence[int], notes: Notes) -> list[int]:
        """A track whose chunk sets no program takes its channel's, at its middle note.

        A chunk's own program always holds: many files for several ports do not name them.
        """
        programs = list(own)
        for track, lane in enumerate(self.lanes):
            status = PROGRAM | lane.channel
            if own[track] or bytes([status, 0]) in self.chunks[lane.chunk]:
                continue
            others = [chunk for chunk in self._holding(lane, bytes([status])) if chunk != lane.chunk]
            if not others or not len(starts := notes.start[notes.track == track]):
                continue
            middle = starts[len(starts) // 2]
            changes = [message for message in self._sent(others, status) if message[0] <= middle]
            if changes and not (status in self.chunks[lane.chunk] and self._sent([lane.chunk], status)):
                programs[track] = changes[-1][1]
        return programs

    def pedals(self, own: Pedals) -> Pedals:
        """Each press for every track on its channel, with those of chunks that hold no notes."""
        outlets = defaultdict(list)
        for track, lane in enumerate(self.lanes):
            if lane != NO_LANE:
                outlets[self.ports[lane.chunk], lane.channel].append(track)
        without_notes = sorted(set(range(len(self.chunks))) - {lane.chunk for lane in self.lanes})
        without_notes = [chunk for chunk in without_notes if SUSTAIN_PEDAL in self.chunks[chunk]]
        if not len(own) and not without_notes:
            return own
        found = [own]
        for tracks in outlets.values():
            lane = self.lanes[tracks[0]]
            status = CONTROL | lane.channel
            rows = [
                (down, up, -1)
                for chunk in self._holding(lane, bytes([status, SUSTAIN_PEDAL]), without_notes)
                for down, up in pair_pedal(self.messages(chunk))[lane.channel]
            ]
            if rows or (len(tracks) > 1 and len(own)):
                presses = Pedals.concatenate([own[np.isin(own.track, tracks, kind="sort")], Pedals.of(rows)])
                for track in set(tracks) - set(presses.track.tolist()):
                    found.append(Pedals(presses.down, presses.up, np.full(len(presses), track)))
        return Pedals.concatenate(found)

    def silences(self, track: int) -> Ints:
        """The ticks at which a controller ends all notes on the track's channel."""
        lane, numbers = self.lanes[track], (ALL_SOUND_OFF, ALL_NOTES_OFF)
        status = CONTROL | lane.channel
        chunks = [
            chunk
            for chunk in self._holding(lane, bytes([status]))
            if any(bytes([number, 0]) in self.chunks[chunk] for number in numbers)
        ]
        return np.array([tick for tick, number in self._sent(chunks, status) if number in numbers], np.int64)

    def _holding(self, lane: Lane, needle: bytes, among: Sequence[int] | None = None) -> Iterator[int]:
        """The chunks on the lane's port in which these bytes occur."""
        for number in range(len(self.chunks)) if among is None else among:
            if self.ports[number] == self.ports[lane.chunk] and needle in self.chunks[number]:
                yield number

    def _sent(self, chunks: Sequence[int], status: int) -> list[tuple[int, int]]:
        """The tick and the first data byte of each message with this status, in order of time."""
        found = [
            (tick, first)
            for chunk in chunks
            for tick, own, first, _ in self.messages(chunk).channel
            if own == status
        ]
        return sorted(found, key=lambda message: message[0])


def pair_pedal(track: Messages) -> dict[int, list[tuple[int, int]]]:
    """The ticks at which the sustain pedal goes down and up, by channel."""
    presses: dict[int, list[tuple[int, int]]] = defaultdict(list)
    down: dict[int, int] = {}
    for tick, status, controller, value in track.controls:
        if controller == SUSTAIN_PEDAL:
            if value >= PEDAL_DOWN:
                down.setdefault(status & 15, tick)
            elif status & 15 in down:
                presses[status & 15].append((down.pop(status & 15), tick))
    return presses
