"""Scorers of the ranking questions: a checkpoint, and the two that need no training."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch

from pirhdy_eval.baselines.training import Baseline
from pirhdy_hf import PiRhDyTokenizer
from pirhdy_hf.inference.ranking import PhraseScorer
from pirhdy_hf.models.pirhdy.modeling_ranking import PiRhDyRanker
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.features.lines import PITCH_CLASSES
from pirhdy_tokenization.features.vocabulary import LOWEST_OCTAVE, OCTAVES, VELOCITY_CLASS
from pirhdy_tokenization.steps.metre import STEPS_PER_WHOLE
from pirhdy_tokenization.steps.phrases import Phrases

from .ranking_protocol import Questions

# Given the pool's phrases, a ranker gives a function from questions to [questions, candidates] scores.
Ranker = Callable[[Phrases], Callable[[Questions], Floats]]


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


def of_baseline(baseline: Baseline) -> Ranker:
    @torch.no_grad()
    def prepare(phrases: Phrases) -> Callable[[Questions], Floats]:
        vectors = baseline.vectors(phrases)
        queries, candidates = (role(vectors).numpy() for role in baseline.roles)
        return by_dot_product(queries, candidates)

    return prepare


def of_model(model: PiRhDyRanker, tokenizer: PiRhDyTokenizer) -> Ranker:
    scorer = PhraseScorer(model, tokenizer)

    def score(phrases: Phrases, asked: Questions) -> Floats:
        queries = np.repeat(asked.queries, asked.candidates.shape[1])
        return scorer.pairs(phrases, queries, asked.candidates.ravel()).reshape(asked.candidates.shape)

    return lambda phrases: partial(score, phrases)
