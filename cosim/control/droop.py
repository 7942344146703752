"""Controllers that ignore the SOC."""

import math

from pydantic import ConfigDict, Field

from cosim.control.controller import Controller, Observation


class Idle(Controller):
    """Asks for nothing: the plant stands by."""

    def step(self, _: Observation) -> float:
        return 0.0


class Droop(Controller):
    """Power in proportion to the deviation beyond a dead band, whatever the SOC."""

    model_config = ConfigDict(strict=True)

    gain_mw_per_hz: float = Field(
        100.0, ge=0, le=1e10, description="Power for each Hz beyond the band."
    )
    dead_band_hz: float = Field(0.033, ge=0, le=60, description="Half the width of the dead band.")

    def step(self, obs: Observation) -> float:
        return within_rating(self.droop_mw(obs) + obs.regulation_mw, obs)

    def droop_mw(self, obs: Observation) -> float:
        beyond_hz = max(abs(obs.frequency_deviation_hz) - self.dead_band_hz, 0.0)
        return math.copysign(self.gain_mw_per_hz * beyond_hz, -obs.frequency_deviation_hz)


class VirtualInertia(Droop):
    """Droop, and power against the frequency's rate of change, whatever the SOC."""

    inertia_mw_s_per_hz: float = Field(
        10.0, ge=0, le=1e10, description="Power for each Hz/s of RoCoF."
    )

    def step(self, obs: Observation) -> float:
        inertia_mw = -self.inertia_mw_s_per_hz * obs.rocof_hz_per_s
        return within_rating(self.droop_mw(obs) + inertia_mw + obs.regulation_mw, obs)


def within_rating(power_mw: float, obs: Observation) -> float:
    """Not within the available power: a shortfall should show as asked for but not delivered."""
    return min(max(power_mw, -obs.rated_power_mw), obs.rated_power_mw)
