"""The notes of a progression in a texture, which make way for the melody and follow its sections."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from pirhdy_tokenization.arrays import Bools, Ints, ends_of_runs, starts_of_runs, where
from pirhdy_tokenization.chords import Chord
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.music import CYMBALS, OCTAVE

from .harmonizing import Progression
from .own_chords import SILENT
from .patterns import CRASH, FILL, KICK, ROOT, WHOLE_CHORD, Strokes, Texture, laid_over
from .pulse import BAR_LINE, EIGHTH, SIXTEENTH, WEAK
from .voicing import LOWEST_CLEAR, bass_line, bass_range, nearest, upper_voices

# Velocities, as shares of the melody's.
BASS_LOUDNESS = 0.85
CHORD_LOUDNESS = 0.7
DRUM_LOUDNESS = 0.8
CYMBAL_LOUDNESS = 0.75  # of the drums'
CALM_LOUDNESS = 0.85  # of all in a calm section
STRESSES = np.array([1.0, 0.95, 0.88, 0.8])  # by a beat's accent, and then between the beats
SECTION_BARS = 8
BASS_TUNE = 52  # a melody whose median pitch is lower leaves no room for chords under it

Row = tuple[int, int, int]  # start, end, pitch


class Backing:
    """The progression in stretches of one chord within one bar, each with its pitches.

    If it reaches the tune's end, the last chord is held from the step `closing` on.
    """

    def __init__(self, progression: Progression) -> None:
        self.pulse, self.melody = progression.pulse, progression.tune.melody
        pulse, melody, classes = self.pulse, self.melody, progression.chords
        self.closing = _closing_step(progression)
        is_first = starts_of_runs(classes) | starts_of_runs(pulse.bar) | (pulse.start == self.closing)
        first, last = where(is_first), where(ends_of_runs(is_first.cumsum()))
        first, last = (beats[classes[beats] != SILENT] for beats in (first, last))
        self.start, self.end = pulse.start[first], pulse.end[last]
        if self.closing is not None:
            self.end[-1] = max(self.end[-1], melody.end.max())
        self.is_new = starts_of_runs(classes)[first]
        self.chords = [Chord.of_class(number) for number in classes[first].tolist()]

        self.section, self.is_calm, self.is_above = self._sections()
        sung = self._sung_in(self.start, self.end)
        lowest, middle, highest = np.array([np.quantile(one, [0, 0.5, 1], method="lower") for one in sung]).T
        # A brief dip does not push the chords into the mud. They make way for it.
        under = np.maximum(lowest, middle.clip(max=LOWEST_CLEAR + 1))
        limits = np.where(self.is_above[first], highest, under)
        self.voicings = upper_voices(self.chords, limits, self.is_above[first])
        self.ranges = list(map(bass_range, lowest.tolist(), self.voicings[:, 0].tolist()))
        self.basses = bass_line(self.chords, self.ranges)
        self.obstacles = {pitch: self._obstacles(pitch) for pitch in np.unique(self.voicings).tolist()}

    def bass(self, texture: Texture) -> Notes:
        """A new chord starts on its bass note, and an inverted one stays there. None is given away early."""
        rows = []
        for stretch, strokes in self._strokes(laid_over(texture.bass, self.pulse), ROOT):
            chord, bass = self.chords[stretch], self.basses[stretch]
            coming = self.basses[min(stretch + 1, len(self.basses) - 1)] % OCTAVE
            for place, (start, end, tone) in enumerate(strokes):
                is_early = place == len(strokes) - 1 and chord.pitch_classes[tone] == coming
                if tone == ROOT or chord.bass or is_early or (self.is_new[stretch] and not place):
                    rows.append((start, end, bass))
                else:
                    rows.append((start, end, nearest(chord.pitch_classes[tone], bass, self.ranges[stretch])))
        return self._notes(rows, BASS_LOUDNESS)

    def upper(self, texture: Texture) -> Notes:
        """A broken chord rings on. A calm section has the full pattern only where the melody is still."""
        pulse, rows = self.pulse, []
        onsets = self.melody.start.searchsorted(pulse.end) - self.melody.start.searchsorted(pulse.start)
        is_quiet = self.is_calm & (pulse.by_bar(onsets) > 1)
        played = laid_over(texture.calm, pulse[is_quiet]).joined(laid_over(texture.chords, pulse[~is_quiet]))
        for stretch, strokes in self._strokes(played, WHOLE_CHORD):
            voicing = self.voicings[stretch].tolist()
            again = dict.fromkeys(voicing, int(self.end[stretch]))
            for start, end, tone in reversed(strokes):
                for pitch in set(voicing) if tone == WHOLE_CHORD else [voicing[tone]]:
                    rows += self._making_way(start, end if tone == WHOLE_CHORD else again[pitch], pitch)
                    again[pitch] = start
        return self._notes(rows, CHORD_LOUDNESS)

    def drums(self, texture: Texture) -> Notes:
        """They rest with the chords. A fill and a crash mark each new section, and the last chord."""
        pulse = self.pulse
        is_marked = np.append(False, np.diff(self.section) > 0) | (pulse.start == self.closing)
        is_fill = np.append(is_marked[1:], False)
        hits = laid_over(texture.drums, pulse[~is_fill]).joined(laid_over(FILL, pulse[is_fill]))
        stretch = self.start.searchsorted(hits.time, side="right") - 1
        until = self.end[-1] if self.closing is None else self.closing
        hits = hits[(stretch >= 0) & (hits.time < self.end[stretch].clip(max=until))]
        struck = set(zip(hits.time.tolist(), hits.tone.tolist(), strict=True))
        struck |= set(product(np.intersect1d(pulse.start[is_marked], self.start).tolist(), (KICK, CRASH)))
        notes = self._notes([(time, time + 1, key) for time, key in struck], DRUM_LOUDNESS)
        velocity = np.ceil(notes.velocity * np.where(np.isin(notes.pitch, CYMBALS), CYMBAL_LOUDNESS, 1))
        return replace(notes, velocity=velocity.astype(np.int64))

    def _sections(self) -> tuple[Ints, Bools, Bools]:
        """For each beat: its section, whether that is calm, and whether its chords lie above the melody.

        A backing starts calm and then fills out. Later it is calm where the melody lies low, as in a verse.
        """
        pulse, bar = self.pulse, self.pulse.bar - self.pulse.bar[0]
        count = max(int((bar[-1] + 1) / SECTION_BARS + 0.25), 1)
        section = np.minimum(bar // SECTION_BARS, count - 1)
        sung = self._sung_in(pulse.start[starts_of_runs(section)], pulse.end[ends_of_runs(section)])
        heights = np.array([np.median(pitches) for pitches in sung])
        is_calm = heights < np.median(heights)
        is_calm[:2], is_calm[-1] = [True, False][:count], False
        # The whole tune has half the say, so that the chords do not hop over it and back.
        is_above = (heights + np.median(heights)) / 2 < BASS_TUNE
        return section, is_calm[section], is_above[section]

    def _sung_in(self, starts: Ints, ends: Ints) -> list[Ints]:
        """The melody's pitches in each of these spans. A rest has that of the note before it."""
        stops = self.melody.start.searchsorted(ends).clip(1)
        firsts = np.minimum(self.melody.end.searchsorted(starts, side="right"), stops - 1)
        return [self.melody.pitch[first:stop] for first, stop in zip(firsts, stops, strict=True)]

    def _obstacles(self, pitch: int) -> Notes:
        """The melody's notes that dip to this pitch, or are a semitone from it on a strong beat."""
        melody, strong = self.melody, self.pulse.start[self.pulse.accent != WEAK]
        is_stressed = strong.searchsorted(melody.start - 1) < strong.searchsorted(melody.end)
        rubs = is_stressed & np.isin((melody.pitch - pitch) % OCTAVE, (1, OCTAVE - 1))
        return melody[rubs | ((melody.pitch <= pitch) & ~self.is_above[self.pulse.at(melody.start)])]

    def _making_way(self, start: int, end: int, pitch: int) -> list[Row]:
        """The note, which waits for an obstacle to pass as under a suspension, and ends at the next one."""
        obstacles = self.obstacles[pitch]
        for at in range(obstacles.end.searchsorted(start, side="right"), obstacles.start.searchsorted(end)):
            if obstacles.start[at] >= start + EIGHTH:
                return [(start, int(obstacles.start[at]), pitch)]
            start = -(-int(obstacles.end[at]) // EIGHTH) * EIGHTH
        return [(start, end, pitch)] if start < end else []

    def _strokes(self, strokes: Strokes, plain: int) -> Iterator[tuple[int, list[Row]]]:
        """For each stretch, each stroke's start, end and tone. The tone `plain` fills what would be a gap."""
        rings_until = 0
        for stretch, (start, end) in enumerate(zip(self.start.tolist(), self.end.tolist(), strict=True)):
            own = strokes[slice(*strokes.time.searchsorted([start, end]))]
            if self.closing is not None and start >= self.closing:
                own = own[:0]
            must_be_struck = rings_until > start or (plain == ROOT and self.is_new[stretch])
            if not len(own) or (must_be_struck and own.time[0] > start + SIXTEENTH):
                own = own.joined(Strokes(*np.array([[start], [end - start], [plain]])))
            elif must_be_struck:
                own = replace(own, time=np.append(start, own.time[1:]))
            ends = np.minimum(own.time + own.duration, np.append(own.time[1:], end))
            rings_until = int(own.time[-1] + own.duration[-1]) - EIGHTH
            yield stretch, list(zip(own.time.tolist(), ends.tolist(), own.tone.tolist(), strict=True))

    def _notes(self, rows: list[Row], loudness: float) -> Notes:
        start, end, pitch = np.array(sorted(rows), dtype=np.int64).reshape(-1, 3).T
        beat = self.pulse.at(start)
        stress = STRESSES[np.where(self.pulse.start[beat] == start, self.pulse.accent[beat], WEAK + 1)]
        stress = stress * np.where(self.is_calm[beat], CALM_LOUDNESS, 1)
        velocity = np.rint(self.melody.velocity.mean() * loudness * stress).clip(1).astype(np.int64)
        return Notes(start, end, pitch, velocity, np.zeros_like(start))


def _closing_step(progression: Progression) -> int | None:
    """The beat of the last note's onset; or the last bar line or change of chord, if that comes later."""
    pulse, tune = progression.pulse, progression.tune
    if pulse.end[-1] < tune.heard.pulse.end[-1] or progression.chords[-1] == SILENT:
        return None
    is_change = starts_of_runs(progression.chords) | (pulse.accent == BAR_LINE)
    return int(pulse.start[max(pulse.landing(int(tune.voices.start[-1])), where(is_change)[-1])])
