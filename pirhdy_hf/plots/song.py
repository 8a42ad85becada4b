"""Pictures of one song."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from pirhdy_hf.checkpoint import DEFAULT_CHECKPOINT
from pirhdy_hf.data.columns.vector_tables import PHRASE
from pirhdy_hf.data.songs import SongLike, as_song
from pirhdy_tokenization import Song
from pirhdy_tokenization.arrays import Bools, Floats, Ints, starts_of_runs, unit
from pirhdy_tokenization.beats.header import ESTIMATE, FILE, MENDED
from pirhdy_tokenization.beats.metre import STEPS_PER_QUARTER, Bars
from pirhdy_tokenization.beats.timing import to_seconds, to_ticks
from pirhdy_tokenization.notes.note_list import DRUMS
from pirhdy_tokenization.parser import Parser, read_midi
from pirhdy_tokenization.phrases.rejoin import notes_and_melody
from pirhdy_tokenization.readers import read_note_list, read_song
from pirhdy_tokenization.sources.files import PathLike, Source
from pirhdy_tokenization.sources.reports import warn_of_repairs

from .figures import ACCOMPANIMENT_COLOUR, MELODY_COLOUR, check_picture, figure
from .lanes import Lanes, draw_lanes, lanes_of, size_with

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from pirhdy_hf.inference.listening.analysis import Analysis
    from pirhdy_hf.inference.listening.beats import Beats
    from pirhdy_hf.inference.listening.melody import MelodyNotes

ROLL_SIZE = (12, 4)  # inches
MAX_DRAWN_BEATS = 200
UNNAMED = "song"


def _title(source: Source) -> str:
    return Path(source.path).name


def plot_roll(
    midi: SongLike,
    output: PathLike | None = None,
    *,
    melody: str | int = "auto",
    grid: str = "auto",
    beats: "Beats | None" = None,
    melody_notes: "MelodyNotes | None" = None,
    analysis: "Analysis | bool" = True,
) -> "Figure":
    """Draw what the tokenizer sees in a song: melody, accompaniment and phrase borders.

    With `beats` or `melody_notes`, draw those instead, on the notes as they were played. Above the notes
    stand the estimated sections, keys and chords.

    Args:
        midi: A path, bytes, an open binary file, a `symusic.Score` or a data set's row.
        output: A .png, .svg or .pdf file to save the figure in.
        melody: "auto", "highest", or the index or name of the melody track.
        grid: "auto", "file" or "estimate": where the bars come from.
        beats: What `find_beats` returned for this file.
        melody_notes: What `find_melody` returned for it.
        analysis: What `analyze` returned for it. True calls that, and False draws the notes alone.

    Returns:
        The figure.

    Raises:
        MidiError: If the song cannot be read.
        PiRhDyError: If the output has another suffix.
    """
    check_picture(output, [midi])
    source = as_song(midi, UNNAMED)
    if beats is not None or melody_notes is not None:
        return _plot_played(source, output, beats, melody_notes, lanes_of(source, analysis, grid))
    parser = Parser(melody, grid=grid)
    song, lanes = read_song(source, parser), lanes_of(source, analysis, grid)
    notes, is_melody = notes_and_melody(song.phrases)
    bars, rows = Bars.of(song.time_signatures), song.phrases.rows
    pitch = notes.pitch - song.transpose - song.octave_shift

    def in_bars(steps: Ints) -> Floats:
        bar = bars.at(steps)
        return np.divide(bars.position(steps), bars.start(bar + 1) - bars.start(bar)) + bar + 1

    with figure(output, size_with(lanes, ROLL_SIZE)) as drawing:
        axes, borders = drawing.subplots(), np.unique(rows.bar)
        _draw_notes(axes, in_bars(notes.start), in_bars(notes.end), pitch, is_melody)
        _draw_lines(axes, borders, "phrase border", ":")
        axes.set_xticks(borders[:: len(borders) // 20 + 1])
        unit_name = {FILE: "bar", MENDED: "bar, by the mended header", ESTIMATE: "bar, as estimated"}[
            song.grid
        ]
        _label(axes, unit_name, f"{_title(source)}: {song.key}, melody in track {song.melody_track}")
        draw_lanes(axes, lanes, lambda seconds: in_bars(_steps_at(seconds, source, parser)))
    return drawing


def _steps_at(seconds: Floats, source: Source, parser: Parser) -> Ints:
    """On the tokenizer's grid, whose first bar may start before the file does, or after."""
    played = read_midi(source.midi(), source.path, with_pedals=False)
    moved = played if isinstance(source.data, Song) else parser.on_grid(played)
    before, after = (to_seconds(one.notes.start.max(), one) for one in (played, moved))
    ticks = to_ticks(seconds + after - before, moved).clip(0)
    return np.rint(ticks / moved.ticks_per_quarter * STEPS_PER_QUARTER).astype(np.int64)


