"""Genre in five folds. Encoders are frozen and never saw a label; classifiers are trained in each fold."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sklearn.feature_extraction import DictVectorizer
from sklearn.metrics import log_loss
from sklearn.model_selection import GroupKFold, GroupShuffleSplit

from pirhdy_eval.baselines.patterns import count_patterns
from pirhdy_eval.report import RANDOM_WEIGHTS, Report
from pirhdy_eval.tasks.ranking.rankers import histogram_counts
from pirhdy_hf import PiRhDyEmbedder
from pirhdy_hf.checkpoint import NOTE_VECTORS, SONG_LABELS, Checkpoint
from pirhdy_hf.data.columns.note_rows import notes_from_row
from pirhdy_hf.data.columns.rows import Row, song_from_row
from pirhdy_hf.data.columns.vector_tables import SONG
from pirhdy_hf.data.manifest import NOTES
from pirhdy_hf.data.naming import SPLITS, artist_key, stable_hash
from pirhdy_hf.data.splits import connected, equal_keys
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.models.classification import best_threshold
from pirhdy_hf.models.loading import encoder_for
from pirhdy_hf.training.finetuning.scoring import multi_label_scores
from pirhdy_tokenization import PiRhDyError, Song
from pirhdy_tokenization.arrays import Bools, Floats, Ints
from pirhdy_tokenization.music import PROGRAMS
from pirhdy_tokenization.readers import PreparedNotes

from .genre_classifiers import Classifier, logistic_regression, majority, pattern_regression

FOLDS = 5
INNER_SHARE = 0.15  # of a fold's training songs, to choose the penalty and the threshold on
SAMPLED_PHRASES = 48  # from each song


def evaluate(dataset: StoredDataset, models: Sequence[str], seed: int) -> Report:
    if not dataset.manifest.labels:
        raise PiRhDyError(f"{dataset.name}: has no genres; build it with --labels")
    labelled = {config: list(_all_rows(dataset, config)) for config in dataset.manifest.labels}
    songs = {row["md5"]: row for rows in labelled.values() for row in rows}
    place = {md5: number for number, md5 in enumerate(songs)}
    systems = list(_systems(dataset, list(songs.values()), models, seed))
    results, notes = [], []
    for config, rows in labelled.items():
        at = np.array([place[row["md5"]] for row in rows])
        labels = label_matrix(rows, len(dataset.manifest.labels[config]))
        notes.append(f"{config}: {len(rows):,} songs, {labels.shape[1]} classes.")
        for kind, groups in (("file", at), ("artist", artist_groups(rows))):
            if len(set(groups)) < 2 * FOLDS:
                raise PiRhDyError(f"{dataset.name}: {config} has too few songs or artists for {FOLDS} folds")
            for name, classify, features in systems:
                scores = _in_folds(classify, features[at], labels, groups, seed)
                results.append({"labels": config, "folds": kind, "model": name} | scores)
    return Report(results, "macro AUC", notes)


def _all_rows(dataset: StoredDataset, config: str) -> Iterator[Row]:
    return (row for split in SPLITS if dataset.has(config, split) for row in dataset.table(split, config))


def label_matrix(rows: Iterable[Row], classes: int) -> Bools:
    """[songs, classes]"""
    return np.stack([np.isin(np.arange(classes), row["labels"]) for row in rows])


def artist_groups(rows: Sequence[Row]) -> Ints:
    """An artist's songs stay together, and so do the versions of one song under several artists."""
    artists = equal_keys(artist_key(row["artist"]) if row["artist"] else None for row in rows)
    return connected(len(rows), np.concatenate([artists, equal_keys(str(row["group"]) for row in rows)]))


def _in_folds(
    classify: Classifier, features: Any, labels: Bools, groups: Ints, seed: int
) -> dict[str, float]:
    """The folds' mean scores. No group is both fitted on, chosen on or tested on in one fold."""
    inner, found = GroupShuffleSplit(1, test_size=INNER_SHARE, random_state=seed), []
    for train, test in GroupKFold(FOLDS, shuffle=True, random_state=seed).split(groups, groups=groups):
        fit, choose = (train[rows] for rows in next(inner.split(train, groups=groups[train])))
        tried = list(classify(features, fit, labels[fit]))
        losses = [log_loss(labels[choose].ravel(), one[choose].ravel(), labels=[0, 1]) for one in tried]
        best = tried[np.argmin(losses)]
        found.append(
            multi_label_scores(best[test], labels[test], best_threshold(best[choose], labels[choose]))
        )
    return {measure: float(np.nanmean([fold[measure] for fold in found])) for measure in found[0]}


def _systems(
    dataset: StoredDataset, rows: list[Row], models: Sequence[str], seed: int
) -> Iterator[tuple[str, Classifier, Any]]:
    """Each with its features of the rows."""
    histograms = np.stack([_histograms(song_from_row(row)) for row in rows])
    patterns = DictVectorizer().fit_transform(count_patterns(song_from_row(row)) or {0: 0} for row in rows)
    yield "majority", majority, histograms
    yield "histograms", logistic_regression, histograms
    yield "SIA", pattern_regression, patterns
    for name in models:
        checkpoint, embedder = Checkpoint.open(name), PiRhDyEmbedder.from_pretrained(name)
        if SONG_LABELS in checkpoint.heads and not checkpoint.config.get("freeze_encoder"):
            raise PiRhDyError(f"{name}: its encoder was trained on genre labels, so folds would leak")
        torch.manual_seed(seed)
        untrained = type(embedder.model)(embedder.model.config).to(embedder.model.device)
        for suffix, model in (("", embedder.model), (RANDOM_WEIGHTS, untrained)):
            encoder = encoder_for(model, embedder.tokenizer)
            if NOTE_VECTORS in checkpoint.heads:
                vectors = _song_vectors(encoder, dataset, rows)
            else:
                vectors = np.stack([_mean_phrase(encoder, row) for row in rows])
            yield Path(name).name + suffix, logistic_regression, vectors


def _histograms(song: Song) -> Floats:
    """Of velocities, chromas, octaves, onsets, programs and drums, square-rooted."""
    rows = song.phrases.rows
    counts = [part.sum(axis=0) for part in histogram_counts(song.phrases)]
    counts += [np.bincount(rows.program, rows.size, PROGRAMS), song.groove.drum_keys.astype(float)]
    return np.sqrt(np.concatenate([count / max(count.sum(), 1) for count in counts]))


def _mean_phrase(encoder: Any, row: Row) -> Floats:
    """Of the same random phrases for every encoder."""
    phrases = song_from_row(row).phrases
    chosen = np.random.default_rng(stable_hash(row["md5"])).permutation(len(phrases))[:SAMPLED_PHRASES]
    return encoder.phrase_vectors(phrases.take(chosen)).mean(axis=0)


def _song_vectors(encoder: Any, dataset: StoredDataset, rows: Sequence[Row]) -> Floats:
    wanted = {row["md5"] for row in rows}
    stored = (row for row in _all_rows(dataset, NOTES) if row["md5"] in wanted)
    songs = ((row["md5"], PreparedNotes.of(notes_from_row(row), transpose=True)) for row in stored)
    vectors = {md5: song.vectors for md5, song in encoder.stream(songs, SONG)}
    return np.stack([vectors[row["md5"]] for row in rows])
