"""`pirhdy index`, `search` and `dedupe`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..loading import DEFAULT_CHECKPOINT, DUPLICATE_THRESHOLD
from .common import (
    AsJson,
    Bar,
    Device,
    Inputs,
    Melody,
    NumProc,
    Tally,
    Top,
    load_embedder,
    melody_rule,
    print_json,
    print_rows,
    printable,
    say,
)

Level = Literal["song", "phrase"]
Collection = Annotated[list[Path], typer.Argument(help="An index; or MIDI files, folders and archives.")]
IndexModel = Annotated[
    str | None, typer.Option("--model", "-m", help=f"[default: the index's, or else {DEFAULT_CHECKPOINT}]")
]


def index(
    inputs: Inputs,
    output: Annotated[Path, typer.Option("--output", "-o", help="The index's folder.")],
    level: Annotated[Level | None, typer.Option(help="With phrase, phrases can be searched too.")] = None,
    model: IndexModel = None,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Make a search index, or update one for new, changed and deleted files.

    \b
    Examples:
      pirhdy index songs/ -o songs.index
      pirhdy index songs/ -o phrases.index --level phrase
    """
    from ..apps.index import Index
    from ..apps.indexing import update, writable_index

    model = model or (Index.open(output).checkpoint if Index.is_at(output) else DEFAULT_CHECKPOINT)
    embedder, tally = load_embedder(model, device), Tally()
    with writable_index(output, embedder, model, level) as opened:
        counts = update(opened, embedder, inputs, tally.readable, num_proc)
    print_rows([dict(counts, failed=tally.failed)], as_json)
    tally.read += counts["unchanged"] + counts["removed"]
    tally.finish()


def search(
    query: Annotated[Path, typer.Argument(help="A MIDI file.")],
    folder: Annotated[Path | None, typer.Argument(metavar="INDEX", help="Made by `pirhdy index`.")] = None,
    named: Annotated[Path | None, typer.Option("--index", "-i", help="Another way to give INDEX.")] = None,
    level: Annotated[Level | None, typer.Option(help="What to find.  [default: the index's level]")] = None,
    bar: Bar = None,
    top: Top = 10,
    melody: Melody = None,
    model: IndexModel = None,
    device: Device = None,
    as_json: AsJson = False,
) -> None:
    """Find the songs most like a file, or the phrases most like each of its melody phrases.

    \b
    Examples:
      pirhdy search query.mid songs.index
      pirhdy search query.mid phrases.index --bar 9 -k 5
    """
    from ..apps.index import Index
    from ..apps.searching import open_search
    from ..apps.suggest import query_phrases
    from ..embedder import unit

    if (folder := folder or named) is None:
        raise typer.BadParameter("give an index, as in: pirhdy search query.mid songs.index")
    opened = Index.open(folder)
    level = level or ("phrase" if bar or opened.level == "phrase" else "song")
    embedder = load_embedder(model or opened.checkpoint, device)
    opened.check(embedder._fingerprint(), model or f"{opened.checkpoint} as it is now")
    song = embedder.tokenizer.parse(query, **melody_rule(melody))
    nearest = open_search(opened, level)
    phrases = query_phrases(song, bar, str(query)) if level == "phrase" else []
    results = []
    for number, vector in enumerate(unit(embedder.encode(phrases or [song], level))):
        best, scores = nearest(vector, top)
        for rank, (row, score) in enumerate(
            zip(opened.describe(level, best), scores.tolist(), strict=True), 1
        ):
            where = {"query_bar": phrases[number].bar} if phrases else {}
            results.append({**where, "rank": rank, "score": score, **row})
    print_rows(results, as_json)


def collection_vectors(
    inputs: Sequence[Path], model: str | None, device: str | None, num_proc: int | None, tally: Tally
) -> tuple[list[str], Any]:
    """The paths and song vectors of an index, or of files."""
    import numpy as np

    from pirhdy_tokenization.sources import iter_sources

    from ..apps.index import Index

    if len(inputs) == 1 and Index.is_at(inputs[0]):
        opened = Index.open(inputs[0])
        if model is not None:
            opened.check(load_embedder(model, device)._fingerprint(), model)
        vectors = opened.vectors("song")
        tally.read += len(vectors)
        return list(opened.contents()), vectors
    embedder = load_embedder(model or DEFAULT_CHECKPOINT, device)
    results = tally.readable(embedder._of_sources(iter_sources(inputs), "song", num_proc))
    found = {source.path: vector for source, _, vector in results}
    if not found:
        tally.finish()
    return list(found), np.stack(list(found.values()))


def dedupe(
    inputs: Collection,
    threshold: Annotated[float, typer.Option(min=0, max=1, help="The least cosine.")] = DUPLICATE_THRESHOLD,
    model: IndexModel = None,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Report groups of files that are likely the same song. Nothing is ever deleted.

    \b
    Examples:
      pirhdy dedupe songs/
      pirhdy dedupe songs.index --threshold 0.9 --json
    """
    from ..apps.neighbours import groups

    tally = Tally()
    paths, vectors = collection_vectors(inputs, model, device, num_proc, tally)
    found = groups(vectors, threshold)
    for number, rows in enumerate(found, start=1):
        names, scores = [paths[row] for row in rows], (vectors[rows] @ vectors[rows[0]]).tolist()
        if as_json:
            print_json({"group": number, "paths": names, "scores": scores})
        else:
            lines = (f"  {score:.3f}  {printable(name)}" for name, score in zip(names, scores, strict=True))
            print(f"group {number}", *lines, sep="\n")
    say(f"{len(found):,} group(s) among {len(paths):,} songs")
    tally.finish()
