"""What the joint fit varies, what is expected of it, and the circuit that it stands for."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from freqreg_base.kernels import Floats
from storage_models.fitting.shapes import (
    FACTOR_SOCS,
    LEAST_RISE_V,
    OCV_SOCS,
    USUAL_COLD_SLOPE,
    curve,
    over_soc,
    over_temperature,
    rising,
    series_keys,
)
from storage_models.fitting.traces import PreparedLogs, medians_by_soc

# First guesses and bounds. An estimator tracks the first two branches, so the fastest is last.
_TIMES_S = {1: [(60, 2, 1000)], 2: [(30, 2, 100), (400, 100, 1000)]}
_TIMES_S[3] = [(40, 12, 150), (400, 150, 1000), (4, 1, 12)]
_RATES_C: Floats = np.exp2(np.arange(-6.0, 6.0))
# With a steeper fall of Rd, more current would drop less voltage between two of those rates.
_STEEPEST_FALL = 0.55
# On the top voltage. A slow branch and a gap can stand in for each other, so the gap is held
# small, except where the OCV has a plateau: such cells have a wide one.
_GAP_SIGMA, WIDE_GAP_SIGMA, _PLATEAU_RISE = 0.002, 0.015, 0.03
# Standard deviations of a log-resistance's step, and of its bend, from one SOC to the next.
_FACTOR_STEP, _FACTOR_BEND = 0.5, 0.3


class Unknown(NamedTuple):
    """`start` is also what is expected, with the standard deviation `sigma`."""

    start: Any
    sigma: Any
    lowest: Any = -math.inf
    highest: Any = math.inf


Values = dict[str, Floats]


def circuit_unknowns(prepared: PreparedLogs, branches: int, hysteresis: bool) -> dict[str, Unknown]:
    """Resistances, times and rates are logarithms."""
    ocv_v, log_ohm = _rough_ocv_v(prepared), math.log(prepared.series_ohm)
    top_v, flat = prepared.top_v, np.ones(len(FACTOR_SOCS))

    def resistance(name: str, share: float) -> dict[str, Unknown]:
        return {
            name: Unknown(flat * (log_ohm + math.log(share)), 5.0, log_ohm - 8, log_ohm + 7),
            f"{name}_cold": Unknown([USUAL_COLD_SLOPE, 0.0], [1.5, 1.0], [-1, -5], [10, 5]),
        }

    unknowns = {
        "full_v": Unknown(ocv_v[-1], 0.1 * top_v, 0.8 * ocv_v[-1], 1.1 * top_v),
        "rises_v": Unknown(np.diff(ocv_v) + LEAST_RISE_V, 0.1 * top_v, LEAST_RISE_V, 0.12 * top_v),
        "contact": Unknown(log_ohm + math.log(0.3), 1.0, log_ohm - 8, log_ohm + 2),
        **resistance("diaphragm", 0.7),
        "charge": Unknown(0.0, 0.2, -2, 2),
        "knee_c": Unknown(0.0, 1.5, -4, 3),
        "fall": Unknown(0.1, 0.2, 0, _STEEPEST_FALL),
    }
    for number, times_s in enumerate(_TIMES_S.get(branches, [])):
        start, lowest, highest = np.log(times_s)
        unknowns |= resistance(f"branch{number}", 0.3)
        unknowns[f"time{number}"] = Unknown(start, 1.0, lowest, highest)
    if hysteresis:
        rise_v = np.ptp(np.interp([0.3, 0.8], OCV_SOCS, ocv_v))
        sigma = WIDE_GAP_SIGMA if rise_v < _PLATEAU_RISE * top_v else _GAP_SIGMA
        unknowns["gap_v"] = Unknown(flat * 5e-4 * top_v, sigma * top_v, 0, 0.08 * top_v)
        unknowns["rate"] = Unknown(math.log(30), 1.0, math.log(10), math.log(300))
    return unknowns


def roughness(values: Values, top_v: float) -> Iterator[Floats]:
    """In standard deviations. It carries the curves smoothly through SOCs that no log has."""
    slopes_v = values["rises_v"] / np.diff(OCV_SOCS)
    at_the_ends = 1 + 30 * (np.abs(OCV_SOCS[1:-1] - 0.5) > 0.41)
    yield np.diff(slopes_v) / (0.08 * top_v * at_the_ends)
    for name, logs in values.items():
        if name == "diaphragm" or name[:-1] == "branch":
            yield np.diff(logs) / _FACTOR_STEP
            yield np.diff(logs, 2) / _FACTOR_BEND
    if "gap_v" in values:
        yield np.diff(values["gap_v"]) / (0.003 * top_v)
        # Both branches must rise.
        half_steps_v = np.abs(np.diff(np.interp(OCV_SOCS, FACTOR_SOCS, values["gap_v"]))) / 2
        yield np.maximum(half_steps_v - 0.7 * values["rises_v"], 0) / LEAST_RISE_V


def circuit_keys(values: Values) -> dict[str, Any]:
    """As in a cell file."""

    def resistance(name: str) -> tuple[float, dict[str, Any]]:
        middle_ohm, by_soc = over_soc(values[name])
        return middle_ohm, {
            "soc": by_soc,
            "temperature_c": over_temperature(*values[f"{name}_cold"]),
        }

    ocv_v = _ocv_v(values["full_v"], values["rises_v"])
    ocv = {"soc": OCV_SOCS.tolist(), "voltage_v": ocv_v.tolist()}
    diaphragm_ohm, factors = resistance("diaphragm")
    by_rate = -values["fall"] / 2 * np.log1p((_RATES_C / np.exp(values["knee_c"])) ** 2)
    factors |= {"current_c": curve(_RATES_C, by_rate), "charge": math.exp(values["charge"][0])}
    keys = series_keys(math.exp(values["contact"][0]), diaphragm_ohm)
    if "gap_v" in values:
        ocv["hysteresis_gap_v"] = np.interp(OCV_SOCS, FACTOR_SOCS, values["gap_v"]).tolist()
        keys["hysteresis_rate"] = math.exp(values["rate"][0])
    branches: list[dict[str, Any]] = []
    while (name := f"branch{len(branches)}") in values:
        branch_ohm, own = resistance(name)
        time_s = math.exp(values[f"time{len(branches)}"][0])
        branches.append(
            {"resistance_ohm": branch_ohm, "time_constant_s": time_s, "resistance_factors": own}
        )
    return keys | {"ocv": ocv, "resistance_factors": factors, "branches": branches}


def _rough_ocv_v(prepared: PreparedLogs) -> Floats:
    soc = np.concatenate([trace.soc for trace in prepared.traces])
    emf_v = np.concatenate(
        [each.log.voltage_v + prepared.series_ohm * each.log.current_a for each in prepared.traces]
    )
    ocv_v = rising(np.interp(OCV_SOCS, *medians_by_soc(soc, emf_v)))
    return _ocv_v(ocv_v[-1:], np.minimum(np.diff(ocv_v), 0.1 * prepared.top_v))


def _ocv_v(full_v: Floats, rises_v: Floats) -> Floats:
    return np.asarray(full_v - np.append(np.cumsum(rises_v[::-1])[::-1], 0))
