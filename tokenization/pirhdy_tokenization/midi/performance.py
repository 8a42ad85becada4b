"""What a MIDI file plays, in its own ticks: the result of reading, whichever reader did it."""

from dataclasses import dataclass

from pirhdy_tokenization.arrays import Columns, Ints

DEFAULT_MICROSECONDS_PER_QUARTER = 500_000


@dataclass(frozen=True, eq=False)
class Notes(Columns):
    """Notes, in ticks as read and in steps once quantised. `track` indexes the file's tracks."""

    start: Ints
    end: Ints
    pitch: Ints
    velocity: Ints
    track: Ints


@dataclass(frozen=True)
class TimeSignature:
    time: int
    numerator: int
    denominator: int


@dataclass(frozen=True)
class Performance:
    """Tracks are numbered as in `symusic.Score.tracks`: by chunk, then channel, then program."""

    notes: Notes
    drums: Notes
    names: list[str]
    programs: list[int]
    ticks_per_quarter: int
    time_signatures: list[TimeSignature]
    tempo_ticks: Ints
    tempo_microseconds: Ints
    warnings: tuple[str, ...] = ()
