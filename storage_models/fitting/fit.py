"""Fitting a cell to its logs, by any of the methods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats, Records
from freqreg_base.validation import validate
from storage_models.cells.circuit import build_circuit
from storage_models.cells.data_sheet import DataSheet
from storage_models.fitting.joint import fit_jointly
from storage_models.fitting.regression import fit_by_regression
from storage_models.fitting.relaxation import fit_by_relaxation
from storage_models.fitting.response import follow, respond, rows_of
from storage_models.fitting.traces import ROUGH, TAKEN_AS_FULL, PreparedLogs, Trace, prepare_logs
from storage_models.fitting.tuning import tune
from storage_models.logs.log import CellLog

Method = Literal["joint", "regression", "relaxation"]
_METHODS = {
    "joint": "joint least squares",
    "regression": "the ADT-UKF paper's regression",
    "relaxation": "the SP-UKF paper's double exponentials",
}
SCORED_ABOVE_SOC = 0.1
_LEAST_STEPS = 20
_NOTABLE_SHIFT, _POOR_FIT = 0.02, 0.02


@dataclass(frozen=True)
class Fit:
    """`responses` has the rows of each trace, with the model's voltage."""

    cell: DataSheet
    traces: list[Trace]
    responses: list[Records]
    notes: list[str]

    @property
    def rms_errors_v(self) -> list[float]:
        return [_rms_error_v(rows) for rows in self.responses]


def fit_cell(
    logs: Sequence[CellLog],
    *,
    capacity_ah: float | None = None,
    initial_socs: Sequence[float | None] | None = None,
    method: Method = "joint",
    branches: int | None = None,
    hysteresis: bool = True,
    limits_v: tuple[float | None, float | None] = (None, None),
    credit: str = "",
) -> Fit:
    if method != "joint" and (branches is not None or not hysteresis):
        raise InputError("--branches and --no-hysteresis go with --method joint alone.")
    prepared = prepare_logs(logs, capacity_ah, initial_socs or [None] * len(logs))
    ratings, traces = _ratings(prepared), prepared.traces
    if method == "joint":
        keys, traces = fit_jointly(
            prepared, ratings, 3 if branches is None else branches, hysteresis
        )
    else:
        keys = (
            fit_by_regression(prepared) if method == "regression" else fit_by_relaxation(prepared)
        )
    ratings["max_voltage_v"] = max(ratings["max_voltage_v"], keys["ocv"]["voltage_v"][-1])
    given = {
        key: value
        for key, value in zip(("min_voltage_v", "max_voltage_v"), limits_v, strict=True)
        if value
    }
    lowest_v = (ratings | given)["min_voltage_v"]
    keys["ocv"] = _ending_at(lowest_v, keys["ocv"], _ranges(traces)[0][0])
    table = _rounded(ratings | given | keys)
    unfinished = _sound(table)
    responses = [_response(unfinished, trace) for trace in traces]
    loaded = [rows for rows, trace in zip(responses, traces, strict=True) if not trace.slow]
    table["tuning"] = _rounded(
        tune(loaded or responses, prepared.top_v, _is_steady(traces)), digits=3
    )
    table["origin"] = _origins(
        table, traces, method, {*given, *["capacity_ah"] * bool(capacity_ah)}, credit
    )
    cell = _sound(table)
    return Fit(cell, traces, responses, [*_warnings(prepared, traces, responses)])


def _sound(table: dict[str, Any]) -> DataSheet:
    try:
        return validate(DataSheet, table)
    except InputError as failure:
        raise InputError(f"The fit gave no sound cell: {failure}") from None


def _ratings(prepared: PreparedLogs) -> dict[str, Any]:
    current_a, voltage_v = (
        np.concatenate([getattr(trace.log, name) for trace in prepared.traces])
        for name in ("current_a", "voltage_v")
    )
    low_a, high_a = np.quantile(current_a, [1e-4, 1 - 1e-4]).tolist()
    least_a = max(high_a, -low_a) / 10
    return {
        "capacity_ah": prepared.capacity_ah,
        "min_voltage_v": round(float(np.nanquantile(voltage_v, 1e-4)), 2),
        "max_voltage_v": round(prepared.top_v, 2),
        "max_charge_current_a": float(f"{max(-low_a, least_a):.2g}"),
        "max_discharge_current_a": float(f"{max(high_a, least_a):.2g}"),
    }


def _ending_at(lowest_v: float, ocv: dict[str, Any], lowest_soc: float) -> dict[str, Any]:
    """Below the logs' SOC the OCV is a guess. It must not put a resting cell under its limit."""
    soc, voltage_v = np.array(ocv["soc"]), np.array(ocv["voltage_v"])
    floor_v = lowest_v + max(ocv.get("hysteresis_gap_v", [0.0])[:2]) / 2
    known = int(np.searchsorted(soc, lowest_soc))
    if voltage_v[0] < floor_v < voltage_v[known]:
        voltage_v[:known] = np.interp(soc[:known], soc[[0, known]], [floor_v, voltage_v[known]])
    return ocv | {"voltage_v": voltage_v.tolist()}


