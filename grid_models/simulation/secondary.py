"""Runs AGC on a system: samples its frequency, and moves its set-points."""

import math
from typing import NamedTuple

import numpy as np

from freqreg_base.errors import InputError, suggest
from freqreg_base.kernels import Floats, Record, Records, equation, record_type
from grid_models.generation.agc import Agc, SecondaryControl, sample_control, start_control
from grid_models.simulation.system import System

_CLOCK = record_type("samples", "next_s")


class AgcLoop(NamedTuple):
    """Its units are the machines and then the plants, whose part goes to the meters' readings."""

    control: SecondaryControl
    clock: Records
    sample_time_s: float
    nominal_frequency_hz: float
    base_mva: float
    machines: Records
    initial_machines: Records
    readings: Floats


def build_agc(system: System, readings: Floats) -> AgcLoop:
    """One that is not enabled is never due."""
    agc, nothing = system.parameters.agc, start_control(0.0, np.zeros(0), np.zeros((0, 2)))
    return AgcLoop(
        _control_of(system) if agc.enabled else nothing,
        np.array([(1.0, agc.sample_time_s if agc.enabled else math.inf)], _CLOCK),
        float(agc.sample_time_s),
        float(system.parameters.nominal_frequency_hz),
        float(system.point.base_mva),
        system.model.machines,
        system.initial_machines,
        readings,
    )


@equation
def sample_agc(agc: AgcLoop, totals: Record) -> None:
    control, clock, count = agc.control, agc.clock[0], len(agc.machines)
    for number in range(count):
        initial_pu = agc.initial_machines[number].rating_pu
        control.online[number] = agc.machines[number].rating_pu / initial_pu
    sample_control(control, totals.frequency_hz - agc.nominal_frequency_hz, agc.sample_time_s)
    for number in range(count):
        machine, initial = agc.machines[number], agc.initial_machines[number]
        running_mva = (machine.rating_pu or initial.rating_pu) * agc.base_mva
        machine.setpoint_pu = initial.setpoint_pu + control.changes_mw[number] / running_mva
    for unit in range(count, len(control.changes_mw)):
        agc.readings[unit - count, 2] = control.changes_mw[unit]
    totals.agc_mw = control.request_mw[0]
    clock.samples += 1
    clock.next_s = clock.samples * agc.sample_time_s


def _control_of(system: System) -> SecondaryControl:
    agc, machines = system.parameters.agc, system.initial_machines
    ratings_mva = machines["rating_pu"] * system.point.base_mva
    governors = [unit.machine.governor for unit in system.units]
    stiffness_mw = ratings_mva * [governor.stiffness_pu for governor in governors]
    ranges_pu = np.array(
        [each.power_range_pu() if each.stiffness_pu else (0, 0) for each in governors]
    )
    ranges_mw = ((ranges_pu.T - machines["setpoint_pu"]) * ratings_mva).T
    plants_mw = [
        (-each.rated_power_mw, each.rated_power_mw) for each in system.connections.values()
    ]
    damping_mw = ratings_mva @ machines["damping"]
    damping_mw += (
        system.parameters.load.damping * system.point.load_pu.real.sum() * system.point.base_mva
    )
    natural_mw_per_hz = (stiffness_mw.sum() + damping_mw) / system.parameters.nominal_frequency_hz
    weights = _weights(system, agc, stiffness_mw)
    if not (bias_mw_per_hz := agc.bias_mw_per_hz or natural_mw_per_hz):
        raise InputError(
            "grid.agc.bias_mw_per_hz is needed: the grid has neither governors nor damping."
        )
    gain = float(bias_mw_per_hz / agc.time_constant_s)
    return start_control(gain, weights, np.array([*ranges_mw, *plants_mw]))


def _weights(system: System, agc: Agc, stiffness_mw: Floats) -> Floats:
    names = [unit.name for unit in system.units] + [*system.connections]
    if agc.participation is None:
        weights = np.append(stiffness_mw, np.zeros(len(system.connections)))
    else:
        known = [*system.parameters.machines, *system.connections]
        for name in agc.participation:
            key = f"grid.agc.participation.{name}"
            if name not in known:
                raise InputError(
                    f"{key}: no machine or storage plant has this name. {suggest(name, known)}"
                )
            if known.count(name) > 1:
                raise InputError(f"{key}: both a machine and a plant have this name.")
        weights = np.array([agc.participation.get(name, 0.0) for name in names])
        for name, weight, stiffness in zip(names, weights, stiffness_mw, strict=False):
            if weight and not stiffness:
                raise InputError(f"grid.agc.participation.{name}: that machine has no governor.")
    if not weights.any():
        raise InputError(
            "grid.agc: no running unit takes part. Name one in participation, "
            "or set enabled = false."
        )
    shares: Floats = weights / weights.sum()
    return shares
