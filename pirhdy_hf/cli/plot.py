"""`pirhdy plot`."""

from pathlib import Path
from typing import Annotated

import typer

import pirhdy_hf
from pirhdy_hf.checkpoint import DEFAULT_CHECKPOINT
from pirhdy_tokenization import PiRhDyError

from .common import Device, Grid, IndexModel, Inputs, Melody, Model, NumProc, Tally, melody_rule, new_app

app = new_app("Draw a song or a collection. Needs the [plot] extra.")
File = Annotated[Path, typer.Argument(help="A MIDI file.")]
Picture = Annotated[Path, typer.Option("--output", "-o", help="A .png, .svg or .pdf file.")]


@app.command()
def roll(
    file: File,
    output: Picture,
    melody: Melody = None,
    grid: Grid = None,
    found: Annotated[
        bool, typer.Option("--found", help="Draw what `beats` and `melody` find instead.")
    ] = False,
    analysis: Annotated[bool, typer.Option(help="Draw what `analyze` finds above the notes.")] = True,
) -> None:
    """Melody, accompaniment and phrase borders as the tokenizer saw them, under chords, keys and sections.

    \b
    Examples:
      pirhdy plot roll song.mid -o roll.png
      pirhdy plot roll piano.mid --found -o roll.png
    """
    rule, grid = melody_rule(melody), grid or "auto"
    if found and rule is not None:
        raise PiRhDyError("--melody names a track, and --found finds single notes; give one of the two")
    if found:
        from pirhdy_hf.plots.figures import check_picture

        check_picture(output, [file])  # before the models load
        beats, notes = pirhdy_hf.find_beats(file, grid=grid), pirhdy_hf.find_melody(file)
        pirhdy_hf.plot_roll(file, output, grid=grid, beats=beats, melody_notes=notes, analysis=analysis)
    else:
        pirhdy_hf.plot_roll(
            file, output, melody="auto" if rule is None else rule, grid=grid, analysis=analysis
        )


@app.command()
def similarity(
    file: File,
    output: Picture,
    melody: Melody = None,
    model: Model = DEFAULT_CHECKPOINT,
    device: Device = None,
) -> None:
    """How alike a song's phrases are to each other, which shows its form.

    \b
    Example:
      pirhdy plot similarity song.mid -o form.png
    """
    pirhdy_hf.plot_similarity(file, output, melody=melody_rule(melody), model=model, device=device)


@app.command("map")
def collection(
    inputs: Inputs,
    output: Picture,
    model: IndexModel = None,
    device: Device = None,
    num_proc: NumProc = None,
) -> None:
    """A collection in two dimensions, coloured by folder.

    \b
    Example:
      pirhdy plot map songs/ -o map.png
    """
    with Tally() as tally:
        pirhdy_hf.plot_map(inputs, output, model=model, device=device, num_proc=num_proc, on_file=tally)
    tally.exit_if_incomplete()
