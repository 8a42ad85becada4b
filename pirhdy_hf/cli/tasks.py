"""`pirhdy complete`, `accompany`, `genre` and `demo`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..loading import DEFAULT_CHECKPOINT, DEFAULT_GENRE_CHECKPOINT
from .collection import Collection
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
    load_embedder,
    melody_rule,
    print_json,
    print_rows,
    printable,
    quiet_loading,
    say,
)

if TYPE_CHECKING:
    from pirhdy_tokenization import Song

Query = Annotated[Path, typer.Argument(help="A MIDI file with your melody.")]
MidiOutput = Annotated[Path | None, typer.Option("--output", "-o", help="Write the best as a MIDI file.")]


def _load(class_name: str, name: str, device: str | None) -> tuple[Any, Any]:
    """A head and its tokenizer. A checkpoint without that head would answer at random."""
    from pirhdy_tokenization import PiRhDyError

    from .. import auto
    from ..devices import choose_device

    quiet_loading()
    if (stored := auto.PiRhDyConfig.from_pretrained(name).architectures) != [class_name]:
        raise PiRhDyError(f"{name}: holds a {' '.join(stored or ['model'])}, but this needs a {class_name}")
    model = getattr(auto, class_name).from_pretrained(name).to(choose_device(device))
    return model, auto.PiRhDyTokenizer.from_pretrained(name)


@dataclass(frozen=True)
class _Request:
    query: Path
    sources: list[Path]
    output: Path | None
    bar: int | None
    top: int
    melody: str | None
    model: str
    device: str | None
    num_proc: int | None
    as_json: bool


def _songs(request: _Request, parser: Any, tally: Tally) -> Iterator[tuple[str, "Song"]]:
    """All but the query itself."""
    from pirhdy_tokenization.parallel import map_sources
    from pirhdy_tokenization.sources import as_source, iter_sources

    from ..apps.index import Index

    own, sources = as_source(request.query).md5(), request.sources
    for folder in filter(Index.is_at, sources):
        for path, md5, song in Index.open(folder).songs():
            tally.read += 1
            yield from [(path, song)] * (md5 != own)
    files = iter_sources([path for path in sources if not Index.is_at(path)], filter(None, [request.output]))
    results = tally.readable(map_sources(parser.parse_source, files, request.num_proc or 1))
    yield from ((source.path, song) for source, song in results if source.md5() != own)


def _suggest(request: _Request, completing: bool) -> None:
    from ..apps import suggest
    from ..files import atomic_file

    output = request.output
    if output and (
        output.suffix.lower() not in (".mid", ".midi") or output.resolve() == request.query.resolve()
    ):
        raise typer.BadParameter(f"{output}: the output must end in .mid, and must not be the query")
    head = "PiRhDyForMelodyCompletion" if completing else "PiRhDyForAccompaniment"
    (ranker, tokenizer), tally = _load(head, request.model, request.device), Tally()
    song = tokenizer.parse(request.query, **melody_rule(request.melody))
    queries = suggest.query_phrases(song, request.bar, str(request.query))[-1 if completing else 0 :]
    songs = _songs(request, tokenizer._parser, tally)
    ranked = list(
        zip(queries, suggest.rank(ranker, tokenizer, queries, songs, completing, request.top), strict=True)
    )
    rows = [
        {"query_bar": query.bar, "rank": rank, "score": found.score, "path": found.path}
        | {"bar": found.phrase.bar, "track": found.phrase.track}
        for query, suggestions in ranked
        for rank, found in enumerate(suggestions, start=1)
    ]
    print_rows(rows, request.as_json)
    if output:
        best = [(query, suggestions[0].phrase) for query, suggestions in ranked if suggestions]
        score = (
            suggest.continued(tokenizer, song, *best[0])
            if completing
            else suggest.accompanied(tokenizer, song, best)
        )
        with atomic_file(output) as temporary:
            temporary.write_bytes(score.dumps_midi())
        say(f"wrote {output}")
    tally.finish()


def complete(
    query: Query,
    sources: Collection,
    output: MidiOutput = None,
    bar: Bar = None,
    top: Top = 5,
    melody: Melody = None,
    model: Model = "pirhdy-gm",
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
    _suggest(_Request(**locals()), completing=True)


def accompany(
    query: Query,
    sources: Collection,
    output: MidiOutput = None,
    bar: Bar = None,
    top: Top = 3,
    melody: Melody = None,
    model: Model = "pirhdy-gh",
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Rank other songs' phrases as an accompaniment to each phrase of your melody.

    \b
    Example:
      pirhdy accompany tune.mid songs/ -o arranged.mid
    """
    _suggest(_Request(**locals()), completing=False)


def genre(
    inputs: Inputs,
    top: Top = 3,
    model: Model = DEFAULT_GENRE_CHECKPOINT,
    device: Device = None,
    num_proc: NumProc = None,
    as_json: AsJson = False,
) -> None:
    """Give each song genre labels with probabilities.

    \b
    Examples:
      pirhdy genre songs/
      pirhdy genre song.mid --model pirhdy-genre-masd --json
    """
    from pirhdy_tokenization.sources import iter_sources

    from ..embedder import PiRhDyEmbedder
    from ..pipelines import genre_probabilities, ranked_labels

    classifier, tokenizer = _load("PiRhDyForGenreClassification", model, device)
    embedder, tally = PiRhDyEmbedder(classifier, tokenizer), Tally()
    results = tally.readable(embedder._of_sources(iter_sources(inputs), "song", num_proc))
    while batch := list(islice(results, 16)):
        sources, songs, vectors = zip(*batch, strict=True)
        for source, probabilities in zip(
            sources, genre_probabilities(classifier, songs, vectors), strict=True
        ):
            labels = ranked_labels(classifier, probabilities, top)
            if as_json:
                print_json({"path": source.path, "labels": labels})
            else:
                print(
                    printable(
                        f"{source.path}  " + ", ".join(f"{x['label']} {x['score']:.2f}" for x in labels)
                    )
                )
    tally.finish()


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
    from ..apps.pieces import PIECES
    from ..files import atomic_file

    files = {name: piece.score().dumps_midi() for name, piece in PIECES.items()}
    for name, data in files.items() if output else ():
        with atomic_file(Path(output or "", f"{name}.mid")) as temporary:
            temporary.write_bytes(data)
    embedder = load_embedder(model, device)
    vectors = embedder.encode(list(files.values()), num_proc=0)
    say("Cosines of song vectors. A rearranged piece has another key, tempo, form and backing.")
    table = embedder.similarity(vectors, vectors).tolist()
    print_rows(
        [
            {"piece": name, **dict(zip(files, row, strict=True))}
            for name, row in zip(files, table, strict=True)
        ],
        as_json,
    )
