"""The user's file as the writers read it, and the way back from there into the file."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import symusic

from pirhdy_hf.checkpoint import DEFAULT_ANALYSIS_CHECKPOINT
from pirhdy_hf.data.songs import SongLike, as_song, warn_if_only_events
from pirhdy_tokenization import MidiError, PiRhDyError, Song
from pirhdy_tokenization.arrays import Bools, Floats, Ints
from pirhdy_tokenization.beats.header import ESTIMATE, FILE
from pirhdy_tokenization.beats.metre import STEPS_PER_QUARTER, Bars, PhraseGrid, to_steps
from pirhdy_tokenization.beats.timing import to_seconds
from pirhdy_tokenization.midi.messages import KEY_SIGNATURE, Messages
from pirhdy_tokenization.midi.performance import Notes, Performance, TimeSignature
from pirhdy_tokenization.midi.writing.editing import EditableFile
from pirhdy_tokenization.music import BASS_PROGRAMS, EFFECT_PROGRAMS, MODES, OCTAVE, Key
from pirhdy_tokenization.parser import Parser, read_midi
from pirhdy_tokenization.phrases.cutting import Phrases, cut_phrases
from pirhdy_tokenization.phrases.events import voice_events
from pirhdy_tokenization.phrases.melody import AUTO, HIGHEST
from pirhdy_tokenization.phrases.rejoin import notes_and_melody, with_long_bars

from .handovers import whole_melody
from .our_tracks import backing_tracks, continuation_tracks
from .timing import Swing, going_tempo, resumed_metre

if TYPE_CHECKING:
    from .hearing import Heard
    from .keys import Keys

FIFTH = 7  # semitones
MAX_ACCIDENTALS = 7
MAX_NOTES_FOR_THE_KEY_HEAD = 50_000


@dataclass(frozen=True)
class UserTune:
    """`performance` is in the file's own ticks, and `on_grid` the same notes on the beats of `song`.

    All three lack a backing that we wrote earlier. The `song`, and all that is in steps, has no `swing`.
    Its last time signature is the `resumed_metre`, if there is one, which the file does not state.
    `model` has the heads that hear its chords and keys.
    """

    name: str
    data: bytes
    performance: Performance
    on_grid: Performance
    song: Song
    swing: Swing
    resumed_metre: TimeSignature | None
    melody_may_move: bool
    device: str | None
    model: str = DEFAULT_ANALYSIS_CHECKPOINT

    @classmethod
    def read(
        cls, midi: SongLike, parser: Parser, device: str | None = None, performance: Performance | None = None
    ) -> Self:
        """`performance` is that of the file's bytes, if they are read already."""
        source = as_song(midi)
        warn_if_only_events(source)
        name, data, melody_may_move = source.path, source.midi(), parser.melody == AUTO
        if not isinstance(data, bytes):
            parser, data = _without_empty_tracks(parser, data), data.dumps_midi()
        performance = performance or read_midi(data, name)
        performance = _without(performance, backing_tracks(performance, data, name))
        own = _without(performance, continuation_tracks(performance))
        if own is not performance and parser.melody in (AUTO, HIGHEST):
            # What we added changes neither the melody's track nor the verdict on the file's bars.
            before = parser.arrange(own, name)
            grid = FILE if before.grid == FILE else parser.grid
            parser = replace(parser, melody=before.melody_track, grid=grid)
        on_grid = parser.on_grid(performance)
        swing = Swing.of(on_grid)
        song = parser.arrange(swing.taken_out_of(on_grid), name)
        resumed = resumed_metre(
            song.time_signatures, to_steps(on_grid.last_onset(), on_grid.ticks_per_quarter)
        )
        if resumed is not None:
            song = replace(song, time_signatures=(*song.time_signatures, resumed))
        return cls(name, data, performance, on_grid, song, swing, resumed, melody_may_move, device)

    @cached_property
    def _notes(self) -> tuple[Notes, Bools]:
        """All pitched notes in order, in steps and as they sound, and which are the melody."""
        notes, is_melody = notes_and_melody(self.song.phrases)
        order = np.lexsort([-notes.pitch, notes.start])
        notes = replace(notes, pitch=notes.pitch + self.shift)[order]
        return notes, whole_melody(notes, is_melody[order], self.on_grid, self.melody_may_move)

    @cached_property
    def melody(self) -> Notes:
        """One line through all its tracks."""
        notes, is_melody = self._notes
        line = notes[is_melody]
        return replace(line, end=np.minimum(line.end, np.append(line.start[1:], line.end[-1])))

    @cached_property
    def others(self) -> Notes:
        """The other notes that have a pitch."""
        notes, is_melody = self._notes
        return notes[~is_melody & ~np.isin(self.performance.programs, EFFECT_PROGRAMS)[notes.track]]

    @cached_property
    def voices(self) -> Notes:
        """Both in order of time, with the track 0 for the melody, 2 for a bass, and 1 for the rest."""
        is_bass = np.isin(self.performance.programs, BASS_PROGRAMS)[self.others.track]
        notes = Notes.concatenate(
            [replace(self.melody, track=0 * self.melody.track), replace(self.others, track=1 + is_bass)]
        )
        return notes[notes.start.argsort(kind="stable")]

    @property
    def shift(self) -> int:
        """In semitones, from the song's events to the file's notes."""
        return -self.song.transpose - self.song.octave_shift

    @cached_property
    def bars(self) -> Bars:
        return Bars.of(self.song.time_signatures)

    def bar_at(self, step: int) -> int:
        return int(self.bars.at(np.array(max(step, 0)))) + 1

    def phrases(self, bar: int | None) -> Phrases:
        """The melody phrase that holds this bar of the file, or else all."""
        phrases = self.cut(self.melody, True, np.array(self.on_grid.programs))
        return chosen_phrases(phrases, self.song, bar, self.name)

    def cut(self, notes: Notes, is_melody: bool, programs: Ints) -> Phrases:
        """As a ranker takes them: in the key of the song's events, and with short bars joined in pairs."""
        notes = replace(notes, pitch=(notes.pitch - self.shift).clip(0))
        events, voices = voice_events(notes, np.full(len(notes), is_melody), self.name)
        grid = PhraseGrid.of(Bars.of(with_long_bars(self.song.time_signatures)), int(self._notes[0].start[0]))
        tracks = np.arange(len(programs))
        phrases = cut_phrases(events, voices, grid, tracks, programs, int(notes.track[0]), self.name)
        return replace(phrases, rows=replace(phrases.rows, bar=self.bars.at(phrases.rows.start) + 1))

    @cached_property
    def chunks(self) -> list[Messages]:
        """The file's tracks as they stand, only to be read."""
        return EditableFile.of(self.data, self.name).chunks

    @cached_property
    def heard(self) -> "Heard":
        from .hearing import hear  # which imports torch

        return hear(self.voices, self.song, self.name, self.model, self.device)

    @cached_property
    def keys(self) -> "Keys":
        """As they sound. They change at bar lines, and the last holds for ever."""
        from .keys import local_keys

        notes, bars = self.voices, self.bars
        believed: Floats = np.zeros((len(notes), MODES * OCTAVE))
        with suppress(MidiError):  # a huge file can still be continued
            if len(notes) <= MAX_NOTES_FOR_THE_KEY_HEAD and self.heard.keys is not None:
                believed = self.heard.keys[self.heard.pulse.at(notes.start), 1:]
        # A signature holds from the first bar whose second quarter note it precedes.
        ticks = self.ticks(bars.start(bars.at(notes.start)) + STEPS_PER_QUARTER)
        return local_keys(notes, bars, self._signatures_before(ticks), believed)

    def _signatures_before(self, ticks: Floats) -> Ints:
        """The number of the key that the file states for each, or 0."""
        stated = {
            tick: Key(sharps * FIFTH % OCTAVE, data[1] == 1).number
            for chunk in self.chunks
            for tick, kind, data in chunk.meta
            if kind == KEY_SIGNATURE and len(data) > 1
            if abs(sharps := int.from_bytes(data[:1], signed=True)) <= MAX_ACCIDENTALS
        }
        changes = sorted(stated)
        return np.array([0, *map(stated.get, changes)])[np.searchsorted(changes, ticks)]

    @cached_property
    def tempo(self) -> float:
        """The quarter notes a minute at which the music goes on."""
        return going_tempo(self.on_grid, self.bars)

    def seconds(self, steps: Ints) -> Floats:
        return to_seconds(self.ticks(steps).clip(0), self.performance)

    def whole_ticks(self, steps: Ints) -> Ints:
        """For events, which cannot lie before the file's start."""
        return np.rint(self.ticks(steps)).astype(np.int64).clip(0)

    def ticks(self, steps: Ints) -> Floats:
        """The file's own, in its swing. If the grid is not the file's, the notes show how it lies there."""
        ticks = self.swing.swung(steps) * (self.on_grid.ticks_per_quarter / STEPS_PER_QUARTER)
        if self.song.grid == FILE:
            return ticks
        on_grid, own = (np.append(one.notes.start, one.notes.end) for one in (self.on_grid, self.performance))
        on_grid, first = np.unique(on_grid, return_index=True)
        own = own[first]
        pace = (own[-1] - own[0]) / max(on_grid[-1] - on_grid[0], 1)
        after = pace
        if self.song.grid == ESTIMATE:
            seconds_a_tick = np.diff(to_seconds(own[-1] + np.arange(2), self.performance))[0]
            after = 60 / self.tempo / self.on_grid.ticks_per_quarter / seconds_a_tick
        beyond = ticks - ticks.clip(on_grid[0], on_grid[-1])
        return np.interp(ticks, on_grid, own) + beyond * np.where(beyond > 0, after, pace)


