"""`pirhdy analyze`, `beats` and `melody`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

import pirhdy_hf
from pirhdy_hf.checkpoint import (
    DEFAULT_ANALYSIS_CHECKPOINT,
    DEFAULT_BEATS_CHECKPOINT,
    DEFAULT_MELODY_CHECKPOINT,
)

from .common import (
    AsJson,
    Device,
    Grid,
    Inputs,
    Model,
    NumProc,
    Tally,
    print_json,
    print_rows,
    printable,
    say,
)


def analyze(
    inputs: Inputs,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A folder for .lab files; or for one input, a .lab file, or a .mid file."
        ),
    ] = None,
    markers: Annotated[
        bool, typer.Option("--markers", help="Give the folder MIDI files with markers, not .lab files.")
    ] = False,
    grid: Grid = None,
    model: Model = DEFAULT_ANALYSIS_CHECKPOINT,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Estimate chords, keys, sections and tags. Prints a chart by bars, or with --json the spans in seconds.

    A folder gets NAME.chords.lab, NAME.keys.lab and NAME.sections.lab, which mir_eval and `build-dataset
    --timed-labels` read. A .mid file gets the song with a marker for each chord, key and section.

    \b
    Examples:
      pirhdy analyze song.mid
      pirhdy analyze song.mid -o with-markers.mid
      pirhdy analyze songs/ -o labels/
    """
    from pirhdy_tokenization.sources.files import display_name

    with Tally() as tally:
        for found in pirhdy_hf.analyze_files(
            inputs,
            output,
            markers=markers,
            grid=grid or "auto",
            model=model,
            device=device,
            num_proc=num_proc,
            on_file=tally,
        ):
            if as_json:
                print_json(asdict(found))
            elif output is None:
                lines = replace(found, path=printable(found.path)).chart().split("\n")
                print("\n" * (tally.read > 1) + "\n".join(map(printable, lines)), flush=True)
    if output is not None and tally.read:
        say(f"wrote the estimates for {tally.read:,} song(s) to {display_name(output)}")
    tally.exit_if_incomplete()


def beats(
    inputs: Inputs,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .mid file; for several inputs, a folder.")
    ] = None,
    grid: Grid = None,
    model: Model = DEFAULT_BEATS_CHECKPOINT,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Find the beats and bars of played or transcribed music. With --json, list them in seconds.

    The output sounds the same as the input, and has a tempo map that puts it on the bar lines of a DAW.

    \b
    Examples:
      pirhdy beats take.mid -o on-the-grid.mid
      pirhdy beats recordings/ --json
    """
    rows = []
    with Tally() as tally:
        for found in pirhdy_hf.find_beats_in_files(
            inputs, output, grid=grid or "auto", model=model, device=device, num_proc=num_proc, on_file=tally
        ):
            if as_json:
                print_json(asdict(found))
            else:
                rows.append(asdict(found) | {"beats": len(found.beats), "downbeats": len(found.downbeats)})
    if rows:
        print_rows(rows)
    tally.exit_if_incomplete()


def melody(
    file: Annotated[Path, typer.Argument(help="A MIDI file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .mid file.")],
    model: Model = DEFAULT_MELODY_CHECKPOINT,
    device: Device = None,
    as_json: AsJson = False,
) -> None:
    """Move the melody to a track of its own, note by note. It works on a piano file with one track too.

    \b
    Example:
      pirhdy melody piano.mid -o two-tracks.mid
    """
    from pirhdy_tokenization.sources.files import display_name

    found = pirhdy_hf.find_melody(file, output, model=model, device=device)
    notes = int(found.is_melody.sum())
    say(f"wrote {display_name(output)}: {notes:,} of {len(found.notes):,} notes are the melody")
    if as_json:
        print_json({"output": display_name(output), "notes": len(found.notes), "melody_notes": notes})
