"""Tells the user what is going on during a run."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event


class _CompileListener(event.Listener):  # type: ignore[misc]
    def __init__(self, plants: Collection[Any], lasting: ExitStack) -> None:
        self._plants, self._lasting, self._told = plants, lasting, False

    def on_start(self, _event: Any) -> None:
        if not self._told:
            from cosim.support.compile_helpers import start_helpers

            self._told = True
            print(
                "Compiling models for this machine. For each, this happens only once.",
                file=sys.stderr,
            )
            start_helpers(self._plants, self._lasting)

    def on_end(self, _event: Any) -> None:
        """numba requires it."""


@contextmanager
def compile_notice(plants: Collection[Any] = ()) -> Iterator[None]:
    """If the cache misses, other cores compile these plants of a scenario meanwhile."""
    from storage_models.plant.stepping import step_plant

    with ExitStack() as lasting:
        listener = _CompileListener(plants, lasting)
        if plants and not step_plant.is_cached():  # They can start during the power flow.
            listener.on_start(None)
        with event.install_listener("numba:compile", listener):
            yield


@contextmanager
def progress_bar(
    name: str, total: float, wanted: bool, unit: str = "s"
) -> Iterator[Callable[[float], None]]:
    """Gives a function that shows how much is done. Logs and pipes get no bar."""
    if not (wanted and ("IPython" in sys.modules or (sys.stderr and sys.stderr.isatty()))):
        yield lambda _: None  # Without the time that rich takes to import.
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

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
        disable=not (console.is_terminal or console.is_jupyter),
    ) as progress:
        task = progress.add_task(name, total=total)
        yield lambda done: progress.update(task, completed=done, refresh=True)
