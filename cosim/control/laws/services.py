"""Presets for system operators' frequency services. They are study models, no prequalification."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Literal, NamedTuple

from pydantic import Field

from cosim.control.laws.law import Law, LawState, within_rating
from cosim.control.laws.recovery import RECOVERY, recover, towards
from freqreg_base.errors import InputError
from freqreg_base.kernels import Call, Kernel, Record, equation, kernel

NORMAL_BAND_HZ = 0.1
# This share of the energy at either end is left to losses, ageing, weak cells and a wrong SOC,
# as far as the reserve leaves room for it.
_END_MARGIN = 0.1
# Unless the reserve is given, its endurance takes no more of the energy than this.
_USUAL_ENDURANCE_SHARE = 0.5
# In a narrower window of SOC, a baseline would overshoot it and swing for ever.
_NARROWEST_WINDOW = 0.05
# Operators record the frequency in whole mHz.
_RESOLUTION_HZ = 0.001
_ROUNDING = 1e-9


class Service(Law):
    """A response within a reserve, on a baseline that keeps the energy for its endurance."""

    ENDURANCE_S: ClassVar[float] = 900.0
    SIGNALS: ClassVar[tuple[str, ...]] = ("response_mw", "baseline_mw")

    reserve_mw: float | None = Field(
        None,
        gt=0,
        le=1e7,
        description="Full response. Unset: what the plant's power and energy allow.",
    )
    recovery_share: float = Field(
        0.25, ge=0, le=1, description="The baseline's power, over the reserve; 0 for none."
    )
    recovery_ramp_s: float = Field(
        300.0, gt=0, le=1e6, description="Time for the baseline to build up."
    )
    _reserve_mw: float = 0.0
    _margin: float = _END_MARGIN
    _soc_per_s: float = 0.0  # At full response.

    @property
    @abstractmethod
    def directions(self) -> tuple[int, ...]:
        """The signs that the response can have: 1 discharges and −1 charges."""

    def size_for(self, rated_power_mw: float, rated_energy_mwh: float) -> None:
        """Before the first step."""
        hours = len(self.directions) * self.ENDURANCE_S / 3600
        most_by_energy_mw = rated_energy_mwh / hours
        if self.reserve_mw is None:
            usual_mw = _USUAL_ENDURANCE_SHARE * most_by_energy_mw
            self.reserve_mw = round(min(rated_power_mw / self._power_over_reserve(), usual_mw), 9)
        elif self.reserve_mw > min(rated_power_mw, most_by_energy_mw) + _ROUNDING:
            raise InputError(
                f"controller.reserve_mw = {self.reserve_mw:g} is too much. The plant is rated at "
                f"{rated_power_mw:g} MW, and its {rated_energy_mwh:.6g} MWh hold "
                f"{most_by_energy_mw:.6g} MW for the service's {self.ENDURANCE_S:g} s"
                f"{' each way' * (len(self.directions) > 1)}."
            )
        spare = 1 - self.reserve_mw / most_by_energy_mw - _NARROWEST_WINDOW
        self._reserve_mw, self._margin = self.reserve_mw, min(max(spare / 2, 0.0), _END_MARGIN)
        self._soc_per_s = self.reserve_mw / rated_energy_mwh / 3600

    def notes(self, rated_power_mw: float) -> Iterator[str]:
        """Where the reserve is so large that the plant may fall short of it."""
        needed_mw = self._power_over_reserve() * self._reserve_mw
        if needed_mw > rated_power_mw + 1e-6:
            yield (
                f"The reserve and its baseline can need {needed_mw:.4g} MW together, but the "
                f"command is cut at the plant's {rated_power_mw:g} MW."
            )
        if self._margin < _END_MARGIN - _ROUNDING:
            yield (
                f"The reserve's endurance leaves {self._margin:.1%} of the energy at either end, "
                f"and not the usual {_END_MARGIN:.0%}. With losses and weak cells, the plant may "
                f"not hold it for {self.ENDURANCE_S:g} s."
            )

    def settings(self) -> dict[str, Any]:
        kept = self._soc_per_s * self.ENDURANCE_S
        gives, takes = (direction in self.directions for direction in (1, -1))
        low, high = self._margin + kept * gives, 1 - self._margin - kept * takes
        middle = (low + high) / 2
        return {
            "reserve_mw": self._reserve_mw,
            "gives": gives,
            "takes": takes,
            "margin": self._margin,
            "soc_per_s": self._soc_per_s,
            "soc_target": middle,
            "soc_low": min(low, middle - _NARROWEST_WINDOW / 2) if gives else -math.inf,
            "soc_high": max(high, middle + _NARROWEST_WINDOW / 2) if takes else math.inf,
        } | super().settings()

    def _power_over_reserve(self) -> float:
        """On one side alone, the baseline only ever opposes the response."""
        return 1 + self.recovery_share * (len(self.directions) > 1)


@equation
def deviation_hz(obs: Record) -> float:
    """Rounded, so that 49.7 Hz is 0.3 Hz low and not a hair less."""
    return float(round(obs.frequency_deviation_hz, 9))


@equation
def is_in_normal_band(obs: Record) -> bool:
    return abs(deviation_hz(obs)) < NORMAL_BAND_HZ


@equation
def move_baseline(law: LawState, share: float) -> None:
    """Towards this share of the reserve, if the SOC calls for it."""
    settings, obs = law.settings[0], law.obs[0]
    window = settings.soc_low, settings.soc_high
    most = settings.recovery_share * obs.step_s / settings.recovery_ramp_s
    recover(law.memory[0], obs.soc, window, settings.soc_target, share, most)


@equation
def command_mw(law: LawState, response: float, baseline: float) -> float:
    """From shares of the reserve."""
    reserve_mw, obs = law.settings[0].reserve_mw, law.obs[0]
    law.signals[0], law.signals[1] = reserve_mw * response, reserve_mw * baseline
    return within_rating(law.signals[0] + law.signals[1] + obs.regulation_mw, obs)


class CurveState(NamedTuple):
    law: LawState
    curve: Call


class CurveService(Service):
    """A service whose response is a function of the frequency."""

    # The share of the reserve at a deviation of some size, before it is limited to 0 to 1.
    CURVE: ClassVar[Kernel[[LawState, float], float]]
    MEMORY = RECOVERY | {"response": 0.0}
    _DIRECTIONS: ClassVar = {"both": (1, -1), "under": (1,), "over": (-1,)}

    sides: Literal["both", "under", "over"] = Field(
        "both", description='It answers "under"-frequency, "over"-frequency or "both".'
    )
    ramp_time_s: float = Field(
        0.0,
        ge=0,
        le=1e6,
        description="Time in which the response can move by the reserve; 0 for at once.",
    )

    @property
    def directions(self) -> tuple[int, ...]:
        return self._DIRECTIONS[self.sides]

    def bind(self, state: LawState) -> Call:
        return _serve.bind(CurveState(state, self.CURVE.bind(state)))


@equation
def respond(law: LawState, curve: Call) -> float:
    """As a share of the reserve, from −1 to 1."""
    settings, obs, memory = law.settings[0], law.obs[0], law.memory[0]
    direction = -settings.takes if obs.frequency_deviation_hz > 0 else settings.gives
    share = min(max(curve(abs(obs.frequency_deviation_hz)), 0.0), 1.0)
    most = obs.step_s / settings.ramp_time_s if settings.ramp_time_s else math.inf
    memory.response = towards(memory.response, direction * share, most)
    return float(memory.response)


@kernel
def _serve(service: CurveState) -> float:
    law = service.law
    # Like a traded schedule, the baseline stands still in a disturbance.
    if is_in_normal_band(law.obs[0]):
        move_baseline(law, law.settings[0].recovery_share)
    return command_mw(law, respond(law, service.curve), law.memory[0].baseline)


@kernel
def _fcr(law: LawState, size_hz: float) -> float:
    return size_hz / 0.2 if size_hz + _RESOLUTION_HZ / 2 >= law.settings[0].dead_band_hz else 0.0


@kernel
def _dynamic_containment(_: LawState, size_hz: float) -> float:
    if size_hz < 0.2:
        return 0.05 * (size_hz - 0.015) / 0.185
    return 0.05 + 0.95 * (size_hz - 0.2) / 0.3


@kernel
def _gbt_40595(law: LawState, size_hz: float) -> float:
    settings, obs = law.settings[0], law.obs[0]
    nominal_hz = obs.frequency_hz - obs.frequency_deviation_hz
    power_pu = (size_hz - settings.dead_band_hz) / (settings.droop * nominal_hz)
    return float(power_pu * obs.rated_power_mw / settings.reserve_mw)


class Fcr(CurveService):
    """Continental Europe's FCR: in proportion up to ±200 mHz, and nothing within ±10 mHz."""

    CURVE = _fcr

    dead_band_hz: float = Field(0.01, ge=0, le=0.01, description="Half the width of the dead band.")


class DynamicContainment(CurveService):
    """Great Britain's Dynamic Containment: from ±15 mHz, 5 % at ±0.2 Hz, full at ±0.5 Hz."""

    CURVE = _dynamic_containment


class Gbt40595(CurveService):
    """China's GB/T 40595 for storage: a droop on the rated power, beyond a dead band."""

    CURVE = _gbt_40595

    dead_band_hz: float = Field(0.04, ge=0.03, le=0.05, description="Half the dead band's width.")
    droop: float = Field(
        0.01, ge=0.005, le=0.03, description="Relative deviation that calls the rated power."
    )
