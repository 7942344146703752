"""Droop and virtual inertia that spare a battery which is nearly empty, nearly full or old."""

from typing import Self

from pydantic import Field, model_validator

from cosim.control.controller import Observation
from cosim.control.droop import VirtualInertia, within_rating


class SocAdaptive(VirtualInertia):
    """Droop and virtual inertia, tapered by SOC and derated by SOH, with SOC recovery."""

    soc_min: float = Field(0.05, ge=0, le=1, description="No discharge below this SOC.")
    soc_low: float = Field(0.3, ge=0, le=1, description="Full discharge gain above this SOC.")
    soc_high: float = Field(0.7, ge=0, le=1, description="Full charge gain below this SOC.")
    soc_max: float = Field(0.95, ge=0, le=1, description="No charge above this SOC.")
    end_of_life_gain: float = Field(
        0.5, ge=0, le=1, description="Share of the gains left at SOH 0; linear up to SOH 1."
    )
    recovery_mw: float = Field(
        2.0,
        ge=0,
        le=1e7,
        description="Recovery power at soc_min and soc_max; none from low to high.",
    )

    @model_validator(mode="after")
    def _thresholds_rise(self) -> Self:
        if not self.soc_min < self.soc_low <= self.soc_high < self.soc_max:
            raise ValueError("the order must be soc_min < soc_low <= soc_high < soc_max.")
        return self

    def step(self, obs: Observation) -> float:
        discharge_gain = _ramp(obs.soc - self._doubt(obs), self.soc_min, self.soc_low)
        charge_gain = _ramp(obs.soc + self._doubt(obs), self.soc_max, self.soc_high)
        derating = self.end_of_life_gain + (1 - self.end_of_life_gain) * obs.soh
        droop_mw = derating * self.droop_mw(obs)
        power_mw = droop_mw - derating * self.inertia_mw_s_per_hz * obs.rocof_hz_per_s
        power_mw += obs.regulation_mw
        power_mw *= discharge_gain if power_mw > 0 else charge_gain
        wanted_mw = self.recovery_mw * (discharge_gain - charge_gain)
        power_mw += wanted_mw * self._recovery_share(wanted_mw, droop_mw, obs)
        return within_rating(power_mw, obs)

    def _doubt(self, _: Observation) -> float:
        return 0.0

    def _recovery_share(self, wanted_mw: float, droop_mw: float, obs: Observation) -> float:
        """Recovery makes no jump at the edges of the dead band, where it would chatter."""
        if wanted_mw * obs.frequency_deviation_hz > 0:
            # It worsens the deviation, so it has faded out at the edge.
            return _ramp(abs(obs.frequency_deviation_hz), self.dead_band_hz, 0.0)
        # It helps, and hands over to the droop beyond the edge.
        return _ramp(abs(droop_mw), abs(wanted_mw), 0.0)


class Cautious(SocAdaptive):
    """soc_adaptive, for the worst SOC that the estimate's uncertainty allows."""

    sigmas: float = Field(
        2.0, ge=0, le=1e3, description="How many sigmas the SOC may be off, either way."
    )

    def _doubt(self, obs: Observation) -> float:
        return self.sigmas * obs.soc_sigma


def _ramp(value: float, zero_at: float, one_at: float) -> float:
    if zero_at == one_at:
        return 0.0
    return min(max((value - zero_at) / (one_at - zero_at), 0.0), 1.0)
