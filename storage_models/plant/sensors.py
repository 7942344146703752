"""What the BMS measures."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field

from freqreg_base.kernels import (
    Call,
    Floats,
    Record,
    Records,
    Slot,
    equation,
    kernel,
    mixed_record_type,
)
from freqreg_base.parameters import Parameters
from freqreg_base.randomness import Draws, draws_of, random_stream, take
from storage_models.cells.circuit import SECONDS_PER_HOUR
from storage_models.cells.data_sheet import DataSheet
from storage_models.faults import (
    Quantity,
    SensorDropout,
    SensorFault,
    SensorStuck,
)

_FOR_660_AH = {"current_noise_a": 0.5, "current_resolution_a": 0.1, "current_offset_sigma_a": 0.3}
# Applied last: a stuck sensor hides the other faults, and a dropout hides that too.
_FAULT_ORDER: dict[type, int] = {SensorStuck: 1, SensorDropout: 2}
_FAULT = mixed_record_type(
    *("at_s", "gain", "offset", "drift_per_h", "value"),
    integers=("first", "end", "is_replaced", "repeats"),
)


class SensorParameters(Parameters):
    """Voltages are per cell: a string's sensor has the error times the number of its cells."""

    voltage_noise_v: float = Field(0.001, ge=0, le=0.1, description="Standard deviation of noise.")
    voltage_resolution_v: float = Field(0.001, ge=0, le=0.1, description="Quantisation step.")
    voltage_offset_sigma_v: float = Field(
        0.0005, ge=0, le=0.1, description="Standard deviation of each sensor's fixed offset."
    )
    current_noise_a: float | None = Field(None, ge=0, description="Unset: 0.5 A for each 660 Ah.")
    current_resolution_a: float | None = Field(
        None, ge=0, description="Unset: 0.1 A for each 660 Ah."
    )
    current_offset_sigma_a: float | None = Field(
        None, ge=0, description="Unset: 0.3 A for each 660 Ah."
    )
    current_offset_a: float = Field(0.0, description="An offset that all current sensors share.")
    current_gain_error: float = Field(
        0.0, ge=-0.5, le=0.5, description="Relative gain error that all current sensors share."
    )
    temperature_noise_k: float = Field(
        0.05, ge=0, le=10, description="Standard deviation of noise."
    )
    temperature_resolution_k: float = Field(0.1, ge=0, le=10, description="Quantisation step.")
    temperature_offset_sigma_k: float = Field(
        0.3, ge=0, le=10, description="Standard deviation of each sensor's fixed offset."
    )

    def for_cell(self, cell: DataSheet) -> Self:
        scaled = {
            key: cell.scaled_a(value)
            for key, value in _FOR_660_AH.items()
            if getattr(self, key) is None
        }
        return self.model_copy(update=scaled)


class ChannelPorts(NamedTuple):
    """`read` takes the time, and turns the `true` values into readings."""

    true: Floats
    values: Floats
    read: Call


class _Sensors(NamedTuple):
    """The arrays are flat, so that the loops vectorise."""

    true: Floats
    values: Floats
    last: Floats  # The last reading that was not missing.
    offset: Floats
    gain: float
    noise: float
    resolution: float
    draws: Draws
    faults: Slot[Records]


class Channel:
    """Sensors of one kind, with a row for each cluster."""

    def __init__(
        self, parameters: SensorParameters, quantity: Quantity, name: str, true: Floats, seed: int
    ) -> None:
        """`parameters` have passed `for_cell`. `name` chooses the random streams."""
        assert true.flags.c_contiguous
        self.quantity, kind = quantity, quantity.partition("_")[0]
        unit = {"current": "a", "voltage": "v", "temperature": "k"}[kind]
        noise, resolution, sigma = (
            float(getattr(parameters, f"{kind}_{error}_{unit}"))
            for error in ("noise", "resolution", "offset_sigma")
        )
        # A current and its counted charge come from one sensor.
        columns = 1 if kind == "current" else true.shape[1]
        spread = random_stream(seed, f"{name} offset").standard_normal((len(true), columns))
        offset, gain = np.full(true.shape, sigma) * spread, 1.0
        if kind == "current":
            offset += parameters.current_offset_a
            gain += parameters.current_gain_error
        draws = draws_of(random_stream(seed, f"{name} noise"), "standard_normal", true.size)
        values, last = np.zeros(true.shape), np.full(true.size, np.nan)
        self._faults = Slot(np.zeros(0, _FAULT))
        sensors = _Sensors(
            true.ravel(),
            values.ravel(),
            last,
            offset.ravel(),
            gain,
            noise,
            resolution,
            draws,
            self._faults,
        )
        self.ports = ChannelPorts(true, values, _read.bind(sensors))

    def set_faults(self, faults: Sequence[SensorFault]) -> None:
        """Those that act from now on."""
        ordered = sorted(faults, key=lambda each: _FAULT_ORDER.get(type(each), 0))
        records, (rows, columns) = np.zeros(len(ordered), _FAULT), self.ports.true.shape
        for record, fault in zip(records, ordered, strict=True):
            record.first = columns * ((fault.cluster or 1) - 1)
            record.end = columns * (fault.cluster or rows)
            record.at_s, record.offset = fault.at_s, getattr(fault, "offset", 0.0)
            record.gain = 1 + getattr(fault, "gain_error", 0.0)
            record.drift_per_h = getattr(fault, "drift_per_h", 0.0)
            if isinstance(fault, SensorStuck):
                record.repeats, record.is_replaced = fault.value is None, True
                record.value = fault.value or 0.0
            elif isinstance(fault, SensorDropout):
                record.is_replaced, record.value = True, np.nan
        self._faults.value = records


@kernel
def _read(sensors: _Sensors, time_s: float) -> None:
    values, last, draws = sensors.values, sensors.last, sensors.draws.block[take(sensors.draws) :]
    for place in range(len(values)):
        exact = sensors.true[place] * sensors.gain + sensors.offset[place]
        values[place] = exact + sensors.noise * draws[place]
    for number in range(len(sensors.faults.value)):
        _distort(sensors.faults.value[number], values, last, time_s)
    if sensors.resolution:
        for place in range(len(values)):
            values[place] = np.rint(values[place] / sensors.resolution) * sensors.resolution
    for place in range(len(values)):
        last[place] = values[place] if np.isfinite(values[place]) else last[place]


@equation
def _distort(fault: Record, values: Floats, last: Floats, time_s: float) -> None:
    offset = fault.offset + fault.drift_per_h * (time_s - fault.at_s) / SECONDS_PER_HOUR
    for place in range(fault.first, fault.end):
        if fault.is_replaced:
            values[place] = last[place] if fault.repeats else fault.value
        else:
            values[place] = values[place] * fault.gain + offset