def _rounded(value: Any, digits: int = 4) -> Any:
    """Voltages keep enough digits to rise on a plateau."""
    if isinstance(value, dict):
        return {
            key: _rounded(each, 7 if key == "voltage_v" else digits) for key, each in value.items()
        }
    if isinstance(value, bool):
        return value
    if isinstance(value, list):
        return [_rounded(each, digits) for each in value]
    return float(f"{value:.{digits}g}") if abs(value) > 1e-9 else 0.0


def _response(cell: DataSheet, trace: Trace) -> Records:
    circuit, rows = build_circuit(cell), rows_of(trace, cell.capacity_ah)
    follow(circuit, rows)
    respond(
        circuit,
        cell.diaphragm_ohm(1.0),
        rows,
        trace.soc,
        np.full(len(rows), trace.first_hysteresis),
    )
    return rows


def _rms_error_v(rows: Records) -> float:
    error_v: Floats = rows["voltage_v"] - rows["model_v"]
    scored = np.isfinite(error_v) & (rows["soc"] > min(SCORED_ABOVE_SOC, np.median(rows["soc"])))
    return float(np.sqrt(np.mean(error_v[scored] ** 2))) if scored.any() else np.nan


def _is_steady(traces: Sequence[Trace]) -> bool:
    """Too few kinds of step to tell the resistances from each other and from the OCV."""
    currents_a = [trace.log.current_a for trace in traces if not trace.slow]
    steps = sum(np.sum(np.abs(np.diff(each)) > 0.05 * np.abs(each).max()) for each in currents_a)
    return bool(steps < _LEAST_STEPS)


def _ranges(traces: Sequence[Trace]) -> tuple[Floats, Floats]:
    """Of SOC and of temperature."""
    soc = np.concatenate([trace.soc for trace in traces]).clip(0, 1)
    celsius = np.concatenate([trace.log.temperature_c for trace in traces])
    return np.quantile(soc, [0, 1]), np.quantile(celsius, [0.001, 0.999])


def _origins(
    table: dict[str, Any], traces: Sequence[Trace], method: Method, given: set[str], credit: str
) -> dict[str, str]:
    soc, celsius = _ranges(traces)
    fitted = (
        f"fitted from SOC {soc[0]:.2f} to {soc[1]:.2f} and from {celsius[0]:.0f} to "
        f"{celsius[1]:.0f} degC; assumed beyond"
    )
    origins = dict.fromkeys(table, fitted)
    origins |= {
        key: "fitted: the extreme in the logs, and no rating"
        for key in table
        if key.startswith(("min_", "max_"))
    }
    names = ", ".join(trace.log.name for trace in traces)
    origins |= {
        "capacity_ah": "fitted: that of the reference SOC, or else the deepest discharge",
        "ocv": f"{fitted}. By {_METHODS[method]}, to {names}. {credit}".strip(),
        "end_of_life_resistance_ohm": "assumed: twice the new one",
        "end_of_life_capacity": "assumed",
        "tuning": "fitted to the errors that the circuit leaves in those logs",
    }
    return origins | dict.fromkeys(sorted(given), "assumed: given to the fit")


def _warnings(
    prepared: PreparedLogs, traces: Sequence[Trace], responses: Sequence[Records]
) -> Iterator[str]:
    soc, celsius = _ranges(traces)
    if soc[0] > 0.15 or soc[1] < 0.95:
        yield f"The logs span SOC {soc[0]:.2f} to {soc[1]:.2f}. The rest is guessed."
    if celsius[1] - celsius[0] < 10:
        yield f"The logs are all near {celsius.mean():.0f} degC. Other temperatures are guessed."
    known = [each for each in traces if TAKEN_AS_FULL not in each.note and each.soc.max() > 0.95]
    guessed = any(TAKEN_AS_FULL in each.note for each in traces)
    if guessed and all(each.stretches[0].doubt == ROUGH for each in known):
        yield (
            "No log shows a charge to full or its SOC, so the highest voltage was taken as full. "
            "If it is not, every SOC is wrong: give --initial-soc."
        )
    if _is_steady(traces):
        yield "The currents are steady, so the resistances are rough. Add pulses or a drive cycle."
    for before, after, rows in zip(prepared.traces, traces, responses, strict=True):
        moved = np.quantile(np.abs(after.soc - before.soc), 0.9)
        if moved > _NOTABLE_SHIFT and all(each.doubt != ROUGH for each in before.stretches):
            yield f"{after.log.name} fits once its SOC is moved by {100 * moved:.1f} points."
        if _rms_error_v(rows) > _POOR_FIT * prepared.top_v:
            yield f"{after.log.name} is fitted poorly. Check its sign, its SOC and its temperature."
