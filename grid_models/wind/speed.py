"""From the wind at one point to the speed that a farm's turbines see on average."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from freqreg_base.kernels import Floats
from freqreg_base.parameters import Parameters
from freqreg_base.randomness import random_stream
from freqreg_base.signal_files import Source, read_signal
from freqreg_base.signals import lag
from freqreg_base.tables.quantities import WIND_SPEED
from grid_models.wind.farm import MAIN_FARM, TurbulentSpeed, WindFarm, farm_key

_SAMPLE_S = 0.2
_GUST_POINTS = 101


class Gust(Parameters):
    """A rise and fall of the wind across a whole farm, shaped as 1 − cos."""

    kind: Literal["gust"] = Field("gust", description="The kind of event.")
    at_s: float = Field(ge=0, description="When it begins.")
    duration_s: float = Field(ge=0.1, description="How long it lasts.")
    speed_m_s: float = Field(ge=-50, le=50, description="Its peak. A negative value is a lull.")
    farm: str | None = Field(None, description='The farm; grid.wind is "wind". Unset: all.')

    def knots_s(self) -> Floats:
        return np.linspace(self.at_s, self.at_s + self.duration_s, _GUST_POINTS)

    def added_m_s(self, time_s: Floats) -> Floats:
        progress = np.clip((time_s - self.at_s) / self.duration_s, 0, 1)
        added_m_s: Floats = self.speed_m_s * np.sin(math.pi * progress) ** 2
        return added_m_s


class Winds:
    """The speed at each farm over time, in windows that move on. Their cut changes no value."""

    def __init__(self, farms: dict[str, WindFarm], gusts: Sequence[Gust], seed: int) -> None:
        self._gusts = gusts
        self._sites = {name: _Site(name, farm, seed) for name, farm in farms.items()}
        self.sources = {
            f"{farm_key(name)}.speed": site.source
            for name, site in self._sites.items()
            if site.source
        }

    def between(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """The times, and a row of speeds for each farm. `start_s` must never fall."""
        first, end = math.floor(start_s / _SAMPLE_S), math.ceil(end_s / _SAMPLE_S) + 1
        samples_s = np.arange(first, end, dtype=np.float64) * _SAMPLE_S
        time_s = np.unique(np.concatenate([samples_s, *(gust.knots_s() for gust in self._gusts)]))
        time_s = time_s[(time_s >= samples_s[0]) & (time_s <= samples_s[-1])]
        speeds_m_s = np.zeros((len(self._sites), len(time_s)))
        for row, (name, site) in zip(speeds_m_s, self._sites.items(), strict=True):
            row += np.interp(time_s, samples_s, site.samples_m_s(first, end))
            row += sum(gust.added_m_s(time_s) for gust in self._gusts if gust.farm in (None, name))
        return time_s, np.maximum(speeds_m_s, 0.0)


class _Site:
    """Slow changes reach all turbines. Fast ones are each turbine's own, and average out."""

    def __init__(self, name: str, farm: WindFarm, seed: int) -> None:
        self._farm, self._measured = farm, None
        self.source: Source | None = None
        self._stream = random_stream(seed, name if name == MAIN_FARM else f"wind {name}")
        self._stream.standard_normal()  # Sample 0's, where the turbulence is at its mean.
        if isinstance(farm.speed, TurbulentSpeed):
            point_m_s = self._common_m_s = farm.speed.mean_m_s
        else:
            key = f"{farm_key(name)}.read"
            self._measured, self.source = read_signal(farm.speed, WIND_SPEED, farm.read, key)
            time_s, speeds_m_s = self._measured
            point_m_s = float(np.interp(0, time_s, speeds_m_s))
            self._common_m_s = float(speeds_m_s[time_s <= farm.smoothing_time_s].mean())
        self._turbulence, self._end = 0.0, 1
        self._kept_m_s = self._averaged_m_s(np.array([point_m_s]), np.array([self._common_m_s]))

    def samples_m_s(self, first: int, end: int) -> Floats:
        if end > self._end:
            point_m_s = self._point_m_s(np.arange(self._end, end, dtype=np.float64) * _SAMPLE_S)
            common_m_s = point_m_s.copy()
            self._common_m_s = lag(
                common_m_s, _decay(self._farm.smoothing_time_s), self._common_m_s
            )
            self._kept_m_s = np.append(self._kept_m_s, self._averaged_m_s(point_m_s, common_m_s))
            self._end = end
        self._kept_m_s = self._kept_m_s[first - self._end :]
        return self._kept_m_s[: end - first]

    def _averaged_m_s(self, point_m_s: Floats, common_m_s: Floats) -> Floats:
        own_m_s = (point_m_s - common_m_s) / math.sqrt(self._farm.turbines)
        return self._farm.speed_factor * (common_m_s + own_m_s)

    def _point_m_s(self, time_s: Floats) -> Floats:
        """Measured, or an Ornstein-Uhlenbeck process."""
        if not isinstance(speed := self._farm.speed, TurbulentSpeed):
            assert self._measured
            return np.asarray(np.interp(time_s, *self._measured))
        noise, decay = self._stream.standard_normal(len(time_s)), _decay(speed.correlation_time_s)
        self._turbulence = lag(noise, decay, self._turbulence)
        noise *= math.sqrt((1 + decay) / (1 - decay))  # Back to a variance of one.
        return np.maximum(speed.mean_m_s * (1 + speed.turbulence_intensity * noise), 0.0)


def _decay(time_constant_s: float) -> float:
    return math.exp(-_SAMPLE_S / time_constant_s) if time_constant_s > 0 else 0.0
