"""Scorers of the ranking questions: a checkpoint, and the two that need no training."""

from collections.abc import Callable

import numpy as np
import torch

from pirhdy_hf import PiRhDyTokenizer
from pirhdy_hf.modeling_ranking import PiRhDyRanker
from pirhdy_hf.modules.scorers import CANDIDATE, PAIRS_AT_ONCE, QUERY
from pirhdy_tokenization.lines import PITCH_CLASSES
from pirhdy_tokenization.meter import STEPS_PER_WHOLE
from pirhdy_tokenization.performance import Floats, Ints
from pirhdy_tokenization.phrases import Phrases
from pirhdy_tokenization.vocabulary import LOWEST_OCTAVE, OCTAVES, VELOCITY_CLASS

from .ranking_protocol import Questions

# Given the pool's phrases, a ranker gives a function from questions to [questions, candidates] scores.
Ranker = Callable[[Phrases], Callable[[Questions], Floats]]
BLOCK = 4096


def chance(seed: int) -> Ranker:
    return lambda _: lambda questions: np.random.default_rng(seed).random(questions.candidates.shape)


def by_dot_product(queries: Floats, candidates: Floats) -> Callable[[Questions], Floats]:
    return lambda asked: np.stack(
        [candidates[c] @ queries[q] for q, c in zip(asked.queries, asked.candidates, strict=True)]
    )


def histogram_counts(phrases: Phrases) -> list[Floats]:
    """[phrases, classes] each: velocity, chroma, octave, and the onsets' places in the bar."""
    events = phrases.events
    parts = [
        np.eye(VELOCITY_CLASS.max() + 1)[VELOCITY_CLASS[events.velocity]],
        PITCH_CLASSES[events.chroma] * events.duration[:, None],
        np.eye(OCTAVES)[np.clip(events.octave - LOWEST_OCTAVE, 0, OCTAVES - 1)],
        np.eye(STEPS_PER_WHOLE)[events.time % STEPS_PER_WHOLE] * (events.struck > 0)[:, None],
    ]
    return [np.add.reduceat(part, phrases.offsets) for part in parts]


def histograms(phrases: Phrases) -> Callable[[Questions], Floats]:
    """The cosine of the four histograms, each square-rooted and of equal weight."""
    counts = histogram_counts(phrases)
    vectors = np.hstack(
        [np.sqrt(count / np.maximum(count.sum(axis=1, keepdims=True), 1)) for count in counts]
    )
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return by_dot_product(vectors, vectors)


def of_model(model: PiRhDyRanker, tokenizer: PiRhDyTokenizer) -> Ranker:
    def prepare(phrases: Phrases) -> Callable[[Questions], Floats]:
        _, distinct, copies = np.unique(phrases.identities(), return_index=True, return_inverse=True)

        def embedded(rows: Ints, role: int) -> tuple[torch.Tensor, torch.Tensor]:
            """The vectors of the distinct phrases among `rows`, and which of them each row has."""
            used, places = np.unique(copies[rows.ravel()], return_inverse=True)
            blocks = np.array_split(distinct[used], len(used) // BLOCK + 1)
            inputs = (tokenizer._phrase_arrays(phrases.take(block)) for block in blocks)
            vectors = [
                model._embed({name: torch.from_numpy(v) for name, v in arrays.items()}, role)
                for arrays in inputs
            ]
            return torch.cat(vectors), torch.from_numpy(places)

        @torch.no_grad()
        def score(asked: Questions) -> Floats:
            model.eval()
            queries, query = embedded(asked.queries, QUERY)
            candidates, candidate = embedded(asked.candidates, CANDIDATE)
            rows = torch.stack([query.repeat_interleave(asked.candidates.shape[1]), candidate])
            scores = [model._scorer.pairs(queries[q], candidates[c]) for q, c in rows.split(PAIRS_AT_ONCE, 1)]
            return torch.cat(scores).view(asked.candidates.shape).cpu().numpy()

        return score

    return prepare
