"""Reading MIDI: the melody track, the key, the beats, and the melody of played music."""

from pathlib import Path
from typing import Annotated

import typer

from pirhdy_eval.report import Report
from pirhdy_hf.checkpoint import DEFAULT_BEATS_CHECKPOINT, DEFAULT_MELODY_CHECKPOINT
from pirhdy_hf.cli.common import Device, Inputs, Model, NumProc

from .options import Seed, Split, cores


def melody(
    inputs: Inputs,
    model: Annotated[
        str | None, typer.Option("--model", "-m", help="Use this checkpoint's tokenizer.")
    ] = None,
    split: Split = "test",
    num_proc: NumProc = None,
    seed: Seed = 0,
) -> Report:
    """How often the melody track and the key are found, on Clean MIDI and POP909.

    Example: pirhdy-eval melody clean_midi.tar.gz POP909/
    """
    import pirhdy_hf
    from pirhdy_eval.tasks.melody import evaluate
    from pirhdy_tokenization.parser import Parser

    parser = Parser(finders=pirhdy_hf.PiRhDyTokenizer.from_pretrained(model).finders) if model else Parser()
    return evaluate(inputs, parser, split, seed, cores(num_proc))


def beats(
    inputs: Annotated[list[Path], typer.Argument(help="Clean MIDI: folders, archives or an index.")],
    benchmarks: Annotated[Path | None, typer.Option(help="The folder with pop909/ and asap/.")] = None,
    files: Annotated[int, typer.Option(min=1, help="The most songs of each kind.")] = 200,
    model: Model = DEFAULT_BEATS_CHECKPOINT,
    split: Split = "test",
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """How well beats and downbeats are found once the tempo map is erased.

    Example: pirhdy-eval beats clean_midi --benchmarks benchmarks
    """
    from pirhdy_eval.tasks.beat_songs import labelled_songs, lakh_songs
    from pirhdy_eval.tasks.played import evaluate_beats

    songs = [
        *lakh_songs(inputs, split, files, seed),
        *(labelled_songs(benchmarks, split, files) if benchmarks else []),
    ]
    return evaluate_beats(songs, model, device, seed)


def melody_notes(
    benchmarks: Annotated[Path, typer.Argument(help="The folder with pop909/.")],
    model: Model = DEFAULT_MELODY_CHECKPOINT,
    split: Split = "test",
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """How well the melody is found, note by note, in songs that are merged into one piano track.

    Example: pirhdy-eval melody-notes benchmarks
    """
    from pirhdy_eval.tasks.played import evaluate_melody

    return evaluate_melody(benchmarks, split, model, device, seed)