def _without(performance: Performance, tracks: list[int]) -> Performance:
    """The other tracks keep their numbers. If no pitched note would be left, all stay."""
    stays = ~np.isin(performance.notes.track, tracks)
    if not tracks or not stays.any():
        return performance
    return replace(
        performance,
        notes=performance.notes[stays],
        drums=performance.drums[~np.isin(performance.drums.track, tracks)],
        released=performance.released[stays],
        keyswitches=performance.keyswitches[stays],
        parts=[track if part in tracks else part for track, part in enumerate(performance.parts)],
    )


def _without_empty_tracks(parser: Parser, score: symusic.Score) -> Parser:
    """A file has no track without notes, so in the score's file the melody's track may come earlier."""
    with_notes = [number for number, track in enumerate(score.tracks) if len(track.notes)]
    return replace(parser, melody=with_notes.index(parser.melody)) if parser.melody in with_notes else parser


def chosen_phrases(phrases: Phrases, song: Song, bar: int | None, name: str) -> Phrases:
    """Of the song's `phrases`, the melody's that holds `bar`, or all but a pickup and a last held note."""
    melody = phrases.take(phrases.rows.is_melody)
    rows = melody.rows
    if bar is None:
        is_whole = (rows.index >= 0) & (np.add.reduceat(melody.events.struck, melody.offsets) > 0)
        return melody.take(is_whole | ~is_whole.any())
    step = Bars.of(song.time_signatures).start(np.array(bar - 1))
    if not (holds := (rows.start <= step) & (step < rows.start + rows.length)).any():
        raise PiRhDyError(
            f"{name}: has no melody in bar {bar}; its phrases start at bars {rows.bar.tolist()}"
        )
    return melody.take(holds)
