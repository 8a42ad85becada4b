"""What a worker process makes of a file for a model. Defined here, so that workers start without torch."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pirhdy_tokenization.beats.header import ESTIMATE, FILE
from pirhdy_tokenization.notes.inputs import shift_to_c, token_order, transposed, without_flat_velocities
from pirhdy_tokenization.notes.note_list import NoteList, list_notes
from pirhdy_tokenization.notes.statistics import note_statistics
from pirhdy_tokenization.phrases.cutting import Phrase, Phrases
from pirhdy_tokenization.phrases.features.model_inputs import PreparedSong
from pirhdy_tokenization.phrases.melody import AUTO
from pirhdy_tokenization.phrases.rejoin import to_score
from pirhdy_tokenization.phrases.song import Song, song_to_score
from pirhdy_tokenization.sources.files import Music, Source

from .arrays import Bools, Floats, Ints
from .errors import MidiError, NoNotesError
from .parser import Parser, read_midi

HOME_KEYS = ("C major", "A minor")  # to which songs are transposed
ONLY_EVENTS = (
    "a row holds only note events, without drums, the pedal or fine timing, and its file is gone or "
    "changed; load the data set's config `notes` instead"
)


@dataclass(frozen=True)
class SongReader:
    """Prepares songs for the paper's model."""

    parser: Parser
    with_song_inputs: bool

    def prepare(self, music: Music, name: str) -> PreparedSong:
        return self(Source(name, name, music))

    def __call__(self, source: Source) -> PreparedSong:
        return PreparedSong.of(read_song(source, self.parser), self.with_song_inputs)


def read_song(source: Source, parser: Parser) -> Song:
    """A `Song` stays as it is. So does a row's, unless the parser asks for what the row does not hold."""
    song = source.music()
    if not isinstance(song, Song):
        return parser.parse(source.midi(), source.path)
    if not source.is_row or _fits(song, parser):
        return song
    grid = ESTIMATE if parser.grid == ESTIMATE else FILE  # the row's beats are settled
    return replace(parser, grid=grid).parse(source.midi(), source.path)


def _fits(song: Song, parser: Parser) -> bool:
    is_moved = bool(song.transpose or song.octave_shift)
    has_key = (is_moved or song.key in HOME_KEYS) if parser.transpose else not is_moved
    has_grid = parser.grid != ESTIMATE or song.grid == ESTIMATE
    return has_key and has_grid and parser.melody in (AUTO, song.melody_track)


@dataclass(frozen=True)
class PreparedNotes:
    """A file ready for the note encoder. `notes` are in token order, `order` their old places.

    `listed` is that of all the file's notes, and `tokens` has the token for each of them.
    """

    notes: NoteList
    order: Ints
    listed: Bools
    tokens: Ints
    statistics: Floats
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, notes: NoteList, transpose: bool, warnings: tuple[str, ...] = ()) -> Self:
        heard = np.flatnonzero(notes.heard | ~notes.heard.any())
        sounding = without_flat_velocities(notes if len(heard) == len(notes) else notes[heard])
        if transpose:
            sounding = transposed(sounding, shift_to_c(sounding))
        order, chords = token_order(sounding)
        sounding, order = sounding[order], heard[order]
        # A keyswitch has no token, and borrows that of the next note.
        tokens = np.searchsorted(np.maximum.accumulate(sounding.onset), notes.onset).clip(max=len(order) - 1)
        tokens[order] = np.arange(len(order))
        return cls(sounding, order, notes.listed, tokens, note_statistics(sounding, chords), warnings)

    def note_ids(self) -> Ints:
        """For each token, its note's place among those that symusic lists; -1 for any other."""
        return np.where(self.listed, np.cumsum(self.listed) - 1, -1)[self.order]

    def listed_tokens(self) -> Ints:
        """The token of each note that symusic lists, in symusic's order."""
        return self.tokens[self.listed]


@dataclass(frozen=True)
class NoteReader:
    """Prepares files for the note encoder."""

    transpose: bool

    def prepare(self, midi: Music, name: str) -> PreparedNotes:
        notes, warnings = read_note_list(midi, name)
        return PreparedNotes.of(notes, self.transpose, warnings)

    def __call__(self, source: Source) -> PreparedNotes:
        check_has_all_notes(source)
        return self.prepare(source.music(), source.path)


def has_only_events(source: Source) -> bool:
    return source.is_row and isinstance(source.data, Song)


def check_has_all_notes(source: Source) -> None:
    """The note encoder's vector of mere note events would be far from that of their file."""
    if has_only_events(source):
        raise MidiError(source.path, ONLY_EVENTS)


def read_note_list(midi: Music, name: str) -> tuple[NoteList, tuple[str, ...]]:
    """The notes and what was repaired. Of a `Song` or a `Phrase`, only what its note events hold is left."""
    if isinstance(midi, NoteList):
        if not len(midi):
            raise NoNotesError(name, "the list has no notes")
        return midi, ()
    if isinstance(midi, Song):
        midi = song_to_score(midi)
    elif isinstance(midi, Phrase):
        midi = to_score(Phrases.of([midi]))
    performance = read_midi(midi, name)
    return list_notes(performance, name), performance.warnings
