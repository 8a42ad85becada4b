"""Note events back to a `symusic.Score`."""

import numpy as np
import symusic

from .key import OCTAVE
from .meter import STEPS_PER_QUARTER
from .performance import Notes, TimeSignature, starts_of_runs
from .phrases import Phrases

TICKS_PER_QUARTER = 480
MAX_TICK = 2**31 - 1
LOWEST_PITCH, HIGHEST_PITCH = 0, 127


def to_notes(phrases: Phrases) -> Notes:
    """In steps. `track` is twice the file's track, plus one for notes that are not the melody."""
    events, row = phrases.events, phrases.row_of_events()
    sounding, pitch_class = np.nonzero(events.chroma[:, None] >> np.arange(OCTAVE) & 1)
    events, rows = events[sounding], phrases.rows[row[sounding]]
    start = rows.start.astype(np.int64) + events.time
    pitch = (events.octave.astype(np.int64) + 1) * OCTAVE + pitch_class
    track = 2 * rows.track.astype(np.int64) + ~rows.is_melody
    order = np.lexsort([start, pitch, track])
    pieces = Notes(start, start + events.duration, pitch, events.velocity.astype(np.int64), track)[order]
    fresh = (events.struck >> pitch_class & 1).astype(bool)[order]
    fresh |= starts_of_runs(pieces.track) | starts_of_runs(pieces.pitch)
    fresh[1:] |= pieces.start[1:] != pieces.end[:-1]
    heads = pieces[fresh]
    return Notes(heads.start, pieces.end[np.roll(fresh, -1)], heads.pitch, heads.velocity, heads.track)


def to_score(
    phrases: Phrases, shift: int = 0, tempo: float = 120.0, time_signatures: tuple[TimeSignature, ...] = ()
) -> symusic.Score:
    """The melody is the first track, named so. `shift` is in semitones; notes fold into MIDI's range."""
    notes = to_notes(phrases)
    pitch = notes.pitch + shift
    pitch = np.clip(pitch, LOWEST_PITCH + pitch % OCTAVE, HIGHEST_PITCH - (HIGHEST_PITCH - pitch) % OCTAVE)
    last = max([int(notes.end.max()), *(signature.time for signature in time_signatures)])
    ticks = min(TICKS_PER_QUARTER // STEPS_PER_QUARTER, MAX_TICK // last)
    if not ticks:
        raise OverflowError("the song is too long for the 32-bit ticks of a symusic.Score")
    score = symusic.Score(ticks * STEPS_PER_QUARTER)
    score.tempos.append(symusic.Tempo(0, tempo))
    for signature in time_signatures:
        score.time_signatures.append(
            symusic.TimeSignature(signature.time * ticks, signature.numerator, signature.denominator)
        )
    programs = dict(zip(phrases.rows.track.tolist(), phrases.rows.program.tolist(), strict=True))
    for part in sorted(np.unique(notes.track).tolist(), key=lambda part: (part % 2, part)):
        own = np.flatnonzero(notes.track == part)
        own = own[np.argsort(notes.start[own], kind="stable")]
        track = symusic.Track("Accompaniment" if part % 2 else "Melody", programs[part // 2])
        track.notes = symusic.Note.from_numpy(
            (notes.start[own] * ticks).astype(np.int32),
            ((notes.end - notes.start)[own] * ticks).astype(np.int32),
            pitch[own].astype(np.int8),
            notes.velocity[own].astype(np.int8),
        )
        score.tracks.append(track)
    return score
