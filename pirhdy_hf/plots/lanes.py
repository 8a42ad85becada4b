"""Sections, keys and chords, as lanes above a piano roll."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pirhdy_tokenization import LimitError, Span
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.chords import NO_CHORD
from pirhdy_tokenization.sources.files import Source

from .figures import GROUP_COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pirhdy_hf.inference.listening.analysis import Analysis

Lanes = dict[str, list[Span]]  # from the lowest up

CHORD_LANE = "chord"
CHORD_LANE_HEIGHT = 0.62  # inches, for symbols that stand upright
LANE_HEIGHT = 0.24  # inches
MARGINS = 0.9  # inches of the figure's height, and as many of its width, that lie outside the axes
SPAN_WIDTH = 0.25  # inches that a figure is given for each span of a lane
MAX_WIDTH = 48  # inches
FONT_SIZE = 8  # points
LETTER_WIDTH = 0.09  # inches
LINE_HEIGHT = 0.1  # inches
OPACITY = 0.3


def lanes_of(source: Source, analysis: "Analysis | bool", grid: str) -> Lanes:
    if analysis is False:
        return {}
    from pirhdy_hf.inference.listening.analysis import analyze  # torch is slow to import
    from pirhdy_hf.inference.listening.charts import chord_symbol

    try:
        found = analyze(source, grid=grid) if analysis is True else analysis
    except LimitError as error:
        warnings.warn(f"{error}, so only its notes are drawn", stacklevel=3)
        return {}
    chords = [
        replace(span, label=chord_symbol(span.label)) for span in found.chords if span.label != NO_CHORD
    ]
    lanes = {CHORD_LANE: chords, "key": found.keys, "section": found.sections}
    return {name: spans for name, spans in lanes.items() if spans}


def size_with(lanes: Lanes, size: tuple[float, float]) -> tuple[float, float]:
    """A figure grows by its lanes, and with a long song's chords."""
    wanted = SPAN_WIDTH * max(map(len, lanes.values()), default=0)
    return min(max(size[0], wanted), MAX_WIDTH), size[1] + sum(map(_height, lanes))


def _height(lane: str) -> float:
    return CHORD_LANE_HEIGHT if lane == CHORD_LANE else LANE_HEIGHT


def draw_lanes(axes: "Axes", lanes: Lanes, place: Callable[[Floats], Floats]) -> None:
    """In the top of the axes, once the notes are drawn. `place` turns seconds into their unit."""
    from matplotlib.patches import Rectangle

    if not lanes:
        return
    width, height = (pixels / axes.figure.dpi - MARGINS for pixels in axes.figure.bbox.size)
    (left, right), (lowest, highest) = axes.get_xlim(), axes.get_ylim()
    bottom = 1 - sum(map(_height, lanes)) / height
    axes.set(xlim=(left, right), ylim=(lowest, lowest + (highest - lowest) / bottom))
    in_lane = axes.get_xaxis_transform()
    for name, spans in lanes.items():
        share = _height(name) / height
        middle = bottom + share / 2
        axes.text(-0.005, middle, name, ha="right", va="center", transform=axes.transAxes)
        borders = place(np.array([(span.start, span.end) for span in spans]).ravel()).clip(left, right)
        numbers = {label: number for number, label in enumerate(dict.fromkeys(span.label for span in spans))}
        for span, (start, end) in zip(spans, borders.reshape(-1, 2).tolist(), strict=True):
            colour = GROUP_COLOURS[numbers[span.label] % len(GROUP_COLOURS)], OPACITY
            box = Rectangle((start, bottom), end - start, share, fc=colour, ec="white", transform=in_lane)
            axes.add_artist(box).set_in_layout(False)
            room = (end - start) / (right - left) * width
            is_upright = room < LETTER_WIDTH * len(span.label)
            if not is_upright or (name == CHORD_LANE and room >= LINE_HEIGHT):
                style = {"size": FONT_SIZE, "ha": "center", "va": "center", "rotation": 90 * is_upright}
                axes.text((start + end) / 2, middle, span.label, transform=in_lane, in_layout=False, **style)
        bottom += share
