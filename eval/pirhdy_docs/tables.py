"""Fill a page's tables: between `<!-- NAME -->` and `<!-- end -->` stands the table NAME of tables.yaml."""

import re
from pathlib import Path
from typing import Any

import yaml

from pirhdy_eval.report import INTERVAL
from pirhdy_hf.formats import read_json

Choice = dict[str, Any]

_BLOCK = re.compile(r"<!-- ([\w-]+) -->\n.*?<!-- end -->", re.DOTALL)
TABLES = yaml.safe_load(Path(__file__).with_name("tables.yaml").read_text(encoding="utf-8"))


def filled(page: str, reports: Path) -> str:
    def block(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n{table(match[1], TABLES.get(match[1], {}), reports)}\n<!-- end -->"

    return _BLOCK.sub(block, page)


def table(name: str, layout: dict[str, Any], reports: Path) -> str:
    """With the commands that made its figures, and their notes."""
    used = {own: read_json(reports / f"{own}.json") for own in layout.get("reports", [name])}
    first = next(iter(used.values()), {})
    shared = {"report": next(iter(used), None), "show": first.get("measure")} | layout.get("where", {})
    if "rows" in layout:
        lines = [list(layout["columns"])]
        naming, *columns = layout["columns"].values()
        for label, row in layout["rows"].items():
            own = {naming: row or label} if row is None or isinstance(row, str) else dict(row)
            choices = own.pop("cells", columns)
            cells = [_cell(shared | own, choice, reports) for choice in choices]
            if not any(cells):
                raise ValueError(f"the table {name} has no figure for {label}")
            lines.append([label, *cells])
    else:
        rows = _matching(first["rows"], layout.get("where", {}))
        every = dict.fromkeys(column for row in rows for column in row if not column.endswith(INTERVAL))
        lines = [layout.get("columns", list(every))]
        lines += [[_text(row.get(column)) for column in lines[0]] for row in rows]
    head, *body = (f"| {' | '.join(line)} |" for line in lines)
    parts = ["\n".join([head, "|---" * len(lines[0]) + "|", *body])]
    if used and layout.get("notes", True):
        parts.append(" ".join(dict.fromkeys(note for report in used.values() for note in report["notes"])))
    if used:
        commands = (re.sub(r" -o \S+", "", report["command"]) for report in used.values())
        parts.append("\n".join(["```sh", *commands, "```"]))
    return "\n\n".join(filter(None, parts))


def _matching(rows: list[Choice], choice: Choice) -> list[Choice]:
    return [row for row in rows if choice.items() <= row.items()]


def _cell(row: Choice, cell: Choice | str, reports: Path) -> str:
    if isinstance(cell, str):
        return cell
    choice = row | cell
    report, show, form = choice.pop("report"), choice.pop("show"), choice.pop("as", "{}")
    found = _matching(read_json(reports / f"{report}.json")["rows"], choice)
    if len(found) > 1:
        raise ValueError(f"{report}.json has {len(found)} rows with {choice}")
    return form.format(_text(found[0].get(show))) if found else ""


def _text(value: Any) -> str:
    if isinstance(value, list):
        return (" to " if min(value) < 0 else "\N{EN DASH}").join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.3f}" if value <= 1 else f"{value:,.{1 if value < 100 else 0}f}"
    return f"{value:,}" if isinstance(value, int) else value or ""
