"""The ADT-UKF paper's identification: one linear regression (its eq. 4 and 6).

    U(k) = a1 + a2 U(k−1) + a3 ln S + a4 ln(1 − S) + a5 I(k) + a6 I(k−1)

It gives one RC branch, the sum R0 + Rcd, and OCV = K1 + K2 ln S + K3 ln(1 − S).
"""

from typing import Any

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from storage_models.fitting.points import Point, circuit_from
from storage_models.fitting.shapes import OCV_SOCS
from storage_models.fitting.traces import PreparedLogs, Trace

# The logarithms diverge at the ends.
_EDGE_SOC = 0.01
_LEAST_ROWS, _LEAST_SPAN = 50, 0.1
_PASSES = 3


def fit_by_regression(prepared: PreparedLogs) -> dict[str, Any]:
    """One regression for each log. The OCV is that of the log with the widest span of SOC."""
    traces = sorted(
        (trace for trace in prepared.traces if not trace.slow), key=lambda each: -np.ptp(each.soc)
    )
    found = [result for trace in traces if (result := _regress(trace))]
    if not found:
        raise InputError(
            "The regression found no physical circuit. It needs an evenly sampled log with "
            f"a varying current, over {100 * _LEAST_SPAN:g} points of SOC or more. "
            "Try --method joint."
        )
    return circuit_from([point for point, _ in found], _logarithms(OCV_SOCS) @ found[0][1])


def _logarithms(soc: Floats) -> Floats:
    within = np.clip(soc, _EDGE_SOC, 1 - _EDGE_SOC)
    return np.column_stack([np.ones(len(soc)), np.log(within), np.log(1 - within)])


def _regress(trace: Trace) -> tuple[Point, Floats] | None:
    log = trace.log
    every = max(round(1 / np.median(log.intervals_s[log.intervals_s > 0])), 1)  # The paper's 1 s.
    log, soc = log[::every], trace.soc[::every]
    step_s = float(np.median(log.intervals_s))
    voltage_v, current_a = log.voltage_v, log.current_a
    terms = np.column_stack([_logarithms(soc[1:]), voltage_v[:-1], current_a[1:], current_a[:-1]])
    rows = np.isfinite(np.diff(voltage_v)) & (np.abs(log.intervals_s[1:] - step_s) < 0.2 * step_s)
    rows &= np.abs(soc[1:] - 0.5) < 0.5 - _EDGE_SOC
    if rows.sum() < _LEAST_ROWS or np.ptp(soc[1:][rows]) < _LEAST_SPAN:
        return None
    # Eq. 4 holds the OCV still over a step. Its true change would pass for a tenth of the branch.
    moved_v = np.zeros(len(terms))
    for _ in range(_PASSES):
        solution = np.linalg.lstsq(terms[rows], (voltage_v[1:] - moved_v)[rows], rcond=None)[0]
        a2, a5, a6 = solution[3:].tolist()
        if not 0 < a2 < 1:
            return None
        ocv_terms_v = solution[:3] / (1 - a2)
        moved_v = a2 * np.diff(_logarithms(soc) @ ocv_terms_v)
    series_ohm, branch_ohm = a6 / a2, (a2 * a5 + a6) / (a2**2 - a2)
    if min(series_ohm, branch_ohm) <= 0:
        return None
    branch = branch_ohm, step_s * a2 / (1 - a2)
    return Point(0.5, float(log.temperature_c.mean()), series_ohm, (branch,)), ocv_terms_v
