"""Refreshing a cluster: its cells' slow states, and from those their circuits."""

from freqreg_base.extremes import greater, lesser
from freqreg_base.kernels import Floats, Record, equation, vector_equation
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
from storage_models.plant.cell_bank import CellBank, Circuits, circuits_of, spreads_of
from storage_models.plant.slow_physics import Scratch, SlowPhysics, advance_states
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
    advance_states(circuit, slow, bank, number, cluster, max(cycle_wear, 0.0), ledger)
    _update_circuits(circuit, slow, bank, number, cluster)
    _update_spreads(circuits_of(bank.circuits, number), cluster, spreads_of(bank.spreads, number))
    _update_means(circuit, cluster)
    ledger.resistance_j -= branch_energy_j(cluster)
    cluster.elapsed_s = cluster.moved_as = cluster.throughput_as = cluster.wasted_as = 0.0
    cluster.hysteresis_as = cluster.contact_a2s = cluster.diaphragm_a2s = 0.0
    for branch in range(MOST_BRANCHES):
        cluster.lag_a2s[branch] = 0.0


@equation
def _update_circuits(
    circuit: Circuit, slow: SlowPhysics, bank: CellBank, number: int, cluster: Record
) -> None:
    """Only the first loop looks up tables, so that the others vectorise."""
    row = circuits_of(bank.circuits, number)
    _look_up(circuit, bank.states.soc[number], bank.states.temperature_c[number], row, slow.scratch)
    _individualise(circuit, slow, bank, number, cluster)
    _sum_states(circuit, slow.scratch, bank, number, cluster)
    _sum_circuits(row, cluster)
    cluster.cells, cluster.contact_ohm = len(row.ocv_v), len(row.ocv_v) * circuit.contact_ohm


@vector_equation
def _look_up(
    circuit: Circuit, socs: Floats, temperatures_c: Floats, row: Circuits, scratch: Scratch
) -> None:
    """The data sheet's cell at each SOC and temperature. Rd is a factor, and the slope by SOC."""
    for cell in range(len(socs)):
        soc, table_c = socs[cell], within_table_c(temperatures_c[cell])
        by_soc = soc_line(circuit.soc_lines, soc)
        by_heat = temperature_line(circuit.temperature_lines, table_c)
        row.ocv_v[cell] = by_soc.ocv_v + by_soc.ocv_v_slope * soc
        row.ocv_per_as[cell] = by_soc.ocv_v_slope
        row.half_gap_v[cell] = by_soc.half_gap_v + by_soc.half_gap_v_slope * soc
        row.diaphragm_ohm[cell] = diaphragm_factor(by_soc, soc, by_heat, table_c)
        row.branch1_ohm[cell] = branch_ohm(by_soc, soc, by_heat, table_c, 0)
        row.branch2_ohm[cell] = branch_ohm(by_soc, soc, by_heat, table_c, 1)
        row.branch3_ohm[cell] = branch_ohm(by_soc, soc, by_heat, table_c, 2)
        scratch.energy_v[cell], scratch.reach[cell] = energy_v(by_soc, soc), by_soc.reach
        scratch.floor_soc[cell] = by_heat.floor + by_heat.floor_slope * table_c


@vector_equation
def _individualise(
    circuit: Circuit, slow: SlowPhysics, bank: CellBank, number: int, cluster: Record
) -> None:
    """Give each cell its own traits and age."""
    row, traits, sohs = circuits_of(bank.circuits, number), bank.traits, bank.states.soh[number]
    offsets_v, capacities_as = traits.offset_v[number], bank.states.capacity_as[number]
    scales, growth = traits.diaphragm_scale[number], circuit.branch_growth
    per_as_sum = largest_per_as = reference_sum = 0.0
    for cell in range(len(sohs)):
        row.ocv_v[cell] += offsets_v[cell]
    for cell in range(len(sohs)):
        per_as = 1 / capacities_as[cell]
        row.ocv_per_as[cell] *= per_as
        per_as_sum, largest_per_as = per_as_sum + per_as, greater(largest_per_as, per_as)
    for cell in range(len(sohs)):
        reference_ohm = scales[cell] * (slow.dead_ohm - slow.ageing_ohm * sohs[cell])
        row.diaphragm_ohm[cell] *= reference_ohm
        reference_sum += reference_ohm
    _age_branch(row.branch1_ohm, traits.resistance_scale[number], growth[0], sohs)
    _age_branch(row.branch2_ohm, traits.resistance_scale[number], growth[1], sohs)
    _age_branch(row.branch3_ohm, traits.resistance_scale[number], growth[2], sohs)
    cluster.soc_per_as, cluster.largest_soc_per_as = per_as_sum / len(sohs), largest_per_as
    cluster.reference_ohm = reference_sum / len(sohs)
    cluster.soh = (slow.dead_ohm - cluster.reference_ohm) / slow.ageing_ohm


