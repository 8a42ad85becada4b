"""PiRhDy: pitch-, rhythm- and dynamics-aware MIDI embeddings for Hugging Face.

The names in `__all__` are public. The modules are private, and may change in any release.
Names load on first use, so that the command line and its worker processes start without torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._on_import import after_import

if TYPE_CHECKING:
    from pirhdy_tokenization import (
        LimitError,
        MidiError,
        MidiRepairWarning,
        NoNotesError,
        NotMidiError,
        PairFilters,
        Phrase,
        PiRhDyError,
        Song,
    )

    from .auto import (
        PiRhDyConfig,
        PiRhDyForAccompaniment,
        PiRhDyForGenreClassification,
        PiRhDyForMelodyCompletion,
        PiRhDyForPreTraining,
        PiRhDyForSongEmbedding,
        PiRhDyModel,
        PiRhDyTokenizer,
    )
    from .data.builder import PiRhDyDatasetBuilder
    from .data.collator import PiRhDyCollator
    from .embedder import PiRhDyEmbedder
    from .loading import checkpoint_path
    from .miditok_adapter import PiRhDyMidiTok

__version__ = "0.1.0"

__all__ = [
    "LimitError",
    "MidiError",
    "MidiRepairWarning",
    "NoNotesError",
    "NotMidiError",
    "PairFilters",
    "Phrase",
    "PiRhDyCollator",
    "PiRhDyConfig",
    "PiRhDyDatasetBuilder",
    "PiRhDyEmbedder",
    "PiRhDyError",
    "PiRhDyForAccompaniment",
    "PiRhDyForGenreClassification",
    "PiRhDyForMelodyCompletion",
    "PiRhDyForPreTraining",
    "PiRhDyForSongEmbedding",
    "PiRhDyMidiTok",
    "PiRhDyModel",
    "PiRhDyTokenizer",
    "Song",
    "checkpoint_path",
]

_HOMES = {
    "checkpoint_path": ".loading",
    "PiRhDyCollator": ".data.collator",
    "PiRhDyDatasetBuilder": ".data.builder",
    "PiRhDyEmbedder": ".embedder",
    "PiRhDyMidiTok": ".miditok_adapter",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    core = import_module("pirhdy_tokenization")
    return getattr(core if name in core.__all__ else import_module(_HOMES.get(name, ".auto"), __name__), name)


def __dir__() -> list[str]:
    return __all__


after_import("transformers", f"{__name__}.auto")
