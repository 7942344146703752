"""A measured frequency, played back. The storage plant does not move it."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from freqreg_base.errors import InputError
from freqreg_base.kernels import kernel, specialised
from freqreg_base.parameters import Parameters
from freqreg_base.signal_files import read_signal
from freqreg_base.signals import Signal, value_at
from freqreg_base.tables.options import SignalOptions, check_has_file
from freqreg_base.tables.quantities import frequency
from grid_models.simulation.grid import MAIN_PLANT, Grid
from grid_models.simulation.measurement import Measurement, MeterBank, Meters, update_meter

STEADY, _FOR_EVER_S = "nominal", 1e12
_METER_STEP_S = 0.02
_LARGEST_MEDIAN_OFFSET_HZ = 4.0


class ReplayGridParameters(Parameters):
    """A grid whose frequency comes from a file."""

    kind: Literal["replay"] = Field("replay", description='"phasor" or "replay".')
    frequency: str = Field(
        description='A file with time and frequency; or "nominal" for a steady one.'
    )
    nominal_frequency_hz: float = Field(50.0, ge=45, le=65, description="Nominal frequency.")
    measurement: Measurement = Measurement()
    read: SignalOptions | None = None

    @model_validator(mode="after")
    def _reads_a_file(self) -> Self:
        check_has_file(self.read, self.frequency != STEADY, "frequency")
        return self


class ReplayGrid(Grid):
    """Straight lines between the file's rows. Time zero is its first row."""

    def __init__(
        self,
        parameters: ReplayGridParameters,
        *,
        plants: Sequence[str] = (MAIN_PLANT,),
        seed: int = 1,
    ) -> None:
        nominal_hz, sources = parameters.nominal_frequency_hz, {}
        if parameters.frequency == STEADY:
            steady_hz = np.full(2, nominal_hz)
            self._frequency_hz = Signal(np.array([0.0, _FOR_EVER_S]), steady_hz)
        else:
            (time_s, rows_hz), source = read_signal(
                Path(parameters.frequency),
                frequency(nominal_hz),
                parameters.read,
                "grid.read",
                nominal_hz,
            )
            sources["grid.frequency"] = source
            # The last row holds. Without this point, the last line would go on.
            self._frequency_hz = Signal(
                np.append(time_s, source.ends_s), np.append(rows_hz, rows_hz[-1])
            )
        median_hz = float(np.median(self._frequency_hz.values))
        if abs(median_hz - nominal_hz) > _LARGEST_MEDIAN_OFFSET_HZ:
            raise InputError(
                f"{parameters.frequency} lies around {median_hz:.2f} Hz, but "
                f"grid.nominal_frequency_hz is {nominal_hz:g}. Set it to {round(median_hz, -1):g}."
            )
        meters = [(name, parameters.measurement) for name in plants]
        frequency_hz = self._frequency_hz.values
        super().__init__(plants, Meters(meters, frequency_hz[0], seed), sources)
        self._step_hz = [float(frequency_hz[0])]  # The values over the last step.
        self._measure = specialised(_measure, self._meters.bank, self._frequency_hz, 0.0, 0.0)

    def signals(self) -> dict[str, float]:
        return {
            "frequency_hz": self._step_hz[-1],
            "frequency_min_hz": min(self._step_hz),
            "frequency_max_hz": max(self._step_hz),
        }

    def _advance(
        self, end_s: float, _storage_mw: Sequence[float], _storage_mvar: Sequence[float]
    ) -> None:
        end_hz = self._measure(self._meters.bank, self._frequency_hz, self.time_s, end_s)
        time_s, frequency_hz = self._frequency_hz
        first, last = time_s.searchsorted((self.time_s, end_s))
        self._step_hz = [self._step_hz[-1], *frequency_hz[first:last].tolist(), end_hz]


@kernel
def _measure(bank: MeterBank, frequency_hz: Signal, start_s: float, end_s: float) -> float:
    """Returns the frequency at the end."""
    steps = max(math.ceil((end_s - start_s) / _METER_STEP_S - 1e-6), 1)
    step_s = (end_s - start_s) / steps
    for step in range(steps):
        middle_s = start_s + (step + 0.5) * step_s
        for number in range(len(bank.meters)):
            update_meter(
                bank, number, value_at(frequency_hz, middle_s), middle_s + step_s / 2, step_s
            )
    return value_at(frequency_hz, end_s)
