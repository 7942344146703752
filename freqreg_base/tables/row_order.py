"""Rows whose time is none, and files that begin with their newest row."""

import re

import numpy as np

from freqreg_base.kernels import Floats
from freqreg_base.tables.clocks import DAY_S
from freqreg_base.tables.dates import is_stamp
from freqreg_base.tables.numbers import MISSING
from freqreg_base.tables.pieces import NeedsWholeFileError
from freqreg_base.tables.table import Flags, Table, is_text, matching

_MOST_STRAY_SHARE = 0.25
_IN_THE_YEAR = r"(?:(?:{0})[-/.]|\w+[-/. ]\w+[-/., ]+(?:{0})\b).*"
_OF_OUR_DAYS = _IN_THE_YEAR.format(r"20\d\d")
# What computers and spreadsheets show for a date of zero.
_ZERO_DATE = "0+|" + _IN_THE_YEAR.format("0000|0001|1899|1900|1904|1969|1970")


def drop_rows_without_time(table: Table) -> None:
    """If there are many, the column is the wrong one, and a later check says so."""
    cells = table.cells["time"]
    if is_text(cells):
        middle = cells[len(cells) // 2].as_py()
        is_dated = is_stamp(middle) and re.fullmatch(_OF_OUR_DAYS, middle)
        none = matching(cells, f"{MISSING}|{_ZERO_DATE}" if is_dated else MISSING)
    else:
        none = np.isnan(np.asarray(cells))
    if none.mean() <= _MOST_STRAY_SHARE:
        table.keep(~none, "no time")


def runs_backwards(table: Table, times: Floats) -> bool:
    if not table.is_first:
        return False
    steps = np.diff(times)
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    return falls > max(3 * rises, 1)


def turn_round(table: Table) -> None:
    if not table.is_whole:
        raise NeedsWholeFileError(f"the newest row of {table.place} comes first")
    table.take(np.arange(len(table))[::-1])
    table.notes.append("The newest row comes first, so the rows are read from the end.")


def oldest_first(table: Table, times: Floats) -> Floats:
    if not runs_backwards(table, times):
        return times
    turn_round(table)
    return times[::-1]


def without_stray_zeros(table: Table, times: Floats, may_wrap: bool) -> Floats:
    """Cyclers write a row at time zero where a step begins, and then count on.

    If the time begins anew instead, no row is dropped. With `may_wrap`, a zero may be midnight.
    """
    before = [] if table.is_first else [table.context.carried["last number"]]
    stray = _stray_zeros(np.append(before, times), may_wrap)[len(before) :]
    table.keep(~stray, "a time of zero among later times")
    times = times[~stray] if stray.any() else times
    table.context.carried["last number"] = float(times[-1])
    return times


def _stray_zeros(times: Floats, may_wrap: bool) -> Flags:
    none = np.zeros(len(times), bool)
    if times.all():
        return none
    stray: Flags = (times == 0) & (np.maximum.accumulate(times) > 0)
    if not 0 < stray.mean() < 0.5:
        return none
    kept = np.flatnonzero(~stray)
    across = np.diff(times[kept])[np.diff(kept) > 1]
    may_be_midnight = stray[-1] or not 0 < across.max(initial=0) < DAY_S / 2
    return none if (across < 0).any() or (may_wrap and may_be_midnight) else stray
