"""Finding the clocks beside a file's elapsed time, and how fast they run against it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freqreg_base.kernels import Floats
from freqreg_base.tables import dates
from freqreg_base.tables.clocks import DAY_S, DURATION, clock_s, floats_of, parts_of
from freqreg_base.tables.headers import BY_STEM, Label, match, stated_units
from freqreg_base.tables.numbers import MISSING, NUMBER
from freqreg_base.tables.quantities import DAYS, EPOCH_S, TIME, Unit, unit_since_1970
from freqreg_base.tables.request import Choice, ColumnSpec, Request
from freqreg_base.tables.table import Cells, Table, as_text, is_text, matching
from freqreg_base.tables.time_forms import COMPACT, with_marks
from freqreg_base.tables.unit_checks import is_near

_CLOCK = ColumnSpec(TIME, "time_", required=False, witness=True)
_MOST_CLOCKS, _LEAST_TICKS, _COMPARED_TICKS = 4, 3, 2000
FIRST_ROWS = 20  # A clock may lack its first readings.
_WRAPPED = r'^="(.*)"$'
_PAUSE_FACTOR, _DRIFT = 3.0, 0.05
_NAMES_A_CLOCK = re.compile(r"time|date|stamp|clock|epoch|unix|utc|zeit|datum|^ts$", re.IGNORECASE)
# The years from 1982 to 2119, in Excel's days and in MATLAB's.
_DAY_NUMBERS = ((30_000, 80_000), (724_000, 774_000))


class Pace(NamedTuple):
    """A clock's seconds for each unit of the elapsed time, known to within a factor."""

    title: str
    seconds: float
    within_factor: float

    def is_near(self, seconds: float) -> bool:
        return is_near(self.seconds, seconds, self.within_factor)


def choose_with_clocks(
    request: Request, labels: Sequence[Label], first_rows: Sequence[Sequence[str]]
) -> dict[str, Choice]:
    """The requested columns, and as witnesses those that begin with a clock's reading."""
    choices = request.choose(labels)
    first = {
        position: re.sub(_WRAPPED, r"\1", cell)
        for row in reversed(first_rows)
        for position, cell in enumerate(row)
        if not re.fullmatch(f"{MISSING}|0", cell, re.IGNORECASE)
    }
    if "time" in choices and dates.is_stamp(first.get(choices["time"].position, "")):
        return choices
    taken = {choice.position for choice in choices.values() if choice.spec.required}
    clocks = []
    for position, label in enumerate(labels):
        text = "" if position in taken else first.get(position, "")
        unit = _unit_of_a_number(request, label, text)
        is_compact = re.fullmatch(COMPACT, text, re.IGNORECASE) and len(text) >= len("yyyymmddhhmm")
        if unit or is_compact or dates.is_stamp(text) or _is_h_mm_ss(text):
            clocks.append(Choice(_CLOCK, position, label.header, unit, ""))
    # Dates come first, since h:mm:ss may be the time within a step.
    clocks.sort(key=lambda clock: _is_h_mm_ss(first[clock.position]))
    return choices | {f"clock {each.position}": each for each in clocks[:_MOST_CLOCKS]}


def _is_h_mm_ss(text: str) -> bool:
    found = re.fullmatch(DURATION, text, re.IGNORECASE)
    return bool(found and (found["seconds"] or found["half"]))


def _unit_of_a_number(request: Request, label: Label, text: str) -> Unit | None:
    """A number is a clock's only if the header says so too."""
    if not (_NAMES_A_CLOCK.search(label.header) and re.fullmatch(r"\d+([.,]\d*)?(e\+\d+)?", text)):
        return None
    number, found = float(text.replace(",", ".")), match(TIME, label)
    if "dat" in label.header.lower() and any(low < number < high for low, high in _DAY_NUMBERS):
        return DAYS
    if request.options.interval_s and found and found.tier == BY_STEM:
        return next(iter(stated_units(TIME, label)[0]), None) or unit_since_1970(number)
    return unit_since_1970(number)


def paces_of(table: Table, elapsed: Floats) -> Iterator[Pace]:
    """Of each clock that keeps one. Pauses of a test and clock changes are passed over."""
    for choice, cells in table.witnesses.values():
        if choice.spec is not _CLOCK:
            continue
        # From one tick to the next, since a clock may be coarser than the rows.
        ticks = np.flatnonzero(np.append(True, np.asarray(pc.not_equal(cells[1:], cells[:-1]))))
        pairs = np.arange(0, len(ticks) - 1, len(ticks) // _COMPARED_TICKS + 1)
        starts, ends = ticks[pairs], ticks[pairs + 1]
        readings_s = _readings_s(cells.take(np.append(starts, ends)), choice.unit)
        steps_s = readings_s[len(pairs) :] - readings_s[: len(pairs)]
        steps = elapsed[ends] - elapsed[starts]
        # Falling dates contradict a rising time. Falling h:mm:ss may be a countdown.
        is_dated = np.fmax.reduce(readings_s, initial=0) > EPOCH_S[0]
        direction = -1 if is_dated and (steps_s < 0).mean() > 0.5 else 1
        runs = (direction * steps_s > 0) & (steps > 0)
        if runs.sum() < _LEAST_TICKS:
            continue
        ratios = steps_s[runs] / steps[runs]
        steady = np.abs(np.log(ratios / np.median(ratios))) < np.log(_PAUSE_FACTOR)
        if (count := steady.sum()) >= max(_LEAST_TICKS, 0.6 * len(pairs)):
            seconds = steps_s[runs][steady].sum() / steps[runs][steady].sum()
            # Each stretch of compared ticks may be off by one tick.
            doubt = 1.5 / count if count == len(ticks) - 1 else 1.5 / np.sqrt(count)
            yield Pace(choice.title, float(seconds), 1 + _DRIFT + doubt)


def _readings_s(cells: Cells, unit: Unit | None) -> Floats:
    """NaN for a cell that holds none."""
    texts = cells if is_text(cells) else pa.array([*map(as_text, np.asarray(cells))], pa.string())
    texts = pc.replace_substring_regex(texts, _WRAPPED, r"\1")
    readings_s = np.full(len(texts), np.nan)
    if unit:
        given = matching(texts, r"\d+([.,]\d*)?(e\+\d+)?")
        readings_s[given] = unit.factor * floats_of(texts.filter(given))
        return readings_s
    texts = pc.if_else(matching(texts, COMPACT), with_marks(texts), texts)
    if (given := matching(texts, dates.STAMP) & ~matching(texts, NUMBER)).any():
        readings_s[given] = dates.wall_times_s(texts.filter(given))
    elif (given := matching(texts, DURATION)).any():
        parts, _ = parts_of(texts.filter(given), DURATION)
        readings_s[given] = DAY_S * floats_of(parts["days"]) + clock_s(parts)
    return readings_s
