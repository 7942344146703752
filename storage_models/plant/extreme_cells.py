"""The lowest and the highest voltage among a cluster's cells.

A cell's spread is its circuit less its cluster's mean. Spreads are small, so single precision holds
them to nanovolts. Only the outermost cells are looked at, for as long as no other can have passed
them, so the answer is that of a search through all.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from freqreg_base.extremes import greater, lesser
from freqreg_base.kernels import Floats, Record, Records, equation, record_type, vector_equation
from freqreg_base.lanes import GROUP_SIZE, greatest, least, put
from storage_models.cells.data_sheet import MOST_BRANCHES
from storage_models.plant.cell_bank import (
    ClusterInputs,
    cell_voltage_v,
    lanes_at,
    starts_of,
    string_voltage_v,
)

_VECTOR_CELLS = 32  # What the compiled loops take at once.
_FIELDS = 4 + MOST_BRANCHES
# The outermost cells are those within this share of the distance from the lowest to the highest.
_MARGIN = 1 / 8
# The margin, and the inputs when the cells were chosen.
_CHOICE = record_type("margin_v", "hysteresis", "diaphragm_a", lag_a=(MOST_BRANCHES,))


class Spreads(NamedTuple):
    """By cluster, field of `_Spread` and cell. Rows are filled up with the mean cell."""

    every: Floats
    outermost: Floats
    choices: Records
    voltages_v: Floats  # Room for one cluster's.


class _Spread(NamedTuple):
    ocv_v: float
    ocv_per_as: float
    half_gap_v: float
    diaphragm_ohm: float
    branch_ohm: tuple[float, float, float]


def build_spreads(clusters: int, cells: int) -> Spreads:
    width = -(-cells // _VECTOR_CELLS) * _VECTOR_CELLS
    every, outermost = (
        np.zeros((clusters, _FIELDS, n), np.float32) for n in (width, _VECTOR_CELLS)
    )
    return Spreads(every, outermost, np.zeros(clusters, _CHOICE), np.zeros(width))


@equation
def spread_of(rows: Floats, cell: int) -> _Spread:
    branch_ohm = rows[4, cell], rows[5, cell], rows[6, cell]
    return _Spread(rows[0, cell], rows[1, cell], rows[2, cell], rows[3, cell], branch_ohm)


@equation
def spread_inputs(inputs: ClusterInputs) -> Any:
    """For `cell_voltage_v` on a spread, which then gives a cell's voltage above the mean."""
    moved_as, hysteresis, lag1_a, lag2_a, lag3_a, current_a, current_factor, _ = inputs
    single: Any = np.float32
    return ClusterInputs(
        single(moved_as),
        single(hysteresis),
        single(lag1_a),
        single(lag2_a),
        single(lag3_a),
        single(current_a),
        single(current_factor),
        single(0),
    )


