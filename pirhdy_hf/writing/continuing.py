"""A melody goes on with other songs' phrases and its own opening, and closes on a cadence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.beats.metre import PhraseGrid, bar_steps
from pirhdy_tokenization.hashing import mix
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.music import HIGHEST_KEY, OCTAVE
from pirhdy_tokenization.phrases.rejoin import with_long_bars

from .candidates import Candidate, Finder, Rebarring, rebarrings
from .manner import Manner
from .new_tracks import with_continuation
from .pulse import QUARTER
from .results import Arrangement, Suggestion, Suggestions
from .scale import DEGREES, THIRD, A, Scale, degrees_of
from .timing import later
from .tune import UserTune

TRIED = 120  # so many of the best candidates are written out and held against the tune
MIN_MOTIF_BARS = 2
MIN_MOTIF_NOTES = 3
MAX_LEAP_TO_THE_MOTIF = 7  # semitones
MANNER_NOTES = 96  # the last ones of the tune
# What a written phrase is worth, beside the costs of its `Manner`.
RANKER_WEIGHT = 0.4
SEQUEL_WORTH = 20.0
OUTSIDE_COST = 20.0  # if all of its notes had to be moved into the scale
LOOSE_COST = 4.0  # if all had to be moved onto sixteenths
OTHER_MODE_COST = 1.0  # for moving it by a third, from major to minor or back
CADENCE_COST = 0.7  # for each degree by which the cadence moves a note
OPENING_COST = 3.0  # for moving a last note off the tonic, where the ending is to stay open
REPEAT_COST = 6.0  # for being the last four bars again
LONG_REST_COST = 100.0  # so that a phrase which starts over a bar late comes after all that do not


@dataclass(frozen=True)
class _Task:
    """The bars from `start` to `end`, with a cadence on the bar line `final` if there is one.

    The work is done in C major or A minor, `shift` semitones under what sounds. `sequel_worth` is what a
    phrase gains, beyond its score, by following the melody in its own song. `opening` has the tune's notes
    in its last key and metre, from step 0 at their first bar line.
    """

    manner: Manner
    shift: int
    start: int
    end: int
    rebarrings: list[Rebarring]
    final: int | None
    opening: Notes
    sequel_worth: float = SEQUEL_WORTH


@dataclass(frozen=True)
class _Written:
    worth: float
    option: Candidate
    notes: Notes
    end: int
    recalls: bool = False


@dataclass(frozen=True)
class Continuer:
    tune: UserTune
    finder: Finder

    def suggest(
        self, bar: int | None, top_k: int, bars: int, alternatives: int, open_ending: bool = False
    ) -> Suggestions:
        melody = self.tune.melody
        if bar is not None:
            rows = self.tune.phrases(bar).rows
            melody = melody[melody.start < rows.start[0] + rows.length[0]]
        task = self._task(melody, bars, open_ending)
        melody = replace(melody, pitch=melody.pitch - task.shift)
        options = self.finder.after(melody, task.start, task.rebarrings, top_k)
        if not options:
            raise PiRhDyError("the other songs hold no melody phrase in the query's metre")
        query_bar = self.tune.bar_at(task.start - task.rebarrings[0].length)
        library = self.finder.library
        ranked = [
            Suggestion(query_bar, rank, one.score, library.path(one.row), library.material.phrases[one.row])
            for rank, one in enumerate(options[:top_k], start=1)
        ]
        firsts = self._phrases(task, melody, task.start, options)[:alternatives]
        return Suggestions(ranked, [self._arranged(task, melody, first) for first in firsts])

    def _task(self, melody: Notes, bars: int, open_ending: bool) -> _Task:
        """It starts at the first bar line that the last note does not pass by a quarter note or more."""
        tune, last = self.tune, int(melody.start[-1])
        first = tune.bars.at(np.array(max(last, int(melody.end[-1]) - QUARTER))) + 1
        start, last_line, end = tune.bars.start(first + np.array([0, bars - 1, bars])).tolist()
        metre = [one for one in tune.song.time_signatures if one.time <= start][-1]

        key, since = tune.keys.at(last), tune.keys.start[tune.keys.start <= last][-1]
        shift = -key.shift + OCTAVE * round((tune.shift + key.shift) / OCTAVE)
        own = replace(melody, pitch=melody.pitch - shift)
        others = replace(tune.others, pitch=tune.others.pitch - shift)[tune.others.end > last]
        scale = Scale.of(own.pitch[own.start >= since], key.minor)
        manner = Manner(own[-MANNER_NOTES:], others, scale, start, replace(metre, time=0))
        own = own[own.start >= min(max(since, metre.time), last)]
        opening = later(own, -int(PhraseGrid.of(tune.bars, int(own.start[0])).start(np.array(0))))
        ways = rebarrings(bar_steps(*with_long_bars((metre,))), manner.beats(manner.notes))
        return _Task(manner, shift, start, end, ways, None if open_ending else last_line, opening)

    def _phrases(self, task: _Task, melody: Notes, start: int, options: list[Candidate]) -> list[_Written]:
        """The ways to go on from `start`, best first. Every other one recalls the opening, if that is due."""
        new = self._written(task, melody, start, options)
        end = min(start + task.rebarrings[0].length, task.end)
        middle = start + (end - start) // task.manner.size // 2 * task.manner.size
        motif = _recalled(task, melody, start, middle)
        if not len(motif) or (task.sequel_worth and new[0].option.semitones is not None):
            return new
        melody = Notes.concatenate([melody, motif])
        task = replace(task, end=end, final=task.final if end == task.end else None, sequel_worth=0)
        answers = self._written(task, melody, middle, self.finder.after(melody, middle, task.rebarrings))
        both = [replace(one, notes=Notes.concatenate([motif, one.notes]), recalls=True) for one in answers]
        return [one for pair in zip_longest(both, new) for one in pair if one is not None]

    def _arranged(self, task: _Task, melody: Notes, written: _Written) -> Arrangement:
        tune, library = self.tune, self.finder.library
        own, start, sources, used = len(melody), task.start, [], set()
        if written.option.semitones is None:  # the tune is not that song, so it need not go on like it
            task = replace(task, sequel_worth=0)
        while True:
            melody = Notes.concatenate([melody, written.notes])
            source = "your opening, and then " * written.recalls + library.source(written.option.row)
            sources.append(f"from bar {tune.bar_at(start)}: {source}")
            used.add(written.option.row)
            if (start := written.end) >= task.end:
                break
            options = self.finder.after(melody, start, task.rebarrings)
            fresh = [option for option in options if option.row not in used]
            written = self._phrases(task, melody, start, fresh or options)[0]
        notes = task.manner.played(melody[own:])
        pitch = notes.pitch + task.shift
        pitch = np.clip(pitch, pitch % OCTAVE, HIGHEST_KEY - (HIGHEST_KEY - pitch) % OCTAVE)
        return Arrangement(with_continuation(tune, replace(notes, pitch=pitch), sources), sources)

    def _written(self, task: _Task, melody: Notes, start: int, options: list[Candidate]) -> list[_Written]:
        """The best options as they would follow the melody, by falling worth. No two are alike."""
        found = [
            max(self._versions(task, melody[-1:], start, option), key=lambda one: one.worth)
            for option in options[:TRIED]
        ]
        distinct: dict[bytes, _Written] = {}
        for one in sorted(found, key=lambda one: -one.worth):
            distinct.setdefault(one.notes.start.tobytes() + one.notes.pitch.tobytes(), one)
        return list(distinct.values())

    def _versions(self, task: _Task, last: Notes, start: int, option: Candidate) -> Iterator[_Written]:
        """The phrase in the tune's scale and register; and unless it is the sequel, in the other mode too."""
        manner, scale, size = task.manner, task.manner.scale, task.manner.size
        end = min(start + option.length, task.end)
        notes, looseness = self.finder.notes(option)
        notes = _between(later(notes, start), int(last.end[0]), start, end)
        pitch, rest = notes.pitch + (option.semitones or 0), start - int(last.end[0])
        worth = (
            RANKER_WEIGHT * option.score
            + task.sequel_worth * (option.semitones is not None)
            - OUTSIDE_COST * np.mean(~scale.holds(pitch))
            - LOOSE_COST * looseness
            - REPEAT_COST * option.is_repeat
            - LONG_REST_COST * (notes.start[0] - start + max(rest, 0) >= max(size, rest + 1))
        )
        other_mode = -THIRD if scale.tonic == A else THIRD
        for degrees_up in (0, other_mode) if option.semitones is None else (0,):
            degrees = degrees_of(pitch) + degrees_up
            octaves_too_low = (manner.register - np.median(scale.pitches(degrees))) / OCTAVE
            if option.semitones is None or abs(octaves_too_low) >= 1:
                degrees += DEGREES * round(octaves_too_low)
            line, cost = replace(notes, pitch=degrees), OTHER_MODE_COST * bool(degrees_up)
            if end == task.end and task.final is not None:
                final = task.final if task.final > start else start + manner.middle
                line, moved = scale.closed(line, max(start, int(last.end[0])), final, end)
                cost += CADENCE_COST * moved
            elif end == task.end and option.semitones is None and degrees[-1] % DEGREES == scale.tonic:
                line = replace(line, pitch=np.append(degrees[:-1], degrees[-1] + 1))
                cost += OPENING_COST
            line = replace(line, pitch=scale.pitches(line.pitch))
            yield _Written(worth - cost - manner.cost(last, line, end), option, line, end)


