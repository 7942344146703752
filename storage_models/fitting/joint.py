"""One least-squares fit of the whole circuit to all logs."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from freqreg_base.kernels import Floats, Integers, Records
from storage_models.cells.circuit import build_circuit
from storage_models.cells.data_sheet import UNFINISHED, DataSheet
from storage_models.fitting.response import follow, pick_rows, respond, rows_of
from storage_models.fitting.traces import PreparedLogs, Trace
from storage_models.fitting.unknowns import (
    WIDE_GAP_SIGMA,
    Unknown,
    Values,
    circuit_keys,
    circuit_unknowns,
    roughness,
)

_ROWS_IN_ALL, _LEAST_ROWS_A_LOG = 12_000, 800
# A model's error lasts. So a log weighs as this many readings, whatever its rows.
_READINGS_A_LOG, _READINGS_A_SLOW_LOG = 100, 30
# The error expected of a row: on the top voltage, on the voltage drops, and in its SOC.
_AT_REST, _OF_THE_DROP, _OF_THE_SOC = 1e-3, 0.03, 0.003
# Logs that fit better than that weigh more against what is expected, down to this share of it.
_LEAST_ERROR_SHARE = 0.25
_STEPS = (6, 6, 15)  # The weights follow the fit, so it is repeated.
# A wide hysteresis gap is taken only if it leaves under this share of the misfit.
_DECISIVE = 0.6


def fit_jointly(
    prepared: PreparedLogs, ratings: dict[str, Any], branches: int, hysteresis: bool
) -> tuple[dict[str, Any], list[Trace]]:
    """The circuit's keys, and the traces with their SOC as the fit has it."""
    problem = _Problem(prepared, ratings, circuit_unknowns(prepared, branches, hysteresis))
    vector = problem.start
    for steps in _STEPS:
        problem.weigh(vector)
        vector = problem.solve(vector, steps)
    if hysteresis:
        problem.allow_gap(WIDE_GAP_SIGMA * prepared.top_v)
        wide = problem.solve(vector, _STEPS[-1])
        if problem.misfit(wide) < _DECISIVE * problem.misfit(vector):
            problem.weigh(wide)
            vector = problem.solve(wide, _STEPS[-1])
    values = problem.values(vector)
    socs = np.split(problem.socs(values, slice(None)), problem.ends[:-1])
    traces = [
        replace(trace, soc=soc, first_hysteresis=first)
        for trace, soc, first in zip(prepared.traces, socs, values["first_hysteresis"], strict=True)
    ]
    return circuit_keys(values), traces


def _softened(error: Floats) -> Floats:
    """Its square grows only in proportion to a large error."""
    return np.asarray(error * np.sqrt(2 / (1 + np.sqrt(1 + error**2))))


