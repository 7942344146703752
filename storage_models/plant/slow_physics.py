"""What changes slowly in a cluster's cells: leakage, heat and age.

Each effect has a short loop of its own, so that the processor works on several groups at once.
"""

import math
from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import Record, Records, equation, record_type
from freqreg_base.lanes import in_lanes, interleave, least, total, where
from storage_models.cells.circuit import (
    SECONDS_PER_YEAR,
    Circuit,
    temperature_line,
    within_table_c,
)
from storage_models.cells.curves import Factors
from storage_models.cells.cycle_wear import CycleWear, build_cycle_wear
from storage_models.cells.data_sheet import LOWEST_SOH, DataSheet
from storage_models.plant.cell_bank import CellBank, cell_voltage_v, inputs_of, weights_of
from storage_models.plant.parameters import PlantParameters

# What one loop over a cluster's cells leaves for the next.
_SCRATCH = record_type(
    "voltage_v",
    "leak_a",
    "gassing_a",
    "side_as",
    "warmth",
    "calendar_stress",
    "energy_v",
    "reach",
    "floor_soc",
)


class SlowPhysics(NamedTuple):
    thermal_k_per_w: float
    thermal_time_s: float
    calendar_per_s: float
    acceleration: float
    wear: CycleWear
    end_of_life_ohm: float  # Rd at SOH 0,
    ageing_ohm: float  # and what it has gained by then.
    end_of_life_capacity: float
    bleed_a: float
    bleed_threshold_v: float
    bleed_largest_load_a: float
    branches: int
    branches_vary: int  # With SOC or temperature.
    scratch: Records


def build_slow_physics(parameters: PlantParameters, cell: DataSheet) -> SlowPhysics:
    thermal, balancing = cell.thermal, parameters.balancing
    k_per_w = thermal.resistance_k_per_w / parameters.climate.cooling if thermal else 0.0
    return SlowPhysics(
        thermal_k_per_w=k_per_w,
        thermal_time_s=thermal.heat_capacity_j_per_k * k_per_w if thermal else 0.0,
        calendar_per_s=1 / (cell.life.calendar_years * SECONDS_PER_YEAR) if cell.life else 0.0,
        acceleration=parameters.ageing.acceleration,
        wear=build_cycle_wear(cell.life),
        end_of_life_ohm=cell.diaphragm_ohm(0.0),
        ageing_ohm=cell.ageing_resistance_ohm,
        end_of_life_capacity=cell.end_of_life_capacity,
        bleed_a=balancing.enabled * balancing.current_c * cell.capacity_ah,
        bleed_threshold_v=balancing.threshold_v,
        bleed_largest_load_a=balancing.largest_load_c * cell.capacity_ah,
        branches=len(cell.branches),
        branches_vary=any(each.resistance_factors != Factors() for each in cell.branches),
        scratch=interleave(np.zeros(1, _SCRATCH), parameters.cells_per_cluster),
    )


@equation
def advance_charge_and_heat(
    circuit: Circuit,
    slow: SlowPhysics,
    bank: CellBank,
    groups: Records,
    cluster: Record,
    ledger: Record,
) -> None:
    """Bring a cluster's cells up to the present, but for their age."""
    _look_up(circuit, groups, cluster, slow.scratch)
    _leak(circuit, bank, groups, cluster, slow.scratch, ledger)
    _warm(circuit, slow, groups, cluster)
    if slow.bleed_a and cluster.elapsed_s:
        _choose_cells_to_bleed(slow, groups, cluster)


@equation
def _look_up(circuit: Circuit, groups: Records, cluster: Record, scratch: Records) -> None:
    inputs = inputs_of(cluster, circuit.contact_ohm)
    for group in range(len(groups)):
        cell, found = in_lanes(groups[group]), in_lanes(scratch[group])
        table_c = within_table_c(cell.temperature_c)
        by_heat = temperature_line(circuit.temperature_lines, table_c)
        found.leak_a = by_heat.leak_a + by_heat.leak_a_slope * table_c
        found.gassing_a = by_heat.gassing_a + by_heat.gassing_a_slope * table_c
        found.warmth = by_heat.ageing + by_heat.ageing_slope * table_c
        found.voltage_v = cell_voltage_v(cell, inputs)


