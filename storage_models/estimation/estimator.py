"""The interface of all estimators."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from freqreg_base.copying import Copyable
from freqreg_base.kernels import Floats, Records
from freqreg_base.outputs import Named
from storage_models.cells.circuit import REFERENCE_C, build_circuit
from storage_models.cells.data_sheet import LOWEST_SOH, DataSheet
from storage_models.estimation.readings import ESTIMATE, Readings
from storage_models.estimation.summary import Summary, build_summary


class Start(Protocol):
    """What every kind's parameters say of the first belief."""

    @property
    def initial_soc(self) -> float: ...
    @property
    def initial_soc_sigma(self) -> float: ...
    @property
    def initial_soh(self) -> float: ...


class _Estimate:
    """A field of `estimates`, as an array to read, to change in place or to assign to."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, estimator: "Estimator | None", _: type) -> Floats:
        return np.zeros(0) if estimator is None else estimator.estimates[self._name]

    def __set__(self, estimator: "Estimator", values: Floats | float) -> None:
        estimator.estimates[self._name] = values


class Estimator(Copyable, ABC):
    """A bank of filters, one for each string of cells. `update` sets these arrays, by string:

    `soc` and `soc_sigma`, on the present capacity; `soh`; `soh_capacity`, the present over the
    nameplate capacity; and `model_voltage_v`, what it expected of the sample before it saw it.
    """

    soc = _Estimate()
    soc_sigma = _Estimate()
    soh = _Estimate()
    soh_capacity = _Estimate()
    model_voltage_v = _Estimate()
    temperature_c = _Estimate()

    def __init__(self, parameters: Start, cell: DataSheet, strings: int) -> None:
        self.cell = cell
        self.estimates: Records = np.zeros(strings, ESTIMATE)
        self.circuit = build_circuit(cell)
        self.soc[:], self.soc_sigma[:] = parameters.initial_soc, parameters.initial_soc_sigma
        self.soh[:], self.temperature_c[:] = parameters.initial_soh, REFERENCE_C
        self.soh_capacity[:] = cell.soh_capacity(
            parameters.initial_soh if cell.tuning.soh_feeds_capacity else 1.0
        )
        self.model_voltage_v = self.ocv_v(self.soc)

    @abstractmethod
    def update(self, readings: Readings, interval_s: float) -> None:
        """Take in a sample that comes `interval_s` after the one before.

        The caller may reuse the arrays, so copy what you keep.
        """

    def track(self, readings: Readings, intervals_s: Floats) -> Records:
        """The estimates after each of many samples. Both are by sample and string."""
        history = np.empty((len(intervals_s), len(self.soc)), ESTIMATE)
        for row, interval_s in enumerate(intervals_s.tolist()):
            self.update(Readings(*(values[row] for values in readings)), interval_s)
            history[row] = self.estimates
        return history

    def ocv_v(self, soc: Floats) -> Floats:
        """The cell file's OCV, midway between the hysteresis branches."""
        lines = self.circuit.soc_lines
        line = lines[np.clip(np.nan_to_num(soc) * len(lines), 0, len(lines) - 1).astype(int)]
        return np.asarray(line["ocv_v"] + line["ocv_v_slope"] * soc)

    @property
    def diaphragm_ohm(self) -> Floats:
        return self.cell.diaphragm_ohm(np.minimum(np.maximum(self.soh, LOWEST_SOH), 1.0))

    def signals(self) -> dict[str, float]:
        """Means over the strings, named as the columns of a run's time series."""
        (names, values), refresh = summary_of(self)
        refresh()
        return dict(zip(names, values.tolist(), strict=True))

    def _own_signals(self) -> Named:
        """Further values to show the means of, with a row for each string."""
        return Named((), np.zeros((len(self.estimates), 0)))


def summary_of(estimator: Estimator) -> Summary:
    own = estimator._own_signals()
    return build_summary(estimator.estimates, estimator.cell, estimator.circuit, own)
