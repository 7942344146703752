"""Presets for system operators' frequency services. They are study models, no prequalification."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Literal

from pydantic import ConfigDict, Field, PrivateAttr

from cosim.control.controller import Controller, Observation
from cosim.control.droop import within_rating
from cosim.control.recovery import Recovery, towards
from freqreg_base.errors import InputError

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


class Service(Controller):
    """A response within a reserve, on a baseline that keeps the energy for its endurance."""

    model_config = ConfigDict(strict=True)

    ENDURANCE_S: ClassVar[float] = 900.0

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
    _recovery: Recovery = PrivateAttr(default_factory=Recovery)

    @property
    @abstractmethod
    def directions(self) -> tuple[int, ...]:
        """The signs that the response can have: 1 discharges and −1 charges."""

    @abstractmethod
    def response(self, obs: Observation) -> float:
        """As a share of the reserve, from −1 to 1."""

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

    def step(self, obs: Observation) -> float:
        response, baseline = self.manage_energy(self.response(obs), obs)
        response_mw, baseline_mw = self._reserve_mw * response, self._reserve_mw * baseline
        self.record(response_mw=response_mw, baseline_mw=baseline_mw)
        return within_rating(response_mw + baseline_mw + obs.regulation_mw, obs)

    def manage_energy(self, response: float, obs: Observation) -> tuple[float, float]:
        """The response to give, and the baseline, as shares of the reserve."""
        # Like a traded schedule, it stands still in a disturbance.
        if is_in_normal_band(obs):
            self.recover(obs, self.recovery_share)
        return response, self._recovery.baseline

    def recover(self, obs: Observation, share: float) -> None:
        """Move the baseline towards this share of the reserve, if the SOC calls for it."""
        kept = self._soc_per_s * self.ENDURANCE_S
        low = self._margin + kept * (1 in self.directions)
        high = 1 - self._margin - kept * (-1 in self.directions)
        middle = (low + high) / 2
        window = (
            min(low, middle - _NARROWEST_WINDOW / 2) if 1 in self.directions else -math.inf,
            max(high, middle + _NARROWEST_WINDOW / 2) if -1 in self.directions else math.inf,
        )
        most = self.recovery_share * obs.step_s / self.recovery_ramp_s
        self._recovery.step(obs.soc, window, middle, share, most)

    def _power_over_reserve(self) -> float:
        """On one side alone, the baseline only ever opposes the response."""
        return 1 + self.recovery_share * (len(self.directions) > 1)


def deviation_hz(obs: Observation) -> float:
    """Rounded, so that 49.7 Hz is 0.3 Hz low and not a hair less."""
    return round(obs.frequency_deviation_hz, 9)


def is_in_normal_band(obs: Observation) -> bool:
    return abs(deviation_hz(obs)) < NORMAL_BAND_HZ


class CurveService(Service):
    """A service whose response is a function of the frequency."""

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
    _share: float = 0.0

    @property
    def directions(self) -> tuple[int, ...]:
        return self._DIRECTIONS[self.sides]

    @abstractmethod
    def curve(self, size_hz: float, obs: Observation) -> float:
        """The share of the reserve at a deviation of this size, before it is limited to 0 to 1."""

    def response(self, obs: Observation) -> float:
        direction = -1 if obs.frequency_deviation_hz > 0 else 1
        share = min(max(self.curve(abs(obs.frequency_deviation_hz), obs), 0.0), 1.0)
        most = obs.step_s / self.ramp_time_s if self.ramp_time_s else math.inf
        self._share = towards(self._share, direction * share * (direction in self.directions), most)
        return self._share


class Fcr(CurveService):
    """Continental Europe's FCR: in proportion up to ±200 mHz, and nothing within ±10 mHz."""

    dead_band_hz: float = Field(0.01, ge=0, le=0.01, description="Half the width of the dead band.")

    def curve(self, size_hz: float, _: Observation) -> float:
        return size_hz / 0.2 if size_hz + _RESOLUTION_HZ / 2 >= self.dead_band_hz else 0.0


class DynamicContainment(CurveService):
    """Great Britain's Dynamic Containment: from ±15 mHz, 5 % at ±0.2 Hz, full at ±0.5 Hz."""

    def curve(self, size_hz: float, _: Observation) -> float:
        if size_hz < 0.2:
            return 0.05 * (size_hz - 0.015) / 0.185
        return 0.05 + 0.95 * (size_hz - 0.2) / 0.3


class Gbt40595(CurveService):
    """China's GB/T 40595 for storage: a droop on the rated power, beyond a dead band."""

    dead_band_hz: float = Field(0.04, ge=0.03, le=0.05, description="Half the dead band's width.")
    droop: float = Field(
        0.01, ge=0.005, le=0.03, description="Relative deviation that calls the rated power."
    )

    def curve(self, size_hz: float, obs: Observation) -> float:
        nominal_hz = obs.frequency_hz - obs.frequency_deviation_hz
        power_pu = (size_hz - self.dead_band_hz) / (self.droop * nominal_hz)
        return power_pu * obs.rated_power_mw / self._reserve_mw
