"""Transfer and speed."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pirhdy_eval.report import Report
from pirhdy_hf.checkpoint import NOTE_ENCODER
from pirhdy_hf.cli.common import Device, GroupColumn, Inputs, LabelColumns

from .options import Models, Seed, Vectors


def transfer(
    inputs: Annotated[list[Path], typer.Argument(help="Folders with a labels.csv, or tar archives of such.")],
    models: Models = None,
    vectors: Vectors = None,
    only: Annotated[
        list[str] | None, typer.Option(help="A benchmark's folder name; may be repeated.")
    ] = None,
    epochs: Annotated[int, typer.Option(min=0, help="Of fine-tuning; 0 measures frozen vectors only.")] = 6,
    controls: Annotated[
        bool, typer.Option(help="Also random weights, from scratch, and pirhdy-song.")
    ] = True,
    keep: Annotated[
        Path | None,
        typer.Option(help="Keep fine-tuning's predictions here, so that a stopped run can go on."),
    ] = None,
    label_column: LabelColumns = None,
    group_column: GroupColumn = None,
    split: Annotated[Literal["validation", "test"], typer.Option(help="Choose on validation.")] = "test",
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """How much an encoder helps on labelled sets: a linear probe and fine-tuning, beside baselines.

    Example: pirhdy-eval transfer benchmarks.tar.xz -m pirhdy-v3 --epochs 0
    """
    from pirhdy_eval.transfer.evaluate import evaluate
    from pirhdy_eval.transfer.song_level import Settings
    from pirhdy_hf.data.labels.table import TableOptions

    settings = Settings(
        models or ([] if vectors else [NOTE_ENCODER]), vectors or [], controls, epochs, seed, device, keep
    )
    options = TableOptions(label_column or (), group_column)
    return evaluate(inputs, only or [], options, split, settings)


def speed(
    inputs: Inputs,
    only: Annotated[
        str, typer.Option(help="Any of these, service, and build, which takes all the inputs.")
    ] = "parsing,commands",
    files: Annotated[int, typer.Option(min=1, help="How many files to parse and embed.")] = 300,
    rounds: Annotated[int, typer.Option(min=1, help="How often to time each job. The median counts.")] = 3,
) -> Report:
    """Time parsing beside MidiTok, and whole commands with their start. Run it on an idle machine.

    Example: pirhdy-eval speed songs.tar.gz --only parsing
    """
    from pirhdy_eval.speed.benchmarks import evaluate

    return evaluate(inputs, only.split(","), files, rounds)
