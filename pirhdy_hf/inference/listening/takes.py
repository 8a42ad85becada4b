"""A recording with long silences is several takes, each with a tempo and a metre of its own."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pirhdy_tokenization import NoteList
from pirhdy_tokenization.beats.decoding import BeatTrack
from pirhdy_tokenization.beats.retiming import first_metre

MIN_SILENCE_SECONDS = 4.0  # with no key down; a shorter one is a rest or a fermata
LONGEST_SOUND = 8.0  # seconds; a note that is held longer has died away, or is stuck
MIN_TAKE_SECONDS = 6.0  # a shorter stretch says too little about its tempo, and joins a neighbour
MAX_REST_SECONDS = 15.0  # after a longer silence, even a single note is a take


@dataclass(frozen=True)
class Take:
    notes: NoteList
    beats: BeatTrack

    def among_notes(self) -> BeatTrack:
        """The beats from the first note to the last."""
        time, onset = self.beats.time, self.notes.onset
        reach = np.median(np.diff(time)) / 2
        return self.beats[(time > onset.min() - reach) & (time < onset.max() + reach)]


def split_at_silences(notes: NoteList) -> list[NoteList]:
    """The notes of each take. Keyswitches and the like do not break a silence."""
    heard = notes[notes.heard | ~notes.heard.any()]
    heard = heard[heard.onset.argsort()]
    onset, reach = heard.onset, np.maximum.accumulate(heard.onset + heard.duration.clip(max=LONGEST_SOUND))
    silence = np.append(np.inf, onset[1:] - reach[:-1])  # before each note
    firsts = [*np.flatnonzero(silence >= MIN_SILENCE_SECONDS).tolist(), len(onset)]
    if len(firsts) == 2:
        return [notes]
    for first in sorted(firsts[1:-1], key=silence.__getitem__):
        place = firsts.index(first)
        lengths = [reach[stop - 1] - onset[start] for start, stop in pairwise(firsts[place - 1 : place + 2])]
        if min(lengths) < MIN_TAKE_SECONDS and silence[first] <= MAX_REST_SECONDS:
            firsts.remove(first)
    return [heard[start:stop] for start, stop in pairwise(firsts)]


def across_silences(takes: list[BeatTrack]) -> BeatTrack:
    """Beats without gaps: each take's bars go on until those of the next."""
    joined, period = [takes[0]], np.median(np.diff(takes[0].time))
    for take in takes[1:]:
        before = joined[-1]
        after = take[take.time > before.time[-1]]
        metre, silence = first_metre(before.number), after.time[0] - before.time[-1]
        rest_of_bar, pickup = np.arange(before.number[-1] + 1, metre), np.arange(after.number[0])
        spare = silence / period - len(rest_of_bar) - len(pickup) - 1
        numbers = np.concatenate(
            [rest_of_bar, np.tile(np.arange(metre), max(round(spare / metre), 0)), pickup]
        )
        times = np.linspace(before.time[-1], after.time[0], len(numbers) + 2)[1:-1]
        joined += [BeatTrack(times, numbers), after]
    return BeatTrack.concatenate(joined)
