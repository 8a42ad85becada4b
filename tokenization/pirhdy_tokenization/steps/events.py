"""Step 5: notes to note events. An event is a stretch in which one voice holds one set of pitch classes."""

from dataclasses import dataclass

import numpy as np

from pirhdy_tokenization.arrays import Bools, Columns, Ints, starts_of_runs
from pirhdy_tokenization.midi.performance import Notes

from .key import OCTAVE
from .tracks import TIME_BITS

MELODY_VOICE = 0
VOICES_PER_TRACK = 16
_TIME_MASK = 2**TIME_BITS - 1


@dataclass(frozen=True, eq=False)
class Events(Columns):
    """Note events. Rests are the gaps between them.

    Attributes:
        time: Steps of a 1/32 note since the start of the phrase.
        duration: In steps.
        chroma: The pitch classes that sound, as a 12-bit mask; bit 0 is C.
        struck: Those of them that start here. With none, the event's state is `hold`, else `on`.
        octave: Middle C is in octave 4.
        velocity: The MIDI velocity, 1 to 127, of the loudest note of the latest onset.

    Example:
        >>> from pirhdy_hf import PiRhDyTokenizer
        >>> song = PiRhDyTokenizer().parse("songs/waltz.mid")
        >>> song.melody()[0].events.duration[:3].tolist()
        [12, 4, 8]
    """

    time: Ints
    duration: Ints
    chroma: Ints
    struck: Ints
    octave: Ints
    velocity: Ints


def voice_events(notes: Notes, is_melody: Bools) -> tuple[Events, Ints]:
    """Events in song time, sorted by voice and time, and the voice of each.

    The melody is voice 0. Every other voice is one octave of one track.
    """
    line = notes[is_melody]
    end = np.minimum(line.end, np.append(line.start[1:], line.end[-1:]))
    mask = 1 << line.pitch % OCTAVE
    melody = Events(line.start, end - line.start, mask, mask, line.pitch // OCTAVE - 1, line.velocity)
    voices = np.full(len(line), MELODY_VOICE)
    if is_melody.all():
        return melody, voices
    chords, chord_voices = _chord_events(notes[~is_melody])
    return Events.concatenate([melody, chords]), np.append(voices, chord_voices)


def track_of(voices: Ints, melody_track: int) -> Ints:
    return np.where(voices == MELODY_VOICE, melody_track, (voices - 1) // VOICES_PER_TRACK)


def _chord_events(notes: Notes) -> tuple[Events, Ints]:
    octave, pitch_class = np.divmod(notes.pitch, OCTAVE)
    highest = octave.max()
    voice = notes.track * VOICES_PER_TRACK + highest - octave
    lane = voice << 4 | pitch_class
    order = np.argsort(lane.astype(np.min_scalar_type(lane.max())), kind="stable")
    start, end = (lane << TIME_BITS | notes.start)[order], (lane << TIME_BITS | notes.end)[order]
    # Overlapping notes of one pitch: each onset ends the note before it, and the last release ends all.
    end = np.maximum.accumulate(end)
    np.minimum(end[:-1], start[1:], out=end[:-1])

    place, pitch_class = voice[order] << TIME_BITS, pitch_class[order]
    moments = np.concatenate([place | start & _TIME_MASK, place | end & _TIME_MASK])
    order_in_time = np.argsort(moments, kind="stable")
    bit = 1 << pitch_class
    change = np.concatenate([bit, -bit])[order_in_time]
    loudness = np.concatenate([notes.velocity[order], np.zeros_like(bit)])[order_in_time]
    moments = moments[order_in_time]
    first = np.flatnonzero(starts_of_runs(moments))
    chroma = np.cumsum(np.add.reduceat(change, first))
    struck = np.add.reduceat(np.maximum(change, 0), first)
    latest_onset = np.maximum.accumulate(np.where(struck, np.arange(len(first)), 0))
    velocity = np.maximum.reduceat(loudness, first)[latest_onset]

    moments, sounding = moments[first], np.flatnonzero(chroma)
    voice = moments[sounding] >> TIME_BITS
    events = Events(
        time=moments[sounding] & _TIME_MASK,
        duration=moments[sounding + 1] - moments[sounding],
        chroma=chroma[sounding],
        struck=struck[sounding],
        octave=highest - voice % VOICES_PER_TRACK - 1,
        velocity=velocity[sounding],
    )
    return events, voice + 1
