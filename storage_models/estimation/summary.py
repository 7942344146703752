"""Means over an estimator's strings, named as the columns of a run's time series."""

from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import Call, Floats, Records, as_floats, equation, kernel, record_type
from freqreg_base.outputs import Named
from storage_models.cells.circuit import Circuit, temperature_line, within_table_c
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.readings import ESTIMATE, FLAGS

_COMMON = record_type(
    "soc_estimated",
    "soc_sigma",  # A plain mean, since the strings share most of their error.
    "soc_nameplate_estimated",
    "soh_estimated",
    "soh_uncorrected_estimated",
    "soh_capacity_estimated",
    "current_offset_estimated_a",
    *(f"{name}_share" for name in FLAGS),
)


class Summary(NamedTuple):
    signals: Named
    refresh: Call


class _Means(NamedTuple):
    estimates: Records
    estimate_rows: Floats  # The same memory,
    mean: Records
    mean_row: Floats  # and again.
    common: Records
    own_rows: Floats
    own_means: Floats
    temperature_lines: Records
    end_of_life_ohm: float  # Rd at SOH 0,
    ageing_ohm: float  # and what it has gained by then.


def build_summary(estimates: Records, cell: DataSheet, circuit: Circuit, own: Named) -> Summary:
    """`own` has the estimator's further values, with a row for each string."""
    common, mean = _COMMON.names or (), np.zeros(1, ESTIMATE)
    values = np.zeros(len(common) + len(own.names))
    means = _Means(
        estimates,
        as_floats(estimates).reshape(len(estimates), -1),
        mean,
        as_floats(mean),
        values[: len(common)].view(_COMMON),
        own.values,
        values[len(common) :],
        circuit.temperature_lines,
        cell.diaphragm_ohm(0.0),
        cell.ageing_resistance_ohm,
    )
    return Summary(Named((*common, *own.names), values), _summarise.bind(means))


@kernel
def _summarise(means: _Means) -> None:
    _average(means.estimate_rows, means.mean_row)
    _average(means.own_rows, means.own_means)
    nameplate_soc = warm_ohm = 0.0
    for string in range(len(means.estimates)):
        estimate = means.estimates[string]
        table_c = within_table_c(estimate.temperature_c)
        line = temperature_line(means.temperature_lines, table_c)
        warmth = line.diaphragm + line.diaphragm_slope * table_c
        nameplate_soc += estimate.soc * estimate.soh_capacity
        warm_ohm += (means.end_of_life_ohm - means.ageing_ohm * estimate.soh) * warmth
    shown, mean, count = means.common[0], means.mean[0], len(means.estimates)
    shown.soc_estimated, shown.soc_sigma, shown.soh_estimated = mean.soc, mean.soc_sigma, mean.soh
    shown.soc_nameplate_estimated = nameplate_soc / count
    shown.soh_uncorrected_estimated = (means.end_of_life_ohm - warm_ohm / count) / means.ageing_ohm
    shown.soh_capacity_estimated = mean.soh_capacity
    shown.current_offset_estimated_a = mean.current_offset_a
    shown.soh_measured_share, shown.outlier_share = mean.soh_measured, mean.outlier
    shown.capacity_measured_share = mean.capacity_measured
    shown.voltage_stuck_share, shown.current_stuck_share = mean.voltage_stuck, mean.current_stuck


@equation
def _average(rows: Floats, means: Floats) -> None:
    for column in range(len(means)):
        total = 0.0
        for row in range(len(rows)):
            total += rows[row, column]
        means[column] = total / len(rows)
