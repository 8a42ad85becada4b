"""Search, duplicates and passages."""

from pathlib import Path
from typing import Annotated

import typer

from pirhdy_eval.report import Report
from pirhdy_hf.checkpoint import (
    DEFAULT_ACCOMPANIMENT_CHECKPOINT,
    DEFAULT_CHECKPOINT,
    DEFAULT_COMPARE_CHECKPOINT,
    DEFAULT_COMPLETION_CHECKPOINT,
)
from pirhdy_hf.cli.common import Device, Inputs, Model

from .options import Dataset, Models, Seed, Split, Vectors


def search(
    dataset: Dataset,
    models: Models = None,
    vectors: Vectors = None,
    split: Split = "test",
    trained_on: Annotated[
        str | None, typer.Option(help="The model's data set. Then all songs are queries too, marked by it.")
    ] = None,
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """Find other versions of a song in the whole data set: nDCG and MRR.

    Example: pirhdy-eval search -d lakh -m pirhdy-song --vectors theirs.parquet
    """
    from pirhdy_eval.tasks.collection import search
    from pirhdy_hf.data.stored import StoredDataset

    corpus = search.Corpus.of(StoredDataset.open(dataset))
    embedders = {
        "chance": search.chance(seed),
        "pitch-class bigrams": search.bigrams,
        "untrained sketch": search.untrained_sketch,
    }
    embedders |= {path.stem: search.of_file(path) for path in vectors or []}
    for name in models or ([] if vectors else [DEFAULT_CHECKPOINT]):
        embedders[Path(name).name] = search.of_checkpoint(name, device)
    found = {name: embed(corpus) for name, embed in embedders.items()}
    training = None if trained_on is None else StoredDataset.open(trained_on)
    return search.evaluate(corpus, found, split, training, seed)


def dedupe(
    dataset: Dataset,
    model: Model = DEFAULT_CHECKPOINT,
    vectors: Annotated[
        Path | None, typer.Option(help="Take the vectors from `pirhdy embed` instead.")
    ] = None,
    split: Split = "test",
    device: Device = None,
) -> Report:
    """Precision and recall of `pirhdy dedupe`, and of the content rule that keeps songs in one split.

    Example: pirhdy-eval dedupe -d lakh --split validation
    """
    from pirhdy_eval.tasks.collection import duplicates, search
    from pirhdy_hf.data.stored import StoredDataset

    corpus = search.Corpus.of(StoredDataset.open(dataset))
    embed = search.of_file(vectors) if vectors else search.of_checkpoint(model, device)
    return duplicates.evaluate(corpus, embed(corpus), split)


def find(
    index: Annotated[Path, typer.Argument(help="An index of Clean MIDI, whose files are still there.")],
    clean: Annotated[
        Path | None, typer.Option(help="The POP909 benchmark's folder: songs that the index lacks.")
    ] = None,
    split: Split = "test",
    queries: Annotated[int, typer.Option(min=1, help="The most songs to take passages from.")] = 400,
    seed: Seed = 0,
) -> Report:
    """How often `pirhdy find` puts the right song first, and `pirhdy compare` catches a copied passage.

    Example: pirhdy-eval find clean.index --clean benchmarks/pop909
    """
    from pirhdy_eval.tasks.collection.passages import evaluate

    return evaluate(index, clean, split, queries, seed)


def compare(
    inputs: Inputs,
    files: Annotated[int, typer.Option(min=4, help="How many songs to take, for both halves.")] = 300,
    model: Model = DEFAULT_COMPARE_CHECKPOINT,
    device: Device = None,
    seed: Seed = 0,
) -> Report:
    """The measures of `pirhdy compare` between two halves of a set, as one half's notes are spoilt.

    Example: pirhdy-eval compare clean_midi-sample.tar.gz
    """
    from pirhdy_eval.tasks.collection.set_distances import evaluate

    return evaluate(inputs, files, model, device, seed)


def suggestions(
    songs: Annotated[Path, typer.Argument(help="A folder of ARTIST/TITLE.mid, to take melodies from.")],
    collection: Annotated[Path, typer.Argument(help="Songs or an index, to take phrases and textures from.")],
    accompaniment: Annotated[
        str, typer.Option(help="The ranker of `accompany`.")
    ] = DEFAULT_ACCOMPANIMENT_CHECKPOINT,
    completion: Annotated[
        str, typer.Option(help="The ranker of `complete`.")
    ] = DEFAULT_COMPLETION_CHECKPOINT,
    split: Split = "test",
    queries: Annotated[int, typer.Option(min=2, help="How many songs to take melodies from.")] = 60,
    seed: Seed = 0,
) -> Report:
    """What `accompany` and `complete` write, beside the songs' own parts: key, endings, motion and clashes.

    Example: pirhdy-eval suggestions clean_midi clean_midi-sample.tar.gz
    """
    from pirhdy_eval.tasks.ranking.written_files import evaluate

    return evaluate(songs, collection, accompaniment, completion, split, queries, seed)
