"""Finding other versions of a song, with any embedder."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm.auto import tqdm

from pirhdy_eval import metrics
from pirhdy_eval.report import INTERVAL, Report
from pirhdy_eval.vector_files import VectorFile
from pirhdy_hf.collection.neighbours import BLOCK
from pirhdy_hf.data.naming import SPLITS, title_key, work_key
from pirhdy_hf.data.rows import song_from_row
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.data.vector_tables import SONG
from pirhdy_hf.inference.encoding.choice import load_encoder
from pirhdy_tokenization import PiRhDyError, Song
from pirhdy_tokenization.arrays import Floats, Ints, unit
from pirhdy_tokenization.features.lines import top_lines
from pirhdy_tokenization.features.summary import pitch_class_bigrams


@dataclass(frozen=True)
class Corpus:
    """All songs of a data set. `works` are equal for one artist and title, `titles` for one title."""

    dataset: StoredDataset
    paths: list[str]
    splits: np.ndarray
    works: Ints
    titles: Ints

    @classmethod
    def of(cls, dataset: StoredDataset) -> "Corpus":
        rows = [(row["path"], split, row["artist"], row["title"]) for split, row in cls.rows_of(dataset)]
        works = [work_key(artist, title) or path for path, _, artist, title in rows]
        ids = (
            np.unique(keys, return_inverse=True)[1] for keys in (works, [title_key(row[3]) for row in rows])
        )
        return cls(dataset, [row[0] for row in rows], np.array([row[1] for row in rows]), *ids)

    @staticmethod
    def rows_of(dataset: StoredDataset) -> Iterator[tuple[str, dict]]:
        return (
            (split, row)
            for split in SPLITS
            if dataset.has("note_events", split)
            for row in dataset.table(split)
        )

    def songs(self) -> Iterable[Song]:
        return tqdm(
            (song_from_row(row) for _, row in self.rows_of(self.dataset)), total=len(self.paths), disable=None
        )


Embedder = Callable[[Corpus], Floats]


def bigrams(corpus: Corpus) -> Floats:
    vectors = np.stack([pitch_class_bigrams(top_lines(song.phrases)) for song in corpus.songs()])
    return vectors - vectors.mean(axis=0)


def chance(seed: int) -> Embedder:
    return lambda corpus: np.random.default_rng(seed).normal(size=(len(corpus.paths), 16))


def of_checkpoint(name: str, device: str | None) -> Embedder:
    encoder = load_encoder(name, device)

    def embed(corpus: Corpus) -> Floats:
        reader = encoder.reader(SONG)
        songs = (reader.prepare(song, path) for song, path in zip(corpus.songs(), corpus.paths, strict=True))
        return np.stack([song.vectors for song in encoder.embed_all(songs, SONG)])

    return embed


def of_file(path: Path) -> Embedder:
    """A song that the file lacks is never found."""
    stored = VectorFile(path)

    def embed(corpus: Corpus) -> Floats:
        vectors = stored.of(corpus.paths)
        if np.isnan(vectors).all():
            raise PiRhDyError(
                f"{path}: none of its paths ends like one of the data set, such as {corpus.paths[0]}"
            )
        return vectors

    return embed


def _cosines(vectors: Floats, queries: Ints) -> Iterator[tuple[int, Floats]]:
    for block in np.array_split(queries, len(queries) // BLOCK + 1):
        yield from zip(block.tolist(), vectors[block] @ vectors.T, strict=True)


def evaluate(corpus: Corpus, vectors: Mapping[str, Floats], split: str, seed: int) -> Report:
    queries = np.flatnonzero((corpus.splits == split) & (np.bincount(corpus.works)[corpus.works] > 1))
    if not len(queries):
        raise PiRhDyError(f"no song of the {split} split has another version (the same artist and title)")
    rows = []
    for name, found in vectors.items():
        ranks = [
            metrics.ranks(np.delete(scores, query), np.delete(corpus.works == corpus.works[query], query))
            for query, scores in _cosines(unit(found), queries)
        ]
        row: dict[str, object] = {"embedder": name}
        for measure, function in (("nDCG", metrics.ndcg), ("MRR", metrics.reciprocal_rank)):
            values = np.array([function(own) for own in ranks])
            row |= {
                measure: float(values.mean()),
                measure + INTERVAL: list(metrics.bootstrap(values, corpus.works[queries], seed)),
            }
        rows.append(row)
    return Report(
        rows,
        "nDCG",
        [f"{len(queries):,} queries from the {split} split; a pool of {len(corpus.paths):,} songs."],
    )
