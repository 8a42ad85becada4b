"""The tokenizer's public names that this package offers too."""

from pirhdy_tokenization import (
    FileReport,
    LimitError,
    MidiError,
    MidiRepairWarning,
    NoNotesError,
    NoteList,
    NotMidiError,
    PairFilters,
    Phrase,
    PiRhDyError,
    Song,
)

__all__ = [
    "FileReport",
    "LimitError",
    "MidiError",
    "MidiRepairWarning",
    "NoNotesError",
    "NotMidiError",
    "NoteList",
    "PairFilters",
    "Phrase",
    "PiRhDyError",
    "Song",
]
