"""`pirhdy build-dataset`, `merge-dataset`, `train` and `push`."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .common import (
    AsJson,
    Melody,
    NumProc,
    Private,
    Revision,
    Tally,
    melody_rule,
    print_json,
    print_rows,
    quiet_loading,
    say,
)

if TYPE_CHECKING:
    from ..data.manifest import Manifest

Folder = Annotated[Path, typer.Option("--output", "-o", help="The data set's folder.")]
PushTo = Annotated[str | None, typer.Option(metavar="ORG/REPO", help="Publish the result on the Hub.")]
Share = Annotated[float, typer.Option(min=0, max=1, help="The least share of a paired phrase that sounds.")]


def build_dataset(
    inputs: Annotated[list[str], typer.Argument(help="Files, folders, archives, lakh:full or lakh:matched.")],
    output: Folder,
    labels: Annotated[
        str | None, typer.Option(help="A .json genre map, a .cls or .csv file, or `folders`.")
    ] = None,
    label_set: Annotated[list[str] | None, typer.Option(help="From the genre map; may be repeated.")] = None,
    tokenizer: Annotated[str | None, typer.Option(help="Take the settings of this checkpoint.")] = None,
    melody: Melody = None,
    transpose: Annotated[
        bool | None, typer.Option(help="Move songs to C major or A minor.  [default: yes]")
    ] = None,
    artists: Annotated[
        Literal["auto", "folders", "none"], typer.Option(help="Are folders artists?")
    ] = "auto",
    min_melody: Share = 0.75,
    min_accompaniment: Share = 0.5,
    min_periods: Annotated[int, typer.Option(min=0, help="The fewest periods in a song with pairs.")] = 2,
    shard: Annotated[str, typer.Option(metavar="I/N", help="Build part I, from 0, of N.")] = "0/1",
    num_proc: NumProc = None,
    push_to_hub: PushTo = None,
    private: Private = False,
    revision: Revision = None,
    as_json: AsJson = False,
) -> None:
    """Turn MIDI files into a Parquet data set for `load_dataset` and for training.

    \b
    Examples:
      pirhdy build-dataset songs/ -o data
      pirhdy build-dataset lakh:full --labels midi_genre_map.json --label-set masd -o lakh
    """
    numbers = re.fullmatch(r"(\d+)/(\d+)", shard)
    if not numbers or int(numbers[1]) >= int(numbers[2]):
        raise typer.BadParameter(f"--shard must read like 0/4 to 3/4, not {shard!r}")
    from pirhdy_tokenization import PairFilters

    from ..data import build

    settings = {}
    if tokenizer is not None:
        from ..auto import PiRhDyTokenizer

        settings = asdict(PiRhDyTokenizer.from_pretrained(tokenizer)._parser)
    config = build.BuildConfig(
        inputs=inputs,
        labels=labels,
        label_sets=label_set or [],
        artists=artists,
        filters=PairFilters(min_melody, min_accompaniment, min_periods),
        shard=(int(numbers[1]), int(numbers[2])),
        num_proc=num_proc,
        **settings | melody_rule(melody) | ({} if transpose is None else {"transpose": transpose}),
    )
    _report(build.build_dataset(config, output), output, push_to_hub, private, revision, as_json)


def merge_dataset(
    shards: Annotated[list[Path], typer.Argument(help="The folders of all shards.")],
    output: Folder,
    push_to_hub: PushTo = None,
    private: Private = False,
    revision: Revision = None,
    as_json: AsJson = False,
) -> None:
    """Join the shards of `build-dataset --shard` into one data set.

    \b
    Example:
      pirhdy merge-dataset shard0 shard1 -o data
    """
    from ..data.merge import merge_datasets

    _report(merge_datasets(shards, output), output, push_to_hub, private, revision, as_json)


def _report(
    manifest: "Manifest",
    folder: Path,
    repo_id: str | None,
    private: bool,
    revision: str | None,
    as_json: bool,
) -> None:
    from ..data.manifest import REPORT
    from ..hub import push_dataset

    with (folder / REPORT).open(encoding="utf-8") as report:
        for line in map(json.loads, report):
            if line["status"] == "skipped":
                say(f"skipped {line['path']}: {line['cause']}")
    counts = ", ".join(f"{count:,} {status}" for status, count in manifest.counts.items())
    say(f"{counts}; see {folder / REPORT}")
    if as_json:
        print_json({"files": manifest.counts, "rows": manifest.rows})
    else:
        print_rows([{"config": config, **rows} for config, rows in manifest.rows.items()])
    if repo_id:
        say(f"pushed {push_dataset(folder, repo_id, private=private, revision=revision).commit_url}")
    tally = Tally()
    tally.read, tally.failed = sum(manifest.rows["note_events"].values()), manifest.counts.get("skipped", 0)
    tally.finish()


def train(context: typer.Context) -> None:
    """Train a model: pirhdy train [RECIPE.yaml] [--key value ...]

    \b
    Required, in the recipe or as flags:
      --task        pretrain, completion, accompaniment, genre or song
      --dataset     a folder from build-dataset, or org/repo
      --output_dir  gets the checkpoint; the same command resumes a run
    Often used:
      --init_from NAME  --max_steps N  --max_minutes N  --batch_size SONGS  --learning_rate X
      --streaming  --log_with tensorboard  --push_to_hub ORG/REPO  --model.hidden_size N

    \b
    Examples:
      pirhdy train --task completion --dataset data --output_dir runs/gm --init_from pirhdy-base
      accelerate launch train.py recipes/pirhdy-gm.yaml --max_steps 100
    """
    from ..training.recipe import Recipe

    recipe = Recipe.from_arguments(context.args)
    from ..training.launch import train as start

    quiet_loading()
    if (outcome := start(recipe)) is not None:
        say(outcome)


def push(
    checkpoint: Annotated[str, typer.Argument(help="A shipped name or a checkpoint's folder.")],
    repo_id: Annotated[str, typer.Argument(metavar="ORG/REPO")],
    private: Private = False,
    revision: Revision = None,
    as_json: AsJson = False,
) -> None:
    """Publish a checkpoint on the Hub, with its tokenizer and card.

    \b
    Example:
      pirhdy push pirhdy-gm my-org/pirhdy-gm --private
    """
    from ..hub import push_checkpoint

    commit = push_checkpoint(checkpoint, repo_id, private=private, revision=revision)
    print_rows([{"repo": repo_id, "commit": commit.oid, "url": commit.commit_url}], as_json)
