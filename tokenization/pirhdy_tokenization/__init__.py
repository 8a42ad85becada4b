"""MIDI bytes to a `Song`: note events, bars and phrases. Needs numpy and symusic, and no torch.

The names listed here are public. The modules are private, and may change in any release.
"""

from .errors import LimitError, MidiError, MidiRepairWarning, NoNotesError, NotMidiError, PiRhDyError
from .events import Events
from .phrases import Phrase
from .song import PairFilters, Song

__all__ = [
    "Events",
    "LimitError",
    "MidiError",
    "MidiRepairWarning",
    "NoNotesError",
    "NotMidiError",
    "PairFilters",
    "Phrase",
    "PiRhDyError",
    "Song",
]
