"""Continuations and accompaniments for a user's melody, taken from other songs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np
import symusic
import torch

from pirhdy_tokenization import Phrase, PiRhDyError, Song
from pirhdy_tokenization.phrases import Phrases

from ..auto import PiRhDyTokenizer
from ..modeling_ranking import PiRhDyRanker
from ..modules.scorers import CANDIDATE, QUERY
from .neighbours import best_first

MIN_SOUNDING = 0.3


@dataclass(frozen=True)
class Suggestion:
    score: float
    path: str
    phrase: Phrase


def query_phrases(song: Song, bar: int | None, name: str) -> list[Phrase]:
    """The melody phrase that holds `bar`, or else all of them but a pickup and a last held note."""
    melody = song.melody()
    if bar is None:
        return [phrase for phrase in melody if phrase.index >= 0 and phrase.events.struck.any()] or melody
    chosen = [phrase for phrase in melody if phrase.bar <= bar < phrase.bar + (4 if phrase.index >= 0 else 1)]
    if not chosen:
        raise PiRhDyError(
            f"{name}: has no melody in bar {bar}; its phrases start at bars {[p.bar for p in melody]}"
        )
    return chosen


@torch.no_grad()
def rank(
    ranker: PiRhDyRanker,
    tokenizer: PiRhDyTokenizer,
    queries: list[Phrase],
    songs: Iterable[tuple[str, Song]],
    melodies: bool,
    top: int,
) -> list[list[Suggestion]]:
    """For each query, the best distinct phrases of its own length. Songs pass through one at a time."""
    vectors = ranker._embed(tokenizer(queries, return_tensors="pt"), QUERY)
    best: list[list[Suggestion]] = [[] for _ in queries]
    for path, song in songs:
        rows = song.phrases.rows
        fits = (rows.is_melody == melodies) & np.isin(rows.length, [query.length for query in queries])
        fits = np.flatnonzero(fits & (song.phrases.sounding() >= MIN_SOUNDING))
        if not len(fits):
            continue
        phrases = song.phrases.take(fits[np.unique(song.phrases.identities()[fits], return_index=True)[1]])
        inputs = {
            name: torch.from_numpy(values) for name, values in tokenizer._phrase_arrays(phrases).items()
        }
        table = ranker._scorer.table(vectors, ranker._embed(inputs, CANDIDATE)).float().cpu().numpy()
        for query, scores, found in zip(queries, table, best, strict=True):
            floor = found[-1].score if len(found) == top else -np.inf
            scores = np.where(phrases.rows.length == query.length, scores, -np.inf)
            for row in best_first(scores, top):
                if scores[row] > floor and all(phrases[row].events != other.phrase.events for other in found):
                    found.append(Suggestion(float(scores[row]), path, phrases[row]))
            found[:] = sorted(found, key=lambda suggestion: -suggestion.score)[:top]
    if not any(best):
        raise PiRhDyError(
            f"the other songs hold no {'melody' if melodies else 'accompaniment'} phrase in the query's metre"
        )
    return best


def continued(tokenizer: PiRhDyTokenizer, song: Song, query: Phrase, sequel: Phrase) -> symusic.Score:
    """The song up to the end of the query, and then the sequel on the melody's instrument."""
    end = query.start + query.length
    placed = replace(query, events=sequel.events, start=end)
    before = song.phrases.take(song.phrases.rows.index <= query.index)
    metre = tuple(change for change in song.time_signatures if change.time < end)
    return tokenizer.decode(
        replace(song, phrases=Phrases.concatenate([before, Phrases.of([placed])]), time_signatures=metre)
    )


def accompanied(tokenizer: PiRhDyTokenizer, song: Song, pairs: list[tuple[Phrase, Phrase]]) -> symusic.Score:
    """The whole melody, and under it the chosen phrases on the instrument that most of them had."""
    track, program = song.melody_track + 1, mode(phrase.program for _, phrase in pairs)
    placed = [
        replace(query, events=phrase.events, track=track, program=program, is_melody=False)
        for query, phrase in pairs
    ]
    return tokenizer.decode(replace(song, phrases=Phrases.of([*song.melody(), *placed])))
