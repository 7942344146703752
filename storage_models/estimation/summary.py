"""Means over an estimator's strings, named as the columns of a run's time series."""

from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import Call, Floats, Records, equation, kernel, record_type
from freqreg_base.outputs import Named
from storage_models.cells.circuit import Circuit, temperature_line, within_table_c
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.readings import FLAGS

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
    common: Records
    own_rows: Floats
    own_means: Floats
    temperature_lines: Records
    end_of_life_ohm: float  # Rd at SOH 0,
    ageing_ohm: float  # and what it has gained by then.


def build_summary(estimates: Records, cell: DataSheet, circuit: Circuit, own: Named) -> Summary:
    """`own` has the estimator's further values, with a row for each string."""
    common = _COMMON.names or ()
    values = np.zeros(len(common) + len(own.names))
    means = _Means(
        estimates,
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
    """In one pass, since the estimates of a large plant do not fit the processor's cache."""
    soc = sigma = nameplate_soc = soh = warm_ohm = capacity = offset_a = 0.0
    soh_measured = capacity_measured = outlier = voltage_stuck = current_stuck = 0.0
    for string in range(len(means.estimates)):
        estimate = means.estimates[string]
        table_c = within_table_c(estimate.temperature_c)
        line = temperature_line(means.temperature_lines, table_c)
        warmth = line.diaphragm + line.diaphragm_slope * table_c
        soc += estimate.soc
        sigma += estimate.soc_sigma
        nameplate_soc += estimate.soc * estimate.soh_capacity
        soh += estimate.soh
        warm_ohm += (means.end_of_life_ohm - means.ageing_ohm * estimate.soh) * warmth
        capacity += estimate.soh_capacity
        offset_a += estimate.current_offset_a
        soh_measured += estimate.soh_measured
        capacity_measured += estimate.capacity_measured
        outlier += estimate.outlier
        voltage_stuck += estimate.voltage_stuck
        current_stuck += estimate.current_stuck
    mean, count = means.common[0], len(means.estimates)
    mean.soc_estimated, mean.soc_sigma = soc / count, sigma / count
    mean.soc_nameplate_estimated, mean.soh_estimated = nameplate_soc / count, soh / count
    mean.soh_uncorrected_estimated = (means.end_of_life_ohm - warm_ohm / count) / means.ageing_ohm
    mean.soh_capacity_estimated, mean.current_offset_estimated_a = (
        capacity / count,
        offset_a / count,
    )
    mean.soh_measured_share, mean.outlier_share = soh_measured / count, outlier / count
    mean.capacity_measured_share = capacity_measured / count
    mean.voltage_stuck_share, mean.current_stuck_share = (
        voltage_stuck / count,
        current_stuck / count,
    )
    _average(means.own_rows, means.own_means)


@equation
def _average(rows: Floats, means: Floats) -> None:
    """Three columns at a time, so that no sum waits for its own last addition."""
    last = len(means) - 1
    for first in range(0, len(means), 3):
        second, third = min(first + 1, last), min(first + 2, last)
        one = two = three = 0.0
        for row in range(len(rows)):
            one += rows[row, first]
            two += rows[row, second]
            three += rows[row, third]
        means[first], means[second], means[third] = (
            one / len(rows),
            two / len(rows),
            three / len(rows),
        )
