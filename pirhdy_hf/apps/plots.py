"""Pictures of a song and of a collection."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pirhdy_tokenization import PiRhDyError, Song
from pirhdy_tokenization.decode import to_notes
from pirhdy_tokenization.meter import Bars
from pirhdy_tokenization.performance import Floats, Ints, starts_of_runs

from ..files import atomic_file

FORMATS = (".png", ".svg", ".pdf")
MELODY_COLOUR, ACCOMPANIMENT_COLOUR, OTHER_COLOUR = "#d1495b", "#7aa6c2", "#c8c8c8"
MAX_NAMED_POINTS, MAX_COLOURS, MIN_TSNE_POINTS = 30, 10, 30


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise PiRhDyError(f"{path}: the picture must end in {', '.join(FORMATS)}")


@contextmanager
def figure(path: Path, size: tuple[float, float]) -> Iterator[Any]:
    """A figure that is saved when the block ends. Dollar signs in names are not taken for formulas."""
    import matplotlib
    from matplotlib.figure import Figure

    check_picture(path)
    with matplotlib.rc_context(
        {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    ):
        drawing = Figure(size, layout="constrained")
        yield drawing
        with atomic_file(path) as temporary:
            drawing.savefig(temporary, format=path.suffix[1:].lower(), dpi=110)


def piano_roll(song: Song, title: str, path: Path) -> None:
    notes, bars, rows = to_notes(song.phrases), Bars.of(song.time_signatures), song.phrases.rows
    pitch = notes.pitch - song.transpose - song.octave_shift

    def in_bars(steps: Ints) -> Floats:
        bar = bars.at(steps)
        return np.divide(bars.position(steps), bars.start(bar + 1) - bars.start(bar)) + bar + 1

    with figure(path, (12, 4)) as drawing:
        axes = drawing.subplots()
        start, end = in_bars(notes.start), in_bars(notes.end)
        thickness = min(200 / (np.ptp(pitch) + 4), 6)
        for part, colour, label in ((1, ACCOMPANIMENT_COLOUR, "accompaniment"), (0, MELODY_COLOUR, "melody")):
            own = notes.track % 2 == part
            axes.hlines(pitch[own], start[own], end[own] - 0.03, colour, linewidth=thickness, label=label)
        borders = np.unique(rows.bar)
        axes.vlines(
            borders,
            0,
            1,
            "0.6",
            ":",
            transform=axes.get_xaxis_transform(),
            linewidth=0.8,
            label="phrase border",
        )
        octaves = np.arange(-(-pitch.min() // 12), pitch.max() // 12 + 1)
        axes.set_yticks(12 * octaves, [f"C{octave - 1}" for octave in octaves])
        axes.set_xticks(borders[:: len(borders) // 20 + 1])
        axes.set(xlabel="bar", xmargin=0.01)
        axes.set_title(f"{title}: {song.key}, melody in track {song.melody_track}", loc="left")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)


def self_similarity(song: Song, phrase_vectors: Floats, title: str, path: Path) -> None:
    """Each place is the mean of its voices' vectors, with the melody counting as much as all the others."""
    rows = song.phrases.rows
    first = np.flatnonzero(starts_of_runs(rows.index))
    others = np.repeat(np.add.reduceat(~rows.is_melody, first, dtype=int), np.diff(first, append=len(rows)))
    places = np.add.reduceat(
        phrase_vectors * np.where(rows.is_melody, 1, 1 / np.maximum(others, 1))[:, None], first
    )
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    with figure(path, (5.6, 4.8)) as drawing:
        axes = drawing.subplots()
        drawing.colorbar(axes.imshow(places @ places.T, cmap="magma"), label="cosine")
        ticks = np.arange(0, len(first), len(first) // 12 + 1)
        axes.set(
            xticks=ticks, yticks=ticks, xticklabels=rows.bar[first][ticks], yticklabels=rows.bar[first][ticks]
        )
        axes.set(xlabel="first bar of the phrase", title=title)


def collection_map(paths: Sequence[str], vectors: Floats, path: Path) -> None:
    """t-SNE, or for a few songs their principal components. Colours are the commonest folders."""
    from sklearn.decomposition import PCA
    from sklearn.manifold import TSNE

    if len(paths) < 3:
        raise PiRhDyError(f"a map needs at least three songs, not {len(paths)}")
    points = PCA(min(50, len(paths) - 1), random_state=0).fit_transform(vectors)
    if len(paths) >= MIN_TSNE_POINTS:
        points = TSNE(perplexity=min(30, len(paths) / 4), random_state=0).fit_transform(points)
    folders = np.array([Path(name).parent.name for name in paths])
    common = [folder for folder, _ in Counter(folders.tolist()).most_common(MAX_COLOURS)]
    with figure(path, (9, 6.5)) as drawing:
        axes, size = drawing.subplots(), float(np.clip(6000 / len(paths), 4, 40))
        axes.scatter(*points[~np.isin(folders, common), :2].T, s=size, color=OTHER_COLOUR)
        marks = [axes.scatter(*points[folders == folder, :2].T, s=size) for folder in common]
        if len(common) > 1:
            drawing.legend(
                marks, [f" {folder}" for folder in common], loc="outside right upper", frameon=False
            )
        if len(paths) <= MAX_NAMED_POINTS:
            for name, point in zip(paths, points[:, :2], strict=True):
                axes.annotate(Path(name).stem, point, xytext=(4, 4), textcoords="offset points", fontsize=8)
        axes.set_axis_off()
        axes.set_title(f"{len(paths):,} songs; alike songs lie close")
