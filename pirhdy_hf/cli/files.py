"""`pirhdy embed` and `pirhdy inspect`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..loading import DEFAULT_CHECKPOINT
from .common import (
    AsJson,
    Device,
    Inputs,
    Melody,
    Model,
    NumProc,
    Tally,
    load_embedder,
    melody_rule,
    print_json,
    printable,
    say,
)


def embed(
    inputs: Inputs,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .parquet, .npz or .jsonl file.")],
    level: Annotated[Literal["song", "phrase", "event"], typer.Option(help="What a row is.")] = "song",
    model: Model = DEFAULT_CHECKPOINT,
    melody: Melody = None,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Write a vector for each song, phrase or note event.

    \b
    Examples:
      pirhdy embed songs/ more.zip -o songs.parquet
      pirhdy embed song.mid --level phrase -o phrases.npz
    """
    from pirhdy_tokenization.sources import display_name, iter_sources

    from ..apps.tables import check_output, embedding_table, write_tables

    check_output(output)
    embedder, tally = load_embedder(model, device, melody), Tally()
    results = embedder._of_sources(iter_sources(inputs, [output]), level, num_proc)
    tables = (
        embedding_table(source.path, song.song, vectors, level, embedder.tokenizer.view)
        for source, song, vectors in tally.readable(results)
    )
    write_tables(
        tables, output, {"checkpoint": model, "fingerprint": embedder._fingerprint(), "level": level}
    )
    say(f"wrote {tally.read:,} song(s) to {display_name(output)}")
    if as_json:
        print_json({"output": display_name(output), "songs": tally.read, "failed": tally.failed})
    tally.finish()


def inspect(
    inputs: Inputs,
    melody: Melody = None,
    transpose: Annotated[bool, typer.Option(help="Move songs to C major or A minor.")] = True,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Show what the tokenizer finds: key, melody, bars, phrases and repairs.

    \b
    Examples:
      pirhdy inspect song.mid
      pirhdy inspect songs.tar.gz --json
    """
    from pirhdy_tokenization.parallel import available_cores, map_sources
    from pirhdy_tokenization.parser import Parser
    from pirhdy_tokenization.sources import iter_sources

    parser, tally = Parser(**melody_rule(melody), transpose=transpose), Tally(quiet=True)
    results = map_sources(parser.describe, iter_sources(inputs), num_proc or min(available_cores(), 4))
    for source, facts in tally.watch(results):
        row = {"path": source.path, **({"error": facts.cause} if isinstance(facts, Exception) else facts)}
        if as_json:
            print_json(row)
        else:
            print("\n  ".join(map(printable, _lines(row))))
    tally.finish()


def _lines(row: dict[str, Any]) -> list[str]:
    if "error" in row:
        return [row["path"], f"error    {row['error']}"]
    name = f' "{row["melody_name"]}"' if row["melody_name"] else ""
    return [
        row["path"],
        f"key      {row['key']}, transposed by {row['transpose']:+d}",
        f"melody   track {row['melody_track']}{name}, in {row['melody_phrases']} phrases",
        f"bars     {row['bars']} in {', '.join(row['metres'])}, at {row['tempo']:.0f} beats a minute",
        f"notes    {row['notes']}, in {row['phrases']} phrases of all voices",
        *(f"repair   {warning}" for warning in row["warnings"]),
    ]
