"""Train the baselines, and a PiRhDy model beside them, on the same pairs, with one loss and one budget."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from tqdm.auto import tqdm

from pirhdy_eval.caching import cached
from pirhdy_hf import PiRhDyConfig, PiRhDyTokenizer
from pirhdy_hf.checkpoint import DEFAULT_CHECKPOINT
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.models.cpu import keep_freed_memory
from pirhdy_hf.models.network import as_tensors
from pirhdy_hf.models.pirhdy.layers.encoders import feed_forward
from pirhdy_hf.models.pirhdy.scoring.losses import contrastive
from pirhdy_hf.models.pirhdy.scoring.pairs import PairBatch, PairSide
from pirhdy_hf.models.pirhdy.scoring.scorers import CANDIDATE, QUERY
from pirhdy_hf.models.pirhdy.settings import input_builder_of
from pirhdy_hf.training.fitting import fit
from pirhdy_hf.training.optimizer import MuonAdamW, learning_rate_factor, set_learning_rate
from pirhdy_hf.training.recipe import Recipe
from pirhdy_hf.training.sampling import Sampling
from pirhdy_hf.training.song_order import SongOrder
from pirhdy_hf.training.tasks import model_class, task_class
from pirhdy_hf.training.tasks.ranking import join_pairs
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.phrases.cutting import Phrases

from .matrices import SIZE, MatrixEncoder

SAMPLING = Sampling(queries=3, augment=0.3, other_leads=0.25, typed=0.5)
BATCH_SONGS = 64
LEARNING_RATE = 3e-3
SAME_SONG_WEIGHT = 0.5
BLOCK = 512  # phrases that are encoded at once
PIRHDY = "PiRhDy, trained like the baselines"


class Baseline(nn.Module, ABC):
    @abstractmethod
    def forward(self, phrases: Phrases, queries: Tensor, candidates: Tensor) -> tuple[Tensor, Tensor]:
        """The vectors of these rows in their roles."""

    @torch.no_grad()
    def role_vectors(self, phrases: Phrases) -> tuple[Floats, Floats]:
        """Of every phrase, as a query and as a candidate."""
        blocks = map(phrases.take, np.array_split(np.arange(len(phrases)), len(phrases) // BLOCK + 1))
        found = [self(block, torch.arange(len(block)), torch.arange(len(block))) for block in blocks]
        queries, candidates = (torch.cat(role).numpy() for role in zip(*found, strict=True))
        return queries, candidates


class _Cnn(Baseline):
    """A phrase encoder under one small network for queries and one for candidates."""

    def __init__(self, kind: str) -> None:
        super().__init__()
        self.encoder = MatrixEncoder(kind)
        self.roles = nn.ModuleList(feed_forward(SIZE, 2 * SIZE, SIZE) for _ in (QUERY, CANDIDATE))

    def forward(self, phrases: Phrases, queries: Tensor, candidates: Tensor) -> tuple[Tensor, Tensor]:
        vectors = self.encoder(phrases)
        return self.roles[QUERY](vectors[queries]), self.roles[CANDIDATE](vectors[candidates])


class _PiRhDy(Baseline):
    """The default encoder from random weights, with the dot product as its only stage."""

    def __init__(self, task: str) -> None:
        super().__init__()
        tokenizer = PiRhDyTokenizer.from_pretrained(DEFAULT_CHECKPOINT)  # for its chord vocabulary
        self.builder = input_builder_of(tokenizer)
        self.ranker = model_class(task)(PiRhDyConfig(chroma_vocab_size=tokenizer.vocab_size, scorer="dot"))

    def forward(self, phrases: Phrases, queries: Tensor, candidates: Tensor) -> tuple[Tensor, Tensor]:
        encoded = self.ranker.pirhdy.encode_phrases(as_tensors(self.builder.of_phrases(phrases)))
        embed = self.ranker.scorer.embed
        return embed(encoded.take(queries), QUERY), embed(encoded.take(candidates), CANDIDATE)


def train_baselines(
    dataset: StoredDataset, task: str, minutes: float, cache: Path | None, seed: int
) -> dict[str, Baseline]:
    """Each for so many minutes of processor time."""
    recipe = Recipe.of({"task": task, "dataset": dataset.name, "output_dir": "unused", "seed": seed})
    sampler = task_class(task).sampler_class(PiRhDyTokenizer(), SAMPLING)
    order = SongOrder.open(dataset, recipe).serving(sampler)

    def trained(model: Baseline) -> dict[str, Tensor]:
        optimizer = MuonAdamW(model, recipe.weight_decay, muon=True)
        songs, rng = order.endless(), np.random.default_rng(seed)

        def batch_loss(done: float) -> Tensor:
            set_learning_rate(optimizer, LEARNING_RATE * learning_rate_factor(done, recipe.warmup_ratio))
            drawn = [sampler.draw(fetch(rng), rng) for fetch in islice(songs, BATCH_SONGS)]
            phrases, arrays = join_pairs(drawn)
            return _loss(model, phrases, as_tensors(arrays))

        losses = map(batch_loss, tqdm(_shares_spent(minutes), disable=None))
        fit(optimizer, losses, max_grad_norm=recipe.max_grad_norm)
        return model.state_dict()

    torch.manual_seed(seed)
    keep_freed_memory()
    models = {"pianoroll CNN": _Cnn("pianoroll"), "tonnetz CNN": _Cnn("tonnetz"), PIRHDY: _PiRhDy(task)}
    for name, model in models.items():
        settings = (name, task, minutes, seed, dataset.manifest.files, SAMPLING)
        model.load_state_dict(cached(cache, settings, partial(trained, model)))
    return {name: model.eval() for name, model in models.items()}


def _shares_spent(minutes: float) -> Iterator[float]:
    began = time.process_time()
    while (share := (time.process_time() - began) / 60 / minutes) < 1:
        yield share


def _loss(model: Baseline, phrases: Phrases, batch: dict[str, Tensor]) -> Tensor:
    """One term against other songs' phrases and one against the own song's, as for the shipped rankers."""
    rows, of_pair = zip(*(column.unique(return_inverse=True) for column in batch["pairs"].T), strict=True)
    queries, candidates = (
        PairSide(vectors, batch["song_ids"][own], batch["content_ids"][own], places)
        for vectors, own, places in zip(model(phrases, *rows), rows, of_pair, strict=True)
    )
    scores, pairs = queries.vectors @ candidates.vectors.T, PairBatch(queries, candidates, batch["labels"])
    others, own = (contrastive(scores, *pairs.true, negatives) for negatives in pairs.negatives())
    return others + SAME_SONG_WEIGHT * own
