"""Spreads jobs that only write files over copies of this process, where that is safe.

A fresh process would take longer to import the libraries than a report takes to draw.
"""

import gc
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

_MOST_PROCESSES = 4
_allowed = False


def allow() -> None:
    """For the command. A user's program may have threads whose locks a copy would inherit."""
    global _allowed
    _allowed = sys.platform == "linux"


def do_all(jobs: Sequence[Callable[[], None]]) -> None:
    """What a copy fails to do is done here again, so that its error is raised here."""
    from freqreg_base.cores import usable_cores

    count = min(usable_cores(), _MOST_PROCESSES) if _allowed else 1
    shares = [jobs[first::count] for first in range(count)]
    if count > 1:
        gc.freeze()  # A collection would write to each object, and so make a copy own its page.
    copies = [_fork(share) for share in shares[1:]]
    try:
        _do(shares[0])
    finally:
        done = [copy is not None and os.waitpid(copy, 0)[1] == 0 for copy in copies]
    for share, is_done in zip(shares[1:], done, strict=True):
        if not is_done:
            _do(share)


def _do(jobs: Sequence[Callable[[], None]]) -> None:
    for job in jobs:
        job()


def _fork(jobs: Sequence[Callable[[], None]]) -> int | None:
    with suppress(OSError):
        if copy := os.fork():
            return copy
        try:
            _do(jobs)
            os._exit(0)
        finally:
            os._exit(1)
    return None
