"""Judge a generator: how near its songs are to a reference set in style, and what they copy from it."""

import warnings

from pirhdy_hf.checkpoint import COPY_SCORE, DEFAULT_COMPARE_CHECKPOINT
from pirhdy_hf.data.songs import Songs, as_collection
from pirhdy_hf.index.passage_search import check_min_score
from pirhdy_hf.index.passages.finding import copied_passages
from pirhdy_hf.index.passages.matching import Pool
from pirhdy_hf.index.passages.query import Query
from pirhdy_hf.index.results import Comparison
from pirhdy_hf.index.song_vectors import read_song_vectors
from pirhdy_tokenization.sources.reports import OnFile

from .distances import Estimate, corrected_frechet, precision_and_coverage

ENOUGH_SONGS = 100


def compare_sets(
    generated: Songs,
    reference: Songs,
    *,
    min_score: float = COPY_SCORE,
    model: str = DEFAULT_COMPARE_CHECKPOINT,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
) -> Comparison:
    """Compare a generator's songs with real ones, such as those that it was trained on.

    A set of fewer than 100 songs costs a warning, since its measures say little.

    Args:
        generated: Songs, indexes, folders, archives, Parquet files and Hub data sets.
        reference: The same.
        min_score: The least `Match.score` of a copy. Scales and stock figures count only in a song that
            was copied whole.
        model: The checkpoint whose vectors are compared. Distances under different ones are not comparable.
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each song. By default, trouble is a warning.

    Returns:
        The measures with their intervals, and the copied passages.

    Raises:
        PiRhDyError: If a set has no readable song.
    """
    check_min_score(min_score)
    own, others = (
        read_song_vectors(
            as_collection(side), model, device, num_proc, on_file, with_tunes=True, by_style=True
        )
        for side in (generated, reference)
    )
    for name, side in (("generated", own), ("reference", others)):
        if len(side.paths) < ENOUGH_SONGS:
            warnings.warn(
                f"the {name} set is too small: with {len(side.paths)} song(s), under {ENOUGH_SONGS}, "
                "the distance, precision and coverage say little",
                stacklevel=2,
            )
    measures: dict[str, Estimate] = {}
    if min(len(own.paths), len(others.paths)) > 1:
        measures["frechet"] = corrected_frechet(own.vectors, others.vectors)
        measures["precision"], measures["coverage"] = precision_and_coverage(own.vectors, others.vectors)
    values = {name: estimate.value for name, estimate in measures.items()}

    pool, queries = Pool.of(others.tunes, others.paths), map(Query, own.paths, own.tunes)
    return Comparison(
        frechet=values.get("frechet"),
        precision=values.get("precision"),
        coverage=values.get("coverage"),
        intervals={name: estimate.interval for name, estimate in measures.items()},
        copies=[match for query in queries for match in copied_passages(pool, query, min_score)],
        generated=dict(zip(own.paths, own.vectors, strict=True)),
        reference=dict(zip(others.paths, others.vectors, strict=True)),
    )
