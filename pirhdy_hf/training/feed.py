"""The songs of a run, in an order that follows from the seed alone.

Song number `n` of a run, and all that is drawn from it, is the same however the run is cut into
processes, batches and restarts. So a checkpoint needs to store no loader and no generator.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice
from typing import Any

import numpy as np

from pirhdy_tokenization import PiRhDyError

from ..data.collator import Row
from ..data.manifest import NOTE_EVENTS
from ..data.naming import TRAIN, stable_hash
from ..data.store import SongTable, Store
from .recipe import Recipe

SHUFFLE_BUFFER = 2048
REAL_VERSION_SHARE = 0.9


class Feed:
    """One split of the recipe's data set, without the songs for which `serves` is false."""

    def __init__(self, store: Store, recipe: Recipe, split: str = TRAIN) -> None:
        self.store, self.recipe, self.split = store, recipe, split
        self.config = recipe.genre_config if recipe.task == "genre" else NOTE_EVENTS
        store.require(self.config, split)
        self.table: SongTable | None = None if recipe.streaming else store.table(split, self.config)
        self.serves: Callable[[Row], bool] = bool

    def _wanted(self, row: Row) -> bool:
        share = self.recipe.train_share if self.split == TRAIN else 1
        return stable_hash(f"share {row['group']}") < share * 2**64 and self.serves(row)

    def once(self) -> Iterator[Row]:
        return filter(
            self._wanted, self.store.stream(self.split, self.config) if self.table is None else self.table
        )

    def numbered(self, start: int = 0) -> Iterator[tuple[int, Callable[[np.random.Generator], Row]]]:
        """Endless. A row is fetched only if its function is called, so other processes' rows cost nothing."""
        rows = (
            islice(self._streamed(), start, None) if self.table is None else self._shuffled(self.table, start)
        )
        return zip(count(start), rows)

    def _shuffled(self, table: SongTable, start: int) -> Iterator[Callable[[np.random.Generator], Row]]:
        wanted = np.flatnonzero([self._wanted(row) for row in table])
        self._check(len(wanted))
        first, skip = divmod(start, len(wanted))
        for epoch in count(first):
            for number in (
                np.random.default_rng([self.recipe.seed, epoch]).permutation(wanted)[skip:].tolist()
            ):
                yield lambda rng, number=number: self._fetch(table, number, rng)  # type: ignore[misc]
            skip = 0

    def _fetch(self, table: SongTable, number: int, rng: np.random.Generator) -> Row:
        row = table[number]
        if self.recipe.task == "song":
            others = [other for other in table.versions[row["group"]] if other != number]
            if others and rng.random() < REAL_VERSION_SHARE:
                row["version"] = table[rng.choice(others)]
        return row

    def _streamed(self) -> Iterator[Callable[[np.random.Generator], Row]]:
        for epoch in count():
            seen = 0
            for row in _buffered(self.once(), np.random.default_rng([self.recipe.seed, epoch])):
                seen += 1
                yield lambda rng, row=row: row  # type: ignore[misc]
            self._check(seen)

    def _check(self, songs: int) -> None:
        if not songs:
            raise PiRhDyError(
                f"{self.recipe.dataset}: no {self.split} song serves {self.recipe.task}; "
                "add songs, or lower sampling.min_melody and sampling.min_accompaniment"
            )


def _buffered(rows: Iterable[Any], rng: np.random.Generator) -> Iterator[Any]:
    buffer: list[Any] = []
    for row in rows:
        buffer.insert(rng.integers(len(buffer) + 1), row)
        if len(buffer) > SHUFFLE_BUFFER:
            yield buffer.pop(rng.integers(len(buffer)))
    yield from buffer
