"""The lowest and the highest voltage among a cluster's cells.

Only the outermost cells are looked at, for as long as no other can have passed them. After that,
until the next refresh, the search goes through the spreads of all.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from freqreg_base.extremes import greater, lesser
from freqreg_base.kernels import (
    Floats,
    Integers,
    Record,
    Records,
    equation,
    mixed_record_type,
    vector_equation,
)
from freqreg_base.lanes import GROUP_SIZE, LANES, anywhere, greatest, least, neighbours_from, put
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
_MARGIN = 1 / 16
# The margin, and the inputs when the cells were chosen.
_CHOICE = mixed_record_type(
    *("margin_v", "hysteresis", "lag1_a", "lag2_a", "lag3_a", "diaphragm_a"),
    integers=("count", "has_rows"),
)


class Spreads(NamedTuple):
    """A cell's spread is its circuit less its cluster's mean.

    Spreads are small, so single precision holds them to nanovolts, and halves the time.
    """

    rows: Floats  # By cluster, field of `_Circuit` and cell. Filled up with the mean cell.
    choices: Records
    outermost: Integers  # By cluster, the groups that have one.
    voltages_v: Floats  # Room for one cluster's.


class _Circuit(NamedTuple):
    ocv_v: float
    ocv_per_as: float
    half_gap_v: float
    diaphragm_ohm: float
    branch_ohm: tuple[float, float, float]


def build_spreads(clusters: int, cells: int) -> Spreads:
    width = -(-cells // _VECTOR_CELLS) * _VECTOR_CELLS
    return Spreads(
        rows=np.zeros((clusters, _FIELDS, width), np.float32),
        choices=np.zeros(clusters, _CHOICE),
        outermost=np.zeros((clusters, width // GROUP_SIZE), np.int64),
        voltages_v=np.zeros(cells + -cells % GROUP_SIZE),
    )


@equation
def spread_of(rows: Floats, cell: int) -> _Circuit:
    branch_ohm = rows[4, cell], rows[5, cell], rows[6, cell]
    return _Circuit(rows[0, cell], rows[1, cell], rows[2, cell], rows[3, cell], branch_ohm)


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
def update_rows(spreads: Spreads, number: int, groups: Records, cluster: Record) -> None:
    """Before they are read. That is seldom, so a refresh does not write them."""
    rows, choice = spreads.rows[number], spreads.choices[number]
    if not choice.has_rows:
        choice.has_rows, mean = True, _mean_circuit(cluster)
        for first in starts_of(groups):
            cell = lanes_at(groups, first)
            put(rows[0], first, cell.ocv_v - mean.ocv_v)
            put(rows[1], first, cell.ocv_per_as - mean.ocv_per_as)
            put(rows[2], first, cell.half_gap_v - mean.half_gap_v)
            put(rows[3], first, cell.diaphragm_ohm - mean.diaphragm_ohm)
            for branch in range(MOST_BRANCHES):
                put(rows[4 + branch], first, cell.branch_ohm[branch] - mean.branch_ohm[branch])


@equation
def _mean_circuit(cluster: Record) -> _Circuit:
    share, branch_ohm = 1 / cluster.cells, cluster.branch_ohm
    return _Circuit(
        share * cluster.ocv_v,
        share * cluster.ocv_per_as,
        share * cluster.half_gap_v,
        share * cluster.diaphragm_ohm,
        (share * branch_ohm[0], share * branch_ohm[1], share * branch_ohm[2]),
    )


@equation
def note_widest_spreads(groups: Records, cluster: Record) -> None:
    mean = _mean_circuit(cluster)
    per_as = gap_v = diaphragm_ohm = branch1_ohm = branch2_ohm = branch3_ohm = 0.0
    for first in starts_of(groups):
        cell = lanes_at(groups, first)
        per_as = max(per_as, abs(cell.ocv_per_as - mean.ocv_per_as))
        gap_v = max(gap_v, abs(cell.half_gap_v - mean.half_gap_v))
        diaphragm_ohm = max(diaphragm_ohm, abs(cell.diaphragm_ohm - mean.diaphragm_ohm))
        branch1_ohm = max(branch1_ohm, abs(cell.branch_ohm[0] - mean.branch_ohm[0]))
        branch2_ohm = max(branch2_ohm, abs(cell.branch_ohm[1] - mean.branch_ohm[1]))
        branch3_ohm = max(branch3_ohm, abs(cell.branch_ohm[2] - mean.branch_ohm[2]))
    cluster.widest_ocv_per_as, cluster.widest_half_gap_v = greatest(per_as), greatest(gap_v)
    cluster.widest_diaphragm_ohm, widest_ohm = greatest(diaphragm_ohm), cluster.widest_branch_ohm
    widest_ohm[0], widest_ohm[1] = greatest(branch1_ohm), greatest(branch2_ohm)
    widest_ohm[2] = greatest(branch3_ohm)


@equation
def choose_outermost(spreads: Spreads, number: int, groups: Records, inputs: ClusterInputs) -> None:
    """At the end of a refresh."""
    lowest_v, highest_v = math.inf, -math.inf
    for first in starts_of(groups):
        voltage_v = cell_voltage_v(lanes_at(groups, first), inputs)
        lowest_v, highest_v = min(lowest_v, voltage_v), max(highest_v, voltage_v)
        put(spreads.voltages_v, first, voltage_v)
    floor_v, ceiling_v, choice = least(lowest_v), greatest(highest_v), spreads.choices[number]
    margin_v, count = _MARGIN * (ceiling_v - floor_v), 0
    for group in range(len(groups)):
        has_one = False
        for first in range(group * GROUP_SIZE, (group + 1) * GROUP_SIZE, LANES):
            voltage_v = spreads.voltages_v[neighbours_from(first)]
            has_one |= anywhere(min(voltage_v - floor_v, ceiling_v - voltage_v) <= margin_v)
        spreads.outermost[number, count] = group  # A branch here would be mispredicted.
        count += has_one
    # Beside a single group, there is none to pass it.
    choice.margin_v, choice.count = margin_v if len(groups) > 1 else math.inf, count
    choice.lag1_a, choice.lag2_a, choice.lag3_a = inputs.lag1_a, inputs.lag2_a, inputs.lag3_a
    choice.hysteresis, choice.has_rows = inputs.hysteresis, False
    choice.diaphragm_a = inputs.current_a * inputs.current_factor


@equation
def measure_cells(
    spreads: Spreads, number: int, groups: Records, cluster: Record, inputs: ClusterInputs
) -> None:
    """Note the sum, the lowest and the highest of the cells' voltages."""
    choice, cluster.voltage_v = spreads.choices[number], string_voltage_v(cluster, inputs)
    if 2 * _drift_v(choice, cluster, inputs) < choice.margin_v:
        lowest_v, highest_v = math.inf, -math.inf
        for place in range(choice.count):
            start = GROUP_SIZE * spreads.outermost[number, place]
            for first in range(start, start + GROUP_SIZE, LANES):
                voltage_v = cell_voltage_v(lanes_at(groups, first), inputs)
                lowest_v, highest_v = min(lowest_v, voltage_v), max(highest_v, voltage_v)
        cluster.lowest_cell_v, cluster.highest_cell_v = least(lowest_v), greatest(highest_v)
    else:
        update_rows(spreads, number, groups, cluster)
        below_v, above_v = _widest_spread_v(spreads.rows[number], spread_inputs(inputs))
        mean_v = cluster.voltage_v / cluster.cells
        cluster.lowest_cell_v, cluster.highest_cell_v = mean_v + below_v, mean_v + above_v


@equation
def _drift_v(choice: Record, cluster: Record, inputs: ClusterInputs) -> float:
    """No cell has moved further against the mean since the choice."""
    diaphragm_a, branch_ohm = inputs.current_a * inputs.current_factor, cluster.widest_branch_ohm
    return float(
        cluster.widest_ocv_per_as * abs(inputs.moved_as)
        + cluster.widest_half_gap_v * abs(inputs.hysteresis - choice.hysteresis)
        + cluster.widest_diaphragm_ohm * abs(diaphragm_a - choice.diaphragm_a)
        + branch_ohm[0] * abs(inputs.lag1_a - choice.lag1_a)
        + branch_ohm[1] * abs(inputs.lag2_a - choice.lag2_a)
        + branch_ohm[2] * abs(inputs.lag3_a - choice.lag3_a)
    )


@vector_equation
def _widest_spread_v(rows: Floats, inputs: ClusterInputs) -> tuple[float, float]:
    below_v = above_v = np.float32(0)
    for cell in range(rows.shape[1]):
        spread_v = cell_voltage_v(spread_of(rows, cell), inputs)
        below_v, above_v = lesser(below_v, spread_v), greater(above_v, spread_v)
    return float(below_v), float(above_v)
