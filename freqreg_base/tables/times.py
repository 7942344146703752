"""A table's time in seconds, from numbers, h:mm:ss or dates."""

import re
from typing import NamedTuple

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.tables import dates
from freqreg_base.tables.clocks import DAY_S, DURATION, clock_s, floats_of, is_given, parts_of
from freqreg_base.tables.numbers import NUMBER, numbers_of, unit_of
from freqreg_base.tables.pieces import NeedsWholeFileError
from freqreg_base.tables.quantities import (
    CLOCK,
    EPOCH_S,
    HOURS_MINUTES,
    MINUTES_SECONDS,
    SECONDS,
    Unit,
    unit_since_1970,
    words_of,
)
from freqreg_base.tables.row_order import (
    drop_rows_without_time,
    oldest_first,
    runs_backwards,
    turn_round,
    without_stray_zeros,
)
from freqreg_base.tables.table import Flags, Table, is_text, matching
from freqreg_base.tables.time_checks import check_h_mm_ss, check_interval, check_time_unit
from freqreg_base.tables.time_forms import COMPACT, INTERVAL, make_plain
from freqreg_base.tables.unit_checks import overrule_unit

_CLOCK_UNITS = (CLOCK, HOURS_MINUTES, MINUTES_SECONDS)
_SHORTEST_USUAL_S, _LONGEST_PAUSE_AT_MIDNIGHT_S = 1e-3, 3600.0
DATES, NUMBERS, CLOCK_TIMES = "dates", "numbers", "h:mm:ss"
_FIRST_DAY_NUMBER, _DAY_STEP = 30_000, 0.05
_RUNNING_ON_INTERVALS = 10
_WITH_A_TIME_OF_DAY = r"[^:]*[ t](?:0*[1-9]\d*:|0+:[0:.]*[1-9]).*"
_OF_ELAPSED_TIME = {"test", "total", "cumulative", "run", "prog", "elapsed", "duration"}


class Times(NamedTuple):
    """`how` says what was understood. Times of one `kind` have one zero, even in several files."""

    time_s: Floats
    how: str
    kind: str


def seconds_of(table: Table, longest_usual_s: float) -> Times:
    """Dates count from the first row.

    Numbers without a unit or a clock pass for seconds if their usual step is up to
    `longest_usual_s`. It may drop and turn the table's rows, so read the values after it.
    """
    options = table.request.options
    if options.interval_s:
        check_interval(table, options.interval_s)
        time_s = options.interval_s * _row_numbers(table)
        return Times(time_s, f"a row every {options.interval_s:g} s", NUMBERS)
    header = f"'{table.choices['time'].title}'"
    drop_rows_without_time(table)
    for name in table.cells.keys() & {"time", "date"}:
        make_plain(table, name)
    if _holds_dates(table, "time"):
        if options.time_unit:
            raise table.error("time", 0, "is a date, so leave out the option time_unit")
        return _dated(table, _dates_s(table, "time"), f"{header} as dates")
    dated = "date" in table.cells and _holds_dates(table, "date")
    first = table.context.settle("plain first time", table.cells["time"][0].as_py)
    if is_clock := isinstance(first, str) and ":" in first:
        time_s = oldest_first(table, _clock_times_s(table, dated))
        time_s = without_stray_zeros(table, time_s, may_wrap=True)
        how, kind = "as h:mm:ss", CLOCK_TIMES
    else:
        time_s, how, kind = _numbers_s(table, longest_usual_s, dated)
    if dated:
        joined = _with_dates(table, time_s, is_clock)
        how_joined = joined and joined[1]
        if table.context.settle("use of the dates", lambda: how_joined) != how_joined:
            raise NeedsWholeFileError(f"only all of {table.place} shows whether its dates count")
        if joined:
            table.time_is_from_a_clock = True
            time_s = oldest_first(table, joined[0])  # With a row a day, only the dates show it.
            return _dated(table, time_s, joined[1])
    for option in ("zone", "date_order"):
        if getattr(options, option):
            raise table.error("time", 0, f"is no date, so leave out the option {option}")
    if is_clock and time_s.max() < DAY_S:
        time_s, how = _past_midnights(table, time_s, how)
    if is_clock and table.is_first:
        check_h_mm_ss(table, time_s)
    return Times(time_s, f"{header} {how}", kind)


