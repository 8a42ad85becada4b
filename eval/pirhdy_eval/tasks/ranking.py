"""Melody completion and accompaniment assignment."""

import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pirhdy_eval import metrics
from pirhdy_eval.baselines.training import BATCH_SONGS, QUERIES, train_baselines
from pirhdy_eval.report import INTERVAL, Report
from pirhdy_hf import PiRhDyConfig, PiRhDyTokenizer
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.training.loop import TrainingLoop, new_accelerator
from pirhdy_hf.training.recipe import Recipe
from pirhdy_hf.training.setups.base import Setup
from pirhdy_hf.training.setups.choice import new_setup
from pirhdy_hf.training.setups.phrases import MODELS
from pirhdy_tokenization import PairFilters

from . import rankers
from .ranking_protocol import Pool

HITS = (1, 5, 10, 25)


def trained(dataset: StoredDataset, **settings: Any) -> Setup:
    """A run for the sake of one measurement. It keeps its last weights, and leaves nothing on disk."""
    with tempfile.TemporaryDirectory() as folder:
        fixed = {"dataset": dataset.name, "output_dir": folder, "eval_songs": 0, "save_steps": 10**9}
        recipe = Recipe.of(fixed | settings)
        setup = new_setup(recipe, dataset)
        TrainingLoop(setup, new_accelerator(recipe)).train()
    return setup


def checkpoint_ranker(
    name: str, task: str, dataset: StoredDataset, head_steps: int, seed: int
) -> tuple[str, rankers.Ranker]:
    """A checkpoint of another task lends its encoder, frozen, to a new head, as in the paper."""
    label = Path(name).name
    if PiRhDyConfig.from_pretrained(name).architectures == [MODELS[task].__name__]:
        return label, rankers.of_model(
            MODELS[task].from_pretrained(name), PiRhDyTokenizer.from_pretrained(name)
        )
    budget = {
        "max_steps": head_steps,
        "batch_size": BATCH_SONGS,
        "sampling": {"queries": QUERIES},
        "seed": seed,
    }
    setup = trained(dataset, task=task, init_from=name, model={"freeze_encoder": True}, **budget)
    return f"{label}, frozen, new head", rankers.of_model(setup.model, setup.tokenizer)


def measure(pool: Pool, scorers: Mapping[str, rankers.Ranker], seed: int) -> list[dict[str, Any]]:
    forms, rows = pool.questions(seed), []
    for name, ranker in scorers.items():
        score = ranker(pool.phrases)
        for form, asked in forms.items():
            ranks = list(map(metrics.ranks, score(asked), asked.relevant))
            functions = {"MAP": metrics.average_precision}
            functions |= {
                f"HITS@{k}": partial(metrics.hits, k=k) for k in HITS if k < asked.candidates.shape[1]
            }
            row: dict[str, Any] = {"form": form, "model": name, "queries": len(ranks)}
            for title, function in functions.items():
                values = np.array([function(own) for own in ranks])
                row |= {
                    title: float(values.mean()),
                    title + INTERVAL: list(metrics.bootstrap(values, asked.songs, seed)),
                }
            rows.append(row)
    return sorted(rows, key=lambda row: row["form"])


def evaluate(
    task: str,
    dataset: StoredDataset,
    models: Sequence[str],
    split: str,
    head_steps: int,
    baseline_steps: int,
    seed: int,
) -> Report:
    pool = Pool.of(dataset.table(split), task, PairFilters(**dataset.manifest.filters))
    scorers = {"chance": rankers.chance(seed), "histograms": rankers.histograms}
    notes = [
        f"The {split} split: {pool.files[-1] + 1:,} songs with pairs.",
        f"Melody rule: {dataset.manifest.parser().melody}.",
    ]
    if baseline_steps:
        scorers |= {
            name: rankers.of_baseline(model)
            for name, model in train_baselines(dataset, task, baseline_steps, seed).items()
        }
        notes.append(f"Each baseline trained for {baseline_steps:,} steps of {BATCH_SONGS} songs.")
    scorers |= dict(checkpoint_ranker(name, task, dataset, head_steps, seed) for name in models)
    if any(name.endswith("new head") for name in scorers):
        notes.append(f"Each new head trained for {head_steps:,} steps of {BATCH_SONGS} songs.")
    return Report(measure(pool, scorers, seed), "MAP", notes)
