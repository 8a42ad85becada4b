"""The flags that several verbs share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Dataset = Annotated[
    str, typer.Option("--dataset", "-d", help="A folder from `pirhdy build-dataset`, or org/repo.")
]
Models = Annotated[list[str] | None, typer.Option("--model", "-m", help="A checkpoint; may be repeated.")]
Model = Annotated[str, typer.Option("--model", "-m", help="A shipped name, a folder, or org/repo.")]
Split = Annotated[
    Literal["train", "validation", "test"], typer.Option(help="Choose on validation; report on test.")
]
Vectors = Annotated[
    list[Path] | None, typer.Option(help="Any embedder's .parquet or .npz of path and embedding.")
]
Seed = Annotated[int, typer.Option(min=0)]
BaselineSteps = Annotated[
    int, typer.Option(min=0, help="Also train the CNNs and melody2vec, for this many steps.")
]
BaselineMinutes = Annotated[
    float, typer.Option(min=0, help="The same, for so many minutes of processor time.")
]
BaselineFolder = Annotated[
    Path | None, typer.Option(help="Keep the trained baselines here, and use them again.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of the table.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Also write the JSON to this file.")]
Plot = Annotated[Path | None, typer.Option(help="Also draw the figures into this .png, .svg or .pdf file.")]


def cores(num_proc: int | None) -> int:
    from pirhdy_tokenization.sources.workers import available_cores

    return num_proc or available_cores()
