"""Continuations and accompaniments for a user's melody, taken from other songs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import mode

import numpy as np
import symusic

from pirhdy_hf.models.pirhdy.modeling_ranking import PiRhDyForMelodyCompletion, PiRhDyRanker
from pirhdy_hf.models.pirhdy.scoring.scorers import QUERY
from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer
from pirhdy_tokenization import Phrase, PiRhDyError, Song
from pirhdy_tokenization.arrays import best_first
from pirhdy_tokenization.steps.phrases import Phrases

from .ranking import PhraseScorer

MIN_SOUNDING = 0.3


@dataclass(frozen=True)
class Suggestion:
    """One phrase of another song, proposed for one phrase of your melody.

    Attributes:
        query_bar: The first bar of your phrase.
        rank: The suggestion's place among those for that phrase, from 1.
        score: The ranker's score. Higher fits better; it is no probability.
        path: The song that it comes from.
        phrase: Its note events, with the `bar` and `track` at which it stands in that song.

    Example:
        >>> from pirhdy_hf import suggest_continuations
        >>> best = suggest_continuations("songs/lament.mid", "songs").ranked[0]
        >>> best.query_bar, best.rank, best.phrase.is_melody
        (13, 1, True)
    """

    query_bar: int
    rank: int
    score: float
    path: str
    phrase: Phrase


@dataclass(frozen=True)
class Suggestions:
    """The answer to a request for continuations or accompaniments.

    Attributes:
        ranked: The suggestions, by your phrase and then best first.

    Example:
        >>> from pirhdy_hf import suggest_accompaniments
        >>> suggestions = suggest_accompaniments("songs/lament.mid", "songs", top_k=1)
        >>> [track.name for track in suggestions.to_score().tracks]
        ['Melody', 'Accompaniment']
    """

    ranked: list[Suggestion]
    _compose: Callable[[], symusic.Score] = field(repr=False, compare=False)

    def to_score(self) -> symusic.Score:
        """Put the best suggestions together with your melody.

        Returns:
            A score in your song's key, metre and tempo. Its `dump_midi` writes a file.
        """
        return self._compose()


@dataclass(frozen=True)
class _Candidate:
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


def suggest(
    ranker: PiRhDyRanker,
    tokenizer: PiRhDyTokenizer,
    song: Song,
    queries: list[Phrase],
    others: Iterable[tuple[str, Song]],
    top_k: int,
) -> Suggestions:
    """Continuations of the last query, or accompaniments to all, as the ranker's head decides."""
    completing = isinstance(ranker, PiRhDyForMelodyCompletion)
    queries = queries[-1:] if completing else queries
    found = _rank(PhraseScorer(ranker, tokenizer), queries, others, completing, top_k)
    ranked, best = [], []
    for query, candidates in zip(queries, found, strict=True):
        for rank, candidate in enumerate(candidates, start=1):
            ranked.append(Suggestion(query.bar, rank, candidate.score, candidate.path, candidate.phrase))
        if candidates:
            best.append((query, candidates[0].phrase))
    if completing:
        return Suggestions(ranked, partial(_continued, tokenizer, song, *best[0]))
    return Suggestions(ranked, partial(_accompanied, tokenizer, song, best))


def _rank(
    scorer: PhraseScorer, queries: list[Phrase], songs: Iterable[tuple[str, Song]], melodies: bool, top_k: int
) -> list[list[_Candidate]]:
    """For each query, the best distinct phrases of its own length. Songs pass through one at a time."""
    vectors = scorer.embed(Phrases.of(queries), QUERY)
    best: list[list[_Candidate]] = [[] for _ in queries]
    for path, song in songs:
        rows = song.phrases.rows
        fits = (rows.is_melody == melodies) & np.isin(rows.length, [query.length for query in queries])
        fits &= song.phrases.sounding() >= MIN_SOUNDING
        if not fits.any():
            continue
        phrases = song.phrases.take(fits)
        phrases = phrases.take(phrases.distinct()[0])
        for query, scores, found in zip(queries, scorer.table(vectors, phrases), best, strict=True):
            floor = found[-1].score if len(found) == top_k else -np.inf
            scores = np.where(phrases.rows.length == query.length, scores, -np.inf)
            for row in best_first(scores, top_k):
                if scores[row] > floor and all(phrases[row].events != other.phrase.events for other in found):
                    found.append(_Candidate(float(scores[row]), path, phrases[row]))
            found[:] = sorted(found, key=lambda candidate: -candidate.score)[:top_k]
    if not any(best):
        kind = "melody" if melodies else "accompaniment"
        raise PiRhDyError(f"the other songs hold no {kind} phrase in the query's metre")
    return best


def _continued(tokenizer: PiRhDyTokenizer, song: Song, query: Phrase, sequel: Phrase) -> symusic.Score:
    """The song up to the end of the query, and then the sequel on the melody's instrument."""
    end = query.start + query.length
    placed = replace(query, events=sequel.events, start=end)
    before = song.phrases.take(song.phrases.rows.index <= query.index)
    metre = tuple(change for change in song.time_signatures if change.time < end)
    return tokenizer.decode(
        replace(song, phrases=Phrases.concatenate([before, Phrases.of([placed])]), time_signatures=metre)
    )


def _accompanied(tokenizer: PiRhDyTokenizer, song: Song, pairs: list[tuple[Phrase, Phrase]]) -> symusic.Score:
    """The whole melody, and under it the chosen phrases on the instrument that most of them had."""
    track, program = song.melody_track + 1, mode(phrase.program for _, phrase in pairs)
    placed = [
        replace(query, events=phrase.events, track=track, program=program, is_melody=False)
        for query, phrase in pairs
    ]
    return tokenizer.decode(replace(song, phrases=Phrases.of([*song.melody(), *placed])))
