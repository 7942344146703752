"""Refreshing a cluster: its cells' slow states, and from those their circuits."""

import math

from freqreg_base.kernels import Floats, Record, Records, equation
from freqreg_base.lanes import LANES, greatest, in_lanes, least, put, total
from storage_models.cells.circuit import (
    Circuit,
    branch_ohm,
    branch_time_s,
    diaphragm_factor,
    energy_v,
    soc_line,
    temperature_limits,
    temperature_line,
    within_table_c,
)
from storage_models.cells.cycle_wear import excess_wear
from storage_models.cells.data_sheet import MOST_BRANCHES
from storage_models.plant.bms import Limit
from storage_models.plant.cell_bank import FIRST_BRANCH_ROW, CellBank, weights_of
from storage_models.plant.slow_physics import SlowPhysics, advance_charge_and_heat, age
from storage_models.plant.string import branch_energy_j, mean_soc

# A cluster is refreshed after this time, or sooner once a cell has left the reach of its OCV line.
REFRESH_S = 10.0
# While its temperature sets the current, each refresh is a step in that current.
_DERATED_REFRESH_S = 1.0


@equation
def is_due(cluster: Record) -> bool:
    derated = (
        cluster.discharge_limit == Limit.TEMPERATURE.value
        and cluster.current_a > 0.99 * cluster.max_discharge_a > 0
    ) or (
        cluster.charge_limit == Limit.TEMPERATURE.value
        and -cluster.current_a > 0.99 * cluster.max_charge_a > 0
    )
    due_s = _DERATED_REFRESH_S if derated else REFRESH_S
    return bool(cluster.elapsed_s > due_s - 1e-6 or abs(cluster.moved_as) > cluster.reach_as)


@equation
def refresh(
    circuit: Circuit,
    slow: SlowPhysics,
    bank: CellBank,
    number: int,
    cluster: Record,
    counter: Record,
    ledger: Record,
) -> None:
    # The capacitors' energy changes with their values; the resistors make up for it.
    ledger.resistance_j += branch_energy_j(cluster)
    cycle_wear = slow.wear.per_depth * cluster.throughput_as * cluster.soc_per_as / 2
    if cluster.elapsed_s > 0:
        cycle_wear += excess_wear(slow.wear.excess, counter, mean_soc(cluster))
    groups = bank.groups[number]
    advance_charge_and_heat(circuit, slow, bank, groups, cluster, ledger)
    _look_up(circuit, slow, groups)
    age(slow, bank, groups, cluster.elapsed_s, max(cycle_wear, 0.0), ledger)
    _individualise(circuit, slow, bank, groups, cluster)
    _sum_states(circuit, slow.scratch, bank, groups, cluster)
    _sum_circuits(bank, groups, cluster)
    _update_spreads(groups, cluster, bank.spreads[number])
    _update_means(circuit, cluster)
    ledger.resistance_j -= branch_energy_j(cluster)
    cluster.elapsed_s = cluster.moved_as = cluster.throughput_as = cluster.wasted_as = 0.0
    cluster.hysteresis_as = cluster.contact_a2s = cluster.diaphragm_a2s = 0.0
    for branch in range(MOST_BRANCHES):
        cluster.lag_a2s[branch] = 0.0


@equation
def _look_up(circuit: Circuit, slow: SlowPhysics, groups: Records) -> None:
    """The data sheet's cell at each SOC and temperature. Rd is a factor, and the slope by SOC."""
    for group in range(len(groups)):
        cell, found = in_lanes(groups[group]), in_lanes(slow.scratch[group])
        soc, table_c = cell.soc, within_table_c(cell.temperature_c)
        by_soc = soc_line(circuit.soc_lines, soc)
        by_heat = temperature_line(circuit.temperature_lines, table_c)
        stored_v, slope_v = energy_v(by_soc, soc), by_soc.ocv_v_slope
        cell.ocv_v, cell.ocv_per_as = by_soc.ocv_v + slope_v * soc + cell.offset_v, slope_v
        cell.half_gap_v = by_soc.half_gap_v + by_soc.half_gap_v_slope * soc
        cell.diaphragm_ohm = diaphragm_factor(by_soc, soc, by_heat, table_c)
        for branch in range(slow.branches):
            if slow.branches_vary:
                cell.branch_ohm[branch] = branch_ohm(by_soc, soc, by_heat, table_c, branch)
            else:
                cell.branch_ohm[branch] = circuit.soc_lines[0].branch[branch]
        found.calendar_stress = by_soc.ageing + by_soc.ageing_slope * soc
        found.energy_v, found.reach = stored_v + cell.offset_v * soc, by_soc.reach
        found.floor_soc = by_heat.floor + by_heat.floor_slope * table_c


@equation
def _individualise(
    circuit: Circuit, slow: SlowPhysics, bank: CellBank, groups: Records, cluster: Record
) -> None:
    """Give each cell its own resistances, capacity and age."""
    per_as_sum = largest_per_as = reference_sum = 0.0
    for group in range(len(groups)):
        cell, weight = in_lanes(groups[group]), weights_of(bank, group)
        per_as, soh, scale = 1 / cell.capacity_as, cell.soh, cell.resistance_scale
        reference_ohm = cell.diaphragm_scale * (slow.end_of_life_ohm - slow.ageing_ohm * soh)
        cell.ocv_per_as *= per_as
        cell.diaphragm_ohm *= reference_ohm
        for branch in range(MOST_BRANCHES):
            cell.branch_ohm[branch] *= scale * (1 + circuit.branch_growth[branch] * (1 - soh))
        per_as_sum, largest_per_as = per_as_sum + weight * per_as, max(largest_per_as, per_as)
        reference_sum += weight * reference_ohm
    cluster.cells, cluster.contact_ohm = bank.count, bank.count * circuit.contact_ohm
    cluster.soc_per_as = total(per_as_sum) / cluster.cells
    cluster.largest_soc_per_as = greatest(largest_per_as)
    cluster.reference_ohm = total(reference_sum) / cluster.cells
    cluster.soh = (slow.end_of_life_ohm - cluster.reference_ohm) / slow.ageing_ohm


