"""Pictures of one song."""

import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pirhdy_hf.data.inputs import check_not_an_input
from pirhdy_hf.hub.loading import DEFAULT_CHECKPOINT
from pirhdy_tokenization import PiRhDyError, Song
from pirhdy_tokenization.arrays import Floats, Ints, starts_of_runs, unit
from pirhdy_tokenization.parser import MidiInput, Parser
from pirhdy_tokenization.sources.files import PathLike, display_name
from pirhdy_tokenization.steps.metre import Bars
from pirhdy_tokenization.steps.rejoin import to_notes

from .figures import ACCOMPANIMENT_COLOUR, MELODY_COLOUR, check_picture, figure


def _title(midi: "MidiInput | Song") -> str:
    return display_name(Path(midi).name) if isinstance(midi, str | os.PathLike) else "song"


def plot_roll(
    midi: "MidiInput | Song", output: PathLike | None = None, *, melody: str | int = "auto"
) -> Figure:
    """Draw what the tokenizer sees in a song: melody, accompaniment and phrase borders.

    Args:
        midi: A path, bytes, a `symusic.Score` or a `Song`.
        output: A .png, .svg or .pdf file to save the figure in.
        melody: "auto", "highest", or the index or name of the melody track.

    Returns:
        The figure.

    Raises:
        MidiError: If the song cannot be read.
        PiRhDyError: If the output has another suffix.
    """
    song = midi if isinstance(midi, Song) else Parser(melody).parse(midi)
    notes, bars, rows = to_notes(song.phrases), Bars.of(song.time_signatures), song.phrases.rows
    pitch = notes.pitch - song.transpose - song.octave_shift

    def in_bars(steps: Ints) -> Floats:
        bar = bars.at(steps)
        return np.divide(bars.position(steps), bars.start(bar + 1) - bars.start(bar)) + bar + 1

    check_not_an_input(output, [midi])
    with figure(output, (12, 4)) as drawing:
        axes = drawing.subplots()
        start, end = in_bars(notes.start), in_bars(notes.end)
        thickness = min(200 / (np.ptp(pitch) + 4), 6)
        for part, colour, label in ((1, ACCOMPANIMENT_COLOUR, "accompaniment"), (0, MELODY_COLOUR, "melody")):
            own = notes.track % 2 == part
            axes.hlines(pitch[own], start[own], end[own] - 0.03, colour, linewidth=thickness, label=label)
        borders = np.unique(rows.bar)
        full_height = axes.get_xaxis_transform()
        axes.vlines(borders, 0, 1, "0.6", ":", transform=full_height, linewidth=0.8, label="phrase border")
        octaves = np.arange(-(-pitch.min() // 12), pitch.max() // 12 + 1)
        axes.set_yticks(12 * octaves, [f"C{octave - 1}" for octave in octaves])
        axes.set_xticks(borders[:: len(borders) // 20 + 1])
        axes.set(xlabel="bar", xmargin=0.01)
        axes.set_title(f"{_title(midi)}: {song.key}, melody in track {song.melody_track}", loc="left")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    return drawing


def plot_similarity(
    midi: "MidiInput | Song",
    output: PathLike | None = None,
    *,
    melody: str | int | None = None,
    model: str = DEFAULT_CHECKPOINT,
    device: str | None = None,
) -> Figure:
    """Draw how alike a song's phrases are to each other, which shows its form.

    Each four bars are the mean of their voices' vectors, in which the melody counts as much as all others.

    Args:
        midi: A path, bytes, a `symusic.Score` or a `Song`.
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
    from pirhdy_hf.inference.embedder import PiRhDyEmbedder  # `plot_roll` does without torch
    from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer

    check_picture(output)
    check_not_an_input(output, [midi])
    embedder = PiRhDyEmbedder.from_pretrained(model, device, melody)
    if not isinstance(embedder.tokenizer, PiRhDyTokenizer):
        raise PiRhDyError(f"{model}: has no vector for each voice's phrases; choose {DEFAULT_CHECKPOINT}")
    song = midi if isinstance(midi, Song) else embedder.tokenizer.parse(midi)
    phrase_vectors = np.asarray(embedder.encode(song, "phrase"))
    rows = song.phrases.rows
    first = np.flatnonzero(starts_of_runs(rows.index))
    others = np.repeat(np.add.reduceat(~rows.is_melody, first, dtype=int), np.diff(first, append=len(rows)))
    weights = np.where(rows.is_melody, 1, 1 / np.maximum(others, 1))
    places = unit(np.add.reduceat(phrase_vectors * weights[:, None], first))
    with figure(output, (5.6, 4.8)) as drawing:
        axes = drawing.subplots()
        drawing.colorbar(axes.imshow(places @ places.T, cmap="magma"), label="cosine")
        ticks = np.arange(0, len(first), len(first) // 12 + 1)
        axes.set(
            xticks=ticks, yticks=ticks, xticklabels=rows.bar[first][ticks], yticklabels=rows.bar[first][ticks]
        )
        axes.set(xlabel="first bar of the phrase", title=_title(midi))
    return drawing
