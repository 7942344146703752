"""Frequency meters: filter, delay and noise."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from freqreg_base.kernels import (
    Call,
    Floats,
    Record,
    Records,
    equation,
    mixed_record_type,
    record_type,
)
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
    *("step_s", "per_s", "decay", "carry", "rocof_decay", "rocof_carry"),  # Of the last step.
    integers=("node", "newest"),
    complexes=("last_voltage",),
)


class MeterBank(NamedTuple):
    meters: Records
    history: Records  # A ring for each meter.
    delayed: Floats  # Frequency and RoCoF, a row for each meter.


class Readout(NamedTuple):
    """`readings` has a row for each meter: frequency, RoCoF, and a plant's part in AGC."""

    delayed: Floats
    readings: Floats
    noise: Floats  # By meter, time and quantity; empty if no meter has any.
    noise_block: Floats
    draw_noise: Call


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
        is_noisy = any(each.noise_hz or each.rocof_noise_hz_per_s for _, each in named)
        noise = np.zeros((len(named) * is_noisy, _NOISE_BLOCK, 2))
        draw, readings = partial(_draw_noise, [*named], seed, noise), np.zeros((len(named), 3))
        self.readout = Readout(self.bank.delayed, readings, noise, np.array([-1.0]), draw)
        read_meters(self.readout, 0.0)


def _draw_noise(
    named: Sequence[tuple[str, Measurement]], seed: int, noise: Floats, block: float
) -> None:
    for values, (name, each) in zip(noise, named, strict=True):
        if any(sigmas := (each.noise_hz, each.rocof_noise_hz_per_s)):
            stream = random_stream(seed, f"meter {name} {block:.0f}")
            values[:] = sigmas * stream.standard_normal(values.shape)


@equation
def read_meters(readout: Readout, time_s: float) -> None:
    """`time_s` is the present."""
    held = int((time_s + TIME_TOLERANCE_S) / _NOISE_HOLD_S)
    if len(readout.noise) and readout.noise_block[0] != held // _NOISE_BLOCK:
        readout.noise_block[0] = held // _NOISE_BLOCK
        readout.draw_noise(readout.noise_block[0])
    for number in range(len(readout.delayed)):
        for quantity in range(2):
            noise = (
                readout.noise[number, held % _NOISE_BLOCK, quantity] if len(readout.noise) else 0
            )
            readout.readings[number, quantity] = readout.delayed[number, quantity] + noise


@equation
def update_meter(bank: MeterBank, number: int, mean_hz: float, end_s: float, step_s: float) -> None:
    """Advance by a step that ends at `end_s`, over which the bus had this mean frequency."""
    meter = bank.meters[number]
    if step_s != meter.step_s:
        meter.step_s, meter.per_s = step_s, 1 / step_s
        meter.decay, meter.carry = lag_factors(step_s / meter.filter_time_s)
        meter.rocof_decay, meter.rocof_carry = lag_factors(step_s / meter.rocof_filter_time_s)
    last_hz = meter.frequency_hz
    meter.halfway_hz, meter.frequency_hz = two_lags(
        mean_hz, meter.halfway_hz, last_hz, meter.decay, meter.carry
    )
    meter.halfway_hz_per_s, meter.rocof_hz_per_s = two_lags(
        (meter.frequency_hz - last_hz) * meter.per_s,
        meter.halfway_hz_per_s,
        meter.rocof_hz_per_s,
        meter.rocof_decay,
        meter.rocof_carry,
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
def lag_factors(delays: float) -> tuple[float, float]:
    """For `two_lags`, over a step of `delays` times their joint delay."""
    decay = math.exp(-2 * delays)
    return decay, 2 * delays * decay


@equation
def two_lags(
    held: float, first: float, second: float, decay: float, carry: float
) -> tuple[float, float]:
    """Two equal lags in series, after their input was held for a step."""
    return held + (first - held) * decay, held + ((second - held) * decay + (first - held) * carry)
