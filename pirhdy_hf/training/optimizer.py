"""Muon for the dense and recurrent matrices, AdamW for everything else, as one optimizer.

`torch.optim.Muon` would make a second optimizer, and computes in bfloat16, which most CPUs emulate slowly.
"""

from typing import Any

import torch
from torch import Tensor, nn

MOMENTUM, MIN_MATRIX_SIDE = 0.9, 32
# Coefficients of the Newton-Schulz iteration, from Jordan et al. (2024).
_LINEAR, _CUBIC, _QUINTIC, _ITERATIONS = 3.4445, -4.775, 2.0315, 5
# Muon's updates are scaled to this root mean square, so one learning rate serves both.
_ADAM_UPDATE_SIZE = 0.2


def orthogonalised(update: Tensor) -> Tensor:
    """The same singular vectors, with all singular values near one."""
    if update.shape[0] > update.shape[1]:
        return orthogonalised(update.T).T
    update = update / (update.norm() + 1e-7)
    for _ in range(_ITERATIONS):
        square = update @ update.T
        polynomial = torch.addmm(square, square, square, beta=_CUBIC, alpha=_QUINTIC)
        update = torch.addmm(update, polynomial, update, beta=_LINEAR)
    return update


def set_learning_rate(optimizer: torch.optim.Optimizer, rate: float) -> None:
    for group in optimizer.param_groups:
        group["lr"] = rate


class MuonAdamW(torch.optim.AdamW):
    def __init__(self, model: nn.Module, weight_decay: float, muon: bool) -> None:
        tables = {id(module.weight) for module in model.modules() if isinstance(module, nn.Embedding)}
        groups: list[dict[str, Any]] = [
            {"params": [], "weight_decay": decay, "muon": own}
            for decay, own in ((0.0, False), (weight_decay, False), (weight_decay, True))
        ]
        for weight in (weight for weight in model.parameters() if weight.requires_grad):
            is_matrix = (
                muon
                and weight.dim() == 2
                and min(weight.shape) >= MIN_MATRIX_SIDE
                and id(weight) not in tables
            )
            groups[(weight.dim() > 1) + is_matrix]["params"].append(weight)
        # Under fp16, a fused optimizer is called even with infinite gradients, which only AdamW would notice.
        super().__init__(groups, betas=(0.9, 0.98), fused=next(model.parameters()).device.type == "cpu")

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in (group for group in self.param_groups if group["muon"]):
            for weight in (weight for weight in group["params"] if weight.grad is not None):
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                self.state[weight].setdefault("step", torch.zeros(()))  # AdamW expects it in a loaded state
                update = orthogonalised(weight.grad.lerp(momentum.lerp_(weight.grad, 1 - MOMENTUM), MOMENTUM))
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.add_(update, alpha=-group["lr"] * _ADAM_UPDATE_SIZE * max(weight.shape) ** 0.5)
                weight.grad = None
        return super().step(closure)
