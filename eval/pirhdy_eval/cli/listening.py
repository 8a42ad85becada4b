"""What the note encoder hears: chords, keys, sections and tags."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pirhdy_eval.report import Report
from pirhdy_hf.checkpoint import DEFAULT_ANALYSIS_CHECKPOINT
from pirhdy_hf.cli.common import Device, Model

from .options import Models, Seed

AnnotatedSets = Annotated[
    Path, typer.Argument(exists=True, file_okay=False, help="The unpacked annotated sets, with pop909_cl/.")
]
HeldOut = Annotated[Literal["validation", "test"], typer.Option(help="Choose on validation; report on test.")]


def analysis(
    annotated: AnnotatedSets,
    stated: Annotated[
        Path | None,
        typer.Option(exists=True, file_okay=False, help="The folder stated/ from `training-songs --lakh`."),
    ] = None,
    trained_on: Annotated[
        list[str] | None,
        typer.Option(help="Another data set of the models. Its training songs are left out of --stated."),
    ] = None,
    models: Models = None,
    songs: Annotated[int | None, typer.Option(min=1, help="The most songs of each set.")] = None,
    split: HeldOut = "test",
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """How well chords, keys and sections are found, beside baselines. chorder runs too if it is installed.

    Example: pirhdy-eval analysis annotated --stated songs/stated --trained-on data/lakh
    """
    from pirhdy_eval.tasks.analysis import evaluate
    from pirhdy_eval.tasks.annotated_songs import annotated_songs

    sets = annotated_songs(annotated, stated, split, trained_on or [])
    sets = {name: own[:songs] for name, own in sets.items()}
    return evaluate(sets, models or [DEFAULT_ANALYSIS_CHECKPOINT], split, device, seed)


def triads(
    annotated: AnnotatedSets,
    models: Models = None,
    train_songs: Annotated[int | None, typer.Option(min=1, help="The most songs to fit a probe to.")] = None,
    split: HeldOut = "test",
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """How well a linear probe tells the 24 triads from the frozen vector of each beat.

    Example: pirhdy-eval triads annotated -m pirhdy-v2 -m pirhdy-v3
    """
    from pirhdy_eval.tasks.annotated_songs import POP909_CL
    from pirhdy_eval.tasks.triads import evaluate

    chosen = models or [DEFAULT_ANALYSIS_CHECKPOINT]
    return evaluate(annotated / POP909_CL, chosen, train_songs, split, device, seed)


def harmonize(
    annotated: AnnotatedSets,
    benchmarks: Annotated[
        Path, typer.Argument(exists=True, file_okay=False, help="The unpacked benchmarks, with pop909/.")
    ],
    models: Models = None,
    split: HeldOut = "test",
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """How often `harmonize` finds the arranger's own chord for a bare melody, beside baselines.

    Example: pirhdy-eval harmonize annotated benchmarks
    """
    from pirhdy_eval.tasks.annotated_songs import POP909_CL
    from pirhdy_eval.tasks.harmonizing import evaluate

    chosen = models or [DEFAULT_ANALYSIS_CHECKPOINT]
    return evaluate(annotated / POP909_CL, benchmarks / "pop909", chosen, split, device, seed)


def tags(
    dataset: Annotated[str, typer.Argument(help="The models' data set, built with --song-labels.")],
    listener_tags: Annotated[
        Path, typer.Argument(help="A .csv or .csv.xz of path, artist_tags, song_tags and decade.")
    ],
    models: Models = None,
    frozen: Annotated[
        bool, typer.Option(help="Also probe pirhdy-v3 and random weights, which encode every training song.")
    ] = True,
    songs: Annotated[int | None, typer.Option(min=1, help="The most songs of each split.")] = None,
    keep: Annotated[
        Path | None, typer.Option(help="Keep the songs' features and vectors here, and use them again.")
    ] = None,
    split: HeldOut = "test",
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """How well tags and decades agree with those of Last.fm and the charts, for unseen artists.

    Example: pirhdy-eval tags data/lakh listener_tags.csv.xz --keep vectors
    """
    from pirhdy_eval.tasks.tags import Settings, evaluate
    from pirhdy_hf.data.stored import StoredDataset

    settings = Settings(models or [DEFAULT_ANALYSIS_CHECKPOINT], frozen, songs, keep, device, seed)
    return evaluate(StoredDataset.open(dataset), listener_tags, split, settings)


def words(
    dataset: Annotated[str, typer.Argument(help="The model's data set, which tells the held-out artists.")],
    songs: Annotated[Path, typer.Argument(help="The folder of its files, as Artist/Title.mid.")],
    listener_tags: Annotated[
        Path, typer.Argument(help="A .csv or .csv.xz of path, artist_tags, song_tags and decade.")
    ],
    model: Model = DEFAULT_ANALYSIS_CHECKPOINT,
    keep: Annotated[Path | None, typer.Option(help="Keep the songs' tags here, and use them again.")] = None,
    split: HeldOut = "test",
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """How many of the first ten hits of a search in words fit, by the tags of Last.fm's listeners.

    Example: pirhdy-eval words data/lakh clean_midi listener_tags.csv.xz --keep tags
    """
    from pirhdy_eval.tasks.words import evaluate
    from pirhdy_hf.data.stored import StoredDataset

    return evaluate(StoredDataset.open(dataset), songs, listener_tags, split, model, keep, device, seed)
