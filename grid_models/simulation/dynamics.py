"""The grid's differential equations, with the network solved for each state."""

import math
from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import (
    Floats,
    Records,
    Slot,
    equation,
    large_equation,
    mixed_record_type,
    record_type,
)
from freqreg_base.signals import Signal, value_at
from grid_models.demand.loads import load_terms
from grid_models.generation.governors import HYGOV
from grid_models.generation.machine import MACHINE_STATE, machine_rates
from grid_models.generation.windings import connect_windings
from grid_models.network.solver import Network, solve_voltages
from grid_models.network.sparse_blocks import squared
from grid_models.wind.turbine import FARM_STATE, running_share, turbine_rates

# `stage_s`, `centre_deviation` and `load_factor` belong to the state that was last solved.
# `has_new_power` tells that a plant's power has changed since.
FRAME = record_type(
    "time_s",
    "base_mva",
    "nominal_frequency_hz",
    "inner_step_s",
    "load_damping",
    "reactive_damping",
    "stage_s",
    "centre_deviation",
    "load_factor",
    "has_new_power",
)
PLANT = mixed_record_type("power_mw", "reactive_mvar", integers=("node",))
MACHINE_OUTPUT = record_type("frequency_hz", "electrical_mw", "mechanical_mw", "gate_pu")
FARM_OUTPUT = record_type("output_mw", "captured_mw", "speed_m_s", "rotor_speed_pu", "pitch_deg")
TOTALS = record_type(
    "frequency_hz",
    "frequency_min_hz",
    "frequency_max_hz",
    "load_mw",
    "hydro_mw",
    "thermal_mw",
    "wind_mw",
    "static_mw",
    "losses_mw",
    "shed_mw",
    "agc_mw",
    "bus_voltage_min_pu",
    "bus_voltage_max_pu",
    "wind_min_mw",
    "wind_max_mw",
    "max_rocof_hz_per_s",
)


class StateVector(NamedTuple):
    """One block of memory, seen flat by the integrator and by name by the equations."""

    flat: Floats
    machines: Records
    farms: Records


class Outputs(NamedTuple):
    """One block of memory too."""

    flat: Floats
    totals: Records
    machines: Records
    farms: Records


def _views(*parts: tuple[np.dtype[np.record], int]) -> list[Records]:
    sizes = [count * kind.itemsize // 8 for kind, count in parts]
    flat = np.zeros(sum(sizes))
    pieces = np.split(flat, np.cumsum(sizes)[:-1])
    return [flat, *(piece.view(kind) for piece, (kind, _) in zip(pieces, parts, strict=True))]


def zero_state(machines: int, farms: int) -> StateVector:
    return StateVector(*_views((MACHINE_STATE, machines), (FARM_STATE, farms)))


def zero_outputs(machines: int, farms: int) -> Outputs:
    return Outputs(*_views((TOTALS, 1), (MACHINE_OUTPUT, machines), (FARM_OUTPUT, farms)))


class Disturbances(NamedTuple):
    """For the next few minutes."""

    load_change: Signal
    wind_time_s: Floats
    wind_m_s: Floats  # A row for each farm.


class GridModel(NamedTuple):
    """All but the state."""

    frame: Records
    machines: Records
    farms: Records
    plants: Records
    loads: Records
    network: Network
    disturbances: Slot[Disturbances]
    outputs: Outputs


@large_equation
def find_rates(model: GridModel, time_s: float, state: StateVector, rate: StateVector) -> bool:
    """Solve the network and fill `rate`. False if the network has no solution."""
    frame, nodes = model.frame[0], model.network.nodes
    frame.stage_s, ahead = time_s, model.disturbances.value
    frame.load_factor = 1 + value_at(ahead.load_change, time_s)
    frame.centre_deviation = frame.has_new_power = 0.0
    for number in range(len(model.machines)):
        share = model.machines[number].inertia_share
        frame.centre_deviation += share * state.machines[number].speed_deviation

    for number in range(len(nodes)):
        node, load = nodes[number], model.loads[number]
        power, node.current_load, impedance = load_terms(load, frame)
        node.power_load, node.admittance = power - load.static, impedance.conjugate()
        node.source = node.mirror_admittance = 0j
    for number in range(len(model.machines)):
        machine = model.machines[number]
        connect_windings(machine, state.machines[number], nodes[machine.node])
    for number in range(len(model.farms)):
        farm = model.farms[number]
        wind_m_s = value_at(Signal(ahead.wind_time_s, ahead.wind_m_s[number]), time_s)
        farm.wind_m_s = max(wind_m_s + farm.steered_m_s + farm.steered_m_s2 * time_s, 0.0)
        farm.running_pu = farm.rating_pu * running_share(farm, farm.wind_m_s)
        active_pu = farm.running_pu * state.farms[number].power
        nodes[farm.node].power_load -= complex(active_pu, farm.rating_pu * farm.reactive_pu)
    for number in range(len(model.plants)):
        plant = model.plants[number]
        nodes[plant.node].power_load -= complex(
            plant.power_mw / frame.base_mva, plant.reactive_mvar / frame.base_mva
        )
    if not solve_voltages(model.network):
        return False

    for number in range(len(model.machines)):
        machine, output = model.machines[number], model.outputs.machines[number]
        electrical_pu = mechanical_pu = 0.0
        if machine.rating_pu:
            electrical_pu, mechanical_pu = machine_rates(
                machine,
                state.machines[number],
                nodes[machine.node].voltage,
                frame,
                rate.machines[number],
            )
        output.electrical_mw = electrical_pu * frame.base_mva
        output.mechanical_mw = mechanical_pu * frame.base_mva
    for number in range(len(model.farms)):
        farm = model.farms[number]
        captured = turbine_rates(
            farm, state.farms[number], nodes[farm.node].voltage, frame, rate.farms[number]
        )
        model.outputs.farms[number].captured_mw = captured * farm.running_pu * frame.base_mva
    return True


@equation
def fill_outputs(model: GridModel, state: StateVector) -> None:
    """For the state that was last solved."""
    frame, totals = model.frame[0], model.outputs.totals[0]
    totals.frequency_hz = frame.nominal_frequency_hz * (1 + frame.centre_deviation)
    totals.hydro_mw = totals.thermal_mw = totals.wind_mw = totals.load_mw = 0.0
    for number in range(len(model.machines)):
        output = model.outputs.machines[number]
        output.frequency_hz = frame.nominal_frequency_hz * (
            1 + state.machines[number].speed_deviation
        )
        if model.machines[number].governor_code == HYGOV:
            totals.hydro_mw += output.electrical_mw
            output.gate_pu = state.machines[number].gate
        else:
            totals.thermal_mw += output.electrical_mw
    for number in range(len(model.farms)):
        farm, turbine, shown = model.farms[number], state.farms[number], model.outputs.farms[number]
        shown.output_mw = farm.running_pu * turbine.power * frame.base_mva
        shown.speed_m_s = farm.wind_m_s
        shown.rotor_speed_pu, shown.pitch_deg = turbine.rotor_speed, turbine.pitch_deg
        totals.wind_mw += shown.output_mw
    for number in range(len(model.loads)):
        load = model.loads[number]
        voltage = math.sqrt(squared(model.network.nodes[number].voltage))
        power, current, impedance = load_terms(load, frame)
        totals.load_mw += (
            power.real + (current.real + impedance.real * voltage) * voltage
        ) * frame.base_mva
    totals.losses_mw = (
        totals.hydro_mw + totals.thermal_mw + totals.wind_mw + totals.static_mw - totals.load_mw
    )
    for number in range(len(model.plants)):
        totals.losses_mw += model.plants[number].power_mw
