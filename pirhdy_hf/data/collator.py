"""Rows of a data set to a batch for any of the models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import torch

from pirhdy_tokenization import PiRhDyError, Song
from pirhdy_tokenization.phrases import Phrases
from pirhdy_tokenization.vocabulary import chroma_masks

from ..song_inputs import SongInputs
from ..tokenization_pirhdy import PiRhDyTokenizer
from .augment import another_view, crop, vary
from .manifest import PAIR_COLUMNS
from .pairs import Pairs, choose, distinct_pairs, true_rows, with_another_lead
from .rows import phrase_from_row, phrases_from_row, song_from_row
from .sampling import Sampling, Task
from .windows import Windows, draw_windows

Row = Mapping[str, Any]
Batch = dict[str, torch.Tensor]
RANKING_TASKS = ("completion", "accompaniment")
REMEMBERED_SONGS = 2**16


@dataclass(frozen=True)
class _PhrasePairs:
    phrases: Phrases
    found: Pairs
    song: int


@dataclass(frozen=True)
class _Songs:
    views: list[SongInputs]
    labels: Any


class PiRhDyCollator:
    """A `data_collator` for `transformers.Trainer` or a `DataLoader`; `pirhdy train` uses it too.

    It takes `Song`s, or rows of `note_events`, of a genre config, or of the task's pair config, and
    draws windows, negatives and pairs anew at every call. `Trainer` needs `remove_unused_columns=False`.

    Args:
        tokenizer: The model's tokenizer.
        task: "pretrain", "completion", "accompaniment", "genre" or "song".
        num_labels: For genre rows whose `labels` are lists: the number of classes.
        **sampling: The `sampling` settings of a recipe.
    """

    def __init__(
        self, tokenizer: PiRhDyTokenizer, task: Task, num_labels: int | None = None, **sampling: Any
    ) -> None:
        if task not in get_args(Task):
            raise PiRhDyError(f"task must be one of {', '.join(get_args(Task))}, not {task!r}")
        self._tokenizer, self._task, self._num_labels = tokenizer, task, num_labels
        self._sampling, self._chromas = Sampling(**sampling), chroma_masks(tokenizer.chords)
        self._known: dict[str | None, Pairs | None] = {}

    def __call__(self, rows: Sequence[Row | Song]) -> Batch:
        rng = np.random.default_rng(int(torch.randint(2**62, ())))  # follows torch's seed, in workers too
        named = [
            {"song": row, "group": number} if isinstance(row, Song) else row
            for number, row in enumerate(rows)
        ]
        if not all("song" in row or "phrase_size" in row or _given_pair(row) for row in named):
            raise PiRhDyError("the rows hold no note events; with Trainer, set remove_unused_columns=False")
        drawn = [self._draw(row, rng) for row in named if self._serves(row)]
        if not drawn:
            raise PiRhDyError(f"none of the batch's {len(rows)} songs has anything for {self._task}")
        return self._join(drawn)

    def _serves(self, row: Row) -> bool:
        return self._task not in RANKING_TASKS or bool(_given_pair(row)) or self._all_pairs(row) is not None

    def _draw(
        self, row: Row, rng: np.random.Generator, augmented: bool = True
    ) -> Windows | _PhrasePairs | _Songs:
        if self._task in RANKING_TASKS:
            return self._draw_pairs(row, rng, augmented)
        song, sampling = _song(row), self._sampling
        if self._task == "pretrain":
            centres = rng.choice(np.flatnonzero(song.phrases.events.struck), sampling.centres)
            return draw_windows(song.phrases, centres, rng, self._chromas, sampling.negatives == "frequency")
        if self._task == "genre":
            return _Songs([SongInputs.of(song)], self._genre_labels(row))
        views = (
            [song, song_from_row(row["version"])]
            if "version" in row
            else [another_view(song, rng) for _ in "ab"]
        )
        inputs = [
            replace(SongInputs.of(view), phrases=crop(view.phrases, sampling.crop, rng)) for view in views
        ]
        return _Songs(inputs, np.full(len(views), row["group"]))

    def _genre_labels(self, row: Row) -> Any:
        labels = np.asarray(row["labels"] if "labels" in row else row["label"])
        if labels.ndim and self._num_labels is None:
            raise PiRhDyError("rows with lists of labels need PiRhDyCollator(..., num_labels=)")
        return (
            np.isin(np.arange(self._num_labels or 0), labels).astype(np.float32)[None]
            if labels.ndim
            else labels[None]
        )

    def _all_pairs(self, row: Row) -> Pairs | None:
        """Finding a song's pairs costs more than all else in drawing from it, so they are remembered."""
        if (key := row.get("md5")) in self._known:
            return self._known[key]
        pairs = self._pairs_in(_phrases(row))
        if key is not None and len(self._known) < REMEMBERED_SONGS:
            self._known[key] = pairs
        return pairs

    def _pairs_in(self, phrases: Phrases) -> Pairs | None:
        rows = true_rows(self._task, phrases, self._sampling.filters)
        return distinct_pairs(phrases, rows) if len(rows) else None

    def _draw_pairs(self, row: Row, rng: np.random.Generator, augmented: bool = True) -> _PhrasePairs:
        sampling, pairs = self._sampling, None
        if names := _given_pair(row):
            phrases = Phrases.of([phrase_from_row(row[name]) for name in names])
            pairs = distinct_pairs(phrases, np.array([[0, 1]]))
        elif rng.random() < sampling.other_leads * augmented:
            pairs = self._pairs_in(phrases := with_another_lead(_phrases(row), rng))
        if pairs is None:
            phrases, pairs = _phrases(row), self._all_pairs(row)
        assert pairs is not None, "only rows that serve the task are drawn from"
        pairs = choose(pairs, sampling.queries, sampling.partners, rng)
        phrases = phrases.take(pairs.rows)
        return _PhrasePairs(
            vary(phrases, rng, sampling.augment) if sampling.augment and augmented else phrases,
            pairs,
            row["group"],
        )

    def _join(self, drawn: list[Any]) -> Batch:
        if self._task == "pretrain":
            windows = Windows.concatenate(drawn)
            arrays = self._tokenizer._token_arrays(windows.tokens)
            arrays["context_ids"] = np.zeros_like(arrays["input_ids"])
            arrays["context_ids"][arrays["attention_mask"] > 0] = windows.roles
            arrays["labels"] = windows.labels.astype(np.float32)
        elif self._task in RANKING_TASKS:
            phrases, pairs = join_pairs(drawn)
            arrays = self._tokenizer._phrase_arrays(phrases) | pairs
        else:
            arrays = self._tokenizer._song_arrays([view for part in drawn for view in part.views])
            arrays["labels"] = np.concatenate([part.labels for part in drawn])
        return {name: torch.from_numpy(values) for name, values in arrays.items()}


def join_pairs(drawn: Sequence[_PhrasePairs]) -> tuple[Phrases, dict[str, Any]]:
    sizes = np.array([len(part.phrases) for part in drawn])
    pairs = np.concatenate(
        [part.found.pairs + at for part, at in zip(drawn, sizes.cumsum() - sizes, strict=True)]
    )
    return Phrases.concatenate([part.phrases for part in drawn]), {
        "pairs": pairs,
        "song_ids": np.repeat([part.song for part in drawn], sizes),
        "content_ids": np.concatenate([part.found.contents for part in drawn]),
        "labels": np.ones(len(pairs), dtype=np.int64),
    }


def _given_pair(row: Row) -> tuple[str, str] | None:
    return next((names for names in PAIR_COLUMNS.values() if names[0] in row), None)


def _phrases(row: Row) -> Phrases:
    return row["song"].phrases if "song" in row else phrases_from_row(row)


def _song(row: Row) -> Song:
    return row["song"] if "song" in row else song_from_row(row)
