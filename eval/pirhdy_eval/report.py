"""What a verb found, as a table, as JSON and as a plot."""

import platform
import shlex
import sys
from dataclasses import asdict, dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any

from pirhdy_hf.cli.common import print_json, print_rows
from pirhdy_hf.hub.files import write_json

FORMAT_VERSION = 1
INTERVAL = " 95%"


def _command() -> str:
    """Paths are cut to their last part, so that a published result tells nothing of the machine."""
    words = [Path(word).name if Path(word).is_absolute() else word for word in sys.argv[1:]]
    return shlex.join(["pirhdy-eval", *words])


def _hardware() -> str:
    from pirhdy_tokenization.sources.workers import available_cores

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if "model name" in line]
    return f"{available_cores()} cores, {names[0] if names else platform.machine()}"


@dataclass(frozen=True)
class Report:
    """In `rows`, text says what was measured, and numbers are the figures. `plotted` names one."""

    rows: list[dict[str, Any]]
    plotted: str
    notes: list[str] = field(default_factory=list)
    command: str = field(default_factory=_command)
    hardware: str = field(default_factory=_hardware)
    format_version: int = FORMAT_VERSION

    def deliver(self, as_json: bool, output: Path | None, plot: Path | None) -> None:
        if as_json:
            print_json(asdict(self))
        else:
            print_rows(self.rows)
            print(*self.notes, sep="\n")
        if output:
            write_json(output, asdict(self), indent=1)
        if plot:
            self.draw(plot)

    def draw(self, path: Path) -> None:
        """A bar for each row; or, if the figures are for shares of the data, a curve."""
        (self._draw_curves if self.plotted.endswith("%") else self._draw_bars)(path)

    def _draw_curves(self, path: Path) -> None:
        from pirhdy_hf.plots.figures import figure

        with figure(path, (8, 5)) as drawing:
            axes = drawing.subplots()
            for row, marker in zip(self.rows, cycle("osD^v")):
                points = {
                    float(name[:-1]): value for name, value in row.items() if name.endswith("%") and value
                }
                axes.plot(list(points), list(points.values()), marker=marker, label=row["model"])
            axes.set(xlabel="share of the data and of the steps, in %", ylabel="loss", yscale="log")
            drawing.legend(loc="outside right upper", frameon=False)

    def _draw_bars(self, path: Path) -> None:
        from pirhdy_hf.plots.colours import ACCOMPANIMENT_COLOUR
        from pirhdy_hf.plots.figures import figure

        rows = [row for row in self.rows if isinstance(row.get(self.plotted), float)]
        names = [", ".join(cell for cell in row.values() if isinstance(cell, str) and cell) for row in rows]
        with figure(path, (10, 1 + 0.3 * len(rows))) as drawing:
            axes = drawing.subplots()
            bars = axes.barh(
                range(len(rows)), [row[self.plotted] for row in rows], color=ACCOMPANIMENT_COLOUR
            )
            axes.bar_label(bars, fmt="%.3f", padding=3)
            for place, row in enumerate(rows):
                if interval := row.get(self.plotted + INTERVAL):
                    axes.hlines(place, interval[0], interval[1], colors="0.2")
            axes.set(yticks=range(len(rows)), yticklabels=names, xlabel=self.plotted)
            axes.invert_yaxis()
