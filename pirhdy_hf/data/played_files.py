"""A file that is to be listened to and written again. Worker processes read these without torch."""

import os
from dataclasses import dataclass

import symusic

from pirhdy_tokenization import NoteList
from pirhdy_tokenization.beats.decoding import MAX_SECONDS
from pirhdy_tokenization.errors import check_limit
from pirhdy_tokenization.midi.performance import Performance
from pirhdy_tokenization.note_list import list_notes
from pirhdy_tokenization.parser import MidiInput, read_all_notes
from pirhdy_tokenization.sources.files import Source, read_file

MAX_QUARTERS = 100_000


@dataclass(frozen=True)
class PlayedFile:
    """A file's bytes, and what was read from them."""

    name: str
    data: bytes
    performance: Performance
    notes: NoteList

    @classmethod
    def of(cls, midi: MidiInput, name: str) -> "PlayedFile":
        if isinstance(midi, symusic.Score):
            midi = midi.dumps_midi()
        data = read_file(midi) if isinstance(midi, str | os.PathLike) else bytes(midi)
        performance = read_all_notes(data, name)
        return cls(name, data, performance, list_notes(performance, name))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.performance.warnings


def read_for_beats(midi: MidiInput, name: str) -> PlayedFile:
    file = PlayedFile.of(midi, name)
    check_limit(name, int(file.notes.onset.max()), MAX_SECONDS, "seconds")
    check_limit(
        name,
        int(file.performance.last_onset()) // file.performance.ticks_per_quarter,
        MAX_QUARTERS,
        "quarter notes",
    )
    return file


def read_source_for_beats(source: Source) -> PlayedFile:
    return read_for_beats(source.content(), source.path)
