"""Calls a controller, and stops the run at the first thing that is wrong with its answer."""

import dis
import inspect
import math
from numbers import Real

import numpy as np

from cosim.control.controller import RECORDED, Controller, Observation
from cosim.control.external.base import External
from freqreg_base.errors import SimulationError
from freqreg_base.user_code import describe


class Supervised:
    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self._columns: dict[str, str] | None = None

    def step(self, obs: Observation) -> tuple[float, dict[str, float]]:
        """The command, and the controller's own signals by their columns."""
        try:
            answer: object = self.controller.step(obs)
        except (Exception, SystemExit) as failure:
            if isinstance(failure, SimulationError) and isinstance(self.controller, External):
                raise
            raise _stop(obs, f"raised {describe(failure)}") from failure
        command_mw = _number(answer)
        if command_mw is None or isinstance(answer, bool):
            raise _stop(obs, f"returned {answer!r}, not a power in MW{self._returns()}.")
        return command_mw, self._own_signals(obs)

    def _own_signals(self, obs: Observation) -> dict[str, float]:
        recorded, signals = vars(self.controller).get(RECORDED, {}), {}
        if self._columns is None:
            for name in recorded:
                if not (name.isascii() and name.isidentifier()):
                    raise _stop(obs, f"recorded '{name}'. Use only letters, digits and _.")
            self._columns = {name: f"controller_{name}" for name in recorded}
        for name, value in recorded.items():
            if name not in self._columns:
                raise _stop(obs, f"recorded {name} for the first time. Record it from 0 s on.")
            if (number := _number(value)) is None:
                raise _stop(obs, f"recorded {name} = {value!r}, not a number{self._returns()}.")
            signals[self._columns[name]] = number
        return signals

    def _returns(self) -> str:
        """Where `step` can return."""
        code = getattr(inspect.unwrap(type(self.controller).step), "__code__", None)
        if code is None:
            return ""
        lines = {
            each.positions.lineno or code.co_firstlineno
            for each in dis.get_instructions(code)
            if each.opname.startswith("RETURN_") and each.positions
        }
        return f" ({code.co_filename}, line {' or '.join(map(str, sorted(lines)))})"


def _stop(obs: Observation, what: str) -> SimulationError:
    return SimulationError(f"At {obs.time_s:g} s the controller {what}")


def _number(value: object) -> float | None:
    if type(value) is float:  # The usual case, without the slow checks of abstract types.
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.bool_) and value.size == 1:
        value = value.item()
    if isinstance(value, float | Real) and math.isfinite(value):
        return float(value) + 0.0  # Never −0.
    return None
