"""What songs offer to a suggestion: their melody phrases, and for each four bars a bass and chords."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Self

import numpy as np

from pirhdy_hf.data.columns.array_files import load_arrays, save_arrays
from pirhdy_tokenization import Song
from pirhdy_tokenization.arrays import Columns, Floats, Ints, starts_of_runs, unit, where
from pirhdy_tokenization.beats.metre import Bars
from pirhdy_tokenization.hashing import mix
from pirhdy_tokenization.music import CHROMA_SIZE, OCTAVE
from pirhdy_tokenization.phrases.cutting import PhraseRows, Phrases
from pirhdy_tokenization.phrases.events import Events
from pirhdy_tokenization.phrases.features.groove import DRUM_GROUPS, SIXTEENTHS_PER_BAR
from pirhdy_tokenization.phrases.features.lines import top_pitch
from pirhdy_tokenization.phrases.rejoin import recut, with_long_bars

MELODY, BASS, CHORDS = range(3)
NONE = -1
MIN_SOUNDING = 0.3  # share of the phrase
MIN_DRUM_SHARE = 0.4  # of the bars
DRUM_CELLS = DRUM_GROUPS * SIXTEENTHS_PER_BAR
PLACES_IN_A_BAR = 16
OUTLINE_SLOTS = 128
# With fewer notes, most phrases have their double in some other song of a large collection.
NOTES_TO_RECOGNISE = 4
_CHORD_WEIGHT = np.where(CHROMA_SIZE > 1, 1.0, 0.3)


@dataclass(frozen=True, eq=False)
class Uses(Columns):
    """For each phrase: its song's number, its `role`, and a `partner`'s row or `NONE`.

    A melody's partner is the phrase before it, and that of chords is their bass.
    """

    song: Ints
    role: Ints
    partner: Ints


@dataclass(frozen=True, eq=False)
class SongFacts(Columns):
    """For each song: its tempo, and [songs, DRUM_CELLS] which drum plays on which sixteenth in most bars."""

    tempo: Floats
    drums: Ints


_TYPES: dict[str, type] = {
    **dict.fromkeys(("time", "duration", "chroma", "struck", "length", "track", "size"), np.uint16),
    **dict.fromkeys(("octave", "velocity", "program", "is_melody", "role", "drums"), np.int8),
    **dict.fromkeys(("index", "bar", "start"), np.int64),
    **dict.fromkeys(("song", "partner"), np.int32),
    "tempo": np.float32,
}


@dataclass(frozen=True)
class Material:
    """A phrase that a song repeats is held once. Bars of 2/4 and 3/8 are joined in pairs."""

    phrases: Phrases
    uses: Uses
    songs: SongFacts

    @classmethod
    def of_songs(cls, songs: Iterable[Song]) -> Self:
        """For at least one song."""
        return cls.concatenate([cls._of_song(song) for song in songs])

    @classmethod
    def concatenate(cls, parts: "list[Material]") -> Self:
        uses, rows, songs = [], 0, 0
        for part in parts:
            partner = np.where(part.uses.partner == NONE, NONE, part.uses.partner + rows)
            uses.append(replace(part.uses, song=part.uses.song + songs, partner=partner))
            rows, songs = rows + len(part.phrases), songs + len(part.songs)
        phrases = Phrases.concatenate([part.phrases for part in parts])
        return cls(phrases, Uses.concatenate(uses), SongFacts.concatenate([part.songs for part in parts]))

    @classmethod
    def _of_song(cls, song: Song) -> Self:
        phrases = _in_long_bars(song)
        identities, is_full = phrases.identities(), phrases.sounding() >= MIN_SOUNDING
        melodies, before = _melodies(phrases, identities, is_full)
        chords, basses = _backings(phrases, identities, is_full)
        counts = [len(melodies), len(chords), len(chords)]
        none = np.full(len(chords), NONE)
        uses = Uses(
            song=np.zeros(sum(counts), dtype=np.int64),
            role=np.repeat([MELODY, BASS, CHORDS], counts),
            partner=np.concatenate([before, none, len(melodies) + np.arange(len(chords))]),
        )
        drums = song.groove.drum_pattern >= max(MIN_DRUM_SHARE * song.bars, 1)
        facts = SongFacts(np.array([song.tempo]), drums[None].astype(np.int8))
        return cls(phrases.take(np.concatenate([melodies, basses, chords])), uses, facts)

    @cached_property
    def _melody_outlines(self) -> tuple[Ints, tuple[Floats, Floats]]:
        is_melody = self.uses.role == MELODY
        return is_melody.cumsum() - 1, _outlines(self.phrases.take(is_melody))

    def likeness(self, phrase: Phrases, rows: Ints) -> Floats:
        """From 0 to 1: how alike one melody phrase and those in these rows are in their notes and rhythms."""
        places, (vectors, _) = self._melody_outlines
        return (vectors @ _outlines(phrase)[0][0])[places[rows]]

    def sameness(self, phrase: Phrases, rows: Ints) -> Floats:
        """From 0 to 1: how far they have the same intervals at the same times, in any key."""
        places, (_, vectors) = self._melody_outlines
        outline = _outlines(phrase)[1][0]
        return (vectors @ outline)[places[rows]] * (np.count_nonzero(outline) >= NOTES_TO_RECOGNISE)

    def save(self, path: Path) -> None:
        parts = (self.phrases.rows, self.phrases.events, self.uses, self.songs)
        save_arrays({name: values for part in parts for name, values in part.columns().items()}, _TYPES, path)

    @classmethod
    def load(cls, path: Path) -> Self:
        arrays = load_arrays(path, _TYPES)
        arrays["is_melody"] = arrays["is_melody"].astype(bool)
        arrays["drums"] = arrays["drums"].reshape(-1, DRUM_CELLS)
        rows, events, uses, songs = (
            {name: arrays[name] for name in kind.__dataclass_fields__}
            for kind in (PhraseRows, Events, Uses, SongFacts)
        )
        return cls(Phrases(PhraseRows(**rows), Events(**events)), Uses(**uses), SongFacts(**songs))


@dataclass(frozen=True)
class Library:
    """`paths` and `md5s` are by the number of the song, and the songs `left_out` do not serve."""

    material: Material
    paths: Sequence[str]
    md5s: Sequence[str]
    left_out: Sequence[int] = ()

    def rows(self, role: int, length: int) -> Ints:
        """Of the phrases of this role and length."""
        uses, lengths = self.material.uses, self.material.phrases.rows.length
        return where((uses.role == role) & (lengths == length) & ~np.isin(uses.song, self.left_out))

    def path(self, row: int) -> str:
        return self.paths[self.material.uses.song[row]]

    def source(self, row: int) -> str:
        """For a file that the user may pass on, so with the song's folder and name but not its whole path."""
        path = PurePath(self.path(row))
        return f"bar {self.material.phrases.rows.bar[row]} of {PurePath(path.parent.name, path.name)}"


