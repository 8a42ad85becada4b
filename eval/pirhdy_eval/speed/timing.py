"""A benchmark's rows, and its clock."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pirhdy_tokenization import PiRhDyError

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


def run_pirhdy(*arguments: str | Path) -> tuple[float, int]:
    """Runs the command in a new process. Returns its seconds and its peak memory in bytes, on Linux.

    The new process inherits this one's peak, so a caller must not have held much data.
    """
    command, began = [sys.executable, "-m", "pirhdy_hf", *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):  # 3 says that some files were skipped
        raise PiRhDyError(f"{' '.join(command)}: failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024
