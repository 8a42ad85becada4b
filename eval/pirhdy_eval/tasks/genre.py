"""Genre in five folds. Encoders are frozen and never saw a label; classifiers are trained in each fold."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from sklearn.model_selection import GroupKFold, GroupShuffleSplit

from pirhdy_eval.baselines.melody2vec import Melody2VecEncoder
from pirhdy_eval.baselines.training import BATCH_SONGS, Baseline, train_baselines
from pirhdy_eval.report import Report
from pirhdy_hf import PiRhDyConfig, PiRhDyForGenreClassification
from pirhdy_hf.data.naming import SPLITS, artist_key
from pirhdy_hf.data.rows import Row, song_from_row
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.inference.encoding.choice import load_encoder
from pirhdy_hf.training.finetuning.problem import multi_label_scores
from pirhdy_hf.training.setups.genre import EncodedSongs, stacked
from pirhdy_hf.training.thresholds import best_threshold
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Floats, Ints

from . import genre_classifiers as classifiers
from .genre_classifiers import Classifier, Fold

FOLDS, INNER_SHARE, BASELINE_PHRASES = 5, 0.15, 24


def folds(groups: Ints, seed: int) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Songs to fit on, to choose on, and to test on. No group stands in two of them."""
    for train, test in GroupKFold(FOLDS, shuffle=True, random_state=seed).split(groups, groups=groups):
        fit, choose = next(
            GroupShuffleSplit(1, test_size=INNER_SHARE, random_state=seed).split(train, groups=groups[train])
        )
        yield train[fit], train[choose], test


def _mean_phrase(baseline: Baseline, row: Row, rng: np.random.Generator) -> Floats:
    phrases = song_from_row(row).phrases
    melodies_only = isinstance(baseline.encoder, Melody2VecEncoder)
    rows = np.flatnonzero(phrases.rows.is_melody | (not melodies_only))
    return baseline.vectors(phrases.take(rng.permutation(rows)[:BASELINE_PHRASES])).mean(0).numpy()


def _systems(
    dataset: StoredDataset, rows: list[Row], models: Sequence[str], baseline_steps: int, seed: int
) -> Iterator[tuple[str, Classifier]]:
    def linear(features: Callable[[Row], Floats]) -> Classifier:
        return partial(classifiers.logistic_regression, np.stack([features(row) for row in rows]))

    yield "majority", classifiers.majority
    yield "logistic regression", linear(lambda row: classifiers.song_histograms(song_from_row(row)))
    for name, baseline in (
        train_baselines(dataset, "completion", baseline_steps, seed) if baseline_steps else {}
    ).items():
        yield name, linear(partial(_mean_phrase, baseline, rng=np.random.default_rng(seed)))
    for name in models:
        config = PiRhDyConfig.from_pretrained(name)
        if config.architectures == [PiRhDyForGenreClassification.__name__] and not config.freeze_encoder:
            raise PiRhDyError(f"{name}: its encoder was trained on genre labels, so folds would leak")
        encoded = EncodedSongs(load_encoder(name))
        if config.song_encoder:
            yield Path(name).name, partial(classifiers.genre_head, name, dataset, rows, encoded, seed)
        else:
            vectors = stacked(encoded.of(rows))["song_vectors"].numpy()
            yield Path(name).name, partial(classifiers.logistic_regression, vectors)


def evaluate(
    dataset: StoredDataset, models: Sequence[str], configs: Sequence[str], baseline_steps: int, seed: int
) -> Report:
    if not dataset.manifest.labels or not set(configs) <= dataset.manifest.labels.keys():
        raise PiRhDyError(
            f"{dataset.name}: its labelled configs are {list(dataset.manifest.labels)}; see --labels"
        )
    labelled = {
        config: [
            row for split in SPLITS if dataset.has(config, split) for row in dataset.table(split, config)
        ]
        for config in configs or dataset.manifest.labels
    }
    songs = {row["md5"]: row for rows in labelled.values() for row in rows}
    place = {md5: number for number, md5 in enumerate(songs)}
    torch.manual_seed(seed)
    systems, results = list(_systems(dataset, list(songs.values()), models, baseline_steps, seed)), []
    for config, rows in labelled.items():
        classes = np.arange(len(dataset.manifest.labels[config]))
        at = np.array([place[row["md5"]] for row in rows])
        labels = np.stack([np.isin(classes, row["labels"]) for row in rows])
        artists = [artist_key(row["artist"]) if row["artist"] else str(row["group"]) for row in rows]
        for kind, groups in (("file", at), ("artist", np.unique(artists, return_inverse=True)[1])):
            if len(set(groups)) < 2 * FOLDS:
                raise PiRhDyError(f"{dataset.name}: {config} has too few songs or artists for {FOLDS} folds")
            for name, classify in systems:
                found = []
                for fit, choose, test in folds(groups, seed):
                    chosen, tested = classify(
                        Fold(at[fit], labels[fit], at[choose], labels[choose], at[test])
                    )
                    found.append(
                        multi_label_scores(tested, labels[test], best_threshold(chosen, labels[choose]))
                    )
                means = {
                    measure: float(np.nanmean([fold[measure] for fold in found])) for measure in found[0]
                }
                results.append({"labels": config, "folds": kind, "model": name} | means)
    notes = [
        f"{config}: {len(rows):,} songs, {len(dataset.manifest.labels[config])} classes."
        for config, rows in labelled.items()
    ]
    if baseline_steps:
        notes.append(
            f"The baselines trained on completion for {baseline_steps:,} steps of {BATCH_SONGS} songs."
        )
    return Report(results, "macro AUC", notes)
