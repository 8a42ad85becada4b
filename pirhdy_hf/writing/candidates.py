"""The phrases of a collection that could follow a melody, as the ranker scores them, in the tune's bars."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pirhdy_hf.models.encoder import Ranker
from pirhdy_tokenization.arrays import Ints, best_first, ends_of_runs
from pirhdy_tokenization.beats.metre import BARS_PER_PHRASE
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.music import OCTAVE, ROTATIONS
from pirhdy_tokenization.phrases.cutting import Phrases
from pirhdy_tokenization.phrases.features.lines import top_pitch
from pirhdy_tokenization.phrases.rejoin import line_as_phrase

from .material import MELODY, NONE, Library
from .pulse import BAR_SIZES, DUPLE, EIGHTH, SIXTEENTH, Beat, halfway
from .timing import later, straightened

SHORTLIST = 400  # phrases that the ranker scores
SEQUELS = 24  # that are looked for in other note values
# A phrase that follows one so like the query is its real sequel.
SAME_PHRASE = 0.9
SEQUEL_BONUS = 10.0
COMMON_PHRASE = BARS_PER_PHRASE * BAR_SIZES[DUPLE]
COMMON_EIGHTHS = tuple(range(0, BAR_SIZES[DUPLE] + 1, EIGHTH))


@dataclass(frozen=True)
class Rebarring:
    """In phrases of `length`, the steps `theirs` become `ours`, again and again, and those between follow."""

    length: int
    theirs: tuple[int, ...] = (0, 1)
    ours: tuple[int, ...] = (0, 1)
    only_sequels: bool = False


def rebarrings(bar: int, beats: Sequence[Beat]) -> list[Rebarring]:
    """For bars of so many steps. Few songs are in another metre than 4/4, so those in 4/4 serve all."""
    length = BARS_PER_PHRASE * bar
    found = [
        Rebarring(length),
        Rebarring(length, (0, 2), (0, 1), only_sequels=True),
        Rebarring(length, (0, 1), (0, 2), only_sequels=True),
    ]
    if length != COMMON_PHRASE:
        ours = [0, bar]
        while len(ours) < len(COMMON_EIGHTHS):  # halves, quarters and eighths go where our bar divides
            ours = sorted(ours + [halfway(beats, *part) for part in pairwise(ours)])
        found.append(Rebarring(COMMON_PHRASE, COMMON_EIGHTHS, tuple(ours)))
    return found


@dataclass(frozen=True)
class Candidate:
    """A row of the material, and how it comes into the tune's bars.

    A real sequel rises by `semitones`, unless that leaves it an octave from the user's own last notes.
    Then it moves to their register, like any other phrase, which has None.
    """

    score: float
    row: int
    way: Rebarring
    semitones: int | None
    is_repeat: bool

    @property
    def length(self) -> int:
        return self.way.length * self.way.ours[-1] // self.way.theirs[-1]


@dataclass(frozen=True)
class Finder:
    library: Library
    ranker: Ranker

    def after(self, melody: Notes, start: int, ways: Sequence[Rebarring], count: int = 0) -> list[Candidate]:
        """Best first. After a long rest, the query is the last that was heard."""
        half_phrase = ways[0].length // 2
        rest = max(start - int(melody.end[-1]), 0) // half_phrase * half_phrase
        heard = later(melody, rest - start)
        found = [one for way in ways for one in self._rebarred(way, heard, max(SHORTLIST, count))]
        return sorted(found, key=lambda one: -one.score)

    def notes(self, candidate: Candidate) -> tuple[Notes, float]:
        """Straight, from step 0, after the phrase before it; and the share that lay off the sixteenths."""
        material, way = self.library.material, candidate.way
        notes, before = self._line(candidate.row), int(material.uses.partner[candidate.row])
        looseness = float(np.mean(notes.start % SIXTEENTH > 0))
        if before != NONE:
            upbeat = later(self._line(before), -int(material.phrases.rows.length[before]))
            notes = Notes.concatenate([upbeat, notes])
        notes = straightened(_mapped(straightened(notes), way.theirs, way.ours))
        return notes[ends_of_runs(notes.start)], looseness

    def _rebarred(self, way: Rebarring, heard: Notes, count: int) -> Iterator[Candidate]:
        """Distinct phrases to follow step 0. The ranker sees the query's likes, and what follows those."""
        material, rows = self.library.material, self.library.rows(MELODY, way.length)
        query = line_as_phrase(_mapped(heard, way.ours, way.theirs), -way.length, way.length)
        if query is None or not len(rows):
            return
        before = material.uses.partner[rows]
        leads_there = np.where(before == NONE, 0, material.sameness(query, before))
        if way.only_sequels:
            likely = best_first(leads_there, SEQUELS)
            likely = likely[leads_there[likely] >= SAME_PHRASE]
        else:
            measures = leads_there, material.likeness(query, rows)
            likely = np.concatenate([best_first(by, count // 2 + 1) for by in measures])
        if not len(likely):
            return
        likely = likely[np.sort(material.phrases.take(rows[likely]).distinct()[0])]
        rows, is_sequel = rows[likely], leads_there[likely] >= SAME_PHRASE
        scores = self.ranker.scores(query, material.phrases.take(rows))[0] + SEQUEL_BONUS * is_sequel
        is_repeat = material.sameness(query, rows) >= SAME_PHRASE
        for at, row in enumerate(rows.tolist()):
            semitones = self._interval(row, query) if is_sequel[at] else None
            yield Candidate(float(scores[at]), row, way, semitones, bool(is_repeat[at]))

    def _interval(self, row: int, query: Phrases) -> int:
        """From the phrase before this row to the query. The key of a short query is often misjudged."""
        own, theirs = top_pitch(query.events), self._line(self.library.material.uses.partner[row]).pitch
        counts = [np.bincount(pitch % OCTAVE, minlength=OCTAVE) for pitch in (own, theirs)]
        interval = int((counts[0][ROTATIONS] @ counts[1]).argmax())
        return interval + OCTAVE * round((np.median(own) - np.median(theirs) - interval) / OCTAVE)

    def _line(self, row: int) -> Notes:
        """In order, and from the phrase's start. A note that is only held over into it is left out."""
        events = self.library.material.phrases[row].events
        start, pitch = events.time.astype(np.int64), top_pitch(events).astype(np.int64)
        notes = Notes(start, start + events.duration, pitch, events.velocity.astype(np.int64), 0 * start)
        return notes[int(events.struck[0] == 0 and len(notes) > 1) :]


def _mapped(notes: Notes, old: tuple[int, ...], new: tuple[int, ...]) -> Notes:
    """For a line whose step 0 is a bar line. Of notes that fall together, the last stays."""

    def moved(steps: Ints) -> Ints:
        turns, place = np.divmod(steps, old[-1])
        return turns * new[-1] + np.floor(np.interp(place, old, new) + 0.5).astype(np.int64)

    start, end = moved(notes.start), moved(notes.end)
    return replace(notes, start=start, end=np.maximum(end, start + 1))[ends_of_runs(start)]
