"""Takes slow work, such as writing to the disk, out of the loop's thread."""

import threading
from collections.abc import Callable
from functools import partial
from queue import Queue
from typing import Any


class Backlog:
    """Does jobs in their order. The first that fails ends them, and is raised in the caller."""

    def __init__(self, most_waiting: int) -> None:
        self._jobs: Queue[Callable[[], None] | None] = Queue(most_waiting)
        self._failure: BaseException | None = None
        self._thread = threading.Thread(target=self._work, name="freqreg backlog", daemon=True)
        self._thread.start()

    def do(self, job: Callable[..., None], *arguments: Any) -> None:
        self._raise_any_failure()
        self._jobs.put(partial(job, *arguments))

    def wait(self) -> None:
        """Until all are done."""
        self._jobs.join()
        self._raise_any_failure()

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()
        self._raise_any_failure()

    def _raise_any_failure(self) -> None:
        if self._failure:
            raise self._failure

    def _work(self) -> None:
        for job in iter(self._jobs.get, None):
            try:
                if not self._failure:
                    job()
            except BaseException as failure:
                self._failure = failure
            self._jobs.task_done()
