"""A benchmark's rows, and its clock."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Rows = Iterator[dict[str, Any]]


def row(what: str, value: float, unit: str) -> dict[str, Any]:
    return {"what": what, "value": float(value), "unit": unit}


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))
