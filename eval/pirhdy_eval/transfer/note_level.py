"""POP909: which notes are melody, bridge and piano, once they are merged into one track."""

import copy
import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pirhdy_eval.benchmark_songs import TRAINING_SPLITS
from pirhdy_eval.caching import cached_array
from pirhdy_eval.metrics import bootstrap
from pirhdy_eval.report import INTERVAL, RANDOM_WEIGHTS
from pirhdy_hf.checkpoint import NOTE_VECTORS, Checkpoint
from pirhdy_hf.data.naming import TEST
from pirhdy_hf.models.classification import SINGLE_LABEL
from pirhdy_hf.models.network import as_tensors
from pirhdy_hf.models.pirhdy_v2.encoder import NoteEncoder, stack_windows
from pirhdy_hf.models.pretrained.modeling_pirhdy_v2 import PiRhDyV2Model
from pirhdy_hf.models.pretrained.modeling_pirhdy_v2_classification import PiRhDyV2ForTokenClassification
from pirhdy_hf.models.pretrained.tokenization_pirhdy_v2 import PiRhDyV2Tokenizer
from pirhdy_hf.training.finetuning.learners import load_base_model
from pirhdy_hf.training.finetuning.probe import fit_probes
from pirhdy_hf.training.finetuning.tuning import tune
from pirhdy_hf.training.sampler import Batch
from pirhdy_tokenization.arrays import Ints
from pirhdy_tokenization.notes.inputs import IGNORED_LABEL, pad_rows, random_window, transposed
from pirhdy_tokenization.notes.note_list import list_notes
from pirhdy_tokenization.parser import read_midi
from pirhdy_tokenization.readers import PreparedNotes

from .benchmarks import LABELS_FILE, MAJORITY
from .song_level import Settings

PARTS = ("MELODY", "BRIDGE", "PIANO")
PROBE_SONGS = 120
PROBE_PENALTY = 1.0
BATCH_WINDOWS = 12
LEARNING_RATE = 1.5e-3
FEW_SONGS = 10
FEW_SONGS_STEPS = 150
# On validation songs, this lower rate suited pretrained weights better, and new ones did alike at any rate.
FEW_SONGS_RATE = 3e-4


@dataclass(frozen=True)
class MergedSong:
    """`parts` is the class of each token."""

    prepared: PreparedNotes
    parts: Ints


def read_merged(path: Path) -> MergedSong:
    """Only onsets, pitches and durations are left. The pedal goes too, since only the piano part has it."""
    performance = read_midi(path.read_bytes(), str(path))
    notes = list_notes(performance, str(path))
    parts = np.array([PARTS.index(name) if name in PARTS else IGNORED_LABEL for name in performance.names])[
        notes.track
    ]
    zeros = np.zeros_like(notes.track)
    merged = replace(
        notes,
        sustain=notes.duration,
        velocity=zeros + 64,
        program=zeros,
        track=zeros,
        bar=zeros,
        beat=zeros * 0.0,
    )
    prepared = PreparedNotes.of(merged, transpose=False)
    return MergedSong(prepared, parts[prepared.order])


def measure_notes(name: str, folder: Path, split: str, settings: Settings) -> Iterator[dict[str, Any]]:
    """Accuracy over all notes of the held-out songs."""
    with (folder / LABELS_FILE).open(encoding="utf-8", newline="") as table:
        rows = list(csv.DictReader(table))
    train = [read_merged(folder / row["path"]) for row in rows if row["split"] in TRAINING_SPLITS]
    test = [
        read_merged(folder / row["path"])
        for row in rows
        if row["split"] == (TEST if split == TEST else "valid")
    ]
    true = np.concatenate([song.parts for song in test])
    songs = np.repeat(np.arange(len(test)), [len(song.parts) for song in test])
    for model, mode, predicted in _predictions(train, test, settings):
        right = (predicted == true).astype(float)
        row = {
            "benchmark": name,
            "model": model,
            "mode": mode,
            "measure": "accuracy",
            "score": float(right.mean()),
        }
        yield row | {"score" + INTERVAL: list(bootstrap(right, songs, settings.seed))}


