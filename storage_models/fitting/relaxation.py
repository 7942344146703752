"""The SP-UKF paper's identification: a double exponential on the rest after each pulse (its eq. 3).

U(t) = c1 − c2 exp(−t / τ1) − c4 exp(−t / τ2)
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import interp1d
from scipy.optimize import least_squares

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from storage_models.fitting.points import Point, circuit_from
from storage_models.fitting.shapes import OCV_SOCS, rising
from storage_models.fitting.traces import PreparedLogs, Trace

_RESTING_C, _PULSE_C = 0.005, 0.05
_SHORTEST_PULSE_S, _SHORTEST_REST_S, _LEAST_ROWS = 5.0, 30.0, 8
_STEADY = 0.1
_LEAST_LEVELS = 3


def fit_by_relaxation(prepared: PreparedLogs) -> dict[str, Any]:
    found = [each for trace in prepared.traces for each in _pulses(trace, prepared.capacity_ah)]
    table = pd.DataFrame([(point.soc, ocv_v) for point, ocv_v in found], columns=["soc", "ocv_v"])
    levels = table.groupby((table.soc.astype(float) / 0.04).round()).median()
    if len(levels) < _LEAST_LEVELS:
        raise InputError(
            f"The logs have usable pulses at {len(levels)} levels of SOC, and "
            f"{_LEAST_LEVELS} are needed: "
            f"a steady current of {_SHORTEST_PULSE_S:g} s, then {_SHORTEST_REST_S:g} s of rest. "
            "Try --method joint."
        )
    through = interp1d(levels.soc, rising(levels.ocv_v.to_numpy()), fill_value="extrapolate")
    return circuit_from([point for point, _ in found], through(OCV_SOCS).real)


def _pulses(trace: Trace, capacity_ah: float) -> Iterator[tuple[Point, float]]:
    keep = np.isfinite(trace.log.voltage_v)
    log, soc = trace.log[keep], trace.soc[keep]
    resting = np.abs(log.current_a) < _RESTING_C * capacity_ah
    edges = [0, *np.flatnonzero((np.diff(resting) != 0) | log.after_gap[1:]) + 1, len(log)]
    for began, ended, woke in zip(edges, edges[1:], edges[2:], strict=False):
        if resting[began] or not resting[ended] or log.after_gap[ended] or not began:
            continue
        pulse_a, pulse_s = log.current_a[ended - 1], log.time_s[ended - 1] - log.time_s[began - 1]
        rest_s, rest_v = log.time_s[ended:woke] - log.time_s[ended - 1], log.voltage_v[ended:woke]
        steady = np.median(np.abs(log.current_a[began:ended] / pulse_a - 1)) < _STEADY
        long = (
            pulse_s >= _SHORTEST_PULSE_S
            and rest_s[-1] >= _SHORTEST_REST_S
            and len(rest_s) >= _LEAST_ROWS
        )
        if not (steady and long and abs(pulse_a) > _PULSE_C * capacity_ah):
            continue
        ocv_v, drops_v, times_s = _double_exponential(rest_s, rest_v)
        series_ohm = (ocv_v - drops_v.sum() - log.voltage_v[ended - 1]) / pulse_a
        # The paper divides by the current alone, as if each branch had settled in the pulse.
        branches_ohm = drops_v / (pulse_a * -np.expm1(-pulse_s / times_s))
        if min(series_ohm, *branches_ohm) > 0:
            branches = tuple(zip(branches_ohm.tolist(), times_s.tolist(), strict=True))
            yield Point(soc[ended], log.temperature_c[ended], series_ohm, branches), ocv_v


def _double_exponential(time_s: Floats, voltage_v: Floats) -> tuple[float, Floats, Floats]:
    """c1, then c2 and c4, then the time constants. For given ones, the rest is linear."""

    def solve(log_times: Floats) -> tuple[Floats, Floats]:
        terms = np.column_stack(
            [np.ones(len(time_s)), -np.exp(-time_s[:, None] / np.exp(log_times))]
        )
        coefficients = np.linalg.lstsq(terms, voltage_v, rcond=None)[0]
        return coefficients, 1e3 * (terms @ coefficients - voltage_v)

    def errors_mv(log_times: Floats) -> Floats:
        return solve(log_times)[1]

    lowest, highest = np.log([max(time_s[0], 1.0), max(time_s[-1] / 2, 2 * time_s[0])])
    start = lowest + (highest - lowest) * np.array([0.25, 0.75])
    log_times = np.sort(least_squares(errors_mv, start, bounds=(lowest, highest)).x)
    coefficients = solve(log_times)[0]
    return float(coefficients[0]), coefficients[1:], np.exp(log_times)
