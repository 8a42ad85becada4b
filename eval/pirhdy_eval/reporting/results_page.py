"""Fill the results pages: between `<!-- NAME -->` and `<!-- end -->` stands what `data/NAME.json` holds."""

import re
from pathlib import Path
from typing import Any

from pirhdy_eval.published import with_published
from pirhdy_eval.report import HOURS, INTERVAL
from pirhdy_eval.transfer.benchmarks import MEAN
from pirhdy_hf.hub.files import read_json, write_text

DATA, CURVE = "data", "transfer-curve"
# Their rows have different units, or too few to be worth a picture.
UNPLOTTED = (
    "speed",
    "speed-find",
    "speed-release",
    "find",
    "build",
    "build-small",
    "scaling",
    "dedupe",
    "completion-highest",
    "accompaniment-highest",
)
_BLOCK = re.compile(r"<!-- ([\w-]+) -->\n.*?<!-- end -->", re.DOTALL)


def write_pages(folder: Path) -> None:
    from pirhdy_eval.drawing import draw, draw_against

    for page in folder.glob("*.md"):
        write_text(page, rendered(page))
    for file in (folder / DATA).glob("*.json"):
        report, plot = _read(folder, file.stem), folder / "plots" / f"{file.stem}.png"
        if file.stem == CURVE:
            draw_against(report["rows"], HOURS, report["plotted"], plot)
        elif file.stem not in UNPLOTTED:
            draw(report["rows"], report["plotted"], plot)


def _read(folder: Path, name: str) -> dict[str, Any]:
    """Of the training curve, only the mean over the benchmarks is shown, without the majority's."""
    report = read_json(folder / DATA / f"{name}.json")
    if name == CURVE:
        report["rows"] = [row for row in report["rows"] if row["benchmark"] == MEAN and row["mode"]]
    return report


def rendered(page: Path) -> str:
    def block(match: re.Match[str]) -> str:
        report = _read(page.parent, match[1])
        table = _table(with_published(report["rows"], match[1]), digits=4 if match[1] == "ablation" else 3)
        notes = "\n".join(f"- {note}" for note in [*report["notes"], f"Hardware: {report['hardware']}."])
        plot = "" if match[1] in UNPLOTTED else f"![{report['plotted']}](plots/{match[1]}.png)\n\n"
        return (
            f"<!-- {match[1]} -->\n{plot}```sh\n{report['command']}\n```\n\n{table}\n\n{notes}\n<!-- end -->"
        )

    return _BLOCK.sub(block, page.read_text(encoding="utf-8"))


def _table(rows: list[dict[str, Any]], digits: int) -> str:
    """Of the intervals of the HITS, the JSON keeps the figures."""
    names = dict.fromkeys(name for row in rows for name, value in row.items() if value is not None)
    order = list(dict.fromkeys([*rows[0], *names]))
    shown = [
        name for name in order if name in names and not (name.startswith("HITS") and name.endswith(INTERVAL))
    ]

    def cell(value: Any) -> str:
        if isinstance(value, list):
            return " to ".join(map(cell, value))
        if isinstance(value, float):
            return f"{value:.{digits}f}" if value <= 1 else f"{value:,.{1 if value < 100 else 0}f}"
        return "" if value is None else f"{value:,}" if isinstance(value, int) else value

    lines = [shown, ["---"] * len(shown), *([cell(row.get(name)) for name in shown] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
