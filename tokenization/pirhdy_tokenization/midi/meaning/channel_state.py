"""Synthesiser settings that change which notes sound: coarse tuning, drum kits off channel 10, and MPE."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pirhdy_tokenization.arrays import Ints, where
from pirhdy_tokenization.midi.messages import CONTROL, DRUM_CHANNEL, SYSEX, SYSEX_ESCAPE, Messages

BANK_SELECT, DATA_ENTRY, NRPN_LOW, NRPN_HIGH, RPN_LOW, RPN_HIGH = 0, 6, 98, 99, 100, 101
COARSE_TUNING, MPE_CONFIGURATION, NO_TUNING = 2, 6, 64
LOWER_MASTER, UPPER_MASTER = 0, 15
GM2_DRUM_BANK, GM2_MELODY_BANK, XG_DRUM_BANKS = 120, 121, (126, 127)
XG_ON = b"\x4c\x00\x00\x7e\x00"
GS_RHYTHM_PART = re.compile(rb"\x42\x12\x40([\x10-\x1f])\x15([\x00-\x02])")
GS_PART_CHANNELS = (9, 0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 12, 13, 14, 15)

_LONGEST_SETTING = 16  # in bytes
_TUNING_OR_MPE = re.compile(
    rb"\x64(?:\x02(?:..?.?\x65\x00)?(?:.|.?.[\xb0-\xbf])\x06[^\x40]"
    rb"|\x06(?:..?.?\x65\x00)?(?:.|.?.[\xb0\xbf])\x06[\x01-\x0f])",
    re.DOTALL,
)


def may_change_notes(data: bytes) -> bool:
    """A quick look at the bytes. A false alarm costs only the slower reader."""
    parts = GS_RHYTHM_PART.findall(data, 0, end_of_sysex(data))
    if any((part == b"\x10") == (kit == b"\0") for part, kit in parts):
        return True
    raw = np.frombuffer(data, dtype=np.uint8)
    at = where(raw[:-2] & 0xF0 == CONTROL)
    at = at[(raw[at + 1] == BANK_SELECT) & (raw[at + 2] >= 120)]
    xg = len(at) > 0 and XG_ON in data
    for status, bank in zip(raw[at].tolist(), raw[at + 2].tolist(), strict=True):
        if _is_drum_bank(status & 15, bank, xg) != (status & 15 == DRUM_CHANNEL):
            return True
    return bool(_TUNING_OR_MPE.search(data))


def end_of_sysex(data: bytes) -> int:
    """A search for system-exclusive messages can stop here, which in most files is near their start."""
    return max(data.rfind(SYSEX), data.rfind(SYSEX_ESCAPE)) + _LONGEST_SETTING


def _is_drum_bank(channel: int, bank: int, xg: bool) -> bool:
    if channel == DRUM_CHANNEL:
        return bank != GM2_MELODY_BANK
    return bank == GM2_DRUM_BANK or (xg and bank in XG_DRUM_BANKS)


@dataclass(frozen=True)
class Setting:
    """The changes of one per-channel setting, as (tick, channel, value)."""

    changes: list[tuple[int, int, int]]

    def at(self, ticks: Ints, channels: Ints, default: Ints) -> Ints:
        values = default.astype(np.int64)
        when, where, what = np.array(sorted(self.changes, key=lambda c: c[0]), np.int64).reshape(-1, 3).T
        for channel in np.unique(where):
            notes = np.flatnonzero(channels == channel)
            latest = np.searchsorted(when[where == channel], ticks[notes], side="right") - 1
            values[notes[latest >= 0]] = what[where == channel][latest[latest >= 0]]
        return values


def drums_and_tuning(tracks: list[Messages]) -> tuple[Setting, Setting]:
    """For the chunks of one port: whether each channel plays drums, and how it is tuned, over time."""
    sysex = [
        (tick, data) for track in tracks for tick, kind, data in track.meta if kind in (SYSEX, SYSEX_ESCAPE)
    ]
    xg = any(XG_ON in data for _, data in sysex)
    parts = [
        (tick, GS_PART_CHANNELS[match[1][0] & 15], int(match[2] != b"\0"))
        for tick, data in sysex
        if (match := GS_RHYTHM_PART.search(data))
    ]
    gs_channels = {channel for _, channel, _ in parts}
    parts += [
        (tick, status & 15, int(_is_drum_bank(status & 15, value, xg)))
        for track in tracks
        for tick, status, number, value in track.controls
        if number == BANK_SELECT and status & 15 not in gs_channels
    ]
    tuning = [
        (tick, channel, value - NO_TUNING)
        for track in tracks
        for tick, channel, value in _registered(track, COARSE_TUNING)
        if abs(value - NO_TUNING) <= 24  # the range that General MIDI modules obey
    ]
    return Setting(parts), Setting(tuning)


def mpe_zones(track: Messages) -> dict[int, int]:
    """The master channel of each channel in an MPE zone that this chunk sets up."""
    masters: dict[int, int] = {}
    for _, master, members in _registered(track, MPE_CONFIGURATION):
        if master in (LOWER_MASTER, UPPER_MASTER) and 0 < members < 16:
            masters |= {abs(master - step): master for step in range(members + 1)}
    return masters


def _registered(track: Messages, parameter: int) -> Iterator[tuple[int, int, int]]:
    """The tick, channel and value of each setting of a registered parameter."""
    selected: dict[tuple[int, int], int] = {}
    for tick, status, number, value in track.controls:
        channel = status & 15
        if number in (RPN_LOW, RPN_HIGH):
            selected[channel, number] = value
        elif number in (NRPN_LOW, NRPN_HIGH):
            selected.pop((channel, RPN_LOW), None)
        elif (
            number == DATA_ENTRY
            and selected.get((channel, RPN_HIGH)) == 0
            and selected.get((channel, RPN_LOW)) == parameter
        ):
            yield tick, channel, value
