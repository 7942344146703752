"""What controllers share that stand for something outside this program."""

from abc import abstractmethod
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from pydantic import ConfigDict

from cosim.control.controller import Controller
from freqreg_base.errors import InputError


class Surroundings(NamedTuple):
    step_s: float
    rated_power_mw: float
    log: Callable[[float, str], None]  # Takes the simulated time and a sentence, as an event.
    check_interrupt: Callable[[], None]  # Raises once the user has pressed Ctrl-C.


class External(Controller):
    """Making one only checks its fields. It may raise SimulationError, with the time, in `step`."""

    model_config = ConfigDict(strict=True)

    @abstractmethod
    def open(self, surroundings: Surroundings) -> None:
        """Take what it needs, before the first step. On InputError it holds nothing."""

    @abstractmethod
    def close(self) -> None:
        """Give it all back, however the run has ended."""

    def needs_real_time(self) -> bool:
        return False

    def warnings(self) -> list[str]:
        """Reasons to doubt the run so far."""
        return []

    def tunable(self) -> dict[str, float]:
        """What `tune` can change during a run, with the present values. After `open`."""
        return {}

    def tune(self, key: str, value: float) -> None:
        """Only with what `check_tuning` has passed."""
        raise NotImplementedError

    def check_tuning(self, key: str, value: float) -> None:
        """Raise InputError if this key of `tunable` cannot take the value."""


def import_extra(module: str, extra: str, kind: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as failure:
        raise InputError(
            f'controller.kind = "{kind}" needs the extra "{extra}" ({failure}). '
            f'In the project\'s folder, run: pip install ".[{extra}]"'
        ) from None
