"""`analyze`: the chords, keys, sections and tags of a song."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from pirhdy_hf.checkpoint import DEFAULT_ANALYSIS_CHECKPOINT
from pirhdy_hf.data.played_files import PlayedFile, read_for_beats
from pirhdy_hf.data.songs import SongLike, Songs, as_collection, as_song
from pirhdy_hf.models.loading import load_note_heads, load_once
from pirhdy_hf.models.pirhdy_v2.beat_features import LONGEST_NOTE, has_pitch, placed, steps_of
from pirhdy_hf.models.pirhdy_v2.encoder import NoteHeads
from pirhdy_hf.models.pirhdy_v2.repetition import beats_in_a_bar, descriptors
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.beats.decoding import BeatTrack
from pirhdy_tokenization.beats.header import AUTO, FILE, GRIDS
from pirhdy_tokenization.beats.timing import beat_places, to_ticks
from pirhdy_tokenization.chords import NO_CHORD
from pirhdy_tokenization.errors import check_choice, check_limit
from pirhdy_tokenization.midi.writing.editing import with_markers
from pirhdy_tokenization.notes.annotations import (
    CHORDS,
    KEYS,
    LAB_SUFFIXES,
    SECTIONS,
    TIMED_LABELS,
    Span,
    lab_suffix,
    lab_text,
)
from pirhdy_tokenization.readers import ONLY_EVENTS
from pirhdy_tokenization.sources.files import PathLike, Source
from pirhdy_tokenization.sources.reports import OnFile, warn_of_repairs

from .batches import MIDI, Job, Writers, jobs_for, listen_to_each
from .beat_tracking import HEADS as BEAT_HEADS
from .beats import Beats, beats_of
from .charts import bar_lines, chord_symbol, summary_lines
from .coverage import covering_beats, through_rests, with_notes
from .harmony import as_spans, choose_chords, choose_keys, chord_spans, key_spans
from .sections import section_labels, section_starts

HEADS = (CHORDS, KEYS, *BEAT_HEADS)
MAX_BEATS = 30_000  # two hours at 250 beats a minute
MAX_SOUNDING = 500_000  # notes, each counted once for every beat that it lasts
SHORTEST_SPAN = 0.01  # seconds
PRINTED_SUFFIXES = (".json", ".jsonl", ".txt", ".csv")  # of outputs that can hardly be meant as folders


@dataclass(frozen=True)
class Analysis:
    """What a model hears in one song. All of it is an estimate.

    Each list of spans runs from 0 seconds to the song's end, without gaps.

    Attributes:
        path: The file, or a name such as "<bytes>".
        chords: Spans with labels that mir_eval reads, such as "A:min7/b3", or "N" for no chord. None at all
            for a song without pitched notes.
        keys: Spans with labels such as "F# minor". None at all for a song without pitched notes.
        sections: Spans with labels such as "A". Equal labels are repeats.
        tags: Every tag with its probability, likeliest first: genres, decades and moods. None at all for
            a row of `note_events` whose file is gone.
        tag_groups: The names of each head's tags, likeliest first. The heads of "pirhdy-v3" are "tags" for
            the genres, "decades" and "moods".
        beats: The beats and bars that the spans lie on.
        first_bar: The number of the bar that the first downbeat starts. It is 1, unless the beats are the
            file's own and the music starts later.

    Examples:
        >>> from pirhdy_hf import analyze
        >>> found = analyze("songs/waltz.mid")
        >>> found.keys[0].label, found.chords[0].label
        ('C major', 'C:maj')
    """

    path: str
    chords: list[Span]
    keys: list[Span]
    sections: list[Span]
    tags: dict[str, float]
    tag_groups: dict[str, list[str]]
    beats: Beats
    first_bar: int

    def chart(self) -> str:
        """Write it down as `pirhdy analyze` prints it.

        Returns:
            The keys and the likeliest tags, and then the chord symbols by bars, under their sections.
        """
        tags = {head: {tag: self.tags[tag] for tag in own} for head, own in self.tag_groups.items() if own}
        lines = [
            *summary_lines(self.keys, self.beats, tags),
            *bar_lines(self.chords, self.keys, self.sections, self.beats, self.first_bar),
        ]
        return "\n".join([f"{self.path} (estimates)", *(f"  {line}".rstrip() for line in lines)])


def analyze(
    midi: SongLike,
    output: PathLike | None = None,
    *,
    markers: bool = False,
    grid: str = AUTO,
    model: str = DEFAULT_ANALYSIS_CHECKPOINT,
    device: str | None = None,
) -> Analysis:
    """Find a song's chords, keys, sections and tags.

    Args:
        midi: A path, bytes, an open binary file, a `symusic.Score` or a data set's row.
        output: A .mid file gets the song with a marker for each chord, key and section. A folder gets
            `NAME.chords.lab`, `NAME.keys.lab` and `NAME.sections.lab`. A .lab file gets the chords, or the
            keys or sections if it is named so.
        markers: Give a folder the song with markers, instead of the .lab files.
        grid: Where the beats come from, as in `find_beats`: "auto", "estimate" or "file".
        model: A note encoder with heads for chords and keys: a shipped name, a folder or "org/repo". If it
            has no head for sections or tags, there are none.
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.

    Returns:
        The spans, in seconds, and the tags.

    Raises:
        MidiError: If the input cannot be read, has no notes, or is over a limit such as two hours.
        PiRhDyError: If the model lacks a head, or an output would replace the input or another file that
            you did not name.
    """
    check_choice("grid", grid, GRIDS)
    source = as_song(midi)
    with _jobs([replace(source, name=Path(source.name).name.strip("<>"))], output, markers) as jobs:
        file = read_for_beats(source)
        warn_of_repairs(file.name, file.warnings)
        ((_, writers),) = jobs
        return _analyze(file, writers, load_once(load_note_heads, model, HEADS, device), grid)


def analyze_files(
    inputs: Songs,
    output: PathLike | None = None,
    *,
    markers: bool = False,
    grid: str = AUTO,
    model: str = DEFAULT_ANALYSIS_CHECKPOINT,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
) -> Iterator[Analysis]:
    """Like `analyze`, for every file of a collection.

    Args:
        inputs: Songs, indexes, folders, archives, Parquet files and Hub data sets.
        output: A folder outside the inputs, which gets each song's .lab files where `build_dataset` finds
            them as `timed_labels`; or for a single song, a .mid or .lab file.
        markers: Give the folder each song with markers, instead of the .lab files.
        grid: "auto", "estimate" or "file".
        model: A note encoder with heads for chords and keys: a shipped name, a folder or "org/repo".
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each file. By default, trouble is a warning.

    Yields:
        The analysis of each file that can be read.

    Raises:
        PiRhDyError: If an output would replace an input or a file that we did not write, or several files
            would go to one output. Nothing has been written then.
    """
    check_choice("grid", grid, GRIDS)
    with _jobs(as_collection(inputs), output, markers) as jobs:
        heads = load_once(load_note_heads, model, HEADS, device)
        yield from listen_to_each(jobs, partial(_analyze, heads=heads, grid=grid), num_proc, on_file)


def _jobs(
    songs: list[Path | Source], output: PathLike | None, markers: bool
) -> AbstractContextManager[Iterable[Job]]:
    path = Path(output or "")
    if markers and output is None:
        raise PiRhDyError("markers need an output: a .mid file or a folder")
    if path.suffix.lower() in PRINTED_SUFFIXES and not path.is_dir():
        raise PiRhDyError(f"{path}: the output is a .mid file, a .lab file or a folder; the rest is printed")
    if path.suffix.lower() == ".lab" and not path.is_dir():
        return jobs_for(songs, output, [lab_suffix(f".{path.name}") or f".{CHORDS}.lab"], is_file=True)
    return jobs_for(songs, output, [MIDI] if markers else [f".{kind}.lab" for kind in TIMED_LABELS])


def _analyze(file: PlayedFile, writers: Writers, heads: NoteHeads, grid: str) -> Analysis:
    found = analysis_of(file, heads, grid)
    for suffix, write in writers.items():
        if suffix == MIDI:
            write(_marked(found, file))
        else:
            write(lab_text(getattr(found, LAB_SUFFIXES[suffix])).encode())
    return found


def _marked(found: Analysis, file: PlayedFile) -> bytes:
    texts = [
        *((span.start, f"Section {span.label}") for span in found.sections),
        *((span.start, f"Key {span.label}") for span in found.keys),
        *((span.start, chord_symbol(span.label)) for span in found.chords),
    ]
    ticks = to_ticks(np.array([start for start, _ in texts]), file.performance).tolist()
    return with_markers(file.data, file.name, zip(ticks, (text for _, text in texts), strict=True))


def analysis_of(file: PlayedFile, heads: NoteHeads, grid: str = AUTO) -> Analysis:
    """Of a file from `read_for_beats`. `heads` has at least the `HEADS`."""
    check_limit(file.name, len(file.notes), MAX_SOUNDING, "notes")
    notes, (beats, gapless) = file.notes, beats_of(file, heads, grid)
    steps = steps_of(covering_beats(gapless, notes), notes.onset)
    _check_size(file, steps)
    predicted = heads.of_beats(notes, steps, encoded=True)
    times, chords, keys, sections = steps.time.clip(0), [], [], []
    if has_pitch(notes).any():
        by_chroma = heads.of_beats(notes, steps, encoded=False)
        chosen = choose_chords(predicted[CHORDS]), choose_keys(predicted[KEYS], by_chroma[KEYS])
        chord_of_step, key_of_step = through_rests(*chosen, notes, steps)
        chords = chord_spans(chord_of_step, key_of_step, times)
        if chords[0].label != NO_CHORD:
            chords.insert(0, Span(0.0, chords[0].start, NO_CHORD))
        keys = key_spans(key_of_step, times)
    if SECTIONS in predicted:
        starts = with_notes(section_starts(predicted[SECTIONS], beats_in_a_bar(steps.number)), notes, steps)
        harmony_and_tune = descriptors(*placed(notes, steps), len(steps) - 1)[:2]
        sections = as_spans(starts, section_labels(starts, harmony_and_tune), times)
    end = round(float(max(times[-1], (notes.onset + notes.duration).max())), 4)
    if file.has_only_events:
        warnings.warn(f"{file.name}: gets no tags, since {ONLY_EVENTS}", stacklevel=1)
    tags = {} if file.has_only_events else heads.tags(notes)
    return Analysis(
        path=file.name,
        chords=_from_zero_to(end, chords),
        keys=_from_zero_to(end, keys),
        sections=_from_zero_to(end, sections),
        tags=tags,
        tag_groups={head.name: [tag for tag in tags if tag in head.labels] for head in heads.tag_heads},
        beats=beats,
        first_bar=_first_bar(file, beats),
    )


def _check_size(file: PlayedFile, steps: BeatTrack) -> None:
    check_limit(file.name, len(steps), MAX_BEATS, "beats")
    notes, _ = placed(file.notes, steps)
    lengths = np.rint(notes.duration / notes.beat_seconds).clip(1, LONGEST_NOTE)
    check_limit(file.name, int(lengths.sum()), MAX_SOUNDING, "notes, counting each for every beat it lasts")


def _from_zero_to(end: float, spans: list[Span]) -> list[Span]:
    """A span of no length, such as one before the file's start, gives way to its neighbours."""
    kept = [span for span in spans if span.end - span.start >= SHORTEST_SPAN] or spans[-1:]
    borders = [0.0, *(span.start for span in kept[1:]), end]
    return [Span(borders[place], borders[place + 1], span.label) for place, span in enumerate(kept)]


def _first_bar(file: PlayedFile, beats: Beats) -> int:
    if beats.grid != FILE or not beats.downbeats:
        return 1
    inside = np.array([beats.downbeats[0] + SHORTEST_SPAN])
    return int(beat_places(to_ticks(inside, file.performance), file.performance).bar[0])
