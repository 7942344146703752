"""What the built-in controllers share: their law is a kernel, which the loop calls directly."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import ConfigDict

from cosim.control.controller import OBSERVATION, Controller, Observation
from freqreg_base.kernels import Call, Floats, Record, Records, equation, record_type

_COMPILED = "<compiled>"  # In the instance's dictionary, where pydantic takes no notice of it.


class LawState(NamedTuple):
    obs: Records
    settings: Records
    memory: Records
    signals: Floats


class CompiledLaw:
    """`decide` gives the command for what stands in the state's `obs`."""

    def __init__(self, law: "Law") -> None:
        self.state = LawState(
            np.zeros(1, OBSERVATION),
            np.zeros(1, record_type("unused", *law.settings())),  # A record cannot be empty.
            np.array([(0.0, *law.MEMORY.values())], record_type("unused", *law.MEMORY)),
            np.zeros(len(law.SIGNALS)),
        )
        self.decide = law.bind(self.state)


class Law(Controller):
    model_config = ConfigDict(strict=True)

    MEMORY: ClassVar[dict[str, float]] = {}  # With the values at the start.
    SIGNALS: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def bind(self, state: LawState) -> Call:
        """The kernel, bound to this state."""

    def settings(self) -> dict[str, Any]:
        """The numbers that the kernel reads."""
        fields = ((name, getattr(self, name)) for name in type(self).model_fields)
        return {name: value for name, value in fields if isinstance(value, int | float)}

    def compiled(self) -> CompiledLaw:
        """With the fields' present values."""
        if _COMPILED not in vars(self):
            vars(self)[_COMPILED] = CompiledLaw(self)
        compiled: CompiledLaw = vars(self)[_COMPILED]
        for name, value in self.settings().items():
            compiled.state.settings[name] = value
        return compiled

    def step(self, obs: Observation) -> float:
        compiled = self.compiled()
        compiled.state.obs[0] = tuple(getattr(obs, name) for name in OBSERVATION.names or ())
        command_mw: float = compiled.decide()
        self.record(**dict(zip(self.SIGNALS, compiled.state.signals.tolist(), strict=True)))
        return command_mw


@equation
def within_rating(power_mw: float, obs: Record) -> float:
    """Not within the available power: a shortfall should show as asked for but not delivered."""
    return float(min(max(power_mw, -obs.rated_power_mw), obs.rated_power_mw))
