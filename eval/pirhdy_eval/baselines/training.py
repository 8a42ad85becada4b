"""Train a baseline's phrase encoder with the pairs, loss, optimizer and schedule that PiRhDy gets."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import torch
from torch import Tensor, nn
from tqdm.auto import tqdm

from pirhdy_hf import PiRhDyTokenizer
from pirhdy_hf.data.rows import phrases_from_row
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.models.modeling import as_tensors
from pirhdy_hf.models.pirhdy.layers.encoders import feed_forward
from pirhdy_hf.models.pirhdy.scoring.losses import PairSide, contrastive, possible_negatives
from pirhdy_hf.training.loop import learning_rate_factor
from pirhdy_hf.training.optimizer import MuonAdamW, set_learning_rate
from pirhdy_hf.training.recipe import Recipe
from pirhdy_hf.training.song_order import SongOrder
from pirhdy_hf.training.tasks.choice import TASKS
from pirhdy_hf.training.tasks.ranking import join_pairs
from pirhdy_hf.training.tasks.sampling import Sampling
from pirhdy_tokenization.steps.phrases import Phrases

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


def _encoders(songs: SongOrder, seed: int) -> Iterator[tuple[str, nn.Module]]:
    for kind in ("pianoroll", "tonnetz"):
        yield f"{kind} CNN", MatrixEncoder(kind)
    if songs.recipe.task == "completion":  # melody2vec has no vectors for chords
        words = [note_words(song.take(song.rows.is_melody)) for song in map(phrases_from_row, songs.once())]
        dictionary = motif_dictionary(words)
        for name, backward in (("forward", False), ("backward", True)):
            yield f"melody2vec {name}", Melody2VecEncoder(words, dictionary, backward, seed)


def train_baselines(dataset: StoredDataset, task: str, steps: int, seed: int) -> dict[str, Baseline]:
    recipe = Recipe.of({"task": task, "dataset": dataset.name, "output_dir": "", "seed": seed})
    pairs = TASKS[task](PiRhDyTokenizer(), Sampling(queries=QUERIES))
    order = SongOrder.open(dataset, recipe).serving(pairs)
    torch.manual_seed(seed)
    trained = {}
    for name, encoder in _encoders(order, seed):
        model = trained[name] = Baseline(encoder)
        optimizer = MuonAdamW(model, recipe.weight_decay, muon=True)
        songs, rng = order.endless(), np.random.default_rng(seed)
        for step in tqdm(range(steps), desc=name, disable=None):
            phrases, arrays = join_pairs(
                [pairs.draw(fetch(rng), rng) for fetch in islice(songs, BATCH_SONGS)]
            )
            batch = as_tensors(arrays)
            vectors, sides = model.encoder(phrases), []
            for role, rows in zip(model.roles, batch["pairs"].T, strict=True):
                rows, of_pair = rows.unique(return_inverse=True)
                sides.append(
                    PairSide(
                        role(vectors[rows]), batch["song_ids"][rows], batch["content_ids"][rows], of_pair
                    )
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
