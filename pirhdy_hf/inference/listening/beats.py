"""`find_beats`: the beats and bars of a performance, and the same performance written on them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pirhdy_hf.data.inputs import check_not_an_input, iter_inputs
from pirhdy_hf.data.played_files import PlayedFile, read_for_beats, read_source_for_beats
from pirhdy_hf.hub.files import check_midi_output, write_bytes
from pirhdy_hf.hub.loading import SECOND_ENCODER
from pirhdy_hf.inference.loading import load_once
from pirhdy_hf.models.tokenization import warn_of_repairs
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.beats.decoding import BeatTrack
from pirhdy_tokenization.beats.header import AUTO, ESTIMATE, FILE, GRIDS, Header
from pirhdy_tokenization.beats.retiming import TICKS_PER_QUARTER, TempoMap
from pirhdy_tokenization.errors import check_choice
from pirhdy_tokenization.midi.writing.editing import EditableFile
from pirhdy_tokenization.parser import MidiInput, name_of
from pirhdy_tokenization.sources.files import MIDI_SUFFIXES, PathLike, as_paths
from pirhdy_tokenization.sources.reports import OnFile, Reporter
from pirhdy_tokenization.sources.workers import map_sources
from pirhdy_tokenization.steps.timing import header_beats, to_seconds

from .beat_tracking import track
from .listener import Listener


@dataclass(frozen=True)
class Beats:
    """The beats of one file, from its first note to its last.

    Attributes:
        path: The file, or a name such as "<bytes>".
        beats: In seconds.
        downbeats: Those of them that start a bar.
        tempo: Beats a minute, the median.
        beats_per_bar: The commonest number.
        grid: "estimate" if they were found in the notes, or "file" if they are the header's.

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
    midi: MidiInput,
    output: PathLike | None = None,
    *,
    grid: str = AUTO,
    model: str = SECOND_ENCODER,
    device: str | None = None,
) -> Beats:
    """Find the beats and bars of music that was played freely, or transcribed from audio.

    Args:
        midi: A path, bytes or a `symusic.Score`.
        output: A .mid file that gets the same performance under a tempo map and time signatures that fit it.
            It sounds the same, and keeps every note, controller, name and lyric.
        grid: With "auto", a header that the notes follow is the answer, unless it is the 120 in 4/4 that
            programs write by default. "estimate" never trusts the header, and "file" always does.
        model: A pretrained second encoder: a shipped name, a folder or "org/repo".
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.

    Returns:
        The beats and downbeats, in seconds.

    Raises:
        MidiError: If the input cannot be read, has no notes, or lasts over two hours.
        PiRhDyError: If the output is the input, or no .mid file.
    """
    check_choice("grid", grid, GRIDS)
    if output is not None:
        check_midi_output(Path(output), midi)
        check_not_an_input(output, [midi])
    file = read_for_beats(midi, name_of(midi))
    warn_of_repairs(file.name, file.warnings)
    return _find(file, load_once(Listener, model, device), grid, None if output is None else Path(output))


def find_beats_in_files(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike | None = None,
    *,
    grid: str = AUTO,
    model: str = SECOND_ENCODER,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
) -> Iterator[Beats]:
    """Like `find_beats`, for every file of a collection.

    Args:
        inputs: Indexes, files, folders, archives, Parquet files and Hub data sets.
        output: A folder outside the inputs, which gets each file under its own name; or for a single file,
            a .mid file.
        grid: "auto", "estimate" or "file".
        model: A pretrained second encoder: a shipped name, a folder or "org/repo".
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each file. By default, trouble is a warning.

    Yields:
        The beats of each file that can be read.

    Raises:
        PiRhDyError: If an output would replace an input, or several files would go to one output.
    """
    check_choice("grid", grid, GRIDS)
    paths = as_paths(inputs)
    target = None if output is None else Path(output)
    is_one_file = target is not None and target.suffix.lower() in MIDI_SUFFIXES
    if (
        target is not None
        and not is_one_file
        and any(target.resolve().is_relative_to(path.resolve()) for path in paths)
    ):
        raise PiRhDyError(f"{output}: lies in an input; choose a folder outside it")
    listener = load_once(Listener, model, device)
    written: set[Path] = set()
    for source, file in Reporter(on_file).readable(
        map_sources(read_source_for_beats, iter_inputs(paths), 1 if num_proc is None else num_proc)
    ):
        path = target if target is None or is_one_file else _path_in(target, source.name, written)
        if path is not None:
            if path in written:
                raise PiRhDyError(f"{output}: is one file, but the inputs hold several; name a folder")
            check_not_an_input(path, paths)
            written.add(path)
        yield _find(file, listener, grid, path)


def _path_in(folder: Path, name: str, taken: set[Path]) -> Path:
    """Never outside the folder, whatever an archive calls its members."""
    path = folder.joinpath(*(part for part in Path(name).parts if part not in ("..", Path(name).anchor)))
    path = path if path.suffix.lower() in (".mid", ".midi") else path.with_name(f"{path.name}.mid")
    while path in taken:
        path = path.with_stem(f"{path.stem}+")
    return path


def _find(file: PlayedFile, listener: Listener, grid: str, output: Path | None) -> Beats:
    performance, notes = file.performance, file.notes
    is_trusted = grid == FILE or (grid == AUTO and notes.beat.all() and not Header(performance).is_default())
    if is_trusted:
        beats = BeatTrack(*header_beats(performance))
    else:
        beats = track(notes, listener.log_chances(notes, with_beats=False))
    if output is not None:
        write_bytes(output, file.data if is_trusted else _written_on(beats, file))
    period = float(np.median(np.diff(beats.time)))
    bars = np.diff(np.flatnonzero(beats.number == 0))
    inside = beats[
        (beats.time > notes.onset.min() - period / 2) & (beats.time < notes.onset.max() + period / 2)
    ]
    times = inside.time.clip(0).round(4)
    return Beats(
        path=file.name,
        beats=times.tolist(),
        downbeats=times[inside.number == 0].tolist(),
        tempo=round(60 / period, 2),
        beats_per_bar=int(np.bincount(bars).argmax() if len(bars) else beats.number.max() + 1),
        grid=FILE if is_trusted else ESTIMATE,
    )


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
