"""The command that starts the app."""

from pathlib import Path
from typing import Annotated

import typer

import pirhdy_hf

from .common import Device, say


def app(
    index: Annotated[Path | None, typer.Argument(help="An index.  [default: the pieces of `demo`]")] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="[default: the first free one from 7860]")
    ] = None,
    host: Annotated[str, typer.Option(help="With 0.0.0.0, other computers can connect.")] = "127.0.0.1",
    device: Device = None,
) -> None:
    """See, hear, find and arrange MIDI files in your browser.

    \b
    Example:
      pirhdy app songs.index
    """
    pirhdy_hf.launch_app(
        index,
        host=host,
        port=port,
        device=device,
        on_start=lambda url: say(f"Open {url} in a browser. Ctrl-C stops the app."),
    )
