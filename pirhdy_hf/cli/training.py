"""`pirhdy build-dataset`, `merge-dataset`, `train` and `push`."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

import pirhdy_hf

from .common import (
    AsJson,
    ForceSplits,
    Grid,
    GroupColumn,
    LabelColumns,
    LabelSeparator,
    Melody,
    NumProc,
    Private,
    Revision,
    Tally,
    melody_rule,
    print_json,
    print_rows,
    say,
)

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
    label_column: LabelColumns = None,
    group_column: GroupColumn = None,
    label_separator: LabelSeparator = None,
    force_splits: ForceSplits = False,
    timed_labels: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="DIR", help="A further folder of NAME.chords.lab and the like; may be repeated."
        ),
    ] = None,
    song_labels: Annotated[
        list[Path] | None,
        typer.Option(metavar="TABLE", help="Tags and the like, by `path` or `artist`; may be repeated."),
    ] = None,
    tokenizer: Annotated[str | None, typer.Option(help="Take the settings of this checkpoint.")] = None,
    melody: Melody = None,
    grid: Grid = None,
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
    repo_id = _requested_repo(push_to_hub, private, revision)
    numbers = re.fullmatch(r"(\d+)/(\d+)", shard)
    if not numbers or int(numbers[1]) >= int(numbers[2]):
        raise typer.BadParameter(f"--shard must read like 0/4 to 3/4, not {shard!r}")
    summary = pirhdy_hf.build_dataset(
        inputs,
        output,
        labels=labels,
        label_sets=label_set or [],
        label_columns=label_column or [],
        group_column=group_column,
        label_separator=label_separator,
        force_splits=force_splits,
        timed_labels=timed_labels or [],
        song_labels=song_labels or [],
        tokenizer=None if tokenizer is None else pirhdy_hf.PiRhDyTokenizer.from_pretrained(tokenizer),
        melody=melody_rule(melody),
        transpose=transpose,
        grid=grid,
        artists=artists,
        filters=pirhdy_hf.PairFilters(min_melody, min_accompaniment, min_periods),
        shard=(int(numbers[1]), int(numbers[2])),
        num_proc=num_proc,
    )
    _report(summary, repo_id, private, revision, as_json)


def merge_dataset(
    shards: Annotated[list[Path], typer.Argument(help="The folders of all shards.")],
    output: Folder,
    force_splits: ForceSplits = False,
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
    repo_id = _requested_repo(push_to_hub, private, revision)
    summary = pirhdy_hf.merge_datasets(shards, output, force_splits=force_splits)
    _report(summary, repo_id, private, revision, as_json)


def _requested_repo(push_to_hub: str | None, private: bool, revision: str | None) -> str | None:
    from pirhdy_hf.hub.destination import requested_repo

    if (private or revision) and push_to_hub is None:
        raise typer.BadParameter("--private and --revision need --push-to-hub ORG/REPO")
    return requested_repo(push_to_hub)


def _report(
    summary: "pirhdy_hf.DatasetSummary",
    repo_id: str | None,
    private: bool,
    revision: str | None,
    as_json: bool,
) -> None:
    from pirhdy_hf.data.manifest import REPORT

    with Tally() as tally:
        for report in summary.skipped:
            tally(report)
    tally.read = summary.files.get("read", 0) + summary.files.get("repaired", 0)
    counts = ", ".join(f"{count:,} {status}" for status, count in summary.files.items())
    say(f"{counts}; see {summary.folder / REPORT}")
    if as_json:
        print_json({"files": summary.files, "rows": summary.rows})
    else:
        print_rows([{"config": config, **rows} for config, rows in summary.rows.items()])
    if repo_id:
        commit = pirhdy_hf.push_dataset(summary.folder, repo_id, private=private, revision=revision)
        say(f"pushed {commit.commit_url}")
    tally.exit_if_incomplete()


def train(context: typer.Context) -> None:
    """Train a model: pirhdy train [RECIPE] [--key value ...]

    RECIPE is a YAML file, or the name of a shipped recipe such as pirhdy-gm.

    \b
    Required, in the recipe or as flags:
      --task        pretrain, completion, accompaniment, genre or song; notes for the note encoder
      --dataset     a folder from build-dataset, or org/repo
      --output_dir  gets the checkpoint; the same command resumes a run
    Often used:
      --init_from NAME  --max_steps N  --max_minutes N  --batch_size SONGS|auto  --learning_rate X
      --save_minutes N  --torch_compile  --streaming
      --log_with tensorboard  --push_to_hub ORG/REPO  --model.hidden_size N

    \b
    Examples:
      pirhdy train --task completion --dataset data --output_dir runs/gm --init_from pirhdy-base
      accelerate launch -m pirhdy_hf train pirhdy-gm --dataset data --max_steps 100
    """
    from .recipe_flags import parse_flags

    recipe, settings = parse_flags(context.args)
    result = pirhdy_hf.train(recipe, **settings)
    if result.is_main_process:
        pushed = f", and at {result.commit_url}" if result.commit_url else ""
        trained = f"trained {result.steps} steps on {result.processes} process(es)"
        say(f"{trained}; the checkpoint is in {result.output_dir}{pushed}")


def push(
    checkpoint: Annotated[
        str, typer.Argument(help="A shipped name, a checkpoint's folder, or the word `app`.")
    ],
    repo_id: Annotated[str, typer.Argument(metavar="ORG/REPO")],
    index: Annotated[
        Path | None, typer.Option(help="With `app`: also publish this index, and so its songs' notes.")
    ] = None,
    private: Private = False,
    revision: Revision = None,
    as_json: AsJson = False,
) -> None:
    """Publish a checkpoint on the Hub, with its tokenizer and card; or the app, as a Space.

    \b
    Examples:
      pirhdy push pirhdy-gm my-org/pirhdy-gm --private
      pirhdy push app my-org/pirhdy-space --index songs.index
    """
    if checkpoint == "app" and not Path(checkpoint, "config.json").exists():
        commit = pirhdy_hf.push_app(repo_id, index, private=private, revision=revision)
    elif index is not None:
        raise typer.BadParameter("--index goes with `pirhdy push app`")
    else:
        commit = pirhdy_hf.push_checkpoint(checkpoint, repo_id, private=private, revision=revision)
    print_rows([{"repo": repo_id, "commit": commit.oid, "url": commit.commit_url}], as_json)
