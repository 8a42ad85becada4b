"""Rows from all processes, for losses whose negatives span the whole batch."""

from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor


def is_distributed() -> bool:
    return dist.is_available() and dist.is_initialized() and dist.get_world_size() > 1


class _Gather(torch.autograd.Function):
    """Each process computes the whole loss, so its own rows get the whole gradient. DDP then averages
    over processes what should be summed, which the factor in `backward` undoes."""

    @staticmethod
    def forward(ctx: Any, values: Tensor) -> Tensor:
        sizes = [torch.zeros(1, dtype=torch.long, device=values.device) for _ in range(dist.get_world_size())]
        dist.all_gather(sizes, sizes[0].new_tensor([len(values)]))
        ctx.sizes = [int(size) for size in sizes]
        padded = torch.cat([values, values.new_zeros(max(ctx.sizes) - len(values), *values.shape[1:])])
        parts = [torch.empty_like(padded) for _ in sizes]
        dist.all_gather(parts, padded)
        return torch.cat([part[:size] for part, size in zip(parts, ctx.sizes, strict=True)])

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        return gradients[0].split(ctx.sizes)[dist.get_rank()] * len(ctx.sizes)


def gather(values: Tensor) -> Tensor:
    """The rows of all processes, in rank order. Their numbers may differ."""
    return _Gather.apply(values) if is_distributed() else values
