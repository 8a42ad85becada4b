"""Load a model for use, on the right device."""

import os
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import torch

from pirhdy_hf.hub.loading import checkpoint_path
from pirhdy_hf.models.modeling import BaseModel
from pirhdy_tokenization import PiRhDyError

Head = TypeVar("Head", bound=BaseModel)
Loaded = TypeVar("Loaded")


def choose_device(name: str | None) -> torch.device:
    """By default CUDA if there is one, and under `accelerate launch` this process's own; else the CPU."""
    try:
        own = f"cuda:{os.environ['LOCAL_RANK']}" if "LOCAL_RANK" in os.environ else "cuda"
        device = torch.device(name or (own if torch.cuda.is_available() else "cpu"))
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        raise PiRhDyError(f"device {name!r} cannot be used: {str(error).splitlines()[0][:200]}") from None
    return device


def load_head(kind: type[Head], name: str | os.PathLike[str], device: str | None, **hub_options: Any) -> Head:
    """Refuses a checkpoint without that head, which would answer at random."""
    stored = kind.config_class.from_pretrained(name, **hub_options).architectures
    if stored != [kind.__name__]:
        raise PiRhDyError(
            f"{name}: holds a {' '.join(stored or ['model'])}, but this needs a {kind.__name__}"
        )
    return kind.from_pretrained(name, **hub_options).to(choose_device(device))


def launched_processes() -> Any:
    """Accelerate's state if this is one of several processes of `accelerate launch`, and otherwise None."""
    if int(os.environ.get("WORLD_SIZE", "1")) < 2:
        return None
    from accelerate import PartialState

    return PartialState(cpu=not torch.cuda.is_available())


def load_once(load: Callable[..., Loaded], name: str, *arguments: Any) -> Loaded:
    """`load(name, *arguments)`. A shipped checkpoint cannot change, so it is kept for the next call."""
    return _kept(load, name, *arguments) if checkpoint_path(name) != name else load(name, *arguments)


@lru_cache(maxsize=4)
def _kept(load: Callable[..., Any], *arguments: Any) -> Any:
    return load(*arguments)
