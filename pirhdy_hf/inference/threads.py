"""Batches side by side on the CPU. On such small matrices, that beats splitting each among the cores."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

import torch

MAX_THREADS = 4  # more would wait for Python's interpreter lock

_PROCESS = os.getpid()

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`. The threads share out the cores that torch may use."""
    if os.getpid() != _PROCESS:  # forked, as by `datasets.map`: the parent's thread pool would hang here
        torch.set_num_threads(1)
    cores, items = torch.get_num_threads(), iter(items)
    threads = 1 if torch.is_autocast_enabled("cpu") else min(cores, MAX_THREADS)  # autocast is per thread
    first = list(islice(items, threads))
    if len(first) < 2:
        yield from map(work, chain(first, items))
        return
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(len(first), initializer=_use_cores, initargs=(cores // len(first),))
    try:
        for item in chain(first, items):
            pending.append(pool.submit(work, item))
            if len(pending) > len(first):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(cores)  # the setting is also the default of threads that start later


def _use_cores(count: int) -> None:
    torch.get_num_threads()  # makes torch set this thread up now, and not over our setting
    torch.set_num_threads(count)
