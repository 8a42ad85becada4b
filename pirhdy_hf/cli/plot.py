"""`pirhdy plot`."""

from pathlib import Path
from typing import Annotated

import typer

from ..loading import DEFAULT_CHECKPOINT
from .collection import Collection, IndexModel, collection_vectors
from .common import Device, Melody, Model, NumProc, Tally, load_embedder, melody_rule, new_app

app = new_app("Draw a song or a collection. Needs the [plot] extra.")
File = Annotated[Path, typer.Argument(help="A MIDI file.")]
Picture = Annotated[Path, typer.Option("--output", "-o", help="A .png, .svg or .pdf file.")]


@app.command()
def roll(file: File, output: Picture, melody: Melody = None) -> None:
    """What the tokenizer saw: melody, accompaniment and phrase borders.

    \b
    Example:
      pirhdy plot roll song.mid -o roll.png
    """
    from pirhdy_tokenization.parser import Parser
    from pirhdy_tokenization.sources import display_name

    from ..apps.plots import piano_roll

    piano_roll(Parser(**melody_rule(melody)).parse(file), display_name(file.name), output)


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
    from pirhdy_tokenization.sources import display_name

    from ..apps.plots import check_picture, self_similarity

    check_picture(output)
    embedder = load_embedder(model, device, melody)
    song = embedder.tokenizer.parse(file)
    self_similarity(song, embedder.encode(song, "phrase"), display_name(file.name), output)


@app.command("map")
def collection(
    inputs: Collection,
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
    from ..apps.plots import check_picture, collection_map

    check_picture(output)
    tally = Tally()
    collection_map(*collection_vectors(inputs, model, device, num_proc, tally), output)
    tally.finish()
