"""The tokenizer's steps in order: read, playing, beats, metre, key, melody, events, phrases."""

import json
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
import symusic

from pirhdy_tokenization.beats import header
from pirhdy_tokenization.beats.metre import Bars, PhraseGrid, is_possible, metre_changes, quantise
from pirhdy_tokenization.beats.timing import main_tempo
from pirhdy_tokenization.midi.performance import Performance, TimeSignature
from pirhdy_tokenization.midi.read import read_bytes, read_score
from pirhdy_tokenization.phrases.cutting import cut_phrases
from pirhdy_tokenization.phrases.events import voice_events
from pirhdy_tokenization.phrases.features.groove import count_groove
from pirhdy_tokenization.phrases.key import find_key, register_shift
from pirhdy_tokenization.phrases.melody import AUTO, HIGHEST, find_melody, melody_line
from pirhdy_tokenization.phrases.playing import TwoReadings
from pirhdy_tokenization.phrases.song import Song
from pirhdy_tokenization.phrases.tracks import Tracks

from .arrays import Floats
from .errors import MAX_QUARTERS, NoNotesError, PiRhDyError, check_choice, check_limit
from .music import Key

Midi: TypeAlias = "bytes | symusic.Score"
READER_VERSION = 4  # rises when some files are read otherwise, so that indexes read theirs again
FINDERS_FILE = Path(__file__).with_name("finders.json")
IMPOSSIBLE_METRE = "an impossible time signature was ignored"


@cache
def default_finders() -> dict[str, Any]:
    """The weights of the key and melody finders, as `pirhdy-eval fit-finders` wrote them."""
    return dict(json.loads(FINDERS_FILE.read_text(encoding="utf-8")))


def read_midi(midi: Midi, source: str, with_pedals: bool = True) -> Performance:
    """`source` is the name that errors give to the input."""
    if isinstance(midi, bytes):
        return read_bytes(midi, source, with_pedals)
    return read_score(midi, source, with_pedals)


@dataclass(frozen=True)
class Layout:
    """A song before its melody is chosen: notes on the grid, transposed, in ordered tracks."""

    tracks: Tracks
    metre: tuple[TimeSignature, ...]
    bars: Bars
    key: Key
    transpose: int
    octave_shift: int


@dataclass(frozen=True)
class Parser:
    """Everything that decides which events a file gives. Data sets and tokenizers store these fields."""

    melody: str | int = AUTO
    transpose: bool = True
    finders: dict[str, Any] = field(default_factory=default_finders, repr=False)
    grid: str = header.AUTO

    def __post_init__(self) -> None:
        check_choice("grid", self.grid, header.GRIDS)
        if isinstance(self.melody, bool) or not isinstance(self.melody, str | int | np.integer):
            raise PiRhDyError(
                f"melody must be 'auto', 'highest', a track's index or its name: {self.melody!r}"
            )

    @cached_property
    def _weights(self) -> dict[str, dict[str, Floats]]:
        return {
            finder: {name: np.array(values) for name, values in weights.items()}
            for finder, weights in self.finders.items()
        }

    def parse(self, midi: Midi, source: str = "the song") -> Song:
        """`source` is the name that errors give to the input."""
        return self.arrange(read_midi(midi, source, with_pedals=False), source)

    def on_grid(self, performance: Performance) -> TwoReadings:
        """On the beats that `grid` chooses, unless that is settled already.

        `notes` are still all of the file's. `other` has the written ones, by which the beats are judged.
        """
        if isinstance(performance, TwoReadings):
            return performance
        played = self._written_on_grid(performance).swapped()
        return replace(played, released=performance.released, keyswitches=performance.keyswitches)

    def _written_on_grid(self, performance: Performance) -> TwoReadings:
        """Like `on_grid`, but with the written notes in front."""
        written = (
            performance.swapped() if isinstance(performance, TwoReadings) else TwoReadings.of(performance)
        )
        return written if written.grid else cast(TwoReadings, header.settle_grid(written, self.grid))

    def lay_out(self, performance: Performance, source: str) -> Layout:
        """For a performance that is `by_part` already."""
        notes, resolution = performance.notes, performance.ticks_per_quarter
        if not len(notes):
            cause = "the file has only drums" if len(performance.drums) else "the file has no notes"
            raise NoNotesError(source, "; ".join([cause, *performance.warnings]))
        check_limit(source, int(notes.start.max()) // resolution, MAX_QUARTERS, "quarter notes")
        tracks = Tracks.of(quantise(notes, resolution), performance.programs)
        key = find_key(tracks.notes, self._weights["key"])
        shift = key.shift if self.transpose else 0
        octaves = register_shift(tracks.notes.pitch + shift) if self.transpose else 0
        tracks.notes.pitch[:] += shift + octaves  # `Tracks.of` made this array
        metre = metre_changes(performance.time_signatures, resolution)
        return Layout(tracks, metre, Bars.of(metre), key, shift, octaves)

    def arrange(self, played: Performance, source: str) -> Song:
        performance = self._written_on_grid(played)
        layout = self.lay_out(performance, source)
        tracks, bars, programs = layout.tracks, layout.bars, performance.programs
        melody = find_melody(tracks, bars, performance, self.melody, self._weights["melody"], source)
        line = melody_line(tracks, melody, plain=self.melody == HIGHEST)
        events, voices = voice_events(tracks.notes, line, source)
        grid = PhraseGrid.of(bars, int(tracks.notes.start.min()))
        sound_metre = all(map(is_possible, performance.time_signatures))
        return Song(
            phrases=cut_phrases(
                events, voices, grid, tracks.index, np.array(programs)[tracks.index], melody, source
            ),
            notes=len(played.notes) - int(np.count_nonzero(played.keyswitches)),
            key=layout.key.name,
            transpose=layout.transpose,
            octave_shift=layout.octave_shift,
            melody_track=int(tracks.index[melody]),
            bars=int(bars.at(tracks.notes.end.max() - 1)) + 1,
            tempo=main_tempo(performance),
            time_signatures=layout.metre,
            groove=count_groove(performance, bars),
            grid=performance.grid or header.FILE,
            warnings=performance.warnings + (() if sound_metre else (IMPOSSIBLE_METRE,)),
        )
