"""Telling a signal's columns by their values, where a file has no header."""

import re
from collections.abc import Sequence
from itertools import pairwise

from freqreg_base.tables.clocks import DURATION
from freqreg_base.tables.dates import is_stamp
from freqreg_base.tables.heading import Heading, Row
from freqreg_base.tables.numbers import NUMBER
from freqreg_base.tables.quantities import DATE, TIME, Quantity
from freqreg_base.tables.request import Request
from freqreg_base.tables.time_forms import COMPACT

_LEAST_ROWS, _COMPARED_ROWS = 3, 50


def guess_heading(rows: Sequence[Row], request: Request) -> Heading | None:
    """For a time and one column of numbers. With more numbers, the user must choose."""
    spec, *others = request.values
    if others or spec.column or request.options.time_column or request.options.interval_s:
        return None
    filled = [index for index, row in enumerate(rows) if any(row)]
    kinds = [[*map(_kind, rows[index])] for index in filled]
    for at in range(len(filled) - _LEAST_ROWS + 1):
        if "number" in kinds[at] and kinds[at : at + _LEAST_ROWS] == [kinds[at]] * _LEAST_ROWS:
            break
    else:
        return None
    alike = [rows[index] for index, each in zip(filled, kinds, strict=True) if each == kinds[at]]
    if not (headers := _headers(kinds[at], alike[:_COMPARED_ROWS], spec.quantity)):
        return None
    # Earlier rows with a time are data too, though they lack their value.
    time = headers.index(TIME.name)
    while at and kinds[at - 1][time : time + 1] == [kinds[at][time]]:
        at -= 1
    above = rows[filled[at - 1]] if at else ()
    value = headers.index(spec.quantity.name)
    # A header that names something else. R leaves out the one over its row numbers.
    if any(above[value : value + 1]) or (above and kinds[at][time] == "number"):
        return None
    return Heading([headers], filled[at], rows[: filled[at]], is_guessed=True)


def _kind(cell: str) -> str:
    is_compact = re.fullmatch(COMPACT, cell, re.IGNORECASE) and len(cell) >= len("yyyymmddhhmm")
    if is_compact or is_stamp(cell):
        return "stamp"
    if re.fullmatch(DURATION, cell, re.IGNORECASE):
        return "clock"
    if re.fullmatch(NUMBER, cell, re.IGNORECASE):
        return "number"
    return "wrongly parted" if re.match(r"[-+]?\d", cell) else "text"


def _headers(kinds: list[str], rows: Sequence[Row], quantity: Quantity) -> list[str] | None:
    positions = [at for at, kind in enumerate(kinds) if kind != "text"]
    names = {
        ("stamp", "number"): (TIME, quantity),
        ("clock", "number"): (TIME, quantity),
        ("number", "stamp"): (quantity, TIME),
        ("number", "clock"): (quantity, TIME),
        ("stamp", "clock", "number"): (DATE, TIME, quantity),
        ("number", "number"): (TIME, quantity),
    }.get(pattern := tuple(kinds[at] for at in positions))
    if pattern == ("number", "number") and not _is_a_time([row[positions[0]] for row in rows]):
        return None
    if names is None:
        return None
    named = dict(zip(positions, names, strict=True))
    return [named[at].name if at in named else "" for at in range(len(kinds))]


def _is_a_time(cells: Sequence[str]) -> bool:
    """It moves on by even steps, as no measurement does."""
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    steps = sorted(after - before for before, after in pairwise(numbers))
    usual = steps[len(steps) // 2]
    return steps[0] * steps[-1] > 0 and 2 * sum(
        abs(step / usual - 1) < 0.05 for step in steps
    ) > len(steps)
