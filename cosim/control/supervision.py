"""Calls a controller, and stops the run at the first thing that is wrong with its answer."""

import dis
import inspect
import math
from numbers import Real

import numpy as np

from cosim.control.controller import RECORDED, Controller, Observation, observation_of
from cosim.control.external.base import External
from freqreg_base.errors import SimulationError
from freqreg_base.kernels import Floats
from freqreg_base.outputs import Named
from freqreg_base.user_code import describe


class Supervised:
    """Any controller but a compiled law. `signals` are its own, from its first step on."""

    def __init__(self, controller: Controller, observed: Floats) -> None:
        self.controller, self._observed = controller, observed
        self.signals: Named | None = None

    def decide(self) -> float:
        """The command for what stands in `observed`."""
        obs = observation_of(self._observed)
        try:
            answer: object = self.controller.step(obs)
        except (Exception, SystemExit) as failure:
            if isinstance(failure, SimulationError) and isinstance(self.controller, External):
                raise
            raise _stop(obs, f"raised {describe(failure)}") from failure
        command_mw = _number(answer)
        if command_mw is None or isinstance(answer, bool):
            raise _stop(obs, f"returned {answer!r}, not a power in MW{self._returns()}.")
        self._take_signals(obs)
        return command_mw

    def _take_signals(self, obs: Observation) -> None:
        recorded = vars(self.controller).get(RECORDED, {})
        if self.signals is None:
            for name in recorded:
                if not (name.isascii() and name.isidentifier()):
                    raise _stop(obs, f"recorded '{name}'. Use only letters, digits and _.")
            self.signals = Named([*recorded], np.zeros(len(recorded)))
        names, values = self.signals
        for place, (name, value) in enumerate(recorded.items()):
            if place >= len(names):
                raise _stop(obs, f"recorded {name} for the first time. Record it from 0 s on.")
            if (number := _number(value)) is None:
                raise _stop(obs, f"recorded {name} = {value!r}, not a number{self._returns()}.")
            values[place] = number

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
