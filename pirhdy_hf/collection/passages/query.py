"""What is looked for: the lines of a file, or of some of its tracks and bars."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pirhdy_tokenization import MidiError, NoNotesError, Song
from pirhdy_tokenization.errors import MAX_QUARTERS, check_limit
from pirhdy_tokenization.parser import MidiInput, read_midi
from pirhdy_tokenization.sources.files import Source

from .tunes import MIN_NOTES, Tunes, tunes_of_performance, tunes_of_song


@dataclass(frozen=True)
class Query:
    """`warnings` say what was repaired in the file."""

    name: str
    tunes: Tunes
    warnings: tuple[str, ...] = ()

    def narrowed(self, track: int | None, bars: tuple[int, int] | None) -> Self:
        """To one track, or to the notes from a first to a last bar. Raises if too few are left."""
        tunes = self.tunes
        if not len(tunes.rows):
            raise NoNotesError(self.name, f"a query needs {MIN_NOTES} pitched notes in a row in one track")
        kept = np.ones(len(tunes.notes), dtype=bool)
        if track is not None:
            kept &= tunes.rows.track[tunes.line_of_notes()] == track
        if bars is not None:
            kept &= (bars[0] <= tunes.notes.bar) & (tunes.notes.bar <= bars[1])
        if not len((chosen := tunes.with_notes(kept)).rows):
            tracks = ", ".join(map(str, sorted(set(tunes.rows.track.tolist()))))
            raise MidiError(
                self.name,
                f"has fewer than {MIN_NOTES} notes there; its tunes are in the tracks {tracks}, "
                f"from bar {tunes.notes.bar.min()} to {tunes.notes.bar.max()}",
            )
        return replace(self, tunes=chosen)


def read_query(midi: "MidiInput | Song", name: str) -> Query:
    if isinstance(midi, Song):
        return Query(name, tunes_of_song(midi), midi.warnings)
    performance = read_midi(midi, name)
    quarters = int(performance.notes.start.max(initial=0)) // performance.ticks_per_quarter
    check_limit(name, quarters, MAX_QUARTERS, "quarter notes")
    return Query(name, tunes_of_performance(performance), performance.warnings)


def read_source_query(source: Source, track: int | None, bars: tuple[int, int] | None) -> Query:
    return read_query(source.content(), source.path).narrowed(track, bars)
