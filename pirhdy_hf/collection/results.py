"""What the index and the search for duplicates answer."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hit:
    """One result of a search. The last four fields are None unless phrases were searched.

    Attributes:
        path: The song's file. If it is gone, a warning says so.
        score: The cosine with the query, at most 1.
        rank: The hit's place among those for the same query, from 1.
        query_bar: The first bar of the query's phrase that this hit answers.
        bars: Every bar of the song at which the phrase starts.
        track: The phrase's track, as an index into `symusic.Score.tracks`.
        is_melody: Whether the phrase is the song's melody.

    Example:
        >>> from pirhdy_hf import PiRhDyIndex
        >>> index = PiRhDyIndex.build("songs", "phrases.index", level="phrase")
        >>> hit = index.search("songs/lament.mid", top_k=1, bar=5)[0]
        >>> hit.query_bar, hit.bars, round(hit.score, 2)
        (5, [5, 13], 1.0)
    """

    path: str
    score: float
    rank: int
    query_bar: int | None = None
    bars: list[int] | None = None
    track: int | None = None
    is_melody: bool | None = None


@dataclass(frozen=True)
class DuplicateGroup:
    """Files that are likely the same song.

    Attributes:
        paths: At least two files.
        scores: Each file's cosine with the first.

    Example:
        >>> from pathlib import Path
        >>> from pirhdy_hf import find_duplicates
        >>> [Path(path).name for path in find_duplicates("songs")[0].paths]
        ['blues-rearranged.mid', 'blues.mid']
    """

    paths: list[str]
    scores: list[float]


@dataclass(frozen=True)
class IndexUpdate:
    """What `PiRhDyIndex.build` did, as numbers of files.

    Attributes:
        added: New files, which were embedded.
        changed: Files with new content, which were embedded again.
        unchanged: Files that the index had already.
        removed: Files that are gone from the inputs given or have moved, and were dropped.
        failed: Files that could not be read.

    Example:
        >>> from pirhdy_hf import PiRhDyIndex
        >>> PiRhDyIndex.build("songs", "new.index").last_update
        IndexUpdate(added=5, changed=0, unchanged=0, removed=0, failed=0)
    """

    added: int
    changed: int
    unchanged: int
    removed: int
    failed: int
