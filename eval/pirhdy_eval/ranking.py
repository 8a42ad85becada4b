"""Melody completion and accompaniment assignment."""

import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pirhdy_hf import PiRhDyConfig, PiRhDyTokenizer
from pirhdy_hf.data.store import Store
from pirhdy_hf.training.job import MODELS, Job
from pirhdy_hf.training.loop import Run, new_accelerator
from pirhdy_hf.training.recipe import Recipe
from pirhdy_tokenization import PairFilters

from . import metrics, rankers
from .baselines.training import BATCH_SONGS, QUERIES, train_baselines
from .ranking_protocol import Pool
from .report import INTERVAL, Report

HITS = (1, 5, 10, 25)


def trained(store: Store, **settings: Any) -> Job:
    """A run for the sake of one measurement. It keeps its last weights, and leaves nothing on disk."""
    with tempfile.TemporaryDirectory() as folder:
        fixed = {"dataset": store.name, "output_dir": folder, "eval_songs": 0, "save_steps": 10**9}
        recipe = Recipe.of(fixed | settings)
        job = Job(recipe, store)
        Run(job, new_accelerator(recipe)).train()
    return job


def checkpoint_ranker(
    name: str, task: str, store: Store, head_steps: int, seed: int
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
    job = trained(store, task=task, init_from=name, model={"freeze_encoder": True}, **budget)
    return f"{label}, frozen, new head", rankers.of_model(job.model, job.tokenizer)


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
    store: Store,
    models: Sequence[str],
    split: str,
    head_steps: int,
    baseline_steps: int,
    seed: int,
) -> Report:
    pool = Pool.of(store.table(split), task, PairFilters(**store.manifest.filters))
    scorers = {"chance": rankers.chance(seed), "histograms": rankers.histograms}
    notes = [
        f"The {split} split: {pool.files[-1] + 1:,} songs with pairs.",
        f"Melody rule: {store.manifest.parser().melody}.",
    ]
    if baseline_steps:
        scorers |= {
            name: model.ranker for name, model in train_baselines(store, task, baseline_steps, seed).items()
        }
        notes.append(f"Each baseline trained for {baseline_steps:,} steps of {BATCH_SONGS} songs.")
    scorers |= dict(checkpoint_ranker(name, task, store, head_steps, seed) for name in models)
    if any(name.endswith("new head") for name in scorers):
        notes.append(f"Each new head trained for {head_steps:,} steps of {BATCH_SONGS} songs.")
    return Report(measure(pool, scorers, seed), "MAP", notes)
