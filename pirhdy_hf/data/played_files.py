"""A file that is to be listened to and written again. Worker processes read these without torch."""

from dataclasses import dataclass, replace

import numpy as np

from pirhdy_tokenization import NoteList
from pirhdy_tokenization.beats.decoding import MAX_SECONDS
from pirhdy_tokenization.errors import check_limit
from pirhdy_tokenization.midi.performance import Performance
from pirhdy_tokenization.notes.note_list import DRUMS, list_notes
from pirhdy_tokenization.parser import read_midi
from pirhdy_tokenization.phrases.playing import as_fingered
from pirhdy_tokenization.readers import has_only_events

from .songs import SongLike, as_song, warn_if_only_events

MAX_QUARTERS = 100_000


@dataclass(frozen=True)
class PlayedFile:
    """A file's bytes, and what was read from them."""

    name: str
    data: bytes
    performance: Performance
    notes: NoteList
    has_only_events: bool

    @classmethod
    def of(cls, midi: SongLike) -> "PlayedFile":
        source = as_song(midi)
        warn_if_only_events(source)
        data = source.content()
        performance = read_midi(data, source.path)
        return cls(
            source.path, data, performance, list_notes(performance, source.path), has_only_events(source)
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.performance.warnings

    def readings(self) -> list[NoteList]:
        """The `notes` row for row, with the track and the program of each one's part, hopping parts joined.

        If their lengths include the pedal, a second reading has the guessed lengths without it.
        """
        fingered, notes = as_fingered(self.performance), self.notes
        is_drum = notes.program == DRUMS
        part = np.where(is_drum, notes.track, np.array(fingered.parts)[notes.track])
        by_part = replace(
            notes, track=part, program=np.where(is_drum, DRUMS, np.array(fingered.programs)[part])
        )
        if fingered.notes == self.performance.notes:
            return [by_part]
        return [by_part, replace(by_part, duration=list_notes(fingered, self.name).duration)]


def read_for_beats(midi: SongLike) -> PlayedFile:
    file = PlayedFile.of(midi)
    check_limit(file.name, int(file.notes.onset.max()), MAX_SECONDS, "seconds")
    quarters = file.performance.last_onset() // file.performance.ticks_per_quarter
    check_limit(file.name, quarters, MAX_QUARTERS, "quarter notes")
    return file
