"""`pirhdy embed` and `pirhdy inspect`."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import pirhdy_hf
from pirhdy_hf.checkpoint import DEFAULT_CHECKPOINT

from .common import (
    AsJson,
    Device,
    Grid,
    Inputs,
    Melody,
    Model,
    NumProc,
    Tally,
    melody_rule,
    print_json,
    printable,
    say,
)

SHOWN_TAGS = 3  # of each kind
SHOWN_LYRICS = 70  # characters; --json has them all
_GRIDS = {
    "file": "the file's header",
    "mended": "the file's header, mended",
    "estimate": "estimated from the notes",
}


def embed(
    inputs: Inputs,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .parquet, .npz or .jsonl file.")],
    level: Annotated[
        Literal["song", "phrase", "event", "note"], typer.Option(help="What a row is.")
    ] = "song",
    model: Model = DEFAULT_CHECKPOINT,
    melody: Melody = None,
    grid: Grid = None,
    transpose: Annotated[bool, typer.Option(help="With --no-transpose, every song stays in its key.")] = True,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Write a vector for each song, phrase, note event or note.

    If it is interrupted, the same command goes on where it stopped.

    \b
    Examples:
      pirhdy embed songs/ more.zip -o songs.parquet
      pirhdy embed song.mid --level phrase -o phrases.npz
      pirhdy embed song.mid -m pirhdy-v3 --level note -o notes.parquet
      accelerate launch --multi_gpu -m pirhdy_hf embed org/midi-data-set -o songs.parquet
    """
    from pirhdy_hf.data.columns.vector_tables import TABLE_SUFFIXES
    from pirhdy_hf.outputs import check_file
    from pirhdy_tokenization.sources.files import display_name

    check_file(output, suffixes=TABLE_SUFFIXES)  # before the model loads, which takes seconds
    embedder = pirhdy_hf.PiRhDyEmbedder.from_pretrained(model, device, melody_rule(melody), grid, transpose)
    with Tally() as tally:
        songs = embedder.encode_files(inputs, output, level, num_proc=num_proc, on_file=tally)
    if os.environ.get("RANK", "0") != "0":  # under `accelerate launch`, the first process speaks for all
        return
    say(f"wrote {songs:,} song(s) to {display_name(output)}")
    if as_json:
        print_json({"output": display_name(output), "songs": songs, "failed": tally.failed})
    tally.exit_if_incomplete()


def inspect(
    inputs: Inputs,
    melody: Melody = None,
    grid: Grid = None,
    transpose: Annotated[bool, typer.Option(help="Move songs to C major or A minor.")] = True,
    tags: Annotated[bool, typer.Option("--tags", help="Load a model for genres, decades and moods.")] = False,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Show a song's title, length, key, metre, tempo, instruments, lyrics, melody and repairs.

    \b
    Examples:
      pirhdy inspect song.mid --tags
      pirhdy inspect songs.tar.gz --json
    """

    def show(row: dict[str, Any]) -> None:
        if as_json:
            print_json(row)
        else:
            print("\n  ".join(map(printable, _lines(row))))

    def on_file(report: "pirhdy_hf.FileReport") -> None:
        tally(report)
        if report.status in ("skipped", "ignored"):
            show({"path": report.path, "error": report.cause})

    rule = melody_rule(melody)
    with Tally(quiet=True) as tally:
        found = pirhdy_hf.inspect_files(
            inputs,
            melody="auto" if rule is None else rule,
            transpose=transpose,
            grid=grid or "auto",
            tags=tags,
            num_proc=num_proc,
            on_file=on_file,
        )
        for facts in found:
            show(asdict(facts))
    tally.exit_if_incomplete()


def _lines(row: dict[str, Any]) -> list[str]:
    if "error" in row:
        return [row["path"], f"error    {row['error']}"]
    from pirhdy_hf.data.facts import tag_groups

    def marked(name: str, text: str) -> str:
        return f"{text} (estimated)" if name in row["estimated"] else text

    def likeliest(group: Sequence[str]) -> str:
        return ", ".join([f"{tag} {p:.2f}" for tag, p in row["tags"].items() if tag in group][:SHOWN_TAGS])

    minutes, seconds = divmod(round(row["seconds"]), 60)
    metre = marked("metre", row["metre"] or "no metre")
    others = ", ".join(other for other in row["metres"] if other != row["metre"])
    name = f' "{row["melody_name"]}"' if row["melody_name"] else ""
    verses = [line for line in row["lyrics"].splitlines() if line]
    is_pitched = row["key"] is not None
    lines = {
        "title": row["title"],
        "rights": row["copyright"],
        "length": f"{minutes}:{seconds:02d}",
        "key": f"{marked('key', row['key'])}, transposed by {row['transpose']:+d}"
        if is_pitched
        else "none: drums alone",
        "bars": f"{row['bars']} in {metre}" + (f", and also {others}" if others and row["metre"] else ""),
        "tempo": marked("tempo", f"{row['tempo']:.0f} quarter notes a minute"),
        "grid": _GRIDS[row["grid"]],
        "plays": ", ".join(row["instruments"]),
        "tracks": ", ".join(f'"{name}"' for name in row["track_names"]),
        "melody": is_pitched and f"track {row['melody_track']}{name}, in {row['melody_phrases']} phrases",
        "notes": is_pitched and f"{row['notes']}, in {row['phrases']} phrases of all voices",
        "lyrics": verses and f"{len(verses)} line(s): {' / '.join(verses)[:SHOWN_LYRICS]} ...",
        **({head: likeliest(group) for head, group in tag_groups().items()} if row["tags"] else {}),
    }
    return [
        row["path"],
        *(f"{label:8} {text}" for label, text in lines.items() if text),
        *(f"repair   {warning}" for warning in row["warnings"]),
    ]
