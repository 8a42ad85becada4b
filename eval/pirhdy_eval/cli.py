"""The `pirhdy-eval` command."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from pirhdy_hf.cli.common import Device, GroupColumn, Inputs, LabelColumns, NumProc, new_app, run, say
from pirhdy_hf.hub.loading import DEFAULT_CHECKPOINT, DUPLICATE_THRESHOLD, SECOND_ENCODER

app = new_app("Measure PiRhDy checkpoints by the paper's studies, beside baselines. See docs/results.md.")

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
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of the table.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Also write the JSON to this file.")]
Plot = Annotated[Path | None, typer.Option(help="Also draw the figures into this .png, .svg or .pdf file.")]


def _cores(num_proc: int | None) -> int:
    from pirhdy_tokenization.sources.workers import available_cores

    return num_proc or available_cores()


def _ranking_verb(task: str, default: str, summary: str) -> None:
    @app.command(
        task, help=f"{summary}\n\nExample: pirhdy-eval {task} -d lakh -m {default} --baseline-steps 600"
    )
    def verb(
        dataset: Dataset,
        models: Models = None,
        split: Split = "test",
        head_steps: Annotated[
            int, typer.Option(min=1, help="For a new head on another task's encoder.")
        ] = 300,
        baseline_steps: BaselineSteps = 0,
        seed: Seed = 0,
        as_json: AsJson = False,
        output: Output = None,
        plot: Plot = None,
    ) -> None:
        from pirhdy_eval.tasks.ranking import evaluate
        from pirhdy_hf.data.stored import StoredDataset

        report = evaluate(
            task, StoredDataset.open(dataset), models or [default], split, head_steps, baseline_steps, seed
        )
        report.deliver(as_json, output, plot)


_ranking_verb("completion", "pirhdy-gm", "Find the next phrase of a melody: MAP and HITS.")
_ranking_verb("accompaniment", "pirhdy-gh", "Find the phrases that accompany a melody: MAP and HITS.")


@app.command()
def genre(
    dataset: Dataset,
    models: Models = None,
    configs: Annotated[
        list[str] | None, typer.Option("--config", help="[default: every genre config]")
    ] = None,
    baseline_steps: BaselineSteps = 0,
    seed: Seed = 0,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Five-fold genre classification on frozen encoders, with folds by file and by artist.

    Example: pirhdy-eval genre -d lakh -m pirhdy-song -m pirhdy-gm
    """
    from pirhdy_eval.tasks.genre import evaluate
    from pirhdy_hf.data.stored import StoredDataset

    report = evaluate(
        StoredDataset.open(dataset), models or [DEFAULT_CHECKPOINT], configs or [], baseline_steps, seed
    )
    report.deliver(as_json, output, plot)


