"""Songs whose chords, keys or sections people have labelled, by split."""

import hashlib
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pyarrow.parquet as pq
from mir_eval.io import load_labeled_intervals

from pirhdy_eval.benchmark_songs import held_out_paths, read_labels
from pirhdy_hf import build_dataset
from pirhdy_hf.data.manifest import NOTES, Manifest
from pirhdy_hf.data.naming import TEST, TRAIN, stable_hash
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_tokenization.notes.annotations import LAB_SUFFIXES, Span

POP909_CL = "pop909_cl"
CLASSICAL = "classical_harmony"
IN_OPENSCORE = ("abc-", "haydnop20-", "wir-openscore-")  # quartets and songs, which pretraining may have read

# The versions of one song. They share its weight in a mean.
Versions = list[Path]


def labels_of(song: Path) -> dict[str, list[Span]]:
    """By kind, from the .lab files beside it."""
    labels = {}
    for suffix, kind in LAB_SUFFIXES.items():
        if song.with_suffix(suffix).exists():
            times, names = load_labeled_intervals(song.with_suffix(suffix))
            labels[kind] = list(map(Span, *times.T.tolist(), names))
    return labels


def annotated_songs(
    annotated: Path, stated: Path | None, split: str, trained_on: Sequence[str] = ()
) -> dict[str, list[Versions]]:
    """Each set is shuffled, so its first few songs are a fair sample.

    A stated song is left out if one of the data sets `trained_on` has it in its training split.
    """
    seen = {row["md5"] for name in trained_on for row in StoredDataset.open(name).table(TRAIN, NOTES)}
    both_halves = sorted(annotated / CLASSICAL / row["path"] for row in read_labels(annotated / CLASSICAL))
    classical = both_halves[1 if split == TEST else 0 :: 2]
    sets = {
        "POP909-CL": [[path] for path in held_out_paths(annotated / POP909_CL, split)],
        "classical": [[path] for path in classical],
        "classical, unseen": [[path] for path in classical if not path.name.startswith(IN_OPENSCORE)],
        "multi-track pop": _as_built(stated, split, seen) if stated else [],
    }
    return {name: sorted(own, key=lambda song: stable_hash(song[0].name)) for name, own in sets.items()}


def _as_built(folder: Path, split: str, seen: set[str]) -> list[Versions]:
    """Only a build knows the splits, since a song follows its near copies under other names."""
    paths = {hashlib.md5(path.read_bytes()).hexdigest(): path for path in folder.rglob("*.mid")}
    songs = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        built = build_dataset(folder, Path(scratch, "data"), num_proc=0).folder
        for name in Manifest.of_folder(built).files[NOTES].get(split, []):
            for row in pq.read_table(built / name, columns=["md5", "group"]).to_pylist():
                songs[row["group"]].append(row["md5"])
    return [[paths[md5] for md5 in versions] for versions in songs.values() if seen.isdisjoint(versions)]
