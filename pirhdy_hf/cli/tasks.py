"""`pirhdy complete`, `accompany` and `demo`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import pirhdy_hf
from pirhdy_hf.hub.loading import (
    DEFAULT_ACCOMPANIMENT_CHECKPOINT,
    DEFAULT_CHECKPOINT,
    DEFAULT_COMPLETION_CHECKPOINT,
)

from .common import (
    AsJson,
    Bar,
    Device,
    Inputs,
    Melody,
    Model,
    NumProc,
    Tally,
    Top,
    melody_rule,
    print_rows,
    say,
)

Query = Annotated[Path, typer.Argument(help="A MIDI file with your melody.")]
MidiOutput = Annotated[Path | None, typer.Option("--output", "-o", help="Write the best as a MIDI file.")]


def _check_output(output: Path | None, query: Path) -> None:
    from pirhdy_hf.hub.files import check_midi_output

    try:
        if output is not None:
            check_midi_output(output, query)
    except pirhdy_hf.PiRhDyError as error:
        raise typer.BadParameter(str(error)) from None


def _show(suggestions: "pirhdy_hf.Suggestions", output: Path | None, as_json: bool) -> None:
    rows = [
        {"query_bar": found.query_bar, "rank": found.rank, "score": found.score, "path": found.path}
        | {"bar": found.phrase.bar, "track": found.phrase.track}
        for found in suggestions.ranked
    ]
    print_rows(rows, as_json)
    if output:
        say(f"wrote {output}")


def complete(
    query: Query,
    sources: Inputs,
    output: MidiOutput = None,
    bar: Bar = None,
    top: Top = 5,
    melody: Melody = None,
    model: Model = DEFAULT_COMPLETION_CHECKPOINT,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Rank other songs' phrases as the next four bars after your melody's last phrase.

    \b
    Examples:
      pirhdy complete tune.mid songs/ -o longer.mid
      pirhdy complete tune.mid songs.index --bar 5
    """
    _check_output(output, query)
    with Tally() as tally:
        suggestions = pirhdy_hf.suggest_continuations(
            query,
            sources,
            top,
            output=output,
            bar=bar,
            melody=melody_rule(melody),
            model=model,
            device=device,
            num_proc=num_proc,
            on_file=tally,
        )
    _show(suggestions, output, as_json)
    tally.exit_if_incomplete()


def accompany(
    query: Query,
    sources: Inputs,
    output: MidiOutput = None,
    bar: Bar = None,
    top: Top = 3,
    melody: Melody = None,
    model: Model = DEFAULT_ACCOMPANIMENT_CHECKPOINT,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Rank other songs' phrases as an accompaniment to each phrase of your melody.

    \b
    Example:
      pirhdy accompany tune.mid songs/ -o arranged.mid
    """
    _check_output(output, query)
    with Tally() as tally:
        suggestions = pirhdy_hf.suggest_accompaniments(
            query,
            sources,
            top,
            output=output,
            bar=bar,
            melody=melody_rule(melody),
            model=model,
            device=device,
            num_proc=num_proc,
            on_file=tally,
        )
    _show(suggestions, output, as_json)
    tally.exit_if_incomplete()


def demo(
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Also save the pieces here.")] = None,
    model: Model = DEFAULT_CHECKPOINT,
    device: Device = None,
    as_json: AsJson = False,
) -> None:
    """Compose five short pieces, embed them, and print how alike they are.

    \b
    Example:
      pirhdy demo -o songs/
    """
    files = pirhdy_hf.demo_songs(output)
    embedder = pirhdy_hf.PiRhDyEmbedder.from_pretrained(model, device)
    vectors: Any = embedder.encode(list(files.values()), num_proc=0)
    say("Cosines of song vectors. A rearranged piece has another key, tempo, form and backing.")
    table = zip(files, embedder.similarity(vectors, vectors).tolist(), strict=True)
    print_rows([{"piece": name, **dict(zip(files, row, strict=True))} for name, row in table], as_json)