@equation
def _sum_states(
    circuit: Circuit, scratch: Records, bank: CellBank, groups: Records, cluster: Record
) -> None:
    stored_j = soc_sum = celsius_sum = 0.0
    coldest_c, hottest_c = math.inf, -math.inf
    to_empty_as = to_full_as = reach_as = math.inf
    for group in range(len(groups)):
        cell, found, weight = (
            in_lanes(groups[group]),
            in_lanes(scratch[group]),
            weights_of(bank, group),
        )
        soc, capacity_as, celsius = cell.soc, cell.capacity_as, cell.temperature_c
        stored_j += weight * capacity_as * found.energy_v
        soc_sum += weight * soc
        celsius_sum += weight * celsius
        coldest_c, hottest_c = min(coldest_c, celsius), max(hottest_c, celsius)
        floor_soc = max(found.floor_soc, circuit.empty_soc)
        to_empty_as = min(to_empty_as, capacity_as * (soc - floor_soc))
        to_full_as = min(to_full_as, capacity_as * (circuit.full_soc - soc))
        reach_as = min(reach_as, capacity_as * found.reach)
    cluster.stored_j, cluster.soc = total(stored_j), total(soc_sum) / cluster.cells
    cluster.temperature_c = total(celsius_sum) / cluster.cells
    cluster.coldest_c, cluster.hottest_c = least(coldest_c), greatest(hottest_c)
    cluster.to_empty_as, cluster.to_full_as = least(to_empty_as), least(to_full_as)
    cluster.reach_as = least(reach_as)


@equation
def _sum_circuits(bank: CellBank, groups: Records, cluster: Record) -> None:
    ocv_v = ocv_per_as = half_gap_v = diaphragm_ohm = branch1_ohm = branch2_ohm = branch3_ohm = 0.0
    top_diaphragm_ohm = top_branches_ohm = top_per_as = top_gap_v = 0.0
    for group in range(len(groups)):
        cell, weight = in_lanes(groups[group]), weights_of(bank, group)
        ocv_v += weight * cell.ocv_v
        ocv_per_as += weight * cell.ocv_per_as
        half_gap_v += weight * cell.half_gap_v
        diaphragm_ohm += weight * cell.diaphragm_ohm
        branch1_ohm += weight * cell.branch_ohm[0]
        branch2_ohm += weight * cell.branch_ohm[1]
        branch3_ohm += weight * cell.branch_ohm[2]
        branches_ohm = cell.branch_ohm[0] + cell.branch_ohm[1] + cell.branch_ohm[2]
        top_branches_ohm = max(top_branches_ohm, branches_ohm)
        top_diaphragm_ohm = max(top_diaphragm_ohm, cell.diaphragm_ohm)
        top_per_as = max(top_per_as, cell.ocv_per_as)
        top_gap_v = max(top_gap_v, cell.half_gap_v)
    cluster.ocv_v, cluster.ocv_per_as = total(ocv_v), total(ocv_per_as)
    cluster.half_gap_v, cluster.diaphragm_ohm = total(half_gap_v), total(diaphragm_ohm)
    cluster.branch_ohm[0], cluster.branch_ohm[1] = total(branch1_ohm), total(branch2_ohm)
    cluster.branch_ohm[2], cluster.largest_branches_ohm = (
        total(branch3_ohm),
        greatest(top_branches_ohm),
    )
    cluster.largest_diaphragm_ohm = greatest(top_diaphragm_ohm)
    cluster.largest_ocv_per_as, cluster.largest_half_gap_v = (
        greatest(top_per_as),
        greatest(top_gap_v),
    )


@equation
def _update_spreads(groups: Records, cluster: Record, spreads: Floats) -> None:
    share = 1 / cluster.cells
    for group in range(len(groups)):
        cell, first = in_lanes(groups[group]), group * LANES
        put(spreads[0], first, cell.ocv_v - share * cluster.ocv_v)
        put(spreads[1], first, cell.ocv_per_as - share * cluster.ocv_per_as)
        put(spreads[2], first, cell.half_gap_v - share * cluster.half_gap_v)
        put(spreads[3], first, cell.diaphragm_ohm - share * cluster.diaphragm_ohm)
        for branch in range(MOST_BRANCHES):
            spread_ohm = cell.branch_ohm[branch] - share * cluster.branch_ohm[branch]
            put(spreads[FIRST_BRANCH_ROW + branch], first, spread_ohm)


@equation
def _update_means(circuit: Circuit, cluster: Record) -> None:
    """What the cells share: time constants and efficiency at their mean, derating at their ends."""
    table_c = within_table_c(cluster.temperature_c)
    by_soc, by_heat = (
        soc_line(circuit.soc_lines, cluster.soc),
        temperature_line(circuit.temperature_lines, table_c),
    )
    for branch in range(MOST_BRANCHES):
        cluster.branch_time_s[branch] = branch_time_s(by_soc, cluster.soc, by_heat, table_c, branch)
    cluster.efficiency_factor = by_heat.efficiency + by_heat.efficiency_slope * table_c
    cold_out, cold_in, cluster.floor_soc = temperature_limits(circuit, cluster.coldest_c)
    hot_out, hot_in, _ = temperature_limits(circuit, cluster.hottest_c)
    cluster.discharge_derating, cluster.charge_derating = (
        min(cold_out, hot_out),
        min(cold_in, hot_in),
    )