@equation
def update_spreads(
    spreads: Spreads, number: int, groups: Records, cluster: Record, inputs: ClusterInputs
) -> None:
    """At the end of a refresh."""
    rows, share = spreads.every[number], 1 / cluster.cells
    per_as = gap_v = diaphragm_ohm = branch1_ohm = branch2_ohm = branch3_ohm = 0.0
    lowest_v, highest_v = math.inf, -math.inf
    for first in starts_of(groups):
        cell = lanes_at(groups, first)
        voltage_v = cell_voltage_v(cell, inputs)
        lowest_v, highest_v = min(lowest_v, voltage_v), max(highest_v, voltage_v)
        put(spreads.voltages_v, first, voltage_v)
        put(rows[0], first, cell.ocv_v - share * cluster.ocv_v)
        per_as = _note(rows[1], first, cell.ocv_per_as - share * cluster.ocv_per_as, per_as)
        gap_v = _note(rows[2], first, cell.half_gap_v - share * cluster.half_gap_v, gap_v)
        spread_ohm = cell.diaphragm_ohm - share * cluster.diaphragm_ohm
        diaphragm_ohm = _note(rows[3], first, spread_ohm, diaphragm_ohm)
        own_ohm, sums_ohm = cell.branch_ohm, cluster.branch_ohm
        branch1_ohm = _note(rows[4], first, own_ohm[0] - share * sums_ohm[0], branch1_ohm)
        branch2_ohm = _note(rows[5], first, own_ohm[1] - share * sums_ohm[1], branch2_ohm)
        branch3_ohm = _note(rows[6], first, own_ohm[2] - share * sums_ohm[2], branch3_ohm)
    cluster.widest_ocv_per_as, cluster.widest_half_gap_v = greatest(per_as), greatest(gap_v)
    cluster.widest_diaphragm_ohm, widest_ohm = greatest(diaphragm_ohm), cluster.widest_branch_ohm
    widest_ohm[0], widest_ohm[1] = greatest(branch1_ohm), greatest(branch2_ohm)
    widest_ohm[2] = greatest(branch3_ohm)
    choice = spreads.choices[number]
    choice.margin_v = _choose(
        spreads, number, len(groups) * GROUP_SIZE, least(lowest_v), greatest(highest_v)
    )
    choice.hysteresis, choice.diaphragm_a = (
        inputs.hysteresis,
        inputs.current_a * inputs.current_factor,
    )
    for branch in range(MOST_BRANCHES):
        choice.lag_a[branch] = cluster.lag_a[branch]


@equation
def _note(row: Floats, first: int, spread: float, widest: float) -> float:
    put(row, first, spread)
    return max(widest, abs(spread))


@equation
def _choose(spreads: Spreads, number: int, cells: int, lowest_v: float, highest_v: float) -> float:
    """Copy the outermost cells. Returns their margin, which is none if they are too many."""
    every, outermost, chosen = spreads.every[number], spreads.outermost[number], 0
    margin_v, middle_v = _MARGIN * (highest_v - lowest_v), (highest_v + lowest_v) / 2
    for field in range(_FIELDS):
        for place in range(_VECTOR_CELLS):
            outermost[field, place] = 0
    for cell in range(cells):
        if abs(spreads.voltages_v[cell] - middle_v) >= highest_v - middle_v - margin_v:
            if chosen == _VECTOR_CELLS:
                return 0.0
            for field in range(_FIELDS):
                outermost[field, chosen] = every[field, cell]
            chosen += 1
    return margin_v


@equation
def measure_cells(spreads: Spreads, number: int, cluster: Record, inputs: ClusterInputs) -> None:
    """Note the sum, the lowest and the highest of the cells' voltages."""
    choice = spreads.choices[number]
    suffice = 2 * _drift_v(choice, cluster) < choice.margin_v
    rows = spreads.outermost[number] if suffice else spreads.every[number]
    below_v, above_v = _widest_spread_v(rows, spread_inputs(inputs))
    cluster.voltage_v = string_voltage_v(cluster, inputs)
    mean_v = cluster.voltage_v / cluster.cells
    cluster.lowest_cell_v, cluster.highest_cell_v = mean_v + below_v, mean_v + above_v


@equation
def _drift_v(choice: Record, cluster: Record) -> float:
    """No cell has moved further against the mean since the choice."""
    diaphragm_a = cluster.current_a * cluster.current_factor
    drift_v = cluster.widest_diaphragm_ohm * abs(diaphragm_a - choice.diaphragm_a)
    drift_v += cluster.widest_ocv_per_as * abs(cluster.moved_as)
    drift_v += cluster.widest_half_gap_v * abs(cluster.hysteresis - choice.hysteresis)
    for branch in range(MOST_BRANCHES):
        drift_v += cluster.widest_branch_ohm[branch] * abs(
            cluster.lag_a[branch] - choice.lag_a[branch]
        )
    return float(drift_v)


@vector_equation
def _widest_spread_v(rows: Floats, inputs: ClusterInputs) -> tuple[float, float]:
    below_v = above_v = np.float32(0)
    for cell in range(rows.shape[1]):
        spread_v = cell_voltage_v(spread_of(rows, cell), inputs)
        below_v, above_v = lesser(below_v, spread_v), greater(above_v, spread_v)
    return float(below_v), float(above_v)
