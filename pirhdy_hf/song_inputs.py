"""What a song encoder takes beside the phrases. Imports no torch, so that worker processes can prepare it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.harmony import chord_line
from pirhdy_tokenization.lines import top_lines
from pirhdy_tokenization.motifs import MOTIF_FEATURES, Motifs, find_motifs
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.performance import Floats, Ints
from pirhdy_tokenization.phrases import PhraseRows, Phrases
from pirhdy_tokenization.song import Song
from pirhdy_tokenization.sources import Source
from pirhdy_tokenization.summary import summarise

LEVELS = SONG, PHRASE, EVENT = "song", "phrase", "event"


def check_level(level: str) -> None:
    if level not in LEVELS:
        raise PiRhDyError(f"level must be one of {', '.join(LEVELS)}, not {level!r}")


@dataclass(frozen=True)
class SongInputs:
    phrases: Phrases
    summary: Floats
    motifs: Motifs

    @classmethod
    def of(cls, song: Song) -> Self:
        lines, chords = top_lines(song.phrases), chord_line(song.phrases)
        return cls(song.phrases, summarise(song, lines, chords), find_motifs(lines, chords))


def song_arrays(songs: Sequence[SongInputs]) -> dict[str, Any]:
    rows = PhraseRows.concatenate([song.phrases.rows for song in songs])
    ids = np.zeros((len(songs), max(len(song.motifs) for song in songs)), dtype=np.int64)
    features = np.zeros((*ids.shape, MOTIF_FEATURES), dtype=np.float32)
    for row, song in enumerate(songs):
        ids[row, : len(song.motifs)] = song.motifs.ids
        features[row, : len(song.motifs)] = song.motifs.features
    return {
        "song_ids": np.repeat(np.arange(len(songs)), [len(song.phrases) for song in songs]),
        "phrase_indices": rows.index.astype(np.int64),
        "programs": rows.program.astype(np.int64),
        "melody_mask": rows.is_melody.astype(np.int64),
        "song_summaries": np.stack([song.summary for song in songs]),
        "motif_ids": ids,
        "motif_features": features,
    }


@dataclass(frozen=True)
class Prepared:
    """A song ready to embed. `phrases.take(distinct)[copies]` are its phrases again."""

    song: Song
    inputs: SongInputs | None
    distinct: Ints
    copies: Ints

    @classmethod
    def of(cls, song: Song, level: str) -> Self:
        check_level(level)
        _, distinct, copies = np.unique(song.phrases.identities(), return_index=True, return_inverse=True)
        return cls(song, SongInputs.of(song) if level == SONG else None, distinct, copies)


def prepare(source: Source, parser: Parser, level: str) -> Prepared:
    return Prepared.of(parser.parse_source(source), level)
