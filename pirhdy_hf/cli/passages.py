"""`pirhdy find` and `pirhdy compare`."""

import re
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

import pirhdy_hf
from pirhdy_hf.checkpoint import COPY_SCORE, DEFAULT_COMPARE_CHECKPOINT, MATCH_SCORE

from .common import AsJson, Device, Model, NumProc, Tally, Top, print_json, print_rows, say

_SET = "A folder, an archive, an index, a Parquet file or a Hub data set."


def find(
    queries: Annotated[
        list[Path], typer.Argument(metavar="QUERY...", help="MIDI files, folders or archives.")
    ],
    folder: Annotated[Path, typer.Option("--index", "-i", help="Made by `pirhdy index`.")],
    top: Top = 10,
    track: Annotated[int | None, typer.Option(min=0, help="Look only for this track of the query.")] = None,
    bars: Annotated[str | None, typer.Option(help="Look only for these bars of it, such as 9-16.")] = None,
    min_score: Annotated[float, typer.Option(help="In bits of evidence beyond chance.")] = MATCH_SCORE,
    as_json: AsJson = False,
) -> None:
    """Find in which songs, tracks and bars a passage occurs: in any key and tempo, even with mistakes.

    About 16 notes of a melody are enough. If nothing matches better than chance, nothing is listed. To find
    other versions of a whole song, or songs in its style, use `pirhdy search`.

    \b
    Examples:
      pirhdy find tune.mid --index songs.index
      pirhdy find song.mid --index songs.index --track 2 --bars 9-16 --json
    """
    if bars is not None and not re.fullmatch(r"\d+(-\d+)?", bars):
        raise typer.BadParameter(f"--bars takes a bar or a range such as 9-16, not {bars!r}")
    span = None if bars is None else (int(bars.split("-")[0]), int(bars.split("-")[-1]))
    index = pirhdy_hf.PiRhDyIndex.open(folder)
    rows: list[dict[str, Any]] = []
    with Tally() as tally:
        for query, matches in index.find_files(
            queries, top, track=track, bars=span, min_score=min_score, on_file=tally
        ):
            if not matches:
                say(f"{query}: no match")
            if as_json:
                print_rows(list(map(asdict, matches)), as_json)
            else:
                rows += map(_row, matches)
    if rows:
        print_rows(rows)
    tally.exit_if_incomplete()


def compare(
    generated: Annotated[Path, typer.Argument(help=_SET)],
    reference: Annotated[Path, typer.Argument(help="The same, such as the generator's training songs.")],
    plot: Annotated[Path | None, typer.Option(help="Draw both sets on one map: .png, .svg or .pdf.")] = None,
    min_score: Annotated[float, typer.Option(help="Of a copy, in bits beyond chance.")] = COPY_SCORE,
    model: Model = DEFAULT_COMPARE_CHECKPOINT,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Judge generated songs: Fréchet distance, precision and coverage in style, and the passages they copy.

    \b
    Examples:
      pirhdy compare generated/ training-songs/ --plot map.png
      pirhdy compare generated.zip songs.index --json
    """
    if plot is not None:  # before the work, which takes minutes
        from pirhdy_hf.plots.figures import check_picture

        check_picture(plot, [generated, reference])
    with Tally() as tally:
        found = pirhdy_hf.compare_sets(
            generated,
            reference,
            min_score=min_score,
            model=model,
            device=device,
            num_proc=num_proc,
            on_file=tally,
        )
    measures = {"frechet": found.frechet, "precision": found.precision, "coverage": found.coverage}
    if as_json:
        sizes = {"generated": len(found.generated), "reference": len(found.reference)}
        print_json(
            measures | sizes | {"intervals": found.intervals, "copies": list(map(asdict, found.copies))}
        )
    else:
        for name, (low, high) in found.intervals.items():
            print(f"{name:<10} {measures[name]:.3f}  (95% interval: {low:.3f} to {high:.3f})")
        copying = len({match.query for match in found.copies})
        print(f"copies     in {copying:,} of {len(found.generated):,} generated songs")
        if found.copies:
            print_rows(list(map(_row, found.copies)))
    if plot is not None:
        pirhdy_hf.plot_comparison(found, plot)
    tally.exit_if_incomplete()


def _row(match: "pirhdy_hf.Match") -> dict[str, Any]:
    return {
        "query": match.query,
        "query bars": _ranges(match.query_bars),
        "rank": match.rank,
        "score": f"{match.score:.1f}",
        "path": match.path,
        "track": match.track,
        "bars": _ranges(match.bars),
    }


def _ranges(bars: list[int]) -> str:
    """Such as "1-4, 9"."""
    runs = ([bar for _, bar in run] for _, run in groupby(enumerate(bars), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
