"""Train a baseline's phrase encoder with the pairs, loss, optimizer and schedule that PiRhDy gets."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import torch
from torch import Tensor, nn
from tqdm.auto import tqdm

from pirhdy_hf import PiRhDyCollator, PiRhDyTokenizer
from pirhdy_hf.data.collator import join_pairs
from pirhdy_hf.data.rows import phrases_from_row
from pirhdy_hf.data.store import Store
from pirhdy_hf.modules.encoders import feed_forward
from pirhdy_hf.modules.losses import Side, contrastive, possible_negatives
from pirhdy_hf.training.feed import Feed
from pirhdy_hf.training.loop import learning_rate_factor
from pirhdy_hf.training.optimizer import MuonAdamW, set_learning_rate
from pirhdy_hf.training.recipe import Recipe
from pirhdy_tokenization.performance import Floats
from pirhdy_tokenization.phrases import Phrases

from ..rankers import by_dot_product
from ..ranking_protocol import Questions
from .matrices import SIZE, MatrixEncoder
from .melody2vec import Melody2VecEncoder, motif_dictionary, note_words

BATCH_SONGS, QUERIES, LEARNING_RATE, BLOCK = 48, 2, 2e-3, 512


class Baseline(nn.Module):
    def __init__(self, encoder: nn.Module) -> None:
        super().__init__()
        self.encoder = encoder
        self.roles = nn.ModuleList(feed_forward(SIZE, 2 * SIZE, SIZE) for _ in range(2))

    @torch.no_grad()
    def vectors(self, phrases: Phrases) -> Tensor:
        blocks = np.array_split(np.arange(len(phrases)), len(phrases) // BLOCK + 1)
        return torch.cat([self.encoder(phrases.take(block)) for block in blocks])

    @torch.no_grad()
    def ranker(self, phrases: Phrases) -> Callable[[Questions], Floats]:
        vectors = self.vectors(phrases)
        return by_dot_product(*(role(vectors).numpy() for role in self.roles))


def _encoders(feed: Feed, seed: int) -> Iterator[tuple[str, nn.Module]]:
    for kind in ("pianoroll", "tonnetz"):
        yield f"{kind} CNN", MatrixEncoder(kind)
    if feed.recipe.task == "completion":  # melody2vec has no vectors for chords
        songs = [note_words(song.take(song.rows.is_melody)) for song in map(phrases_from_row, feed.once())]
        dictionary = motif_dictionary(songs)
        for name, backward in (("forward", False), ("backward", True)):
            yield f"melody2vec {name}", Melody2VecEncoder(songs, dictionary, backward, seed)


def train_baselines(store: Store, task: str, steps: int, seed: int) -> dict[str, Baseline]:
    recipe = Recipe.of({"task": task, "dataset": store.name, "output_dir": "", "seed": seed})
    feed, collator = Feed(store, recipe), PiRhDyCollator(PiRhDyTokenizer(), recipe.task, queries=QUERIES)
    feed.serves = collator._serves
    torch.manual_seed(seed)
    trained = {}
    for name, encoder in _encoders(feed, seed):
        model = trained[name] = Baseline(encoder)
        optimizer, songs, rng = (
            MuonAdamW(model, recipe.weight_decay, muon=True),
            feed.numbered(),
            np.random.default_rng(seed),
        )
        for step in tqdm(range(steps), desc=name, disable=None):
            phrases, arrays = join_pairs(
                [collator._draw_pairs(fetch(rng), rng) for _, fetch in islice(songs, BATCH_SONGS)]
            )
            batch = {key: torch.from_numpy(values) for key, values in arrays.items()}
            vectors, sides = model.encoder(phrases), []
            for role, rows in zip(model.roles, batch["pairs"].T, strict=True):
                rows, of_pair = rows.unique(return_inverse=True)
                sides.append(
                    Side(role(vectors[rows]), batch["song_ids"][rows], batch["content_ids"][rows], of_pair)
                )
            queries, candidates = sides
            negatives = possible_negatives(queries, candidates, batch["labels"])
            set_learning_rate(
                optimizer, LEARNING_RATE * learning_rate_factor((step + 0.5) / steps, recipe.warmup_ratio)
            )
            optimizer.zero_grad()
            contrastive(
                queries.vectors @ candidates.vectors.T, queries.of_pair, candidates.of_pair, negatives
            ).backward()
            optimizer.step()
    return trained
