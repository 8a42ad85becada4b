"""A model's predictions against the truth: a confusion matrix for classes, and a scatter for numbers."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pirhdy_tokenization.arrays import Floats, Ints

from .figures import GROUP_COLOURS, OTHER_COLOUR, figure

CELL_INCHES = 0.4
MARGIN_INCHES = 4.0
PANEL_INCHES = 4.5
MOST_COUNTED_CLASSES = 40  # more leave no room for a number in each cell
MOST_NAMED_CLASSES = 120
LONGEST_NAME = 28  # characters


def draw_confusion(counts: Ints, files: Ints, names: Sequence[str], path: Path) -> None:
    """`counts` is [true class, predicted class], and `files` says how many each true class has."""
    side = MARGIN_INCHES + CELL_INCHES * min(len(names), MOST_COUNTED_CLASSES)
    shares = counts / np.maximum(files, 1)[:, None]
    with figure(path, (side + 1, side)) as drawing:
        axes = drawing.subplots()
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        drawing.colorbar(image, label="share of the true class's files", shrink=0.7)
        axes.set(xlabel="predicted", ylabel="true")
        if len(names) <= MOST_NAMED_CLASSES:
            shown, size = list(map(_shortened, names)), 10 if len(names) <= MOST_COUNTED_CLASSES else 7
            axes.set_xticks(
                range(len(names)), shown, rotation=45, ha="right", rotation_mode="anchor", size=size
            )
            axes.set_yticks(range(len(names)), shown, size=size)
        if len(names) <= MOST_COUNTED_CLASSES:
            for row, column in zip(*counts.nonzero(), strict=True):
                colour = "white" if shares[row, column] > 0.5 else "black"
                axes.text(column, row, str(counts[row, column]), ha="center", va="center", color=colour)


def draw_scatter(true: Floats, predicted: Floats, names: Sequence[str], path: Path) -> None:
    """Both are [files, numbers]. Each number gets a panel."""
    columns = math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    with figure(path, (PANEL_INCHES * columns, PANEL_INCHES * rows)) as drawing:
        for number, name in enumerate(map(_shortened, names)):
            axes = drawing.add_subplot(rows, columns, number + 1)
            ends = true[:, number].min(), true[:, number].max()
            axes.plot(ends, ends, color=OTHER_COLOUR, zorder=0)
            axes.scatter(true[:, number], predicted[:, number], s=14, alpha=0.6, color=GROUP_COLOURS[0])
            axes.set(xlabel=f"true {name}", ylabel=f"predicted {name}")


def _shortened(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"
