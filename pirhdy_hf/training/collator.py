"""Rows of a data set to a batch, for training loops other than ours."""

from collections.abc import Sequence

import numpy as np
import torch
from accelerate.data_loader import DataLoaderDispatcher
from accelerate.state import GradientState

from pirhdy_hf.data.columns.rows import Row
from pirhdy_hf.models.distributed import is_distributed
from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer
from pirhdy_hf.models.pirhdy_v2.tokenization_pirhdy_v2 import PiRhDyV2Tokenizer
from pirhdy_hf.training.tasks.base import Batch
from pirhdy_hf.training.tasks.choice import TASKS
from pirhdy_hf.training.tasks.ranking import pair_columns
from pirhdy_hf.training.tasks.sampling import Sampling, TaskName
from pirhdy_tokenization import PiRhDyError, Song
from pirhdy_tokenization.errors import check_choice


class PiRhDyCollator:
    """A `data_collator` for `transformers.Trainer` or a `DataLoader`, with the batches of `pirhdy train`.

    It draws windows, negatives and pairs anew at every call. `Trainer` needs `remove_unused_columns=False`.

    Args:
        tokenizer: The model's tokenizer. Kept as the attribute `tokenizer`, which `Trainer` saves.
        task: "pretrain", "completion", "accompaniment", "genre" or "song"; or for the second
            encoder's pretraining, "notes".
        num_labels: For genre rows whose `labels` are lists: the number of classes.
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
        task: TaskName,
        num_labels: int | None = None,
        **sampling: float | str,
    ) -> None:
        check_choice("task", task, TASKS)
        self.tokenizer = tokenizer
        self._name, self._task = task, TASKS[task](tokenizer, Sampling.model_validate(sampling), num_labels)

    def __call__(self, rows: Sequence[Row | Song]) -> Batch:
        """Draw a batch. Songs that have nothing for the task are passed over.

        Args:
            rows: `Song`s; or rows of `note_events`, of a genre config, or of the task's pair config.
                The task "notes" takes rows of the config `notes`.

        Returns:
            The tensors that the task's model takes, with `labels`.

        Raises:
            PiRhDyError: If the rows hold no note events, or none has anything for the task.
        """
        if is_distributed() and isinstance(GradientState().active_dataloader, DataLoaderDispatcher):
            raise PiRhDyError(
                "these batches cannot be cut up between processes; when streaming, pass "
                'TrainingArguments(accelerator_config={"dispatch_batches": False})'
            )
        rng = np.random.default_rng(int(torch.randint(2**62, ())))  # follows torch's seed, in workers too
        named = [
            {"song": row, "group": number} if isinstance(row, Song) else row
            for number, row in enumerate(rows)
        ]
        if not all(row.keys() & {"song", "phrase_size", "note_pitch"} or pair_columns(row) for row in named):
            raise PiRhDyError("the rows hold no note events; with Trainer, set remove_unused_columns=False")
        drawn = [self._task.draw(row, rng) for row in named if self._task.serves(row)]
        if not drawn:
            raise PiRhDyError(f"none of the batch's {len(rows)} songs has anything for {self._name}")
        return self._task.join(drawn)
