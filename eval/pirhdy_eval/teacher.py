"""Chords and keys for songs that have none, from a network that goes by chroma alone."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from pirhdy_hf.data.inputs import iter_inputs
from pirhdy_hf.data.overwrite_guard import InputFiles
from pirhdy_hf.data.played_files import read_for_beats
from pirhdy_hf.inference.listening.harmony import TRIADS, choose_chords, choose_keys, chord_spans, key_spans
from pirhdy_hf.models.loading import load_note_heads
from pirhdy_hf.models.pirhdy_v2.beat_features import has_pitch, steps_of
from pirhdy_hf.outputs import OutputFolder
from pirhdy_tokenization import MidiError
from pirhdy_tokenization.chords import UNNAMED_CHORD
from pirhdy_tokenization.notes.annotations import CHORDS, KEYS, Span, lab_text
from pirhdy_tokenization.notes.targets import stated_beats
from pirhdy_tokenization.sources.workers import map_sources

LEAST_CONFIDENCE = 0.45  # the mean probability of its triad below which a chord is left unnamed


def write_teacher_labels(inputs: Sequence[Path], output: Path, model: str, num_proc: int = 0) -> int:
    """For `build-dataset --timed-labels`. Only songs that follow their beats get any; it counts them."""
    heads, labelled = load_note_heads(model, (CHORDS, KEYS)), 0
    with OutputFolder(output, InputFiles(inputs)) as folder, folder.staging() as staging:
        for source, file in map_sources(read_for_beats, iter_inputs(inputs), num_proc):
            if isinstance(file, MidiError) or not file.notes.beat.all() or not has_pitch(file.notes).any():
                continue
            steps = steps_of(stated_beats(file.notes), file.notes.onset)
            predicted, times = heads.of_beats(file.notes, steps, encoded=False), steps.time.clip(0).round(4)
            chords, keys = choose_chords(predicted[CHORDS]), choose_keys(predicted[KEYS], predicted[KEYS])
            confidence = (np.exp(predicted[CHORDS]) * (TRIADS[chords, None] == TRIADS)).sum(axis=1)
            named = [
                span
                if confidence[slice(*times.searchsorted([span.start, span.end]))].mean() >= LEAST_CONFIDENCE
                else Span(span.start, span.end, UNNAMED_CHORD)
                for span in chord_spans(chords, keys, times)
                if span.end > span.start
            ]
            for kind, spans in ((CHORDS, named), (KEYS, key_spans(keys, times))):
                path = staging / PurePosixPath(source.name).with_suffix(f".{kind}.lab")
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(lab_text(spans), encoding="utf-8")
            labelled += 1
    return labelled
