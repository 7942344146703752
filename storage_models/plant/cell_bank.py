"""Every cell of the plant, each with its own state and its own parameters.

The cells of a cluster carry one current. So between two refreshes of their parameters, each one's
SOC and voltage follow from its own arrays and a few values of the cluster, and no array is written.
"""

from typing import Any, NamedTuple

import numpy as np

from freqreg_base.kernels import Floats, Record, equation, record_type
from storage_models.cells.circuit import SECONDS_PER_HOUR, terminal_v
from storage_models.cells.data_sheet import MOST_BRANCHES, DataSheet
from storage_models.plant.parameters import PlantParameters


class Circuits(NamedTuple):
    """By cluster and cell, as of the cluster's last refresh."""

    ocv_v: Floats
    ocv_per_as: Floats
    half_gap_v: Floats
    diaphragm_ohm: Floats
    branch1_ohm: Floats
    branch2_ohm: Floats
    branch3_ohm: Floats


class States(NamedTuple):
    """The same. `soh` is what ageing has left, before a cell's own spread."""

    soc: Floats
    temperature_c: Floats
    soh: Floats
    capacity_as: Floats
    bleed_a: Floats


class Traits(NamedTuple):
    """What makes each cell its own."""

    nameplate_as: Floats
    resistance_scale: Floats
    diaphragm_scale: Floats  # The same, and a fault's factor.
    leak_scale: Floats
    offset_v: Floats
    air_c: Floats


class CellBank(NamedTuple):
    """`spreads` holds each cell's circuit less its cluster's mean, by cluster, field and cell.

    Each step reads all of it. Such differences are small, so single precision holds them to
    nanovolts, and halves the time. Rows are filled up to whole vectors with the mean cell.
    """

    circuits: Circuits
    spreads: Floats
    states: States
    traits: Traits


_VECTOR_CELLS = 32  # What the compiled loops take at once.
_BY_BRANCH = ("lag_a", "lag_a2s", "branch_ohm", "branch_time_s", "decay", "mean_decay")
CLUSTER = record_type(
    # Now.
    "current_a",
    "current_factor",
    "hysteresis",
    "charge_as",
    "voltage_v",
    "lowest_cell_v",
    "highest_cell_v",
    # Since the last refresh: time, and the integrals that give each cell's charge, heat and wear.
    "elapsed_s",
    "moved_as",
    "throughput_as",
    "wasted_as",
    "hysteresis_as",
    "contact_a2s",
    "diaphragm_a2s",
    # At the last refresh: sums over the cells,
    "cells",
    "ocv_v",
    "ocv_per_as",
    "half_gap_v",
    "contact_ohm",
    "diaphragm_ohm",
    "stored_j",
    # their means,
    "soc",
    "soc_per_as",
    "temperature_c",
    "reference_ohm",  # Rd where its factors are 1.
    "soh",
    "efficiency_factor",
    # and their extremes.
    "largest_soc_per_as",
    "largest_diaphragm_ohm",
    "largest_branches_ohm",
    "largest_ocv_per_as",
    "largest_half_gap_v",
    "coldest_c",
    "hottest_c",
    "reach_as",
    "to_empty_as",
    "to_full_as",
    "floor_soc",
    "discharge_derating",
    "charge_derating",
    # For the coming step. The string's mean voltage is emf − (fixed + diaphragm · factor) · i.
    "emf_v",
    "fixed_ohm",
    "max_discharge_a",
    "max_charge_a",
    "discharge_factor",
    "charge_factor",
    "discharge_limit",
    "charge_limit",
    **dict.fromkeys(_BY_BRANCH, (MOST_BRANCHES,)),
)


