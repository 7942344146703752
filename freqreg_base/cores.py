"""Sharing a kernel's work among the processor's cores."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

_CHUNKS_PER_CORE = 8  # So that a core that is held up leaves its work to the others.


def usable_cores() -> int:
    """Those that this process may use, or fewer by NUMBA_NUM_THREADS or OMP_NUM_THREADS.

    Sweeps, Dask and batch systems set the second for their workers.
    """
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return min([cores, *(max(int(limit), 1) for limit in limits if limit.isdecimal())])


def share_out(work: Callable[[int, int], None], count: int, least: int) -> None:
    """Call `work(first, end)` on parts of `range(count)`. No core gets fewer than `least` items.

    `work` must release the interpreter's lock, and its parts must not depend on each other.
    """
    cores = min(usable_cores(), count // least)
    if cores < 2:
        work(0, count)
        return
    size = -(-count // (cores * _CHUNKS_PER_CORE))
    firsts = iter(range(0, count, size))

    def take_parts() -> None:
        for first in firsts:
            work(first, min(first + size, count))

    others = [_pool(os.getpid()).submit(take_parts) for _ in range(cores - 1)]
    try:
        take_parts()
    finally:
        for other in others:
            other.result()


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """By process, since threads do not survive a fork."""
    return ThreadPoolExecutor(usable_cores(), "freqreg-kernel")
