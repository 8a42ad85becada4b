"""A piece as the page shows and plays it: its facts, and its notes, bars and analysis in seconds."""

from collections import Counter
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from pirhdy_hf import Analysis, FileFacts
from pirhdy_hf.checkpoint import DEFAULT_ANALYSIS_CHECKPOINT
from pirhdy_hf.data.facts import read_with_facts
from pirhdy_hf.data.instruments import INSTRUMENTS
from pirhdy_hf.data.played_files import PlayedFile, read_for_beats
from pirhdy_hf.inference.inspection import file_facts
from pirhdy_hf.inference.listening.analysis import HEADS, analysis_of
from pirhdy_hf.inference.listening.charts import chord_symbol
from pirhdy_hf.models.loading import load_note_heads, load_once
from pirhdy_hf.writing.tune import UserTune
from pirhdy_tokenization import LimitError, MidiError, NoteList, Span
from pirhdy_tokenization.arrays import Bools, Floats
from pirhdy_tokenization.beats.header import AUTO, FILE
from pirhdy_tokenization.beats.timing import beat_places, to_ticks
from pirhdy_tokenization.chords import NO_CHORD
from pirhdy_tokenization.notes.note_list import DRUMS
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.sources.files import Source
from pirhdy_tokenization.sources.workers import map_sources

MAX_BARS = 10_000
NEAR_SECONDS = 0.12  # how far the grid may have moved a note
DRUM_SECONDS = 0.3  # for which a hit sounds


def sheet_of(piece: Source, device: str | None) -> dict[str, Any]:
    """Whatever a file provokes is a `MidiError`."""
    ((_, sheet),) = map_sources(partial(_sheet, device=device), [piece], 0)
    if isinstance(sheet, MidiError):
        raise sheet
    return sheet


def _sheet(piece: Source, device: str | None) -> dict[str, Any]:
    try:
        file, remarks = read_for_beats(piece), []
        grid = AUTO if (file.notes.program[file.notes.heard] != DRUMS).any() else FILE
        found = analysis_of(
            file, load_once(load_note_heads, DEFAULT_ANALYSIS_CHECKPOINT, HEADS, device), grid
        )
    except LimitError as error:
        file, found, remarks = PlayedFile.of(piece), None, [f"Not analysed: {error.cause}"]
    facts = file_facts(piece, read_with_facts(piece, performance=file.performance))
    notes = file.notes[file.notes.heard]
    notes = notes[notes.onset.argsort(kind="stable")]
    if facts.melody_track is None:
        is_melody, bars = np.zeros(len(notes), dtype=bool), found.beats.downbeats if found else []
    else:
        tune = UserTune.read(piece, Parser(), performance=file.performance)
        is_melody, bars = _is_melody(notes, tune), _bar_lines(tune, notes.onset[-1]).round(3).tolist()
    columns = {
        "onset": notes.onset.round(3),
        "duration": notes.duration.round(3),
        "sounding": _sounding_seconds(notes).round(3),
        "is_melody": is_melody,
        **{name: getattr(notes, name) for name in ("pitch", "velocity", "program", "track")},
    }
    return {
        "facts": _facts(facts, found),
        "remarks": [*(f"Repaired: {one}" for one in facts.warnings), *remarks],
        "instruments": {INSTRUMENTS.index(name): name for name in facts.instruments},
        "notes": {name: column.tolist() for name, column in columns.items()},
        "seconds": float((columns["onset"] + columns["sounding"]).max()),
        "tempo": facts.tempo,
        "bars": bars,
        "sections": list(map(asdict, found.sections)) if found else [],
        "keys": list(map(asdict, found.keys)) if found else [],
        "chords": chord_lane(found.chords) if found else [],
    }


def chord_lane(chords: list[Span]) -> list[dict[str, Any]]:
    return [asdict(replace(one, label=chord_symbol(one.label))) for one in chords if one.label != NO_CHORD]


def _facts(facts: FileFacts, found: Analysis | None) -> list[tuple[str, str, bool]]:
    """Each with its name, and whether it is an estimate. The key is the roll's longest."""
    keys: Counter[str] = Counter()
    for span in found.keys if found else []:
        keys[span.label] += round(span.end - span.start)
    rows = [
        ("Key", max(keys, key=keys.__getitem__, default=facts.key), True),
        ("Metre", facts.metre, "metre" in facts.estimated),
        ("Tempo", f"{facts.tempo:.0f} bpm", "tempo" in facts.estimated),
        ("Bars", str(facts.bars), facts.grid != FILE),
    ]
    if found:
        tags = found.tag_groups
        rows += [
            ("Genre", ", ".join(tags["tags"][:2]), True),
            ("Decade", f"{tags['decades'][0]}s", True),
            ("Mood", tags["moods"][0], True),
        ]
    return [(name, text, is_estimate) for name, text, is_estimate in rows if text]


def _bar_lines(tune: UserTune, last_onset: float) -> Floats:
    """The second at which each bar starts, and the last ends. `find` and the writers count these bars."""
    lines = tune.seconds(tune.bars.start(np.arange(MAX_BARS)))
    return lines[: lines.searchsorted(last_onset + NEAR_SECONDS) + 1]


def header_bars(piece: Source, first: int | None, last: int | None) -> tuple[int, int]:
    """From bars of the roll, which may be estimated, to those of the file's header, as a query names them."""
    tune = UserTune.read(piece, Parser())
    bars = np.clip([first or 1, last or MAX_BARS], 1, MAX_BARS)
    if tune.song.grid != FILE:
        start, end = tune.seconds(tune.bars.start(np.array([bars[0] - 1, bars[1]])))
        inside = np.array([start + NEAR_SECONDS, end - NEAR_SECONDS]).clip(0)
        bars = beat_places(to_ticks(inside, tune.performance), tune.performance).bar
    return int(bars[0]), int(bars.max())


def _is_melody(notes: NoteList, tune: UserTune) -> Bools:
    """The notes of the melody's tracks that start where a melody note of their pitch does."""
    spacing = notes.onset.max() + 1  # so that each pitch has a stretch of the number line to itself
    wanted = np.sort(tune.melody.pitch * spacing + tune.seconds(tune.melody.start))
    own = notes.pitch * spacing + notes.onset
    is_near = wanted.searchsorted(own - NEAR_SECONDS) < wanted.searchsorted(own + NEAR_SECONDS)
    return is_near & np.isin(notes.track, tune.melody.track) & (notes.program != DRUMS)


def _sounding_seconds(notes: NoteList) -> Floats:
    """For notes in order of onset. The pedal holds a note until its key is struck again."""
    order = np.lexsort([notes.pitch, notes.track])
    is_same_key = (np.diff(notes.pitch[order]) == 0) & (np.diff(notes.track[order]) == 0)
    until_again = np.full(len(notes), np.inf)
    until_again[order[:-1][is_same_key]] = np.diff(notes.onset[order])[is_same_key]
    held = np.maximum(np.minimum(notes.sustain, until_again), notes.duration)
    return np.where(notes.program == DRUMS, DRUM_SECONDS, held)
