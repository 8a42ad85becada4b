"""What the networks of both families share. None of them needs transformers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import torch
from torch import Tensor, nn

from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Arrays

Inputs = Mapping[str, Tensor]


class Stored:
    """A dataclass of settings that is read from a checkpoint's JSON."""

    @classmethod
    def from_stored(cls: Any, stored: Mapping[str, Any]) -> Any:
        """What else the file holds is for transformers."""
        return cls(**{field.name: stored[field.name] for field in fields(cls) if field.name in stored})


@dataclass(kw_only=True, eq=False, repr=False)
class Settings(Stored):
    """A network's settings. The configs of transformers extend them, and document them."""

    id2label: dict[int, str] | None = None
    problem_type: str | None = None
    threshold: float = 0.5
    freeze_encoder: bool = False

    def __post_init__(self) -> None:
        labels = self.id2label or {0: "LABEL_0", 1: "LABEL_1"}  # transformers does not store these
        self.id2label = {int(number): label for number, label in labels.items()}

    @property
    def num_labels(self) -> int:
        return len(self.id2label or ())


def check_positive(settings: Settings, names: Iterable[str]) -> None:
    for name in names:
        if not isinstance(getattr(settings, name), int) or getattr(settings, name) < 1:
            raise PiRhDyError(f"{name} must be a whole number from 1, not {getattr(settings, name)!r}")


class Network(nn.Module):
    """An encoder, or an encoder named `pirhdy` under heads. A class of transformers is a `Network` too."""

    config: Any
    name_or_path = ""
    # Of one that was loaded without transformers. A token is never kept.
    stored_config: dict[str, Any]
    hub_options: dict[str, Any]

    def __init__(self, config: Settings | None = None) -> None:
        super().__init__()
        self.config = config

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    @property
    def dtype(self) -> torch.dtype:
        return next(self.parameters()).dtype


def as_tensors(arrays: Arrays, device: torch.device | str = "cpu") -> dict[str, Tensor]:
    return {name: torch.from_numpy(values).to(device) for name, values in arrays.items()}
