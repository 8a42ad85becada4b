"""The classifiers of the genre folds. Each gives probabilities for the songs to choose on and to test on."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.preprocessing import StandardScaler
from torch.nn.functional import binary_cross_entropy_with_logits

from pirhdy_hf import PiRhDyConfig, PiRhDyForGenreClassification
from pirhdy_hf.data.collator import Batch
from pirhdy_hf.training.loop import learning_rate_factor
from pirhdy_hf.training.optimizer import MuonAdamW, set_learning_rate
from pirhdy_tokenization import Song
from pirhdy_tokenization.performance import Bools, Floats, Ints
from pirhdy_tokenization.summary import PROGRAMS

from .rankers import histogram_counts

STRENGTHS = (0.003, 0.03, 0.3)
# As in recipes/pirhdy-genre-*.yaml.
STEPS, BATCH, EVAL_STEPS, LEARNING_RATE, WEIGHT_DECAY, WARMUP = 200, 128, 20, 2e-3, 1.0, 0.05


@dataclass(frozen=True)
class Fold:
    """Row numbers, with the labels that a classifier may see."""

    fit: Ints
    fit_labels: Bools
    choose: Ints
    choose_labels: Bools
    test: Ints


Classifier = Callable[[Fold], tuple[Floats, Floats]]


def majority(fold: Fold) -> tuple[Floats, Floats]:
    shares = fold.fit_labels.mean(axis=0)
    return np.tile(shares, (len(fold.choose), 1)), np.tile(shares, (len(fold.test), 1))


def song_histograms(song: Song) -> Floats:
    """Velocity, chroma, octave, onset, program and drum histograms, square-rooted."""
    rows = song.phrases.rows
    counts = [part.sum(axis=0) for part in histogram_counts(song.phrases)]
    counts += [np.bincount(rows.program, rows.size, PROGRAMS), song.groove.drum_keys.astype(float)]
    return np.sqrt(np.concatenate([count / max(count.sum(), 1) for count in counts]))


def logistic_regression(features: Floats, fold: Fold) -> tuple[Floats, Floats]:
    """One for each class, at the strength of regularisation with the least loss on the songs to choose on."""
    scaled = StandardScaler().fit(features[fold.fit]).transform(features).clip(-5, 5).astype(np.float32)

    def column(labels: Bools, strength: float) -> Floats:
        if len(set(labels)) == 1:
            return np.full(len(scaled), labels.mean())
        return (
            LogisticRegression(C=strength, max_iter=300)
            .fit(scaled[fold.fit], labels)
            .predict_proba(scaled)[:, 1]
        )

    tried = (
        np.stack([column(labels, strength) for labels in fold.fit_labels.T], axis=1) for strength in STRENGTHS
    )
    best = min(
        tried,
        key=lambda p: log_loss(fold.choose_labels.ravel(), p[fold.choose].ravel(), labels=[False, True]),
    )
    return best[fold.choose], best[fold.test]


def genre_head(config: PiRhDyConfig, songs: Batch, seed: int, fold: Fold) -> tuple[Floats, Floats]:
    """The shipped checkpoints' head, new, stopped where its loss on the songs to choose on is least."""
    torch.manual_seed(seed)
    fresh = PiRhDyConfig(
        song_size=config.song_size, motif_size=config.motif_size, num_labels=fold.fit_labels.shape[1]
    )
    head = PiRhDyForGenreClassification(fresh).genre_head
    fit, choose, test = (
        [songs[name][rows] for name in ("song_vectors", "song_summaries")]
        for rows in (fold.fit, fold.choose, fold.test)
    )
    labels, check = (torch.from_numpy(labels).float() for labels in (fold.fit_labels, fold.choose_labels))
    fit.append(head.fit(fit[0], fit[1], labels, songs["artists"][fold.fit]))
    optimizer, kept = MuonAdamW(head, WEIGHT_DECAY, muon=False), []
    for step in range(1, STEPS + 1):
        set_learning_rate(optimizer, LEARNING_RATE * learning_rate_factor((step - 0.5) / STEPS, WARMUP))
        rows = torch.randint(len(labels), (BATCH,))
        optimizer.zero_grad()
        binary_cross_entropy_with_logits(
            head.train()(*(column[rows] for column in fit)), labels[rows]
        ).backward()
        optimizer.step()
        if step % EVAL_STEPS == 0:
            with torch.no_grad():
                loss = float(binary_cross_entropy_with_logits(head.eval()(*choose), check))
            kept.append((loss, copy.deepcopy(dict(head.named_parameters()))))
    head.load_state_dict(min(kept, key=lambda item: item[0])[1], strict=False)
    with torch.no_grad():
        return head(*choose).sigmoid().numpy(), head(*test).sigmoid().numpy()
