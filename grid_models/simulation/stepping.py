"""One coupling step of the simulated grid, from each thing that is due to the next."""

import math
from typing import NamedTuple

from freqreg_base.kernels import Call, Floats, Integers, Records, kernel
from freqreg_base.signals import TIME_TOLERANCE_S
from grid_models.simulation.extremes import restart_extremes
from grid_models.simulation.measurement import Readout, read_meters
from grid_models.simulation.secondary import AgcLoop, sample_agc


class Stepper(NamedTuple):
    time_s: Floats
    powers: Floats
    plants: Records
    frame: Records
    totals: Records
    jacobian_is_stale: Integers
    integrate: Call
    readout: Readout
    agc: AgcLoop
    # The rest is rare, and is Python's.
    horizon_s: Floats
    reach: Call
    next_event_s: Floats
    do_due_events: Call
    react_to: Call


@kernel
def step_grid(grid: Stepper, end_s: float) -> None:
    """What is due at `end_s` itself waits for the next step."""
    for number in range(len(grid.plants)):
        plant = grid.plants[number]
        power_mw, reactive_mvar = grid.powers[number, 0], grid.powers[number, 1]
        if power_mw != plant.power_mw or reactive_mvar != plant.reactive_mvar:
            plant.power_mw, plant.reactive_mvar = power_mw, reactive_mvar
            grid.frame[0].has_new_power = 1.0
    restart_extremes(grid.totals[0])
    if end_s > grid.horizon_s[0]:
        grid.reach(end_s)
    while True:
        next_s = min(grid.next_event_s[0], grid.agc.clock[0].next_s)
        is_due, now_s = next_s < end_s - TIME_TOLERANCE_S, grid.frame[0].time_s + TIME_TOLERANCE_S
        if is_due and next_s < now_s:
            if grid.next_event_s[0] < now_s:
                grid.do_due_events()
            if grid.agc.clock[0].next_s < now_s:
                sample_agc(grid.agc, grid.totals[0])
            grid.jacobian_is_stale[0] = True
            continue
        until_s = next_s if is_due else end_s
        outcome = grid.integrate(until_s)
        if outcome:
            grid.react_to(outcome)
        elif not is_due:
            break
    grid.time_s[0] = end_s
    read_meters(grid.readout, end_s)


class Buses(NamedTuple):
    nodes: Records
    node_numbers: Integers
    voltages: Floats  # A row of sizes, and one of angles in degrees.


@kernel
def read_buses(buses: Buses) -> None:
    for bus in range(len(buses.node_numbers)):
        voltage = buses.nodes[buses.node_numbers[bus]].voltage
        buses.voltages[0, bus] = abs(voltage)
        buses.voltages[1, bus] = math.degrees(math.atan2(voltage.imag, voltage.real))
