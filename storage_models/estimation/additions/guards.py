"""Telling sound readings from false ones, and from those of a stuck sensor."""

import math
from typing import NamedTuple

from freqreg_base.kernels import Record, equation
from freqreg_base.lanes import anywhere, not_, where
from storage_models.cells.circuit import Circuit, open_circuit_v
from storage_models.estimation.equations.tuning import Tuning

FIELDS = (
    "held_v",
    "held_v_samples",
    "held_from_a",
    "held_ocv_v",
    "held_a",
    "held_a_samples",
    "changing_share",  # The share of recent currents that differed from the one before.
    "last_side",
    "last_surprise",
    "reversals",
    "has_voltage",
    "lost",
    "first_emf_v",
    "first_drop_v",
    "agreed",  # A second voltage has borne out the first.
    "disputed",
    "last_v",
    "last_a",
    "outliers_s",
    "outliers",
)
# No cell is this far outside its limits.
_LOWEST_V, _HIGHEST_V, _HIGHEST_A = 0.5, 1.25, 5.0
# A voltage is stuck if it stays while it should have moved by this many σ of its noise.
_STUCK_SAMPLES, _STUCK_SIGMAS = 5, 10.0
# A current is stuck if it stays while the voltage is as far from the model this often, above and
# below in turn. It takes two samples each time, so that spikes do not count.
_REVERSALS = 3
# Once is enough if a reading that used to change all the time has stood still, and not at zero.
_CHANGING, _CHANGING_SAMPLES, _STILL_SAMPLES = 0.8, 60, 15
# The charger holds a voltage this near a limit, relative.
_AT_LIMIT = 0.003
_FULL_SOC, _SURE_SIGMA = 0.995, 0.05
GATE_SIGMAS = 6.0
# Two voltages in a row may differ by this share of the change that their currents explain.
_STEP_DOUBT = 1.0
# A current beyond the cell's limit is false if the voltage shows less than this share of its step.
_LEAST_RESPONSE = 0.1
# Outliers that go on for this long mean that the estimate is wrong.
_LOST_S, _LOST_SAMPLES = 60.0, 5


class Reading(NamedTuple):
    current_a: float
    mean_current_a: float
    voltage_v: float


class Interval(NamedTuple):
    """An interval, and what an ampere does to the voltage: at once, and through the SOC."""

    interval_s: float
    series_ohm: float
    ocv_per_a: float


@equation
def is_possible_current(circuit: Circuit, current_a: float) -> bool:
    return bool(abs(current_a) < _HIGHEST_A * max(circuit.max_discharge_a, circuit.max_charge_a))


@equation
def screen(
    circuit: Circuit,
    tuning: Tuning,
    memory: Record,
    estimate: Record,
    read: Reading,
    span: Interval,
) -> Reading:
    """NaN for each reading that is of no use."""
    current_a, mean_a, voltage_v = read
    has_current = is_possible_current(circuit, current_a)
    current_a = where(has_current, current_a, math.nan)
    mean_a = where(is_possible_current(circuit, mean_a), mean_a, math.nan)
    lowest_v, highest_v = _LOWEST_V * circuit.min_voltage_v, _HIGHEST_V * circuit.max_voltage_v
    has_voltage = (lowest_v < voltage_v) & (voltage_v < highest_v)
    estimate.outlier = not_(has_voltage | math.isnan(voltage_v))
    voltage_v, has_both = where(has_voltage, voltage_v, math.nan), has_current & has_voltage
    if tuning.gate:
        is_false = has_both & _is_false_current(circuit, memory, read, span)
        mean_a = where(is_false & (mean_a == current_a), memory.last_a, mean_a)
        current_a = where(is_false, memory.last_a, current_a)
        voltage_v = where(is_false, math.nan, voltage_v)
        estimate.outlier = where(is_false, 1.0, estimate.outlier)
        memory.last_v = where(has_both & not_(is_false), voltage_v, memory.last_v)
        memory.last_a = where(has_both, current_a, memory.last_a)
    if tuning.stuck:
        stuck = _is_current_stuck(memory, current_a, span.interval_s)
        estimate.current_stuck = where(has_current, stuck, estimate.current_stuck)
        watched = Reading(current_a, mean_a, where(has_both, read.voltage_v, math.nan))
        _watch_voltage(circuit, tuning, memory, estimate, watched, span)
    return Reading(
        where(estimate.current_stuck > 0, math.nan, current_a),
        where(estimate.current_stuck > 0, math.nan, mean_a),
        where(estimate.voltage_stuck > 0, math.nan, voltage_v),
    )


@equation
def _is_false_current(circuit: Circuit, memory: Record, read: Reading, span: Interval) -> bool:
    largest_a = max(circuit.max_discharge_a, circuit.max_charge_a)
    step_a = abs(read.current_a - memory.last_a)
    unmoved = abs(read.voltage_v - memory.last_v) < _LEAST_RESPONSE * span.series_ohm * step_a
    return bool(unmoved & (min(abs(read.current_a), step_a) > largest_a))


