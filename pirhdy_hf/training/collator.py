"""Rows of a data set to a batch, for training loops other than ours."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from accelerate.data_loader import DataLoaderDispatcher
from accelerate.state import GradientState
from transformers import EvalPrediction

from pirhdy_hf.data.columns.rows import Row
from pirhdy_hf.data.naming import stable_hash
from pirhdy_hf.data.songs import SongLike, as_song, input_name
from pirhdy_hf.heads import read_heads
from pirhdy_hf.models.distributed import is_distributed
from pirhdy_hf.models.pretrained.tokenization_pirhdy import PiRhDyTokenizer
from pirhdy_hf.models.pretrained.tokenization_pirhdy_v2 import PiRhDyV2Tokenizer
from pirhdy_hf.tasks import RECIPE_TASKS
from pirhdy_hf.training.tasks import task_class
from pirhdy_tokenization import MidiError, PiRhDyError
from pirhdy_tokenization.errors import check_choice
from pirhdy_tokenization.sources.reports import FileReport, warn_of_trouble

from .sampler import Batch
from .sampling import Sampling
from .validation import MEASURES


class PiRhDyCollator:
    """A `data_collator` for `transformers.Trainer` or a `DataLoader`, with the batches of `pirhdy train`.

    It draws windows, negatives and pairs anew at every call. Under `Trainer`, the draws follow from the
    batch's songs and the epoch instead, so every evaluation sees the same pairs. `Trainer` needs
    `remove_unused_columns=False`.

    Args:
        tokenizer: The model's tokenizer. Kept as the attribute `tokenizer`, which `Trainer` saves.
        task: "pretrain", "completion", "accompaniment", "genre" or "song"; or for the note
            encoder, "notes" or "analysis".
        num_labels: For genre rows whose `labels` are lists: the number of classes.
        heads: For the note encoder: the model's `config.heads`, if it has heads of its own.
        **sampling: The `sampling` settings of a recipe, such as `queries=3`.

    Raises:
        PiRhDyError: If there is no such task.

    Examples:
        >>> from pirhdy_hf import PiRhDyCollator, PiRhDyForMelodyCompletion, PiRhDyTokenizer
        >>> tokenizer = PiRhDyTokenizer.from_pretrained("pirhdy-gm")
        >>> songs = [tokenizer.parse(path) for path in ("songs/waltz.mid", "songs/blues.mid")]
        >>> batch = PiRhDyCollator(tokenizer, "completion")(songs)
        >>> PiRhDyForMelodyCompletion.from_pretrained("pirhdy-gm")(**batch).loss.backward()
    """

    def __init__(
        self,
        tokenizer: PiRhDyTokenizer | PiRhDyV2Tokenizer,
        task: str,
        num_labels: int | None = None,
        heads: Sequence[str | Mapping[str, Any]] | None = None,
        **sampling: float | str,
    ) -> None:
        check_choice("task", task, RECIPE_TASKS)
        self.tokenizer, self._name = tokenizer, task
        self._epoch_of_worker: int | None = None
        self._sampler = task_class(task).sampler_class(
            tokenizer, Sampling.model_validate(sampling), num_labels, read_heads(heads)
        )

    def __call__(self, rows: Sequence[SongLike]) -> Batch:
        """Draw a batch. Songs that have nothing for the task are passed over; a bad file, with a warning.

        Args:
            rows: Rows of `note_events`, of a genre config, or of the task's pair config; for the task
                "notes", of the config `notes`. Songs in any other form are read anew at every call.

        Returns:
            The tensors that the task's model takes, with `labels`.

        Raises:
            PiRhDyError: If no song can be read, or none has anything for the task.
        """
        if is_distributed() and isinstance(GradientState().active_dataloader, DataLoaderDispatcher):
            raise PiRhDyError(
                "these batches cannot be cut up between processes; when streaming, pass "
                'TrainingArguments(accelerator_config={"dispatch_batches": False})'
            )
        rng = np.random.default_rng(self._seed(rows))
        named, errors = [], []
        for number, given in enumerate(rows):
            try:
                named.append(self._row(given, number))
            except MidiError as error:
                errors.append(error)
        if errors and not named:
            raise PiRhDyError(f"{errors[0]}; with Trainer, set remove_unused_columns=False")
        for failure in errors:
            warn_of_trouble(FileReport(failure.source, "skipped", failure.cause))
        drawn = [self._sampler.draw(row, rng) for row in named if self._sampler.serves(row)]
        if not drawn:
            raise PiRhDyError(f"none of the batch's {len(rows)} songs has anything for {self._name}")
        return self._sampler.join(drawn)

    def compute_metrics(self, prediction: EvalPrediction) -> dict[str, float]:
        """Measure the task, as the `compute_metrics` of `Trainer`.

        Args:
            prediction: What `Trainer` gathered from the model on this collator's batches.

        Returns:
            For a ranker, "MAP" among up to 50 candidates, of which the false ones come from the other songs
            of the batch. For genre, "macro AUC". Nothing for the other tasks.
        """
        if self._name not in MEASURES:
            return {}
        outputs = prediction.predictions
        return MEASURES[self._name](
            outputs if isinstance(outputs, tuple) else [outputs], prediction.label_ids
        )

    def _epoch(self) -> int | None:
        """Of the loader of Accelerate that is running, if any. `Trainer` starts each evaluation at 0."""
        return getattr(GradientState().active_dataloader, "iteration", self._epoch_of_worker)

    def __getstate__(self) -> dict[str, Any]:
        """A loader's worker that is not forked cannot see the loader."""
        return vars(self) | {"_epoch_of_worker": self._epoch()}

    def _seed(self, rows: Sequence[SongLike]) -> int:
        if (epoch := self._epoch()) is None:
            return int(torch.randint(2**62, ()))  # follows torch's seed, in workers too
        songs = [row.get("md5", row) if isinstance(row, Mapping) else row for row in rows]
        return stable_hash(f"{epoch} {songs}")

    def _row(self, given: SongLike, number: int) -> Row:
        """What the sampler draws from. A song that belongs to no group is one of its own."""
        row: Row = {"group": number, **(given if isinstance(given, Mapping) else {})}
        if self._sampler.is_parsed(row):
            return row
        return self._sampler.parse(as_song(given, input_name(number)), row)