@equation
def _leak(
    circuit: Circuit,
    bank: CellBank,
    groups: Records,
    cluster: Record,
    scratch: Records,
    ledger: Record,
) -> None:
    """Self-discharge, gassing and balancing. An empty cell has nothing to lose."""
    elapsed_s, moved_as = cluster.elapsed_s, cluster.moved_as
    for group in range(len(groups) if circuit.gassing_per_v else 0):
        found = in_lanes(scratch[group])
        overvoltage_v = min(found.voltage_v, circuit.max_voltage_v) - circuit.gassing_v
        found.gassing_a *= _exponential(circuit.gassing_per_v * overvoltage_v)
    side_j = bleed_j = lost_as = 0.0
    for group in range(len(groups)):
        cell, found, weight = (
            in_lanes(groups[group]),
            in_lanes(scratch[group]),
            weights_of(bank, group),
        )
        held_as = max(cell.soc * cell.capacity_as - moved_as, 0.0)
        side_as = min((cell.leak_scale * found.leak_a + found.gassing_a) * elapsed_s, held_as)
        bleed_as = min(cell.bleed_a * elapsed_s, held_as - side_as)
        gone_as = side_as + bleed_as
        ocv_v = weight * (cell.ocv_v - cell.ocv_per_as * (moved_as + gone_as * 0.5))
        cell.soc -= (moved_as + gone_as) / cell.capacity_as
        found.side_as = side_as
        side_j += ocv_v * side_as
        bleed_j += ocv_v * bleed_as
        lost_as += weight * gone_as
    ledger.side_reactions_j += total(side_j)
    ledger.balancing_j += total(bleed_j)
    ledger.lost_as += total(lost_as)


@equation
def _exponential(power: float) -> float:
    """Within 2e-6 from −10 to 10, in half the time of `math.exp`."""
    small = max(power, -40.0) / 64
    value = 1 + small * (
        1 + small * (1 / 2 + small * (1 / 6 + small * (1 / 24 + small * (1 / 120))))
    )
    for _ in range(6):
        value *= value
    return value


@equation
def _warm(circuit: Circuit, slow: SlowPhysics, groups: Records, cluster: Record) -> None:
    """C dT/dt = heat − (T − air) / R, with the heat's mean since the last refresh."""
    elapsed_s = cluster.elapsed_s
    settling = -math.expm1(-elapsed_s / slow.thermal_time_s) if slow.thermal_time_s else 1.0
    k_per_j = slow.thermal_k_per_w / elapsed_s if elapsed_s else 0.0
    contact_j, diaphragm_a2s = circuit.contact_ohm * cluster.contact_a2s, cluster.diaphragm_a2s
    lag1_a2s, lag2_a2s, lag3_a2s = cluster.lag_a2s[0], cluster.lag_a2s[1], cluster.lag_a2s[2]
    hysteresis_as, wasted_as = cluster.hysteresis_as, cluster.wasted_as
    for group in range(len(groups)):
        cell, found = in_lanes(groups[group]), in_lanes(slow.scratch[group])
        heat_j = contact_j + cell.diaphragm_ohm * diaphragm_a2s
        heat_j += cell.branch_ohm[0] * lag1_a2s + cell.branch_ohm[1] * lag2_a2s
        heat_j += cell.branch_ohm[2] * lag3_a2s + cell.half_gap_v * hysteresis_as
        heat_j += cell.ocv_v * (found.side_as + wasted_as)
        cell.temperature_c += settling * (cell.air_c + k_per_j * heat_j - cell.temperature_c)


@equation
def _choose_cells_to_bleed(slow: SlowPhysics, groups: Records, cluster: Record) -> None:
    load_a = max(math.sqrt(cluster.contact_a2s / cluster.elapsed_s), abs(cluster.current_a))
    bleed_a, lowest_v = slow.bleed_a if load_a <= slow.bleed_largest_load_a else 0.0, math.inf
    for group in range(len(groups)):
        lowest_v = min(lowest_v, in_lanes(slow.scratch[group]).voltage_v)
    above_v = least(lowest_v) + slow.bleed_threshold_v
    for group in range(len(groups)):
        cell, found = in_lanes(groups[group]), in_lanes(slow.scratch[group])
        cell.bleed_a = where(found.voltage_v > above_v, bleed_a, 0.0)


@equation
def age(
    slow: SlowPhysics,
    bank: CellBank,
    groups: Records,
    elapsed_s: float,
    cycle_wear: float,
    ledger: Record,
) -> None:
    """Capacity that fades takes its charge along, so the SOC stays."""
    calendar_wear, kept = slow.calendar_per_s * elapsed_s, slow.end_of_life_capacity
    calendar_total = cycle_total = fade_j = lost_as = 0.0
    for group in range(len(groups)):
        cell, found, weight = (
            in_lanes(groups[group]),
            in_lanes(slow.scratch[group]),
            weights_of(bank, group),
        )
        calendar = found.warmth * found.calendar_stress * calendar_wear
        cycling = max(found.warmth, 1.0) * cycle_wear  # Cold does not spare a cell that works.
        soh = max(cell.soh - slow.acceleration * (calendar + cycling), LOWEST_SOH)
        capacity_as = cell.nameplate_as * (kept + (1 - kept) * soh)
        faded_as = weight * (cell.capacity_as - capacity_as)
        cell.soh, cell.capacity_as = soh, capacity_as
        calendar_total += weight * calendar
        cycle_total += weight * cycling
        fade_j += faded_as * found.energy_v
        lost_as += faded_as * cell.soc
    ledger.calendar_wear += total(calendar_total)
    ledger.cycle_wear += total(cycle_total)
    ledger.aged_s += elapsed_s * bank.count
    ledger.fade_j += total(fade_j)
    ledger.lost_as += total(lost_as)
