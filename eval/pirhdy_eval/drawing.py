"""A report's rows as a picture."""

from collections import defaultdict
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from pirhdy_hf.plots.colours import ACCOMPANIMENT_COLOUR, GROUP_COLOURS, MELODY_COLOUR
from pirhdy_hf.plots.figures import figure

Row = dict[str, Any]
# The columns that name what is compared. The other columns of text say in which setting.
RIVALS = ("model", "mode", "embedder", "method")
PANELS_IN_A_ROW = 2


def draw(rows: list[Row], plotted: str, path: Path) -> None:
    """A bar for each row, in a panel for each setting; or, for figures by shares of the data, curves."""
    if plotted.endswith("%"):
        _draw_curves(rows, path)
        return
    panels: dict[str, list[tuple[str, Row]]] = defaultdict(list)
    for row in (row for row in rows if isinstance(row.get(plotted), float)):
        texts = {name: cell for name, cell in row.items() if isinstance(cell, str) and cell}
        rival = [texts.pop(name) for name in RIVALS if name in texts]
        setting = ", ".join(texts.values())
        panels[setting if rival else ""].append((", ".join(rival) or setting, row))
    columns = min(len(panels), PANELS_IN_A_ROW)
    lines, longest = -(-len(panels) // columns), max(map(len, panels.values()))
    with figure(path, (11, lines * (0.9 + 0.24 * longest))) as drawing:
        for number, (setting, bars) in enumerate(panels.items(), start=1):
            axes = drawing.add_subplot(lines, columns, number)
            axes.set_title(setting, loc="left", fontsize=10)
            _draw_bars(axes, bars, plotted)


def _draw_bars(axes: Axes, bars: list[tuple[str, Row]], plotted: str) -> None:
    names, values = [name for name, _ in bars], [row[plotted] for _, row in bars]
    colours = [MELODY_COLOUR if name.lower().startswith("pirhdy") else ACCOMPANIMENT_COLOUR for name in names]
    axes.barh(range(len(bars)), values, color=colours)
    for place, (_, row) in enumerate(bars):
        low, high = row.get(f"{plotted} 95%") or (row[plotted], row[plotted])
        axes.hlines(place, low, high, colors="0.2")
        axes.annotate(f"{row[plotted]:.3f}", (high, place), (3, 0), textcoords="offset points", va="center")
    axes.set(yticks=range(len(bars)), yticklabels=names, xlabel=plotted, xmargin=0.15)
    axes.invert_yaxis()


def _draw_curves(rows: list[Row], path: Path) -> None:
    with figure(path, (8, 5)) as drawing:
        axes = drawing.subplots()
        for row, marker, colour in zip(rows, cycle("osD^v"), cycle(GROUP_COLOURS)):
            points = {float(name[:-1]): value for name, value in row.items() if name.endswith("%") and value}
            axes.plot(list(points), list(points.values()), marker=marker, color=colour, label=row["model"])
        axes.set(xlabel="share of the data and of the steps, in %", ylabel="loss", yscale="log")
        drawing.legend(loc="outside right upper", frameon=False)


def draw_against(rows: list[Row], across: str, plotted: str, path: Path) -> None:
    """A curve for each mode, through the rows that have a figure `across`. Any other row is a level line."""
    with figure(path, (8, 4)) as drawing:
        axes, colours = drawing.subplots(), cycle(GROUP_COLOURS)
        for mode in dict.fromkeys(row["mode"] for row in rows if across in row):
            points = [(row[across], row[plotted]) for row in rows if across in row and row["mode"] == mode]
            axes.plot(*zip(*sorted(points), strict=True), marker="o", color=next(colours), label=mode)
        for row in rows:
            if across not in row:
                axes.axhline(row[plotted], color=next(colours), linestyle=":", label=row["model"])
        axes.set(xlabel=across, ylabel=plotted)
        drawing.legend(loc="outside right upper", frameon=False)
