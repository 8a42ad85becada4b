"""Maps of songs: where they lie, and the pictures of a collection and of a comparison."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE
from sklearn.neighbors import KNeighborsRegressor

from pirhdy_hf.data.songs import Songs, as_collection
from pirhdy_hf.index.results import Comparison
from pirhdy_hf.index.song_vectors import read_song_vectors
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.sources.files import PathLike
from pirhdy_tokenization.sources.reports import OnFile

from .figures import ACCOMPANIMENT_COLOUR, GROUP_COLOURS, MELODY_COLOUR, OTHER_COLOUR, check_picture, figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MIN_MAP_POINTS = 3
MIN_TSNE_POINTS = 30
COMPONENTS = 50  # principal components that t-SNE starts from
MAX_NAMED_POINTS = 30
GROUP_MARKERS = "o^sDvPX"  # for print in grey


def map_points(vectors: Floats, most: int | None = None) -> Floats:
    """[songs, 2]. t-SNE is slow, so of more than `most` songs, the others are put among their neighbours."""
    if len(vectors) < MIN_MAP_POINTS:
        raise PiRhDyError(f"a map needs at least three songs, not {len(vectors)}")
    reduced = PCA(min(COMPONENTS, len(vectors) - 1), random_state=0).fit_transform(vectors)
    if len(vectors) < MIN_TSNE_POINTS:
        return np.asarray(reduced[:, :2])
    chosen = reduced[np.sort(np.random.default_rng(0).permutation(len(vectors))[:most])]
    points = TSNE(perplexity=min(30, len(chosen) / 4), random_state=0).fit_transform(chosen)
    if len(chosen) < len(vectors):
        points = KNeighborsRegressor(3, weights="distance").fit(chosen, points).predict(reduced)
    return np.asarray(points)


def plot_map(
    inputs: Songs,
    output: PathLike | None = None,
    *,
    model: str | None = None,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
) -> "Figure":
    """Draw a collection in two dimensions: by t-SNE, or for a few songs by their principal components.

    The commonest folders each get a colour.

    Args:
        inputs: Songs, indexes, folders, archives, Parquet files and Hub data sets.
        output: A .png, .svg or .pdf file to save the figure in.
        model: A shipped name, a folder or "org/repo"; by default the index's, or else "pirhdy-song".
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each song. By default, trouble is a warning.

    Returns:
        The figure.

    Raises:
        PiRhDyError: If fewer than three songs can be read, or the output has another suffix.
    """
    given = as_collection(inputs)
    check_picture(output, given)
    songs = read_song_vectors(given, model, device, num_proc, on_file, with_tunes=False)
    paths = songs.paths
    points = map_points(songs.vectors)
    folders = np.array([Path(name).parent.name for name in paths])
    common = [folder for folder, _ in Counter(folders.tolist()).most_common(len(GROUP_COLOURS))]
    with figure(output, (9, 6.5)) as drawing:
        axes, size = drawing.subplots(), _point_size(len(paths))
        x, y, rare = points[:, 0], points[:, 1], ~np.isin(folders, common)
        axes.scatter(x[rare], y[rare], s=size, color=OTHER_COLOUR)
        marks = [
            axes.scatter(x[folders == folder], y[folders == folder], s=size, color=colour, marker=marker)
            for folder, colour, marker in zip(common, GROUP_COLOURS, GROUP_MARKERS, strict=False)
        ]
        if len(common) > 1:
            drawing.legend(
                marks, [f" {folder}" for folder in common], loc="outside right upper", frameon=False
            )
        if len(paths) <= MAX_NAMED_POINTS:
            for name, point in zip(paths, points, strict=True):
                axes.annotate(Path(name).stem, point, xytext=(4, 4), textcoords="offset points", fontsize=8)
        axes.set_axis_off()
        axes.set_title(f"{len(paths):,} songs; alike songs lie close")
    return drawing


def plot_comparison(comparison: Comparison, output: PathLike | None = None) -> "Figure":
    """Draw a generated set and its reference on one map. Generated songs that hold a copy are ringed.

    Args:
        comparison: What `compare_sets` returned.
        output: A .png, .svg or .pdf file to save the figure in.

    Returns:
        The figure.

    Raises:
        PiRhDyError: If the sets have fewer than three songs together, or the output has another suffix.
    """
    check_picture(output)
    generated, reference = comparison.generated, comparison.reference
    points = map_points(np.stack([*generated.values(), *reference.values()]))
    own, others = np.split(points, [len(generated)])
    copied = own[np.isin(list(generated), [match.query for match in comparison.copies])]
    with figure(output, (9, 6.5)) as drawing:
        axes, size = drawing.subplots(), _point_size(len(points))
        axes.scatter(
            others[:, 0],
            others[:, 1],
            s=size,
            color=ACCOMPANIMENT_COLOUR,
            label=f"reference ({len(others):,})",
        )
        axes.scatter(
            own[:, 0], own[:, 1], s=size, color=MELODY_COLOUR, marker="^", label=f"generated ({len(own):,})"
        )
        label = f"holds a copy ({len(copied):,})"
        axes.scatter(
            copied[:, 0], copied[:, 1], s=5 * size, facecolors="none", edgecolors="black", label=label
        )
        drawing.legend(loc="outside right upper", frameon=False)
        axes.set_axis_off()
        axes.set_title("Songs of a like style lie close")
    return drawing


def _point_size(points: int) -> float:
    return float(np.clip(6000 / points, 4, 40))