@app.command()
def search(
    dataset: Dataset,
    models: Models = None,
    vectors: Vectors = None,
    split: Split = "test",
    device: Device = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Find other versions of a song in the whole data set: nDCG and MRR.

    Example: pirhdy-eval search -d lakh -m pirhdy-song --vectors theirs.parquet
    """
    from pirhdy_hf.data.stored import StoredDataset

    from .tasks import search

    corpus = search.Corpus.of(StoredDataset.open(dataset))
    embedders = {"chance": search.chance(seed), "pitch-class bigrams": search.bigrams}
    embedders |= {path.stem: search.of_file(path) for path in vectors or []}
    for name in models or ([] if vectors else [DEFAULT_CHECKPOINT]):
        embedders[Path(name).name] = search.of_checkpoint(name, device)
    found = {name: embed(corpus) for name, embed in embedders.items()}
    search.evaluate(corpus, found, split, seed).deliver(as_json, output, plot)


@app.command()
def dedupe(
    dataset: Dataset,
    model: Model = DEFAULT_CHECKPOINT,
    vectors: Annotated[
        Path | None, typer.Option(help="Take the vectors from `pirhdy embed` instead.")
    ] = None,
    split: Split = "test",
    device: Device = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Precision and recall of `pirhdy dedupe`, and of the content rule that keeps songs in one split.

    Example: pirhdy-eval dedupe -d lakh --split validation
    """
    from pirhdy_hf.data.stored import StoredDataset

    from .tasks import search

    corpus = search.Corpus.of(StoredDataset.open(dataset))
    embed = search.of_file(vectors) if vectors else search.of_checkpoint(model, device)
    search.duplicates(corpus, embed(corpus), {0.3, DUPLICATE_THRESHOLD, 0.5, 0.7, 0.9}, split).deliver(
        as_json, output, plot
    )


@app.command()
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
    label_column: LabelColumns = None,
    group_column: GroupColumn = None,
    split: Annotated[Literal["validation", "test"], typer.Option(help="Choose on validation.")] = "test",
    device: Device = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """How much an encoder helps on labelled sets: a linear probe and fine-tuning, beside baselines.

    Example: pirhdy-eval transfer benchmarks.tar.xz -m pirhdy-v2 --epochs 0
    """
    from pirhdy_eval.transfer.evaluate import evaluate
    from pirhdy_eval.transfer.song_level import Settings
    from pirhdy_hf.data.labels.table import TableOptions

    settings = Settings(
        models or ([] if vectors else [SECOND_ENCODER]), vectors or [], controls, epochs, seed, device
    )
    options = TableOptions(label_column or (), group_column)
    evaluate(inputs, only or [], options, split, settings).deliver(as_json, output, plot)


@app.command()
def melody(
    inputs: Inputs,
    model: Annotated[
        str | None, typer.Option("--model", "-m", help="Use this checkpoint's tokenizer.")
    ] = None,
    split: Split = "test",
    num_proc: NumProc = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """How often the melody track and the key are found, on Clean MIDI and POP909.

    Example: pirhdy-eval melody clean_midi.tar.gz POP909/
    """
    import pirhdy_hf
    from pirhdy_eval.tasks.melody import evaluate
    from pirhdy_tokenization.parser import Parser

    parser = Parser(finders=pirhdy_hf.PiRhDyTokenizer.from_pretrained(model).finders) if model else Parser()
    evaluate(inputs, parser, split, seed, _cores(num_proc)).deliver(as_json, output, plot)


@app.command()
def ablation(
    dataset: Dataset,
    study: Annotated[
        Literal["tables", "pretraining"], typer.Option(help="Tables 3 and 4, or: does pretraining help?")
    ] = "tables",
    steps: Annotated[int, typer.Option(min=1, help="Tables: the steps of a run on all the data.")] = 600,
    width: Annotated[int, typer.Option(min=2, help="Tables: the hidden size.")] = 48,
    all_shares: Annotated[bool, typer.Option("--all-shares", help="Tables: fill every cell.")] = False,
    seconds: Annotated[float, typer.Option(min=0.1, help="Pretraining: each model's whole budget.")] = 60,
    split: Split = "test",
    seed: Seed = 0,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """The paper's study of features, contexts, fusion, data and vocabulary.

    Example: pirhdy-eval ablation -d lakh --study pretraining
    """
    from pirhdy_eval.tasks.ablation import paper_tables, transfer
    from pirhdy_hf.data.stored import StoredDataset

    store = StoredDataset.open(dataset)
    report = (
        paper_tables(store, steps, width, all_shares, split, seed)
        if study == "tables"
        else transfer(store, seconds, split, seed)
    )
    report.deliver(as_json, output, plot)


@app.command()
def speed(
    inputs: Inputs,
    only: Annotated[
        str, typer.Option(help="Some of these, or build.")
    ] = "tokenizer,growth,training,embedding,ranking,search",
    files: Annotated[int, typer.Option(min=1, help="How many files to tokenize and embed.")] = 300,
    index_songs: Annotated[int, typer.Option(min=1, help="The size of the index to search.")] = 200_000,
    model: Model = DEFAULT_CHECKPOINT,
    num_proc: NumProc = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Time the tokenizer beside MidiTok, training, embedding, ranking, search and building a data set.

    Example: pirhdy-eval speed songs.tar.gz --only tokenizer,embedding
    """
    from .report import Report
    from .speed import benchmarks as speed
    from .speed import build as speed_build

    benchmarks = {
        "tokenizer": lambda: speed.tokenizers(inputs, files),
        "growth": lambda: speed.growth(seed),
        "embedding": lambda: speed.embedding(inputs, model, files),
        "ranking": lambda: speed.ranking(inputs, files),
        "search": lambda: speed.search(model, index_songs, seed),
        "training": lambda: speed.training(inputs, seed),
        "build": lambda: speed_build.build(inputs, _cores(num_proc)),
    }
    if unknown := set(only.split(",")) - benchmarks.keys():
        raise typer.BadParameter(f"--only takes {', '.join(benchmarks)}, not {', '.join(unknown)}")
    rows = [row for name, measure in benchmarks.items() if name in only.split(",") for row in measure()]
    Report(rows, "value").deliver(as_json, output, plot)


@app.command()
def fit_finders(
    inputs: Inputs,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A JSON file, for PiRhDyTokenizer(finders=...).")
    ],
    num_proc: NumProc = None,
    seed: Seed = 0,
) -> None:
    """Train the tokenizer's key and melody finders.

    Example: pirhdy-eval fit-finders clean_midi.tar.gz POP909/ -o finders.json
    """
    from pirhdy_eval.finders.training import fit_finders
    from pirhdy_hf.hub.files import write_json

    write_json(output, fit_finders(inputs, _cores(num_proc), seed), indent=None)
    say(f"wrote {output}")


@app.command()
def training_songs(
    benchmarks: Annotated[Path, typer.Argument(help="The unpacked benchmarks, with pop909/ and groove/.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="Gets the folders pop909/ and groove/.")],
) -> None:
    """Write the training songs of POP909, on their annotated bars, and those of Groove.

    Example: pirhdy-eval training-songs benchmarks -o songs
    """
    from .training_songs import write_training_songs

    for name, count in write_training_songs(benchmarks, output).items():
        say(f"wrote {count:,} files to {output / name}")


@app.command()
def scaling(
    dataset: Dataset,
    batches: Annotated[int, typer.Option(min=1, help="How many batches to time.")] = 40,
    share: Annotated[
        list[float] | None, typer.Option(help="Of the labelled songs.  [default: 0.1 and 0.4]")
    ] = None,
    as_json: AsJson = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """How loader workers scale, whether resuming with them is exact, and how long ranks wait for each other.

    Example: pirhdy-eval scaling -d lakh
    """
    from pirhdy_eval.speed.scaling import evaluate

    evaluate(dataset, batches, share or [0.1, 0.4]).deliver(as_json, output, plot)


@app.command(hidden=True)
def ship(run_folder: Path, name: str) -> None:
    """For maintainers: copy a trained checkpoint into the package."""
    from .reporting import shipping

    say(f"wrote {shipping.ship(run_folder, name)}")


@app.command(hidden=True)
def write_results(page: Path = Path("docs/results.md")) -> None:
    """For maintainers: rewrite the results page's tables and the shipped cards from the JSON files."""
    from pirhdy_hf.hub.files import write_text

    from .reporting import results_page, shipping

    write_text(page, results_page.rendered(page))
    shipping.write_cards(page.with_suffix(""))


def _sparing_inputs(verb: Callable[..., None]) -> Callable[..., None]:
    @wraps(verb)
    def guarded(**arguments: Any) -> None:
        from pirhdy_hf.data.inputs import check_not_an_input

        outputs = ("output", "plot")
        given = [value for name, value in arguments.items() if name not in outputs]
        inputs = [item for value in given for item in (value if isinstance(value, list) else [value])]
        for name in outputs:
            check_not_an_input(arguments.get(name), inputs)
        verb(**arguments)

    return guarded


for _command in app.registered_commands:
    assert _command.callback is not None
    _command.callback = _sparing_inputs(_command.callback)


def main() -> None:
    run(app)
