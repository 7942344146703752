"""Ways of writing time that would pass for something else, rewritten as plain ones."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freqreg_base.tables.dates import DAY
from freqreg_base.tables.quantities import CLOCK, HHMM, HHMMSS
from freqreg_base.tables.table import Cells, Table, is_text, matching

_HH_MM = r"\d\d?:\d\d(?::\d\d)?"
INTERVAL = rf"((?:(?:{DAY})[ t])?({_HH_MM}))(\s*[-–]\s*(?:(?:{DAY})[ t])?)({_HH_MM})(?: \(.*\))?"
COMPACT = (
    r"((?:19|20)\d\d(?:0\d|1[0-2])[0-3]\d)[t_ ]?([01]\d|2[0-4])?([0-5]\d)?([0-5]\d(?:\.\d+)?)?(z?)"
)
_COMPACT_NUMBERS = (1.9e7, 2.1e13)


def make_plain(table: Table, name: str) -> None:
    """An interval becomes its start, and 202401010010 or hhmm get their marks."""
    cells, choice, settle = table.cells[name], table.choices[name], table.context.settle
    if choice.unit in (HHMM, HHMMSS):
        digits = pc.utf8_lpad(_as_digits(cells), len(choice.unit.symbol), "0")
        table.refuse(name, ~matching(digits, r"\d{4,6}(\.\d*)?"), f"is no {choice.unit.symbol}")
        filled = pc.utf8_rpad(digits, len(HHMMSS.symbol), "0")
        table.cells[name] = pc.replace_substring_regex(filled, r"^(..)(..)", r"\1:\2:")
        table.choices[name] = choice._replace(unit=CLOCK)
    elif settle(f"intervals in {name}", lambda: is_text(cells) and _holds_intervals(cells)):
        table.cells[name] = pc.replace_substring_regex(cells, f"(?i)^{INTERVAL}$", r"\1")
        table.notes.append("Each interval counts at its start.")
    elif not choice.unit and settle(f"compact {name}", lambda: _is_compact(cells)):
        digits = _as_digits(cells)
        table.refuse(name, ~matching(digits, COMPACT), "is not a date like the rows before it")
        table.cells[name] = with_marks(digits)


def with_marks(compact: Cells) -> Cells:
    marked = pc.replace_substring_regex(compact, f"(?i)^{COMPACT}$", r"\1 \2:\3:\4 \5")
    for missing, stand_in in ((" :: ", " "), (":: ", ":00 "), (": ", " ")):
        marked = pc.replace_substring(marked, missing, stand_in)
    return pc.replace_substring_regex(marked, r"^(....)(..)(..)(.*?) *$", r"\1-\2-\3\4")


def _holds_intervals(texts: Cells) -> bool:
    """10:00-10:15 is one if its neighbour begins at 10:15. Otherwise it ends in a zone."""
    first, second = (re.fullmatch(INTERVAL, each.as_py(), re.IGNORECASE) for each in texts[:2])
    if not (first and second):
        return False
    return first[3] != "-" or first[4] == second[2] or second[4] == first[2]


def _is_compact(cells: Cells) -> bool:
    return _may_be_compact(cells) and bool(matching(_as_digits(cells), COMPACT).all())


def _may_be_compact(cells: Cells) -> bool:
    first = cells[0].as_py()
    if is_text(cells):
        return bool(re.fullmatch(COMPACT, first, re.IGNORECASE))
    return bool(_COMPACT_NUMBERS[0] < first < _COMPACT_NUMBERS[1])


def _as_digits(cells: Cells) -> Cells:
    return cells if is_text(cells) else pa.array([f"{each:.15g}" for each in np.asarray(cells)])
