"""Which device runs a model."""

import torch

from pirhdy_tokenization import PiRhDyError


def choose_device(name: str | None) -> torch.device:
    """By default CUDA if there is one, else the CPU."""
    try:
        device = torch.device(name or ("cuda" if torch.cuda.is_available() else "cpu"))
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        raise PiRhDyError(f"device {name!r} cannot be used: {str(error).splitlines()[0][:200]}") from None
    return device