def build_cells(parameters: PlantParameters, cell: DataSheet, seed: int) -> CellBank:
    """The circuits are left to the first refresh."""
    spread, mean_soc, climate = parameters.spread, parameters.initial_soc, parameters.climate

    def draw(quantity: str) -> Floats:
        deviations: Floats = getattr(spread, quantity) * spread.draw(
            parameters.layout, seed, quantity
        )
        return deviations

    soc_offset = draw("soc")
    room, widest = min(mean_soc, 1 - mean_soc), np.abs(soc_offset).max()
    if widest > room:
        soc_offset *= room / widest
    traits = Traits(
        nameplate_as=SECONDS_PER_HOUR * cell.capacity_ah * (1 + draw("capacity")),
        resistance_scale=1 + draw("resistance"),
        diaphragm_scale=1 + draw("resistance"),
        leak_scale=1 + draw("self_discharge"),
        offset_v=draw("voltage_v"),
        air_c=climate.air_c(parameters.layout),
    )
    warmer_k = 0.0 if climate.initial_c is None else climate.initial_c - climate.ambient_c
    states = States(
        soc=mean_soc + soc_offset,
        temperature_c=traits.air_c + warmer_k,
        soh=np.full_like(soc_offset, parameters.initial_soh),
        capacity_as=traits.nameplate_as * cell.soh_capacity(parameters.initial_soh),
        bleed_a=np.zeros_like(soc_offset),
    )
    circuits = Circuits(*np.zeros((len(Circuits._fields), *soc_offset.shape)))
    clusters, cells = soc_offset.shape
    shape = clusters, len(circuits), -(-cells // _VECTOR_CELLS) * _VECTOR_CELLS
    return CellBank(circuits, np.zeros(shape, np.float32), states, traits)


class Drive(NamedTuple):
    """What a cluster's cells have in common. Scalars, so that loops over the cells vectorise."""

    moved_as: float
    hysteresis: float
    lag1_a: float
    lag2_a: float
    lag3_a: float
    current_a: float
    current_factor: float
    contact_ohm: float


@equation
def drive_of(cluster: Record, contact_ohm: float) -> Drive:
    lag_a = cluster.lag_a
    return Drive(
        cluster.moved_as,
        cluster.hysteresis,
        lag_a[0],
        lag_a[1],
        lag_a[2],
        cluster.current_a,
        cluster.current_factor,
        contact_ohm,
    )


@equation
def circuits_of(circuits: Circuits, number: int) -> Circuits:
    """One cluster's rows."""
    return Circuits(
        circuits.ocv_v[number],
        circuits.ocv_per_as[number],
        circuits.half_gap_v[number],
        circuits.diaphragm_ohm[number],
        circuits.branch1_ohm[number],
        circuits.branch2_ohm[number],
        circuits.branch3_ohm[number],
    )


@equation
def spreads_of(spreads: Floats, number: int) -> Circuits:
    """One cluster's rows."""
    rows = spreads[number]
    return Circuits(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])


@equation
def spread_drive(drive: Drive) -> Any:
    """For `cell_voltage_v` on spreads, which then gives a cell's voltage above the mean."""
    moved_as, hysteresis, lag1_a, lag2_a, lag3_a, current_a, current_factor, _ = drive
    single: Any = np.float32
    return Drive(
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
def string_voltage_v(cluster: Record, drive: Drive) -> float:
    """The sum of `cell_voltage_v` over a cluster."""
    ocv_v = cluster.ocv_v - cluster.ocv_per_as * drive.moved_as
    branch_ohm = cluster.branch_ohm
    branches_v = branch_ohm[0] * drive.lag1_a + branch_ohm[1] * drive.lag2_a
    branches_v += branch_ohm[2] * drive.lag3_a
    series_ohm = cluster.contact_ohm + cluster.diaphragm_ohm * drive.current_factor
    ocv_v += cluster.half_gap_v * drive.hysteresis
    return terminal_v(ocv_v, branches_v, series_ohm, drive.current_a)


@equation
def cell_voltage_v(row: Circuits, cell: int, drive: Drive) -> float:
    voltage_v: float = row.ocv_v[cell] - cell_drop_v(row, cell, drive)
    return voltage_v


@equation
def cell_drop_v(row: Circuits, cell: int, drive: Drive) -> float:
    """Below the OCV at the last refresh."""
    ocv_v = row.half_gap_v[cell] * drive.hysteresis - row.ocv_per_as[cell] * drive.moved_as
    branches_v = row.branch1_ohm[cell] * drive.lag1_a + row.branch2_ohm[cell] * drive.lag2_a
    branches_v += row.branch3_ohm[cell] * drive.lag3_a
    series_ohm = drive.contact_ohm + row.diaphragm_ohm[cell] * drive.current_factor
    return -terminal_v(ocv_v, branches_v, series_ohm, drive.current_a)
