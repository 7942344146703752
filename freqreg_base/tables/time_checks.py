"""Holding a file's elapsed time against its clocks."""

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.tables.quantities import SECONDS, TIME
from freqreg_base.tables.table import Table
from freqreg_base.tables.unit_checks import overrule_unit
from freqreg_base.tables.wall_clocks import Pace, paces_of


def check_interval(table: Table, interval_s: float) -> None:
    rows = np.arange(len(table), dtype=np.float64)
    if pace := _contradicting(table, rows, interval_s):
        raise InputError(
            f"{table.place}: the option interval_s says {interval_s:g}, but by '{pace.title}' the "
            f"rows are {pace.seconds:.4g} s apart. Correct it, or leave it out."
        )


def check_time_unit(table: Table, numbers: Floats) -> None:
    """Settles the unit of a time that is written as numbers, if the file has a clock."""
    choice = table.choices["time"]
    unit = choice.unit or SECONDS
    if pace := _contradicting(table, numbers, unit.factor):
        if shown := next((each for each in TIME.units if pace.is_near(each.factor)), None):
            overrule_unit(table, "time", shown, f"the clock in '{pace.title}' shows it")
            table.time_is_from_a_clock = True
        else:
            _refuse_or_tell(table, pace.title, pace.seconds / unit.factor, unit.symbol)
    elif table.time_is_from_a_clock:
        table.choices["time"] = choice._replace(unit=unit)


def check_h_mm_ss(table: Table, time_s: Floats) -> None:
    if pace := _contradicting(table, time_s, 1.0):
        if pace.is_near(60) or pace.is_near(1 / 60):
            remedy = table.request.remedy("time_unit", "h:mm" if pace.seconds > 1 else "m:ss")
            raise InputError(f"{_mismatch(table, pace.title, pace.seconds)} To go on, {remedy}.")
        _refuse_or_tell(table, pace.title, pace.seconds, "h:mm:ss")


def _contradicting(table: Table, elapsed: Floats, unit_s: float) -> Pace | None:
    """One clock that agrees is enough."""
    paces = [*paces_of(table, elapsed)]
    table.time_is_from_a_clock = any(pace.is_near(unit_s) for pace in paces)
    return None if table.time_is_from_a_clock else next(iter(paces), None)


def _refuse_or_tell(table: Table, clock: str, ratio: float, symbol: str) -> None:
    """No unit explains it. The clock may be that of a simulation, so the user can insist."""
    mismatch, remedy = _mismatch(table, clock, ratio), table.request.remedy
    if not table.request.options.time_unit:
        raise InputError(
            f"{mismatch} To go by the clock, {remedy('time_column', clock)}; "
            f"to pass it over, {remedy('time_unit', symbol)}."
        )
    table.notes.append(f"{mismatch} It is passed over, since time_unit is given.")


def _mismatch(table: Table, clock: str, ratio: float) -> str:
    return (
        f"{table.place}: the clock in '{clock}' runs {ratio:.3g} times as fast as "
        f"'{table.choices['time'].title}'."
    )
