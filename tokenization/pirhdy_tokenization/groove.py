"""What the note events leave out and song vectors use: drums, tempo, and timing finer than the grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .meter import STEPS_PER_WHOLE, Bars, to_steps
from .performance import DEFAULT_MICROSECONDS_PER_QUARTER, Ints, Performance

FIRST_DRUM_KEY, DRUM_KEYS = 27, 61
SIXTEENTHS, BEAT_PARTS = 16, 24
_KIT = {
    "kick": (35, 36),
    "snare": (37, 38, 39, 40),
    "closed hi-hat": (42, 44),
    "open hi-hat": (46,),
    "ride": (51, 53, 59),
}
DRUM_GROUPS = len(_KIT) + 1  # and all other percussion
_GROUP_OF_KEY = np.full(128, len(_KIT))
for _group, _keys in enumerate(_KIT.values()):
    _GROUP_OF_KEY[list(_keys)] = _group


@dataclass(frozen=True, eq=False)
class Groove:
    """Counts of drum hits by key and by (group, sixteenth of the bar), and of onsets by 24th of a beat."""

    drum_keys: Ints
    drum_pattern: Ints
    beat_timing: Ints

    @classmethod
    def of(cls, performance: Performance, bars: Bars) -> Self:
        drums, resolution = performance.drums, performance.ticks_per_quarter
        sixteenth = (
            (bars.position(to_steps(np.maximum(drums.start, 0), resolution)) + 1) % STEPS_PER_WHOLE // 2
        )
        part = to_steps(performance.notes.start, resolution, BEAT_PARTS) % BEAT_PARTS
        keys = drums.pitch & 127
        return cls(
            np.bincount(keys, minlength=128)[FIRST_DRUM_KEY : FIRST_DRUM_KEY + DRUM_KEYS],
            np.bincount(_GROUP_OF_KEY[keys] * SIXTEENTHS + sixteenth, minlength=DRUM_GROUPS * SIXTEENTHS),
            np.bincount(part, minlength=BEAT_PARTS),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Groove) and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )


def main_tempo(performance: Performance) -> float:
    """Quarter notes a minute: the median over the song's notes."""
    valid = np.flatnonzero(performance.tempo_microseconds > 0)
    valid = valid[np.argsort(performance.tempo_ticks[valid], kind="stable")]
    quarters = np.append(DEFAULT_MICROSECONDS_PER_QUARTER, performance.tempo_microseconds[valid])
    at_notes = quarters[
        np.searchsorted(performance.tempo_ticks[valid], performance.notes.start, side="right")
    ]
    middle = len(at_notes) // 2
    return round(60e6 / int(np.partition(at_notes, middle)[middle]), 3)
