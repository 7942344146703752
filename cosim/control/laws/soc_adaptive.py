"""Droop and virtual inertia that spare a battery which is nearly empty, nearly full or old."""

from typing import Any, Self

from pydantic import Field, model_validator

from cosim.control.laws.droop import VirtualInertia, droop_mw
from cosim.control.laws.law import LawState, within_rating
from freqreg_base.kernels import Call, equation, kernel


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

    def settings(self) -> dict[str, Any]:
        return {"sigmas": 0.0} | super().settings()

    def bind(self, state: LawState) -> Call:
        return _soc_adaptive.bind(state)


class Cautious(SocAdaptive):
    """soc_adaptive, for the worst SOC that the estimate's uncertainty allows."""

    sigmas: float = Field(
        2.0, ge=0, le=1e3, description="How many sigmas the SOC may be off, either way."
    )


@kernel
def _soc_adaptive(law: LawState) -> float:
    settings, obs = law.settings[0], law.obs[0]
    margin = settings.sigmas * obs.soc_sigma
    discharge_gain = _ramp(obs.soc - margin, settings.soc_min, settings.soc_low)
    charge_gain = _ramp(obs.soc + margin, settings.soc_max, settings.soc_high)
    derating = settings.end_of_life_gain + (1 - settings.end_of_life_gain) * obs.soh
    derated_mw = derating * droop_mw(settings, obs)
    power_mw = derated_mw - derating * settings.inertia_mw_s_per_hz * obs.rocof_hz_per_s
    power_mw += obs.regulation_mw
    power_mw *= discharge_gain if power_mw > 0 else charge_gain
    # Recovery makes no jump at the edges of the dead band, where it would chatter.
    recovery_mw = settings.recovery_mw * (discharge_gain - charge_gain)
    if recovery_mw * obs.frequency_deviation_hz > 0:
        # It worsens the deviation, so it has faded out at the edge.
        share = _ramp(abs(obs.frequency_deviation_hz), settings.dead_band_hz, 0.0)
    else:
        # It helps, and hands over to the droop beyond the edge.
        share = _ramp(abs(derated_mw), abs(recovery_mw), 0.0)
    return within_rating(power_mw + recovery_mw * share, obs)


@equation
def _ramp(value: float, zero_at: float, one_at: float) -> float:
    if zero_at == one_at:
        return 0.0
    return min(max((value - zero_at) / (one_at - zero_at), 0.0), 1.0)
