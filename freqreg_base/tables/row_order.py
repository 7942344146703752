"""Rows whose time is none, and files that begin with their newest row."""

import re

import numpy as np

from freqreg_base.kernels import Floats
from freqreg_base.tables.dates import is_stamp
from freqreg_base.tables.numbers import MISSING
from freqreg_base.tables.table import Table, is_text, matching
from freqreg_base.tables.time_forms import COMPACT

_MOST_STRAY_SHARE = 0.25
# What computers and spreadsheets show for a date of zero.
_ZERO_YEAR = r".*(?:^|[-/. ])(?:0000|0001|1899|1900|1904|1969|1970)(?:[-/. ].*)?"
_ZERO_TIME = r"0+(?:[.,]0*)?"


def drop_rows_without_time(table: Table) -> None:
    """If there are many, the column is the wrong one, and a later check says so."""
    cells = table.cells["time"]
    if not is_text(cells):
        none = np.isnan(np.asarray(cells))
    elif _is_a_date(cells[len(cells) // 2].as_py()):
        none = matching(cells, f"{MISSING}|{_ZERO_TIME}|{_ZERO_YEAR}")
    else:
        none = matching(cells, MISSING)
    if none.mean() <= _MOST_STRAY_SHARE:
        table.keep(~none, "no time")


def _is_a_date(text: str) -> bool:
    return is_stamp(text) or bool(re.fullmatch(COMPACT, text, re.IGNORECASE))


def runs_backwards(times: Floats) -> bool:
    steps = np.diff(times)
    return bool(np.count_nonzero(steps < 0) > max(3 * np.count_nonzero(steps > 0), 1))


def turn_round(table: Table) -> None:
    table.take(np.arange(len(table))[::-1])
    table.notes.append("The newest row comes first, so the rows are read from the end.")


def oldest_first(table: Table, times: Floats) -> Floats:
    if not runs_backwards(times):
        return times
    turn_round(table)
    return times[::-1]


def without_stray_zeros(table: Table, times: Floats, may_wrap: bool) -> Floats:
    """Cyclers write a row at time zero where a step begins, and then count on.

    If the time begins anew instead, no row is dropped. With `may_wrap`, a zero may be midnight.
    """
    stray = (times == 0) & (np.maximum.accumulate(times) > 0)
    if not stray.any():
        return times
    kept = np.flatnonzero(~stray)
    across = np.diff(times[kept])[np.diff(kept) > 1]
    if (across < 0).any() or (may_wrap and (stray[-1] or not across.any())):
        return times
    table.keep(~stray, "a time of zero among later times")
    return times[kept]