@equation
def disputes_the_first(memory: Record, read: Reading, span: Interval, noise_v: float) -> bool:
    """No estimate can gate the first voltage, so the next ones check it.

    One that differs is taken for the false one. After two it is the first, and the filter is lost.
    """
    is_open = (memory.agreed == 0) & not_(math.isnan(read.voltage_v))
    if not anywhere(is_open):
        return False
    drop_v, checks = span.series_ohm * read.current_a, is_open & (memory.first_emf_v != 0)
    moved_v = abs(read.voltage_v + drop_v - memory.first_emf_v)
    explained_v = _STEP_DOUBT * (abs(drop_v) + abs(memory.first_drop_v))
    explained_v += abs(span.ocv_per_a * read.current_a) * 2
    differs = checks & not_(moved_v < explained_v + GATE_SIGMAS * noise_v)
    disputes, loses = differs & (memory.disputed == 0), differs & (memory.disputed > 0)
    memory.disputed += checks
    memory.agreed = where(checks, not_(disputes), memory.agreed)
    memory.has_voltage = where(loses, 0.0, memory.has_voltage)
    memory.lost = where(loses, 1.0, memory.lost)
    is_first = is_open & not_(checks)
    memory.first_emf_v = where(is_first, read.voltage_v + drop_v, memory.first_emf_v)
    memory.first_drop_v = where(is_first, drop_v, memory.first_drop_v)
    return bool(disputes)


@equation
def _is_current_stuck(memory: Record, current_a: float, interval_s: float) -> bool:
    """A NaN changes nothing."""
    held = current_a == memory.held_a
    moved = not_(held | math.isnan(current_a))
    faded = memory.changing_share * math.exp((memory.held_a_samples + 1) * (-1 / _CHANGING_SAMPLES))
    memory.changing_share = where(moved, faded + 1 / _CHANGING_SAMPLES, memory.changing_share)
    memory.held_a = where(moved, current_a, memory.held_a)
    memory.held_a_samples = where(moved, 0.0, memory.held_a_samples + held * min(interval_s, 1.0))
    memory.reversals = where(moved, 0.0, memory.reversals)
    memory.last_surprise = where(moved, 0.0, memory.last_surprise)
    froze = (memory.changing_share > _CHANGING) & (memory.held_a_samples >= _STILL_SAMPLES)
    return bool(memory.reversals >= where(froze & (current_a != 0), 1.0, _REVERSALS))


@equation
def _watch_voltage(
    circuit: Circuit,
    tuning: Tuning,
    memory: Record,
    estimate: Record,
    read: Reading,
    span: Interval,
) -> None:
    """A voltage of NaN changes nothing."""
    held = read.voltage_v == memory.held_v
    moved = not_(held | math.isnan(read.voltage_v))
    memory.held_v = where(moved, read.voltage_v, memory.held_v)
    memory.held_from_a = where(moved, read.current_a, memory.held_from_a)
    samples = memory.held_v_samples + held * min(span.interval_s, 1.0)
    fall_v = where(held, span.ocv_per_a * (read.current_a - estimate.current_offset_a), 0.0)
    memory.held_v_samples = where(moved, 0.0, samples)
    memory.held_ocv_v = where(moved, 0.0, memory.held_ocv_v + fall_v)
    due_v = memory.held_ocv_v + span.series_ohm * (read.current_a - memory.held_from_a)
    noise_v = (
        tuning.voltage_noise_v + tuning.fast_error_v + span.series_ohm * tuning.current_noise_a
    )
    stuck = held & (samples >= _STUCK_SAMPLES) & (abs(due_v) > _STUCK_SIGMAS * noise_v)
    stuck &= not_(is_at_a_limit(circuit, read.voltage_v))
    estimate.voltage_stuck = stuck | ((estimate.voltage_stuck > 0) & not_(moved))


@equation
def is_at_a_limit(circuit: Circuit, voltage_v: float) -> bool:
    apart_v = min(abs(voltage_v - circuit.max_voltage_v), abs(voltage_v - circuit.min_voltage_v))
    return apart_v < _AT_LIMIT * voltage_v


@equation
def is_overcharged(circuit: Circuit, estimate: Record, current_a: float, voltage_v: float) -> bool:
    """A full cell's side reactions set its voltage, and the circuit knows nothing of them."""
    is_full = (estimate.soc > _FULL_SOC) & (estimate.soc_sigma < _SURE_SIGMA)
    return bool(is_full & (current_a < 0) & (voltage_v > open_circuit_v(circuit, 1.0, 1.0)))


@equation
def watch_current(memory: Record, apart_v: float, noise_v2: float) -> None:
    """`apart_v` is the voltage's distance from what was expected. A NaN changes nothing."""
    side = where(apart_v**2 > _STUCK_SIGMAS**2 * noise_v2, math.copysign(1.0, apart_v), 0.0)
    reverses = (side != 0) & (side == memory.last_side) & (side != memory.last_surprise)
    memory.reversals += reverses
    memory.last_surprise = where(reverses, side, memory.last_surprise)
    memory.last_side = where(math.isnan(apart_v), memory.last_side, side)


@equation
def note_outlier(
    tuning: Tuning, memory: Record, estimate: Record, sigmas: float, interval_s: float
) -> None:
    """A NaN changes nothing."""
    doubted = (abs(sigmas) > GATE_SIGMAS) & (tuning.gate > 0)
    goes_on = doubted | math.isnan(sigmas)
    estimate.outlier = where(doubted, 1.0, estimate.outlier)
    memory.outliers_s = where(goes_on, memory.outliers_s + doubted * interval_s, 0.0)
    memory.outliers = where(goes_on, memory.outliers + doubted, 0.0)


@equation
def is_lost(memory: Record) -> bool:
    """It tells of a dispute that was lost only once."""
    lost, memory.lost = memory.lost > 0, 0.0
    return bool(lost | ((memory.outliers_s >= _LOST_S) & (memory.outliers >= _LOST_SAMPLES)))
