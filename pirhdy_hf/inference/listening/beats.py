"""`find_beats`: the beats and bars of a performance, and the same performance written on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from pirhdy_hf.checkpoint import DEFAULT_BEATS_CHECKPOINT
from pirhdy_hf.data.overwrite_guard import InputFiles
from pirhdy_hf.data.played_files import PlayedFile, read_for_beats
from pirhdy_hf.data.songs import SongLike, Songs, as_collection
from pirhdy_hf.models.loading import load_note_heads, load_once
from pirhdy_hf.models.pirhdy_v2.encoder import NoteHeads
from pirhdy_hf.outputs import MIDI_OUTPUTS, check_file, write_bytes
from pirhdy_tokenization.beats.decoding import BeatTrack
from pirhdy_tokenization.beats.grouping import counted_beats
from pirhdy_tokenization.beats.header import AUTO, ESTIMATE, FILE, GRIDS, MENDED, Header
from pirhdy_tokenization.beats.retiming import TICKS_PER_QUARTER, TempoMap
from pirhdy_tokenization.beats.timing import to_seconds
from pirhdy_tokenization.errors import check_choice
from pirhdy_tokenization.midi.writing.editing import EditableFile
from pirhdy_tokenization.sources.files import PathLike
from pirhdy_tokenization.sources.reports import OnFile, warn_of_repairs

from .batches import MIDI, Write, jobs_for, listen_to_each
from .beat_tracking import HEADS, listen
from .takes import Take, across_silences, split_at_silences


@dataclass(frozen=True)
class Beats:
    """The beats of one file, from its first note to its last, but for long silences between takes.

    Attributes:
        path: The file, or a name such as "<bytes>".
        beats: In seconds.
        downbeats: Those of them that start a bar.
        tempo: Beats a minute, the median.
        beats_per_bar: The commonest number.
        grid: "estimate" if they were found in the notes, "file" if they are the header's, or "mended" if the
            beats are the header's and the bars are not.

    Examples:
        >>> from pirhdy_hf import find_beats
        >>> found = find_beats("songs/blues.mid", grid="estimate")
        >>> round(found.tempo), found.beats_per_bar
        (104, 4)
    """

    path: str
    beats: list[float]
    downbeats: list[float]
    tempo: float
    beats_per_bar: int
    grid: str


def find_beats(
    midi: SongLike,
    output: PathLike | None = None,
    *,
    grid: str = AUTO,
    model: str = DEFAULT_BEATS_CHECKPOINT,
    device: str | None = None,
) -> Beats:
    """Find the beats and bars of music that was played freely, or transcribed from audio.

    Args:
        midi: A path, bytes, an open binary file, a `symusic.Score` or a data set's row.
        output: A .mid file that gets the same performance under a tempo map and time signatures that fit it.
            It sounds the same, and keeps every note, controller, name and lyric.
        grid: With "auto", a header that the notes follow is the answer. If its bars do not fit for a long
            stretch, only its beats are kept. The 120 in 4/4 that programs write by default is only a hint.
            "estimate" never trusts the header, and "file" always does.
        model: A pretrained note encoder: a shipped name, a folder or "org/repo".
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.

    Returns:
        The beats and downbeats, in seconds.

    Raises:
        MidiError: If the input cannot be read, has no notes, or lasts over two hours.
        PiRhDyError: If the output is the input, or no .mid file.
    """
    check_choice("grid", grid, GRIDS)
    check_file(output, InputFiles([midi]), MIDI_OUTPUTS)
    file = read_for_beats(midi)
    warn_of_repairs(file.name, file.warnings)
    write = None if output is None else partial(write_bytes, Path(output))
    return _find(file, load_once(load_note_heads, model, HEADS, device), grid, write)


def find_beats_in_files(
    inputs: Songs,
    output: PathLike | None = None,
    *,
    grid: str = AUTO,
    model: str = DEFAULT_BEATS_CHECKPOINT,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
) -> Iterator[Beats]:
    """Like `find_beats`, for every file of a collection.

    Args:
        inputs: Songs, indexes, folders, archives, Parquet files and Hub data sets.
        output: A folder outside the inputs, which gets each file under its own name; or for a single file,
            a .mid file.
        grid: "auto", "estimate" or "file".
        model: A pretrained note encoder: a shipped name, a folder or "org/repo".
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each file. By default, trouble is a warning.

    Yields:
        The beats of each file that can be read.

    Raises:
        PiRhDyError: If an output would replace an input or a file that we did not write, or several files
            would go to one output. Nothing has been written then.
    """
    check_choice("grid", grid, GRIDS)
    with jobs_for(as_collection(inputs), output, [MIDI]) as jobs:
        heads = load_once(load_note_heads, model, HEADS, device)
        yield from listen_to_each(
            jobs, lambda file, writers: _find(file, heads, grid, writers.get(MIDI)), num_proc, on_file
        )


def _find(file: PlayedFile, heads: NoteHeads, grid: str, write: Write | None) -> Beats:
    found, gapless = beats_of(file, heads, grid)
    if write is not None:
        write(file.data if found.grid == FILE else _written_on(gapless, file))
    return found


def beats_of(file: PlayedFile, heads: NoteHeads, grid: str = AUTO) -> tuple[Beats, BeatTrack]:
    """Of a file from `read_for_beats`; and the same beats, going on through silences and past the notes."""
    takes, grid = _takes_and_grid(file, heads, grid)
    periods = np.concatenate([np.diff(take.beats.time) for take in takes])
    bars = np.concatenate([np.diff(np.flatnonzero(take.beats.number == 0)) for take in takes])
    inside = BeatTrack.concatenate([take.among_notes() for take in takes])
    times = inside.time.clip(0).round(4)
    found = Beats(
        path=file.name,
        beats=times.tolist(),
        downbeats=times[inside.number == 0].tolist(),
        tempo=round(60 / float(np.median(periods)), 2),
        beats_per_bar=int(np.bincount(bars).argmax() if len(bars) else takes[0].beats.number.max() + 1),
        grid=grid,
    )
    return found, across_silences([take.beats for take in takes])


def _takes_and_grid(file: PlayedFile, heads: NoteHeads, grid: str) -> tuple[list[Take], str]:
    """Under a header whose beats are right, the file is one take, and the encoder does not run."""
    performance, notes, header = file.performance, file.notes, Header(file.performance)
    may_be_right = grid == AUTO and not header.is_default()
    if may_be_right and (rebarred := header.rebarred()) is not None:
        beats = counted_beats(rebarred)
        # A pickup has moved the notes.
        delay = to_seconds(np.array(rebarred.last_onset()), rebarred) - notes.onset.max()
        return [Take(notes, replace(beats, time=beats.time - delay))], MENDED
    if grid == FILE or (may_be_right and notes.beat.all()):
        return [Take(notes, counted_beats(performance))], FILE
    if grid == ESTIMATE:
        notes = replace(notes, beat=np.zeros_like(notes.beat))
    return [Take(own, listen(own, heads)) for own in split_at_silences(notes)], ESTIMATE


def _written_on(beats: BeatTrack, file: PlayedFile) -> bytes:
    edited, tempo_map = EditableFile.of(file.data, file.name), TempoMap.from_the_start(beats)
    ticks, microseconds = tempo_map.tempos()
    edited.retime(
        lambda own: tempo_map.ticks(to_seconds(np.maximum(own, 0), file.performance)),
        TICKS_PER_QUARTER,
        zip(ticks.tolist(), microseconds.tolist(), strict=True),
        tempo_map.signatures(),
    )
    return edited.to_bytes()
