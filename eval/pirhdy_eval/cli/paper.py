"""The paper's studies."""

from collections.abc import Callable
from typing import Annotated, Literal

import typer

from pirhdy_hf.hub.loading import DEFAULT_CHECKPOINT

from .options import AsJson, BaselineSteps, Dataset, Models, Output, Plot, Seed, Split


def _ranking_verb(task: str, default: str, summary: str) -> Callable[..., None]:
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

    verb.__name__ = task
    verb.__doc__ = f"{summary}\n\nExample: pirhdy-eval {task} -d lakh -m {default} --baseline-steps 600"
    return verb


completion = _ranking_verb("completion", "pirhdy-gm", "Find the next phrase of a melody: MAP and HITS.")
accompaniment = _ranking_verb(
    "accompaniment", "pirhdy-gh", "Find the phrases that accompany a melody: MAP and HITS."
)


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