@vector_equation
def _age_branch(resistances_ohm: Floats, scales: Floats, growth: float, sohs: Floats) -> None:
    for cell in range(len(sohs)):
        resistances_ohm[cell] *= scales[cell] * (1 + growth * (1 - sohs[cell]))


@vector_equation
def _sum_states(
    circuit: Circuit, scratch: Scratch, bank: CellBank, number: int, cluster: Record
) -> None:
    socs, capacities_as = bank.states.soc[number], bank.states.capacity_as[number]
    temperatures_c, offsets_v = bank.states.temperature_c[number], bank.traits.offset_v[number]
    stored_j = soc_sum = celsius_sum = 0.0
    coldest_c, hottest_c, to_empty_as, to_full_as, reach_as = 1e9, -1e9, 1e300, 1e300, 1e300
    for cell in range(len(socs)):
        soc, capacity_as, celsius = socs[cell], capacities_as[cell], temperatures_c[cell]
        stored_j += capacity_as * (scratch.energy_v[cell] + offsets_v[cell] * soc)
        soc_sum += soc
        celsius_sum += celsius
        coldest_c, hottest_c = lesser(coldest_c, celsius), greater(hottest_c, celsius)
        floor_soc = greater(scratch.floor_soc[cell], circuit.empty_soc)
        to_empty_as = lesser(to_empty_as, capacity_as * (soc - floor_soc))
        to_full_as = lesser(to_full_as, capacity_as * (circuit.full_soc - soc))
        reach_as = lesser(reach_as, capacity_as * scratch.reach[cell])
    cluster.stored_j = stored_j
    cluster.soc, cluster.temperature_c = soc_sum / len(socs), celsius_sum / len(socs)
    cluster.coldest_c, cluster.hottest_c = coldest_c, hottest_c
    cluster.to_empty_as, cluster.to_full_as, cluster.reach_as = to_empty_as, to_full_as, reach_as


@vector_equation
def _sum_circuits(row: Circuits, cluster: Record) -> None:
    ocv_v = ocv_per_as = half_gap_v = diaphragm_ohm = branch1_ohm = branch2_ohm = branch3_ohm = 0.0
    top_diaphragm_ohm = top_branches_ohm = top_per_as = top_gap_v = 0.0
    for cell in range(len(row.ocv_v)):
        ocv_v += row.ocv_v[cell]
        ocv_per_as += row.ocv_per_as[cell]
        half_gap_v += row.half_gap_v[cell]
        diaphragm_ohm += row.diaphragm_ohm[cell]
        branch1_ohm += row.branch1_ohm[cell]
        branch2_ohm += row.branch2_ohm[cell]
        branch3_ohm += row.branch3_ohm[cell]
        branches_ohm = row.branch1_ohm[cell] + row.branch2_ohm[cell] + row.branch3_ohm[cell]
        top_branches_ohm = greater(top_branches_ohm, branches_ohm)
        top_diaphragm_ohm = greater(top_diaphragm_ohm, row.diaphragm_ohm[cell])
        top_per_as = greater(top_per_as, row.ocv_per_as[cell])
        top_gap_v = greater(top_gap_v, row.half_gap_v[cell])
    cluster.ocv_v, cluster.ocv_per_as = ocv_v, ocv_per_as
    cluster.half_gap_v, cluster.diaphragm_ohm = half_gap_v, diaphragm_ohm
    cluster.branch_ohm[0], cluster.branch_ohm[1], cluster.branch_ohm[2] = (
        branch1_ohm,
        branch2_ohm,
        branch3_ohm,
    )
    cluster.largest_diaphragm_ohm, cluster.largest_branches_ohm = (
        top_diaphragm_ohm,
        top_branches_ohm,
    )
    cluster.largest_ocv_per_as, cluster.largest_half_gap_v = top_per_as, top_gap_v


@equation
def _update_spreads(row: Circuits, cluster: Record, spreads: Circuits) -> None:
    _less_the_mean(row.ocv_v, cluster.ocv_v, spreads.ocv_v)
    _less_the_mean(row.ocv_per_as, cluster.ocv_per_as, spreads.ocv_per_as)
    _less_the_mean(row.half_gap_v, cluster.half_gap_v, spreads.half_gap_v)
    _less_the_mean(row.diaphragm_ohm, cluster.diaphragm_ohm, spreads.diaphragm_ohm)
    _less_the_mean(row.branch1_ohm, cluster.branch_ohm[0], spreads.branch1_ohm)
    _less_the_mean(row.branch2_ohm, cluster.branch_ohm[1], spreads.branch2_ohm)
    _less_the_mean(row.branch3_ohm, cluster.branch_ohm[2], spreads.branch3_ohm)


@equation
def _less_the_mean(values: Floats, total: float, spreads: Floats) -> None:
    mean = total / len(values)
    for cell in range(len(values)):
        spreads[cell] = values[cell] - mean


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