def _dated(table: Table, time_s: Floats, how: str) -> Times:
    return Times(time_s - table.context.first("oldest date", time_s[0]), how, DATES)


def looks_like_time(text: str) -> bool:
    forms = (NUMBER, DURATION, dates.STAMP, COMPACT, INTERVAL)
    return any(re.fullmatch(form, text, re.IGNORECASE) for form in forms)


def _row_numbers(table: Table) -> Floats:
    carried = table.context.carried
    count, before = (0, []) if table.is_first else carried["rows and last line"]
    carried["rows and last line"] = count + len(table), [int(table.lines[-1])]
    steps = np.diff(lines := np.append(before, table.lines).astype(np.int64))
    if (uneven := steps != table.context.settle("lines a row", steps.min)).any():
        raise InputError(
            f"{table.place}, {table.name_of(lines[uneven.argmax()] + 1)}: without a time "
            "column, a row that holds no data may or may not take time. Delete it, or write NaN."
        )
    return np.arange(count, count + len(table), dtype=np.float64)


def _holds_dates(table: Table, name: str) -> bool:
    cells = table.cells[name]
    return table.context.settle(
        f"dates in {name}", lambda: is_text(cells) and dates.is_stamp(cells[0].as_py())
    )


def _dates_s(table: Table, name: str) -> Floats:
    midnights_s, day_s, zones = dates.stamps_of(table, name)
    if runs_backwards(table, midnights_s + day_s):
        turn_round(table)
        midnights_s, day_s, zones = midnights_s[::-1], day_s[::-1], zones[::-1]
    table.time_is_from_a_clock = True
    return dates.elapsed_s(table, name, midnights_s, day_s, zones)


def _numbers_s(table: Table, longest_usual_s: float, dated: bool) -> Times:
    choice, remedy = table.choices["time"], table.request.remedy("time_unit")
    numbers = numbers_of(table, "time", choice.unit or SECONDS)
    table.refuse("time", np.isnan(numbers), "is no time. Fill it in, or delete the row")
    if choice.unit in _CLOCK_UNITS:
        raise table.error("time", 0, f"is not written as {choice.unit.symbol}. To go on, {remedy}")
    numbers = without_stray_zeros(table, oldest_first(table, numbers), may_wrap=dated)
    unit, is_since_1970, how = table.context.settle(
        "time unit", lambda: _unit_of_numbers(table, numbers, longest_usual_s)
    )
    if is_since_1970:
        table.keep(numbers != 0, "no time")
        numbers, table.time_is_from_a_clock = numbers[numbers != 0], True
        if not choice.unit:
            first = table.context.first("first since 1970", numbers[0])
            return Times((numbers - first) * unit.factor, how, f"numbers {how}")
    return Times(numbers * unit.factor, how, NUMBERS)


def _unit_of_numbers(
    table: Table, numbers: Floats, longest_usual_s: float
) -> tuple[Unit, bool, str]:
    """Also whether they count from 1970, and what to tell."""
    choice, remedy = table.choices["time"], table.request.remedy("time_unit")
    since_1970 = unit_since_1970(middle := float(np.median(numbers)))
    if since_1970 and choice.unit and middle * choice.unit.factor > EPOCH_S[1]:
        overrule_unit(table, "time", since_1970, "only so is it a date of our days")
    if since_1970 and table.choices["time"].unit in (None, since_1970):
        return since_1970, True, f"in {since_1970.symbol}" + " since 1970" * (not choice.unit)
    if not choice.unit_text:
        check_time_unit(table, numbers)
    if table.choices["time"].unit or choice.unit_text:
        unit = unit_of(table, "time")
        return unit, False, f"in {unit.symbol}"
    if abs(numbers[0]) > EPOCH_S[1]:
        raise table.error("time", 0, f"is no date that we know. If it counts time, {remedy}")
    steps = np.abs(np.diff(numbers))
    usual = float(np.median(steps[steps > 0])) if steps.any() else longest_usual_s
    if numbers[0] > _FIRST_DAY_NUMBER and usual < _DAY_STEP:
        problem = "looks like Excel's or MATLAB's day number. For 'days' or 's', "
        raise table.error("time", 0, problem + remedy)
    if _may_be_a_clock(table, numbers, usual):
        problem = "may be a time of day. For 'hhmm', 'hhmmss' or 's', "
        raise table.error("time", 0, problem + remedy)
    if steps.any() and not _SHORTEST_USUAL_S * 0.999 <= usual <= longest_usual_s:
        problem = f"has no unit, and steps by {usual:.4g}. For 's', 'ms', 'min' or 'h', "
        raise table.error("time", 1, problem + remedy)
    return SECONDS, False, "taken as s"


