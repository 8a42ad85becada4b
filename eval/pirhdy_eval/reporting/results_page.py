"""Fill the results page: between `<!-- NAME -->` and `<!-- end -->` stands the table of `NAME.json`."""

import re
from pathlib import Path
from typing import Any

from pirhdy_eval.report import INTERVAL
from pirhdy_hf.hub.files import read_json

from .published import COLUMN, PUBLISHED

_BLOCK = re.compile(r"<!-- ([\w-]+) -->\n.*?<!-- end -->", re.DOTALL)


def rendered(page: Path) -> str:
    def block(match: re.Match[str]) -> str:
        report = read_json(page.with_suffix("") / f"{match[1]}.json")
        table = _table(_with_published(report["rows"], match[1]), digits=4 if match[1] == "ablation" else 3)
        notes = "\n".join(f"- {note}" for note in [*report["notes"], f"Hardware: {report['hardware']}."])
        return f"<!-- {match[1]} -->\n```sh\n{report['command']}\n```\n\n{table}\n\n{notes}\n<!-- end -->"

    return _BLOCK.sub(block, page.read_text(encoding="utf-8"))


def _with_published(rows: list[dict[str, Any]], name: str) -> list[dict[str, Any]]:
    for key, value in PUBLISHED.get(name, []):
        if ours := [row for row in rows if key.items() <= row.items()]:
            ours[0][COLUMN] = value
        else:  # a system that was not run here goes to the end of its group
            group = list(key.items())[:-1]
            places = [at for at, row in enumerate(rows) if all(row[field] == own for field, own in group)]
            rows.insert(max(places, default=len(rows)) + 1, key | {COLUMN: value})
    return rows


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