def _plot_played(
    source: Source, output: PathLike | None, beats: "Beats | None", melody: "MelodyNotes | None", lanes: Lanes
) -> "Figure":
    notes = read_note_list(source.music(), source.path)[0] if melody is None else melody.notes
    is_melody = np.zeros(len(notes), dtype=bool) if melody is None else melody.is_melody
    shown = (notes.program != DRUMS) | (notes.program == DRUMS).all()
    notes, title = notes[shown], _title(source)
    with figure(output, size_with(lanes, ROLL_SIZE)) as drawing:
        axes = drawing.subplots()
        _draw_notes(axes, notes.onset, notes.onset + notes.duration, notes.pitch, is_melody[shown])
        if beats is not None:
            if len(beats.beats) <= MAX_DRAWN_BEATS:
                _draw_lines(axes, np.array(beats.beats), "beat", ":")
            _draw_lines(axes, np.array(beats.downbeats), "bar line", "-")
            title += f": {beats.tempo:.0f} beats a minute, {beats.beats_per_bar} to a bar"
        _label(axes, "seconds", title)
        draw_lanes(axes, lanes, lambda seconds: seconds)
    return drawing


def _draw_notes(axes: "Axes", start: Floats, end: Floats, pitch: Ints, is_melody: Bools) -> None:
    thickness, end = min(200 / (np.ptp(pitch) + 4), 6), np.maximum(end - 0.03, (start + end) / 2)
    rest = "accompaniment" if is_melody.any() else "note"
    for own, colour, label in (
        (~is_melody, ACCOMPANIMENT_COLOUR, rest),
        (is_melody, MELODY_COLOUR, "melody"),
    ):
        if own.any():
            axes.hlines(pitch[own], start[own], end[own], colour, linewidth=thickness, label=label)
    octaves = np.arange(-(-pitch.min() // 12), pitch.max() // 12 + 1)
    axes.set_yticks(12 * octaves, [f"C{octave - 1}" for octave in octaves])


def _draw_lines(axes: "Axes", places: np.ndarray, label: str, style: Literal[":", "-"]) -> None:
    axes.vlines(
        places, 0, 1, "0.6", style, transform=axes.get_xaxis_transform(), linewidth=0.8, label=label, zorder=0
    )


def _label(axes: "Axes", unit_name: str, title: str) -> None:
    axes.set(xlabel=unit_name, xmargin=0.01)
    axes.set_title(title, loc="left")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)


def plot_similarity(
    midi: SongLike,
    output: PathLike | None = None,
    *,
    melody: str | int | None = None,
    model: str = DEFAULT_CHECKPOINT,
    device: str | None = None,
) -> "Figure":
    """Draw how alike a song's phrases are to each other, which shows its form.

    Each four bars are the mean of their voices' vectors, in which the melody counts as much as all others.
    "pirhdy-v3" reads all voices together instead.

    Args:
        midi: A path, bytes, an open binary file, a `symusic.Score` or a data set's row.
        output: A .png, .svg or .pdf file to save the figure in.
        melody: "auto", "highest", or the index or name of the melody track.
        model: A shipped name, a folder or "org/repo".
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.

    Returns:
        The figure.

    Raises:
        MidiError: If the song cannot be read.
        PiRhDyError: If the output has another suffix.
    """
    from pirhdy_hf.models.loading import load_encoder  # `plot_roll` can do without torch

    check_picture(output, [midi])
    source = as_song(midi, UNNAMED)
    encoder = load_encoder(model, device, melody)
    song = encoder.reader(PHRASE)(source)
    warn_of_repairs(source.path, song.warnings)
    vectors, rows = encoder.embed([song], PHRASE)[0], encoder.describe_rows(song, PHRASE)
    if "bar" in rows:
        places, names = _by_place(vectors, rows["bar"], rows["is_melody"])
        meaning = "first bar of the phrase"
    else:
        places, names, meaning = unit(vectors), np.arange(len(vectors)) + 1, "number of the phrase"
    with figure(output, (5.6, 4.8)) as drawing:
        axes = drawing.subplots()
        drawing.colorbar(axes.imshow(places @ places.T, cmap="magma"), label="cosine")
        ticks = np.arange(0, len(places), len(places) // 12 + 1)
        axes.set(xticks=ticks, yticks=ticks, xticklabels=names[ticks], yticklabels=names[ticks])
        axes.set(xlabel=meaning, title=_title(source))
    return drawing


def _by_place(phrase_vectors: Floats, bars: Ints, is_melody: Bools) -> tuple[Floats, Ints]:
    """From the phrases of single voices, a unit vector for each four bars, and the first of those bars."""
    first = np.flatnonzero(starts_of_runs(bars))
    others = np.repeat(np.add.reduceat(~is_melody, first, dtype=int), np.diff(first, append=len(bars)))
    weights = np.where(is_melody, 1, 1 / np.maximum(others, 1))
    return unit(np.add.reduceat(phrase_vectors * weights[:, None], first)), bars[first]
