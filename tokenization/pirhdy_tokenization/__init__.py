"""MIDI bytes to a `Song`: note events, bars and phrases. Needs numpy and symusic, and no torch.

The names listed here are public. The modules are private, and may change in any release.
"""

from .errors import LimitError, MidiError, MidiRepairWarning, NoNotesError, NotMidiError, PiRhDyError
from .note_list import NoteList
from .song import PairFilters, Song
from .sources.reports import FileReport
from .steps.events import Events
from .steps.phrases import Phrase

__all__ = [
    "Events",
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
