"""Controllers that ignore the SOC."""

import math

from pydantic import Field

from cosim.control.laws.law import Law, LawState, within_rating
from freqreg_base.kernels import Call, Record, equation, kernel


class Idle(Law):
    """Asks for nothing: the plant stands by."""

    def bind(self, state: LawState) -> Call:
        return _idle.bind(state)


class Droop(Law):
    """Power in proportion to the deviation beyond a dead band, whatever the SOC."""

    gain_mw_per_hz: float = Field(
        100.0, ge=0, le=1e10, description="Power for each Hz beyond the band."
    )
    dead_band_hz: float = Field(0.033, ge=0, le=60, description="Half the width of the dead band.")

    def bind(self, state: LawState) -> Call:
        return _droop.bind(state)


class VirtualInertia(Droop):
    """Droop, and power against the frequency's rate of change, whatever the SOC."""

    inertia_mw_s_per_hz: float = Field(
        10.0, ge=0, le=1e10, description="Power for each Hz/s of RoCoF."
    )

    def bind(self, state: LawState) -> Call:
        return _virtual_inertia.bind(state)


@kernel
def _idle(_: LawState) -> float:
    return 0.0


@kernel
def _droop(law: LawState) -> float:
    obs = law.obs[0]
    return within_rating(droop_mw(law.settings[0], obs) + obs.regulation_mw, obs)


@kernel
def _virtual_inertia(law: LawState) -> float:
    settings, obs = law.settings[0], law.obs[0]
    inertia_mw = -settings.inertia_mw_s_per_hz * obs.rocof_hz_per_s
    return within_rating(droop_mw(settings, obs) + inertia_mw + obs.regulation_mw, obs)


@equation
def droop_mw(settings: Record, obs: Record) -> float:
    beyond_hz = max(abs(obs.frequency_deviation_hz) - settings.dead_band_hz, 0.0)
    return math.copysign(settings.gain_mw_per_hz * beyond_hz, -obs.frequency_deviation_hz)
