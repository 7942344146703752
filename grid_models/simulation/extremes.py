"""The extremes within a coupling step, taken after every inner step and every jump."""

import math

from freqreg_base.kernels import Record, equation
from grid_models.network.sparse_blocks import squared
from grid_models.simulation.dynamics import GridModel, StateVector
from grid_models.simulation.measurement import Measurement, MeterBank, Meters, look_back

ROCOF_WINDOW_S = 0.5


def rocof_window(nominal_hz: float) -> MeterBank:
    """A dead time that remembers the centre of inertia's frequency."""
    return Meters([("centre", Measurement(delay_s=ROCOF_WINDOW_S))], nominal_hz, seed=0).bank


@equation
def restart_extremes(totals: Record) -> None:
    totals.frequency_min_hz = totals.bus_voltage_min_pu = totals.wind_min_mw = math.inf
    totals.frequency_max_hz = totals.bus_voltage_max_pu = totals.wind_max_mw = -math.inf
    totals.max_rocof_hz_per_s = 0.0


@equation
def widen_extremes(model: GridModel, state: StateVector) -> None:
    """By the state that was last solved."""
    frame, totals, nodes = model.frame[0], model.outputs.totals[0], model.network.nodes
    frequency_hz = frame.nominal_frequency_hz * (1 + frame.centre_deviation)
    totals.frequency_min_hz = min(totals.frequency_min_hz, frequency_hz)
    totals.frequency_max_hz = max(totals.frequency_max_hz, frequency_hz)
    lowest_square, highest_square = math.inf, 0.0
    for number in range(len(nodes)):
        if nodes[number].is_live_bus:
            square = squared(nodes[number].voltage)
            lowest_square, highest_square = min(lowest_square, square), max(highest_square, square)
    totals.bus_voltage_min_pu = min(totals.bus_voltage_min_pu, math.sqrt(lowest_square))
    totals.bus_voltage_max_pu = max(totals.bus_voltage_max_pu, math.sqrt(highest_square))
    wind_mw = 0.0
    for number in range(len(model.farms)):
        wind_mw += model.farms[number].running_pu * state.farms[number].power * frame.base_mva
    totals.wind_min_mw = min(totals.wind_min_mw, wind_mw)
    totals.wind_max_mw = max(totals.wind_max_mw, wind_mw)


@equation
def widen_rocof(model: GridModel, window: MeterBank, frequency_hz: float) -> None:
    """By the window that ends now, at this frequency of the centre of inertia."""
    totals, meter = model.outputs.totals[0], window.meters[0]
    meter.frequency_hz = frequency_hz
    earlier_hz, _ = look_back(meter, window.history[0], model.frame[0].time_s)
    rocof_hz_per_s = abs(frequency_hz - earlier_hz) / ROCOF_WINDOW_S
    totals.max_rocof_hz_per_s = max(totals.max_rocof_hz_per_s, rocof_hz_per_s)
