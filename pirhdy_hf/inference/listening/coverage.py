"""An analysis covers a whole file: after the last beat too, and where nothing sounds."""

import numpy as np

from pirhdy_hf.models.pirhdy_v2.beat_features import LONGEST_NOTE, has_pitch
from pirhdy_hf.models.pirhdy_v2.encoder import sounding_seconds
from pirhdy_hf.models.pirhdy_v2.repetition import beats_in_a_bar
from pirhdy_tokenization import NoteList
from pirhdy_tokenization.arrays import Bools, Floats, Ints, starts_of_runs
from pirhdy_tokenization.beats.decoding import BeatTrack
from pirhdy_tokenization.music import OCTAVE

NO_CHORD_CLASS = 0
LEEWAY = 0.125  # beats; a note that reaches no farther into a beat does not sound in it
# A rest keeps its chord for a bar, but for no less and no more than these.
SHORT_REST = 2.0  # seconds
LONG_REST = 4.0  # seconds


def covering_beats(beats: BeatTrack, notes: NoteList) -> BeatTrack:
    """The beats from that of the first note until the last has ended, for which they may have to go on."""
    more, period = np.arange(1, LONGEST_NOTE + 1), beats.time[-1] - beats.time[-2]
    numbers = (beats.number[-1] + more) % beats_in_a_bar(beats.number)
    beats = BeatTrack.concatenate([beats, BeatTrack(beats.time[-1] + more * period, numbers)])
    in_beats = (_places(notes.onset, beats) + LEEWAY).astype(np.int64)
    end = int(np.ceil(_places(notes.onset + notes.duration, beats).max() - LEEWAY))
    return beats[in_beats.min() : np.clip(end, in_beats.max() + 1, in_beats.max() + LONGEST_NOTE) + 1]


def through_rests(chords: Ints, keys: Ints, notes: NoteList, steps: BeatTrack) -> tuple[Ints, Ints]:
    """Each step's chord and key, with a rule in the place of the network wherever that hears nothing.

    A short rest, and a note that is held for longer than the network hears it, keep their chord. A long
    silence keeps its key and has no chord. Nor has a song of one pitch class.
    """
    notes = notes[has_pitch(notes)]
    if np.ptp(notes.pitch % OCTAVE) == 0:
        chords = np.full_like(chords, NO_CHORD_CLASS)
    starts, ends = _places(notes.onset, steps), _places(notes.onset + sounding_seconds(notes), steps)
    is_heard = _is_covered(starts, np.minimum(ends, starts + LONGEST_NOTE), len(chords))
    step, bar = np.arange(len(chords)), (steps.number[:-1] == 0).cumsum()
    last = np.maximum.accumulate(step * is_heard)
    coming = np.minimum.accumulate(np.where(is_heard, step, step[-1])[::-1])[::-1]
    # A bar may open with a rest, and have its chord all the same.
    leads_in = (bar != bar[last]) & (bar == bar[coming]) & is_heard[coming] & (chords == chords[coming])
    has_none = _is_long_silence(~_is_covered(starts, ends, len(chords)), steps) | ~is_heard[last]
    source = np.where(leads_in | ~is_heard[last], coming, last)
    return np.where(has_none & ~leads_in, NO_CHORD_CLASS, chords[source]), keys[source]


def with_notes(starts: Ints, notes: NoteList, steps: BeatTrack) -> Ints:
    """The sections' first steps, so that none but the first starts with an empty bar, or has no note."""
    onsets = np.unique((_places(notes.onset, steps) + LEEWAY).astype(np.int64).clip(max=len(steps) - 2))
    sections, first = np.unique(starts.searchsorted(onsets, side="right") - 1, return_index=True)
    bar_lines = onsets[first] - steps.number[onsets[first]]
    return np.append(0, np.maximum(starts[sections], bar_lines)[1:])


def _places(seconds: Floats, steps: BeatTrack) -> Floats:
    return np.interp(seconds, steps.time, np.arange(len(steps)))


def _is_covered(starts: Floats, ends: Floats, count: int) -> Bools:
    first = (starts + LEEWAY).astype(np.int64).clip(max=count - 1)
    stops = np.ceil(ends - LEEWAY).astype(np.int64).clip(first + 1)
    changes = np.bincount(first, minlength=count + 1) - np.bincount(stops, minlength=count + 1)
    return changes.cumsum()[:count] > 0


def _is_long_silence(is_silent: Bools, steps: BeatTrack) -> Bools:
    run = starts_of_runs(is_silent).cumsum()
    lengths, seconds = np.bincount(run)[run], np.bincount(run, np.diff(steps.time))[run]
    is_over_a_bar = lengths > beats_in_a_bar(steps.number)
    return is_silent & (seconds > np.where(is_over_a_bar, SHORT_REST, LONG_REST))