def _may_be_a_clock(table: Table, numbers: Floats, usual: float) -> bool:
    """Its last two digits leap from under 60 to 0, or it is padded as 0010 is."""
    padded = re.fullmatch(r"0\d{3}(\d\d)?", str(table.cells["time"][0].as_py()))
    leaps = np.isclose(np.diff(numbers), usual + 40).any()
    return bool((padded or leaps) and (numbers % 100 < 60).all())


def _clock_times_s(table: Table, dated: bool) -> Floats:
    parts, wrong = parts_of(table.cells["time"], DURATION)
    table.refuse("time", wrong, "is no time like 1:30:00. Correct or delete the row")
    time_s, unit = DAY_S * floats_of(parts["days"]) + clock_s(parts), table.choices["time"].unit
    has_seconds = is_given(parts["seconds"])
    if table.request.options.time_unit and unit not in _CLOCK_UNITS:
        raise table.error("time", 0, "is no plain number, so leave out the option time_unit")
    has_fractions = table.context.settle(
        "minutes with fractions", lambda: bool(matching(parts["minutes"], r".*[.,].*").any())
    )
    if unit == MINUTES_SECONDS or has_fractions:
        return np.where(has_seconds, time_s, time_s / 60)
    if not (unit == HOURS_MINUTES or dated or is_given(parts["half"]).all()):
        problem = "may be h:mm or m:ss. To say which, " + table.request.remedy("time_unit")
        table.refuse("time", ~has_seconds, problem)
    return time_s


def _with_dates(table: Table, time_s: Floats, is_clock: bool) -> tuple[Floats, str] | None:
    """The date column counts if the time column is one of the day, or begins anew at each step."""
    date, time = (f"'{table.choices[name].title}'" for name in ("date", "time"))
    steps_s = np.diff(time_s)
    restarts = (time_s[1:] < time_s[:-1] / 2).any()
    is_of_the_day = (is_clock or restarts) and time_s.max() <= DAY_S
    is_of_the_day &= not _OF_ELAPSED_TIME.intersection(words_of(time))
    if matching(table.cells["date"], _WITH_A_TIME_OF_DAY).any():
        if not restarts or table.request.options.time_column:
            return None
        return _dates_s(table, "date"), f"{date} as dates, since {time} begins anew"
    if not is_of_the_day:
        return None
    midnights_s, _, zones = dates.stamps_of(table, "date")
    new_day = np.diff(midnights_s) != 0
    runs_on = (steps_s >= 0) & (steps_s <= _RUNNING_ON_INTERVALS * np.median(steps_s))
    if (runs_on & new_day).any() and new_day.mean() <= 0.5 and not restarts:
        return None
    return dates.elapsed_s(table, "time", midnights_s, time_s, zones), f"{date} and {time} as dates"


def passes_midnight(steps_s: Floats, usual_s: float) -> Flags:
    """Which steps of a time of day do so."""
    longest_s = max(_RUNNING_ON_INTERVALS * usual_s, _LONGEST_PAUSE_AT_MIDNIGHT_S)
    return (steps_s + DAY_S <= longest_s) & (steps_s < -DAY_S / 2)


def _past_midnights(table: Table, time_s: Floats, how: str) -> tuple[Floats, str]:
    carried, at_the_start = table.context.carried, (0, time_s[0])
    days, before_s = at_the_start if table.is_first else carried.get("days", at_the_start)
    steps_s = np.diff(time_s, prepend=before_s)
    days = days + np.cumsum(passes_midnight(steps_s, float(np.median(steps_s[1:]))))
    carried["days"] = int(days[-1]), float(time_s[-1])
    return time_s + DAY_S * days, how + " of the day, past midnight" * bool(days[-1])