def _predictions(
    train: list[MergedSong], test: list[MergedSong], settings: Settings
) -> Iterator[tuple[str, str, Ints]]:
    commonest = np.bincount(np.concatenate([song.parts for song in train]).clip(0)).argmax()
    yield MAJORITY, "", np.full(sum(len(song.parts) for song in test), commonest)
    for checkpoint in (name for name in settings.models if NOTE_VECTORS in Checkpoint.open(name).heads):
        for random_weights in (False, True) if settings.controls else (False,):
            name = Path(checkpoint).name + RANDOM_WEIGHTS * random_weights
            tokenizer = PiRhDyV2Tokenizer.from_pretrained(checkpoint)
            model = load_base_model(PiRhDyV2Model, checkpoint, settings.device, random_weights)
            encoder = NoteEncoder(model, tokenizer)
            yield name, "frozen", _probed(encoder, train[:PROBE_SONGS], test)
            if settings.epochs:
                mode = "from scratch" if random_weights else "tuned"
                notes = sum(len(song.parts) for song in train)
                steps = -(-settings.epochs * notes // (BATCH_WINDOWS * tokenizer.model_max_length))
                yield name, mode, _tuned(encoder, train, test, steps, LEARNING_RATE, settings)
                few_steps = min(steps, FEW_SONGS_STEPS)
                few = _tuned(encoder, train[:FEW_SONGS], test, few_steps, FEW_SONGS_RATE, settings)
                yield name, f"{mode}, {FEW_SONGS} songs", few


def _probed(encoder: NoteEncoder, train: list[MergedSong], test: list[MergedSong]) -> Ints:
    """With so many notes, the penalty hardly matters."""
    vectors = np.concatenate([encoder.token_vectors([song.prepared])[0] for song in train])
    parts = np.concatenate([song.parts for song in train])
    targets = np.eye(len(PARTS))[parts[parts >= 0]]
    (probe,) = fit_probes(vectors[parts >= 0], targets, SINGLE_LABEL, [PROBE_PENALTY])
    return np.concatenate(
        [probe.predict(encoder.token_vectors([song.prepared])[0]).argmax(axis=1) for song in test]
    )


def _tuned(
    encoder: NoteEncoder,
    train: list[MergedSong],
    test: list[MergedSong],
    steps: int,
    rate: float,
    settings: Settings,
) -> Ints:
    songs = [song.parts for song in (*train, *test)]
    key = [encoder.fingerprint(), *songs, len(train), steps, rate, settings.seed]
    return cached_array(
        settings.keep, key, lambda: _tune_and_predict(encoder, train, test, steps, rate, settings.seed)
    )


def _tune_and_predict(
    encoder: NoteEncoder, train: list[MergedSong], test: list[MergedSong], steps: int, rate: float, seed: int
) -> Ints:
    """On random windows in random keys."""
    torch.manual_seed(seed)
    rng, size = np.random.default_rng(seed), encoder.tokenizer.model_max_length
    config = copy.deepcopy(encoder.model.config)
    config.update({"num_labels": len(PARTS), "freeze_encoder": False})
    model = PiRhDyV2ForTokenClassification(config).to(encoder.model.device)
    model.pirhdy.load_state_dict(encoder.model.state_dict())

    def batch() -> Batch:
        windows, labels = [], []
        for number in rng.integers(len(train), size=BATCH_WINDOWS):
            song = train[number]
            window = random_window(len(song.parts), size, rng)
            windows.append(transposed(song.prepared.notes[window], int(rng.integers(-5, 7))))
            labels.append(song.parts[window])
        return as_tensors(
            stack_windows(windows) | {"labels": pad_rows(labels, max(map(len, labels)), IGNORED_LABEL)}
        )

    tune(model, (batch() for _ in range(steps)), steps, rate, muon=True)
    logits = NoteEncoder(model, encoder.tokenizer).token_vectors(
        [song.prepared for song in test], model.classifier
    )
    return np.concatenate(logits).argmax(axis=1)