class _Problem:
    def __init__(
        self, prepared: PreparedLogs, ratings: dict[str, Any], unknowns: dict[str, Unknown]
    ) -> None:
        self._prepared, self._ratings, traces = prepared, ratings, prepared.traces
        self._all = np.concatenate([rows_of(trace, prepared.capacity_ah) for trace in traces])
        self.ends = np.cumsum([len(trace.log) for trace in traces])
        self._logs = np.split(self._all, self.ends[:-1])
        stretches = [each for trace in traces for each in trace.stretches]
        lengths = [each.rows.stop - each.rows.start for each in stretches]
        self._stretch = np.repeat(np.arange(len(stretches)), lengths)
        shift, self._stretch_sigma, highest = np.transpose([each.doubt for each in stretches])
        self._is_stretched = self._stretch_sigma > 0
        self._starts_full = np.array([trace.soc[0] > 0.98 for trace in traces])
        unknowns = unknowns | {
            "shift": Unknown(-1e-3 * shift, shift, -0.3, highest),
            "stretch": Unknown(
                0 * shift[self._is_stretched], self._stretch_sigma[self._is_stretched], -0.3, 0.3
            ),
            "first_hysteresis": Unknown(
                0.99 * self._starts_full, np.where(self._starts_full, 0.1, 0.7), -1, 1
            ),
        }
        columns = [np.broadcast_arrays(*map(np.atleast_1d, each)) for each in unknowns.values()]
        self.start, self._sigma, *self.bounds = np.concatenate(columns, axis=1).astype(np.float64)
        self._names = [*unknowns]
        self._cuts = np.cumsum([len(column[0]) for column in columns])[:-1]

        count = max(_ROWS_IN_ALL // len(traces), _LEAST_ROWS_A_LOG)
        picks = [pick_rows(rows, count) for rows in self._logs]
        self._log = np.repeat(np.arange(len(traces)), [len(rows) for rows, _ in picks])
        firsts = np.append(0, self.ends[:-1])
        self._picked = np.concatenate([rows for rows, _ in picks]) + firsts[self._log]
        readings = np.array(
            [_READINGS_A_SLOW_LOG if each.slow else _READINGS_A_LOG for each in traces]
        )
        self._weight = np.sqrt(
            readings[self._log] * np.concatenate([shares for _, shares in picks])
        )
        self._followed: dict[bytes, Records] = {}

    def values(self, vector: Floats) -> Values:
        return dict(zip(self._names, np.split(vector, self._cuts), strict=True))

    def socs(self, values: Values, rows: slice | Integers) -> Floats:
        stretches = np.ones(len(values["shift"]))
        stretches[self._is_stretched] += values["stretch"]
        number = self._stretch[rows]
        return np.asarray(
            1 + values["shift"][number] - stretches[number] * (1 - self._all["soc"][rows])
        )

    def weigh(self, vector: Floats) -> None:
        rows = self._respond(self.values(vector))
        drops_v = np.abs(rows["series_ohm"] * rows["current_a"]) + np.abs(rows["branches_v"])
        self._sigma_v = np.linalg.norm(
            [
                np.full(len(rows), _AT_REST * self._prepared.top_v),
                _OF_THE_DROP * drops_v,
                _OF_THE_SOC * rows["ocv_slope_v"],
                2 * rows["series_ohm"] * rows["unsettled_a"],
            ],
            axis=0,
        )
        error = (rows["model_v"] - rows["voltage_v"]) / self._sigma_v
        share = np.sqrt(np.average(_softened(error) ** 2, weights=self._weight**2))
        self._sigma_v *= np.clip(share, _LEAST_ERROR_SHARE, 1)

    def allow_gap(self, sigma_v: float) -> None:
        self.values(self._sigma)["gap_v"][:] = sigma_v

    def misfit(self, vector: Floats) -> float:
        return float(np.sum(self.residuals(vector)[: len(self._weight)] ** 2))

    def solve(self, vector: Floats, steps: int) -> Floats:
        bounds = self.bounds[0], self.bounds[1]
        return least_squares(
            self.residuals,
            vector,
            self.jacobian,
            bounds=bounds,
            x_scale="jac",
            ftol=1e-3,
            max_nfev=steps,
        ).x

    def residuals(self, vector: Floats) -> Floats:
        values = self.values(vector)
        rows = self._respond(values)
        error = (rows["model_v"] - rows["voltage_v"]) / self._sigma_v
        expected = (vector - self.start) / self._sigma
        return np.concatenate(
            [self._weight * _softened(error), expected, *roughness(values, self._prepared.top_v)]
        )

    def jacobian(self, vector: Floats) -> Floats:
        at_vector = self.residuals(vector)
        steps = 1e-5 * self._sigma * np.where(self.bounds[1] - vector < 1e-4 * self._sigma, -1, 1)
        moved = [self.residuals(each) - at_vector for each in vector + np.diag(steps)]
        return np.asarray(np.transpose(moved) / steps)

    def _respond(self, values: Values) -> Records:
        cell = DataSheet.model_validate(self._ratings | circuit_keys(values), context=UNFINISHED)
        circuit = build_circuit(cell)
        # Few unknowns change the states, and following them takes every row of every log.
        key = b"".join(
            each.tobytes() for name, each in values.items() if name.startswith(("time", "rate"))
        )
        if key not in self._followed:
            for log in self._logs:
                follow(circuit, log)
            self._followed = dict([*self._followed.items()][-8:]) | {key: self._all[self._picked]}
        rows, socs = self._followed[key], self.socs(values, self._picked)
        respond(circuit, cell.diaphragm_ohm(1.0), rows, socs, values["first_hysteresis"][self._log])
        return rows
