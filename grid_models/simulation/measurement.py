"""Frequency meters: filter, delay and noise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from freqreg_base.kernels import Floats, Record, Records, equation, mixed_record_type, record_type
from freqreg_base.parameters import Parameters
from freqreg_base.randomness import random_stream
from freqreg_base.signals import TIME_TOLERANCE_S
from grid_models.network.buses import BusName

# Noise belongs to the time, not to the reading, so that another coupling step meets the same.
_NOISE_HOLD_S = 0.02
_NOISE_BLOCK = 1000
# Any two intervals of a meter's history span at least this, which bounds its length.
_HISTORY_SPACING_S = 0.002


class Measurement(Parameters):
    """What the controllers are told of the frequency."""

    # One cycle. More delay takes damping from the swing of a machine near the plant.
    filter_time_s: float = Field(
        0.02, ge=0.001, description="Delay of the frequency filter: two lags of half this each."
    )
    # Second order, since virtual inertia would otherwise feed the machines' swings near 2 Hz.
    rocof_filter_time_s: float = Field(
        0.5, ge=0.001, description="Further delay of RoCoF, again as two lags of half this each."
    )
    delay_s: float = Field(0.0, ge=0, le=10, description="Dead time of both, after the filters.")
    noise_hz: float = Field(0.0, ge=0, le=1, description="Standard deviation of the reading.")
    rocof_noise_hz_per_s: float = Field(0.0, ge=0, le=10, description="The same for RoCoF.")


class BusMeter(Measurement):
    """A meter whose frequency and RoCoF are recorded."""

    bus: BusName = Field(description="The bus that it measures.")


_SAMPLE = record_type("time_s", "frequency_hz", "rocof_hz_per_s")
_METER = mixed_record_type(
    "filter_time_s",
    "rocof_filter_time_s",
    "delay_s",
    "halfway_hz",
    "frequency_hz",
    "halfway_hz_per_s",
    "rocof_hz_per_s",
    integers=("node", "newest"),
    complexes=("last_voltage",),
)


class MeterBank(NamedTuple):
    meters: Records
    history: Records  # A ring for each meter.
    delayed: Floats  # Frequency and RoCoF, a row for each meter.


class Meters:
    """Meters in a steady state. Each has the noise that belongs to its name."""

    def __init__(
        self, named: Sequence[tuple[str, Measurement]], frequency_hz: float, seed: int
    ) -> None:
        meters = np.zeros(len(named), _METER)
        for key in ("filter_time_s", "rocof_filter_time_s", "delay_s"):
            meters[key] = [getattr(measurement, key) for _, measurement in named]
        meters["halfway_hz"] = meters["frequency_hz"] = frequency_hz
        longest_s = meters["delay_s"].max(initial=0)
        history = np.zeros((len(named), 2 * math.ceil(longest_s / _HISTORY_SPACING_S) + 4), _SAMPLE)
        history["time_s"][:, 1:] = -1 - longest_s
        history["frequency_hz"] = frequency_hz
        self.bank = MeterBank(meters, history, np.tile([frequency_hz, 0.0], (len(named), 1)))
        self._seed = seed
        self._noisy = {
            number: (name, np.array([each.noise_hz, each.rocof_noise_hz_per_s]))
            for number, (name, each) in enumerate(named)
            if each.noise_hz or each.rocof_noise_hz_per_s
        }
        self._noise: dict[int, tuple[int, Floats]] = {}

    def read(self, number: int, time_s: float) -> list[float]:
        """Frequency and RoCoF. `time_s` is the present."""
        values = self.bank.delayed[number]
        if number in self._noisy:
            name, sigmas = self._noisy[number]
            block, row = divmod(int((time_s + TIME_TOLERANCE_S) / _NOISE_HOLD_S), _NOISE_BLOCK)
            if self._noise.get(number, (-1,))[0] != block:
                stream = random_stream(self._seed, f"meter {name} {block}")
                self._noise[number] = block, sigmas * stream.standard_normal((_NOISE_BLOCK, 2))
            values = values + self._noise[number][1][row]
        reading: list[float] = values.tolist()
        return reading


@equation
def update_meter(bank: MeterBank, number: int, mean_hz: float, end_s: float, step_s: float) -> None:
    """Advance by a step that ends at `end_s`, over which the bus had this mean frequency."""
    meter = bank.meters[number]
    last_hz = meter.frequency_hz
    meter.halfway_hz, meter.frequency_hz = two_lags(
        mean_hz, meter.halfway_hz, last_hz, step_s / meter.filter_time_s
    )
    slope = (meter.frequency_hz - last_hz) / step_s
    meter.halfway_hz_per_s, meter.rocof_hz_per_s = two_lags(
        slope, meter.halfway_hz_per_s, meter.rocof_hz_per_s, step_s / meter.rocof_filter_time_s
    )
    if meter.delay_s:
        bank.delayed[number, 0], bank.delayed[number, 1] = look_back(
            meter, bank.history[number], end_s
        )
    else:
        bank.delayed[number, 0], bank.delayed[number, 1] = meter.frequency_hz, meter.rocof_hz_per_s


@equation
def look_back(meter: Record, ring: Records, time_s: float) -> tuple[float, float]:
    """Remember the present frequency and RoCoF, and return those of the meter's dead time ago."""
    if time_s - ring[meter.newest - 1].time_s >= _HISTORY_SPACING_S:
        meter.newest = (meter.newest + 1) % len(ring)
    newest = ring[meter.newest]
    newest.time_s = time_s
    newest.frequency_hz, newest.rocof_hz_per_s = meter.frequency_hz, meter.rocof_hz_per_s
    then_s, slot = time_s - meter.delay_s, meter.newest
    while ring[slot - 1].time_s > then_s:
        slot -= 1  # Below zero, it counts from the ring's end.
    before, after = ring[slot - 1], ring[slot]
    share = (then_s - before.time_s) / (after.time_s - before.time_s)
    return (
        before.frequency_hz + share * (after.frequency_hz - before.frequency_hz),
        before.rocof_hz_per_s + share * (after.rocof_hz_per_s - before.rocof_hz_per_s),
    )


@equation
def two_lags(held: float, first: float, second: float, delays: float) -> tuple[float, float]:
    """Two equal lags in series, after an input was held for `delays` times their joint delay."""
    decay = math.exp(-2 * delays)
    second_gap = second - held + 2 * delays * (first - held)
    return held + (first - held) * decay, held + second_gap * decay