def _between(notes: Notes, earliest: int, start: int, end: int) -> Notes:
    """Those from `start` to `end`, with an upbeat from `earliest` on; or else one that is moved there."""
    inside = notes[(notes.start >= earliest) & (notes.start < end)]
    if not len(inside):
        inside = later(notes[-1:], min(max(start, earliest), end - 1) - int(notes.start[-1]))
    return replace(inside, end=np.minimum(inside.end, np.append(inside.start[1:], end)))


def _recalled(task: _Task, melody: Notes, start: int, end: int) -> Notes:
    """The tune's opening from `start` to `end`, as a song's first theme comes back; or no notes.

    It is due in the last phrase and in every second one before, unless the melody has just returned to it.
    """
    length, opening = task.rebarrings[0].length, task.opening[task.opening.start < end - start]
    motif = later(replace(opening, end=opening.end.clip(max=end - start)), start)
    before = later(opening[opening.start >= 0], start - length)
    is_back = np.isin(mix(before.start, before.pitch), mix(melody.start, melody.pitch)).all()
    is_due = max((task.end - start) // length, 1) % 2 and end - start >= MIN_MOTIF_BARS * task.manner.size
    motif = motif[(motif.start >= min(start, melody.end[-1])) & (motif.end > melody.end[-1])]
    if (
        not is_due
        or (is_back and melody.start.searchsorted(start - length) > len(opening))
        or len(motif) < MIN_MOTIF_NOTES
        or abs(motif.pitch[0] - melody.pitch[-1]) > MAX_LEAP_TO_THE_MOTIF
    ):
        return motif[:0]
    return replace(motif, start=motif.start.clip(melody.end[-1]))  # a played note may spill over the bar line
