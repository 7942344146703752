"""Tells the user what is going on during a run."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn


class _CompileListener(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._told = False

    def on_start(self, _event: Any) -> None:
        if not self._told:
            self._told = True
            print("Compiling models for this machine. Each needs that only once.", file=sys.stderr)

    def on_end(self, _event: Any) -> None:
        """numba requires it."""


@contextmanager
def compile_notice() -> Iterator[None]:
    with event.install_listener("numba:compile", _CompileListener()):
        yield


@contextmanager
def progress_bar(
    name: str, total: float, wanted: bool, unit: str = "s"
) -> Iterator[Callable[[float], None]]:
    """Gives a function that shows how much is done. Logs and pipes get no bar."""
    console = Console(stderr=True)
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.completed:.0f} of {task.total:g} " + unit),
        TimeRemainingColumn(),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        disable=not (wanted and (console.is_terminal or console.is_jupyter)),
    ) as progress:
        task = progress.add_task(name, total=total)
        yield lambda done: progress.update(task, completed=done, refresh=True)
