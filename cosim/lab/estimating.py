"""Around an estimate on a log: its parameters, its score and its files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.lab.figures import draw_estimate
from cosim.lab.outputs import write_figure
from cosim.scenario.reading import parse_override
from cosim.support.outputs import write_table
from cosim.support.terminal import print_remarks
from freqreg_base.errors import InputError
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.catalogue import estimator_parameters
from storage_models.estimation.logs.scoring import SCORE_ABOVE_SOC, SCORE_FROM_S, score
from storage_models.estimation.logs.start import starts_polarised
from storage_models.estimation.parameters import EstimatorParameters
from storage_models.logs.charge import drawn_ah
from storage_models.logs.log import CellLog

_NO_IDEA = {"initial_soc": 0.5, "initial_soc_sigma": 0.3}
_OF_THE_LOOP = ("kind", "level", "cell")
_NOTABLE_SHARE = 0.05


def parameters_of(
    kind: str, initial_soc: float | None, plain: bool, assignments: Sequence[str]
) -> EstimatorParameters:
    table: dict[str, Any] = {"kind": kind} | (
        {} if initial_soc is None else {"initial_soc": initial_soc}
    )
    table |= {"additions": []} if plain else {}
    for key, value in map(parse_override, assignments):
        key = key.removeprefix("estimator.")
        if key in (*_OF_THE_LOOP, *table):
            raise InputError(f"--set {key}: another option sets that, or a log has no use for it.")
        table[key] = value
    if plain and "additions" not in type(estimator_parameters({"kind": kind})).model_fields:
        raise InputError(f"--plain: {kind} has no additions to leave out.")
    return estimator_parameters(table if "initial_soc" in table else _NO_IDEA | table)


def with_counted_reference(log: CellLog, cell: DataSheet, first_soc: float) -> CellLog:
    if log.soc is not None:
        raise InputError(f"{log.name} has a reference SOC, so it takes no --reference-start.")
    whole = log[np.isfinite(log.current_a)]
    if log.counter_ah is None and whole.after_gap.any():
        raise InputError(f"{log.name} has gaps and no Ah counter, so it cannot give a reference.")
    return replace(
        log, soc=first_soc - np.interp(log.time_s, whole.time_s, drawn_ah(whole)) / cell.capacity_ah
    )


def hand_over(
    log: CellLog, cell: DataSheet, parameters: EstimatorParameters, table: pd.DataFrame, out: Path
) -> None:
    written = table if log.soc is None else table.assign(soc_reference=log.soc)
    write_table(out, written.round(9).assign(time_s=log.time_s))
    last = table.iloc[-1]
    print(f"{parameters.kind}, in the last row:")
    print(f"  SOC       {last.soc:.3f}, sigma {last.soc_sigma:.3f}")
    print(f"  SOH       {last.soh:.3f}, {_measured(last.soh_measured)}")
    print(f"  Capacity  {last.capacity_ah:.4g} Ah, {_measured(last.capacity_measured)}")
    print(f"  Offset    {last.current_offset_a:.3g} A")
    if result := score(log, table):
        print(f"From {SCORE_FROM_S:g} s on, while the reference is above {SCORE_ABOVE_SOC:g}:")
        print(
            f"  SOC error      {100 * result.rms:.2f} points RMS, "
            f"{100 * result.largest:.2f} at most"
        )
        print(f"  Within 2 sigma {result.within_two_sigma:.0%} of the rows")
        print(f"  Model voltage  {1e3 * result.voltage_rms_v:.1f} mV RMS")
    print_remarks(_notes(log, cell, table, scored=bool(result)))
    print(f"Table:  {out}")
    write_figure(out, partial(draw_estimate, log, table, parameters.kind))


def _measured(flag: float) -> str:
    return "measured" if flag else "not measured"


def _notes(log: CellLog, cell: DataSheet, table: pd.DataFrame, scored: bool) -> Iterator[str]:
    if not scored:
        yield "There is no score: " + (
            "the log has no column soc; see --reference-start."
            if log.soc is None
            else "no row counts for it."
        )
    if starts_polarised(log, cell):
        yield "The log starts under load or soon after. Its past is guessed: expect larger errors."
    if gaps := log[np.isfinite(log.current_a)].after_gap.sum():
        yield f"The log has {gaps} gaps. Charge that moved in one shows only in the voltage."
    for column, what in (
        ("outlier", "The voltage was left out as an outlier"),
        ("voltage_stuck", "The voltage sensor looked stuck"),
        ("current_stuck", "The current sensor looked stuck"),
    ):
        if len(times_s := table.time_s[table[column] > 0]):
            yield f"{what} in {len(times_s)} rows, first at {times_s.iloc[0]:g} s."
    if table.outlier.mean() > _NOTABLE_SHARE:
        yield "So many outliers mean that the cell file does not fit. Do not trust the estimate."
    if not cell.tuning.model_fields_set:
        yield "The cell file has no tuning, so sigma assumes that its circuit is nearly exact."
