"""Chords, keys and sections, as `analyze` finds them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from pirhdy_eval.baselines.listening import BeatRoll, baselines
from pirhdy_eval.metrics import mean_with_interval
from pirhdy_eval.report import Report
from pirhdy_eval.span_metrics import BOUNDARY_WINDOW, chord_scores, key_scores, section_scores
from pirhdy_hf.data.played_files import read_for_beats
from pirhdy_hf.inference.listening.analysis import HEADS, analysis_of
from pirhdy_hf.models.loading import load_note_heads
from pirhdy_hf.models.pirhdy_v2.encoder import NoteHeads
from pirhdy_tokenization import NoteList, PiRhDyError
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.beats.decoding import BeatTrack
from pirhdy_tokenization.notes.annotations import CHORDS, KEYS, SECTIONS

from .annotated_songs import Versions, labels_of

SCORES = {CHORDS: chord_scores, KEYS: key_scores, SECTIONS: section_scores}

Figures = tuple[str, dict[str, float]]  # a method, and its measures for one kind of label in one file


class Ablation(NoteHeads):
    """All heads over beats get the encoder's states, or none does. The beats still come from it."""

    def __init__(self, heads: NoteHeads, with_states: bool) -> None:
        super().__init__(heads.network, heads.encoder.tokenizer)
        self.with_states = with_states

    def of_beats(self, notes: NoteList, beats: BeatTrack, encoded: bool) -> dict[str, Floats]:
        return super().of_beats(notes, beats, self.with_states)


def evaluate(
    sets: dict[str, list[Versions]], models: Sequence[str], split: str, device: str | None, seed: int
) -> Report:
    if not any(sets.values()):
        raise PiRhDyError(f"the {split} split has no labelled song")
    heads: dict[str, NoteHeads] = {}
    for model in models:
        own = load_note_heads(model, HEADS, device)
        heads[f"{Path(model).name}, chroma alone"] = Ablation(own, with_states=False)
        heads[f"{Path(model).name}, always with states"] = Ablation(own, with_states=True)
        heads[Path(model).name] = own
    paths = dict.fromkeys(path for songs in sets.values() for versions in songs for path in versions)
    judged = {path: list(_judged(path, heads)) for path in tqdm(paths, leave=False, disable=None)}
    methods, rows, notes = [*(name for name, *_ in baselines()), *heads], [], []
    for name, songs in sets.items():
        if not songs:
            continue
        rows += [{"songs": name} | row for row in _rows(songs, judged, methods, seed)]
        counts = {
            kind: sum(any(kind in labels_of(path) for path in song) for song in songs) for kind in SCORES
        }
        notes.append(
            f"{name}: " + ", ".join(f"{n} songs with {kind}" for kind, n in counts.items() if n) + "."
        )
    method = (
        f"Means over the {split} songs; the versions of one song count once. Chords by mir_eval and keys "
        f"with their mode, both by duration; inner boundaries within {BOUNDARY_WINDOW} s. "
        f"The baselines get the beats that {Path(models[0]).name} finds."
    )
    return Report(rows, "majmin", [method, *notes])


def _rows(
    songs: list[Versions], judged: dict[Path, list[Figures]], methods: list[str], seed: int
) -> list[dict[str, Any]]:
    scores: dict[tuple[str, str], dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for number, versions in enumerate(songs):
        for path in versions:
            for method, figures in judged[path]:
                for measure, value in figures.items():
                    scores[method, measure][number].append(value)
    rows: dict[str, dict[str, Any]] = {name: {} for name in methods}
    for (method, measure), by_song in scores.items():
        rows[method] |= mean_with_interval(measure, [np.mean(own) for own in by_song.values()], seed)
    return [{"method": method} | row for method, row in rows.items() if row]


def _judged(path: Path, heads: dict[str, NoteHeads]) -> Iterator[Figures]:
    file, labels = read_for_beats(path), labels_of(path)
    analyses = {name: analysis_of(file, own) for name, own in heads.items()}
    song = BeatRoll.of(file, next(iter(analyses.values())).beats)
    for name, kind, find in baselines():
        if kind in labels:
            yield name, SCORES[kind](labels[kind], find(song))
    for name, analysis in analyses.items():
        for kind, reference in labels.items():
            if estimate := getattr(analysis, kind):  # a model may have no head for sections
                yield name, SCORES[kind](reference, estimate)
