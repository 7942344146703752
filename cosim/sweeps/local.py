"""Runs on this machine's cores."""

import gc
import signal
import threading
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import loky
from tqdm import tqdm

from cosim.sweeps.bundle import RunBundle, run_bundle
from freqreg_base.cores import usable_cores

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "MKL")}
# A worker that has lost its sweep ends after this time.
_IDLE_S = 30
_POLL_S = 0.5  # Windows delivers no Ctrl-C during a wait.


def run_locally(
    bundles: Mapping[Path, RunBundle], workers: int | None
) -> Generator[tuple[Path, str]]:
    """Each folder when its run has ended, with the reason if it left no summary to tell.

    Each process is a pool of its own, so that a crash takes down no other run. Unlike Python's,
    loky's processes do not run the user's script again.
    """
    waiting = [*bundles][::-1]
    count = min(workers or loky.cpu_count(), len(waiting))
    cores_per_run = max(min(loky.cpu_count(), usable_cores()) // max(count, 1), 1)
    pools = [_pool(cores_per_run) for _ in range(count)]
    free = [*range(len(pools))]
    running: dict[Future[str], tuple[int, Path]] = {}
    try:
        while waiting or running:
            while waiting and free:
                number, folder = free.pop(), waiting.pop()
                future = pools[number].submit(run_bundle, bundles[folder], folder.resolve())
                running[future] = number, folder
            for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                number, folder = running.pop(future)
                try:
                    reason = future.result()
                except BrokenProcessPool:
                    reason = "Its process died: it crashed, was killed, or ran out of memory."
                    pools[number] = _pool(cores_per_run)
                free.append(number)
                yield folder, reason
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _pool(cores: int) -> Any:
    limits = _ONE_THREAD | {"OMP_NUM_THREADS": str(cores)}
    return loky.ProcessPoolExecutor(1, timeout=_IDLE_S, initializer=_prepare, env=limits)


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the sweep to answer.
    gc.set_threshold(200_000)
    # For mosaik's idle progress bars tqdm makes a semaphore, which a stopped worker would leak.
    tqdm.set_lock(threading.RLock())