def _outlines(phrases: Phrases) -> tuple[Floats, Floats]:
    """Two unit vectors for each melody phrase: of its histograms, and of which interval comes when."""
    row, events = phrases.row_of_events(), phrases.events
    pitch = top_pitch(events)
    sixteenth = (events.time.astype(np.int64) + 1) * 4 * PLACES_IN_A_BAR // phrases.rows.length[row]
    interval = np.diff(pitch, prepend=0) * ~starts_of_runs(row)

    def counted(values: Ints, size: int) -> Floats:
        counts = np.bincount(row * size + values % size, minlength=len(phrases) * size)
        return np.sqrt(counts.reshape(-1, size), dtype=np.float32)

    leaps = np.minimum(abs(interval), OCTAVE)
    histograms = [counted(pitch, OCTAVE), counted(sixteenth, PLACES_IN_A_BAR), counted(leaps, OCTAVE + 1)]
    return unit(np.hstack(histograms)), unit(
        counted((mix(sixteenth // 2, interval) >> 32).astype(np.int64), OUTLINE_SLOTS)
    )


def _in_long_bars(song: Song) -> Phrases:
    """The song's phrases, cut anew if it has short bars. Their `bar` stays the song's own."""
    long_bars = with_long_bars(song.time_signatures)
    if long_bars == song.time_signatures:
        return song.phrases
    phrases = recut(song.phrases, Bars.of(long_bars))
    return replace(
        phrases, rows=replace(phrases.rows, bar=Bars.of(song.time_signatures).at(phrases.rows.start) + 1)
    )


def _melodies(phrases: Phrases, identities: np.ndarray, is_full: np.ndarray) -> tuple[Ints, Ints]:
    """The rows of the distinct ones, and for each the place among them of the one before it."""
    rows = where(phrases.rows.is_melody & is_full & (phrases.rows.index >= 0))
    _, first, same = np.unique(identities[rows], return_index=True, return_inverse=True)
    before = np.where(np.diff(phrases.rows.index[rows], prepend=-2) == 1, np.roll(same, 1), NONE)
    return rows[first], before[first]


def _backings(phrases: Phrases, identities: np.ndarray, is_full: np.ndarray) -> tuple[Ints, Ints]:
    """For each distinct place: the rows of its fullest chords and of its lowest voice."""
    rows, events = where(~phrases.rows.is_melody & is_full & (phrases.rows.index >= 0)), phrases.events
    if not len(rows):
        return rows, rows
    fullness = np.add.reduceat(events.duration * _CHORD_WEIGHT[events.chroma], phrases.offsets)[rows]
    octave, place = events.octave[phrases.offsets[rows]], phrases.rows.index[rows]
    is_first = starts_of_runs(place)
    chords = rows[np.lexsort([-fullness * np.where(abs(octave - 3.5) < 2, 1, 0.1), place])[is_first]]
    basses = rows[np.lexsort([-fullness, np.maximum(octave, 2), place])[is_first]]
    distinct = np.sort(np.unique(identities[chords] + identities[basses], return_index=True)[1])
    return chords[distinct], basses[distinct]
