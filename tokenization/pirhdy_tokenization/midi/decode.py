"""Notes on a grid back to a `symusic.Score`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import symusic

from .performance import Notes, TimeSignature

TICKS_PER_QUARTER = 480
MAX_TICK = 2**31 - 1


@dataclass(frozen=True)
class TrackToWrite:
    name: str
    program: int
    notes: Notes


def write_score(
    tracks: Sequence[TrackToWrite],
    steps_per_quarter: int,
    tempo: float,
    time_signatures: Sequence[TimeSignature],
) -> symusic.Score:
    """Notes and signatures are timed in steps. A very long song gets fewer ticks to a step."""
    ends = [int(track.notes.end.max()) for track in tracks]
    last = max([*ends, *(signature.time for signature in time_signatures)])
    ticks = min(TICKS_PER_QUARTER // steps_per_quarter, MAX_TICK // last)
    if not ticks:
        raise OverflowError("the song is too long for the 32-bit ticks of a symusic.Score")
    score = symusic.Score(ticks * steps_per_quarter)
    score.tempos.append(symusic.Tempo(0, tempo))
    for signature in time_signatures:
        score.time_signatures.append(
            symusic.TimeSignature(signature.time * ticks, signature.numerator, signature.denominator)
        )
    for track in tracks:
        notes = track.notes[np.argsort(track.notes.start, kind="stable")]
        written = symusic.Track(track.name, track.program)
        written.notes = symusic.Note.from_numpy(
            (notes.start * ticks).astype(np.int32),
            ((notes.end - notes.start) * ticks).astype(np.int32),
            notes.pitch.astype(np.int8),
            notes.velocity.astype(np.int8),
        )
        score.tracks.append(written)
    return score
