"""The choice among governors."""

import math
from typing import Annotated, Literal

from pydantic import Field, Tag

from freqreg_base.kernels import Record, equation
from freqreg_base.limits import beyond_band, clip
from freqreg_base.parameters import Parameters, by_kind
from grid_models.generation.hygov import HYGOV_STATES, Hygov, hygov_rates
from grid_models.generation.tgov1 import TGOV1_STATES, Tgov1, tgov1_rates


class NoGovernor(Parameters):
    """Constant shaft power: a base-load unit, a pump or a synchronous condenser."""

    kind: Literal["none"] = Field("none", description='"hygov", "tgov1" or "none".')

    @property
    def stiffness_pu(self) -> float:
        return 0.0

    def power_range_pu(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def fastest_time_s(self, _inertia_s: float) -> float:
        return math.inf

    def start(self, _power_pu: float, _state: Record) -> None:
        """It has no state."""


Governor = Annotated[
    Annotated[Hygov, Tag("hygov")]
    | Annotated[Tgov1, Tag("tgov1")]
    | Annotated[NoGovernor, Tag("none")],
    by_kind("tgov1"),
]
GOVERNOR_PARAMETERS = tuple(
    name for name in Hygov.model_fields | Tgov1.model_fields if name != "kind"
)
GOVERNOR_STATES = HYGOV_STATES + TGOV1_STATES
HYGOV, TGOV1 = 1, 2
GOVERNOR_CODES = {"none": 0, "hygov": HYGOV, "tgov1": TGOV1}


@equation
def governor_rates(governor: Record, state: Record, nominal_hz: float, rate: Record) -> float:
    """Fills `rate`, and returns the shaft power."""
    sensed_deviation = beyond_band(state.speed_deviation, governor.dead_band_hz / nominal_hz)
    if governor.governor_code == HYGOV:
        return hygov_rates(governor, state, sensed_deviation, rate)
    if governor.governor_code == TGOV1:
        return tgov1_rates(governor, state, sensed_deviation, rate)
    return float(governor.setpoint_pu)


@equation
def hold_governor_limits(governor: Record, state: Record) -> None:
    """Undo the overshoot of an integration step that ran into a limit."""
    state.gate_command = clip(state.gate_command, governor.gate_min, governor.gate_max)
    state.valve = clip(state.valve, governor.valve_min, governor.valve_max)
