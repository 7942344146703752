"""Spreads jobs that only write files over copies of this process, where that is safe.

A fresh process would take longer to import the libraries than a report takes to draw.
"""

import gc
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress

_MOST_PROCESSES = 4
_allowed = False


def allow() -> None:
    """For the command. A user's program may have threads whose locks a copy would inherit."""
    global _allowed
    _allowed = sys.platform == "linux"


def do_all(jobs: Sequence[Callable[[], None]]) -> None:
    """Each process takes the next job when it is free.

    If a copy fails, the copies' jobs are done here again, so that the error is raised here.
    """
    from freqreg_base.cores import usable_cores

    count = min(usable_cores(), _MOST_PROCESSES) if _allowed else 1
    done: set[int] = set()
    if count > 1:
        gc.freeze()  # A collection would write to each object, and so make a copy own its page.
        with tempfile.TemporaryFile() as counter:  # The copies share the position in it.

            def take_jobs() -> None:
                while (number := os.lseek(counter.fileno(), 1, os.SEEK_CUR) - 1) < len(jobs):
                    jobs[number]()
                    done.add(number)

            copies = [_fork(take_jobs) for _ in range(count - 1)]
            try:
                take_jobs()
            finally:
                statuses = [os.waitpid(copy, 0)[1] for copy in copies if copy]
        if not any(statuses):
            return
    for number, job in enumerate(jobs):
        if number not in done:
            job()


def _fork(work: Callable[[], None]) -> int | None:
    with suppress(OSError):
        if copy := os.fork():
            return copy
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    return None
