"""What transformers and its `Trainer` expect of a model whose batches have no fixed rows."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

Forward = TypeVar("Forward", bound=Callable[..., Any])

DATA_PARALLEL = (
    "nn.DataParallel, which Trainer takes on a machine with several GPUs, would cut this model's batches "
    "apart. Start the script with `accelerate launch --multi_gpu SCRIPT`, or set CUDA_VISIBLE_DEVICES=0"
)


def with_output_options(forward: Forward) -> Forward:
    """Adds `return_dict` and `output_hidden_states`, which the config can set too."""

    @wraps(forward)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        options = {name: kwargs.pop(name, None) for name in ("return_dict", "output_hidden_states")}
        as_dict, with_states = (
            getattr(self.config, name) if value is None else value for name, value in options.items()
        )
        output = forward(self, *args, **kwargs)
        if with_states:
            named = dict(zip(list(inspect.signature(forward).parameters)[1:], args, strict=False))
            output = replace(output, hidden_states=self._hidden_states(named | kwargs))
        return output if as_dict else output.to_tuple()

    return cast(Forward, wrapper)


def keep_last_batch_whole() -> None:
    """Accelerate cuts the last outputs to the number of rows that were left in the data set.

    That is meant to drop padding. But a song gives several rows here, so it would drop real ones.
    """
    if "accelerate" in sys.modules:
        from accelerate.state import GradientState

        if GradientState().end_of_dataloader:
            GradientState().active_dataloader.remainder = 0
