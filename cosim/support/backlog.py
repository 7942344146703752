"""Takes slow work, such as writing to the disk, out of the thread that keeps the time."""

import threading
from collections.abc import Callable
from queue import Queue
from types import TracebackType
from typing import Any, Self

_MOST_WAITING = 10_000  # Beyond this the run waits for the disk, and does not fill the memory.


class Backlog:
    """Does jobs in their order. The first that fails ends them, and is raised in the caller."""

    def __init__(self) -> None:
        self._jobs: Queue[tuple[Callable[..., None], tuple[Any, ...]] | None] = Queue(_MOST_WAITING)
        self._failure: BaseException | None = None
        self._thread = threading.Thread(target=self._work, name="freqreg backlog", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(
        self, _kind: object, failure: BaseException | None, _traceback: TracebackType | None
    ) -> None:
        self._jobs.put(None)
        self._thread.join()
        if self._failure and self._failure is not failure:
            raise self._failure

    def do(self, job: Callable[..., None], *arguments: Any) -> None:
        if self._failure:
            raise self._failure
        self._jobs.put((job, arguments))

    def _work(self) -> None:
        for job, arguments in iter(self._jobs.get, None):
            if not self._failure:
                try:
                    job(*arguments)
                except BaseException as failure:
                    self._failure = failure
