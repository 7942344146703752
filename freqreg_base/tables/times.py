"""A table's time in seconds, from numbers, h:mm:ss or dates."""

import re

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.tables import dates
from freqreg_base.tables.clocks import DAY_S, DURATION, clock_s, floats_of, is_given, parts_of
from freqreg_base.tables.numbers import NUMBER, numbers_of, unit_of
from freqreg_base.tables.quantities import (
    CLOCK,
    EPOCH_S,
    HOURS_MINUTES,
    MINUTES_SECONDS,
    SECONDS,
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
from freqreg_base.tables.table import Table, is_text, matching
from freqreg_base.tables.time_checks import check_h_mm_ss, check_interval, check_time_unit
from freqreg_base.tables.time_forms import COMPACT, INTERVAL, make_plain
from freqreg_base.tables.unit_checks import overrule_unit

_CLOCK_UNITS = (CLOCK, HOURS_MINUTES, MINUTES_SECONDS)
_SHORTEST_USUAL_S, _LONGEST_PAUSE_AT_MIDNIGHT_S = 1e-3, 3600.0
_FIRST_DAY_NUMBER, _DAY_STEP = 30_000, 0.05
_RUNNING_ON_INTERVALS = 10
_WITH_A_TIME_OF_DAY = r"[^:]*[ t](?:0*[1-9]\d*:|0+:[0:.]*[1-9]).*"
_OF_ELAPSED_TIME = {"test", "total", "cumulative", "run", "prog", "elapsed", "duration"}


def seconds_of(table: Table, longest_usual_s: float) -> tuple[Floats, str]:
    """Also says what was understood. Dates count from the first row.

    Numbers without a unit or a clock pass for seconds if their usual step is up to
    `longest_usual_s`. It may drop and turn the table's rows, so read the values after it.
    """
    options = table.request.options
    if options.interval_s:
        check_interval(table, options.interval_s)
        return _even_times_s(table, options.interval_s), f"a row every {options.interval_s:g} s"
    header = f"'{table.choices['time'].title}'"
    drop_rows_without_time(table)
    for name in table.cells.keys() & {"time", "date"}:
        make_plain(table, name)
    if _holds_dates(table, "time"):
        if options.time_unit:
            raise table.error("time", 0, "is a date, so leave out the option time_unit")
        return _dates_s(table, "time"), f"{header} as dates"
    dated = "date" in table.cells and _holds_dates(table, "date")
    first = table.cells["time"][0].as_py()
    if is_clock := isinstance(first, str) and ":" in first:
        time_s, how = oldest_first(table, _clock_times_s(table, dated)), "as h:mm:ss"
        time_s = without_stray_zeros(table, time_s, may_wrap=True)
    else:
        time_s, how = _numbers_s(table, longest_usual_s, dated)
    if dated and (joined := _with_dates(table, time_s, is_clock)):
        table.time_is_from_a_clock = True
        time_s = oldest_first(table, joined[0])  # With a row a day, only the dates show it.
        return time_s - time_s[0], joined[1]
    for option in ("zone", "date_order"):
        if getattr(options, option):
            raise table.error("time", 0, f"is no date, so leave out the option {option}")
    if is_clock and time_s.max() < DAY_S:
        time_s, how = _past_midnights(time_s, how)
    if is_clock:
        check_h_mm_ss(table, time_s)
    return time_s, f"{header} {how}"


def looks_like_time(text: str) -> bool:
    forms = (NUMBER, DURATION, dates.STAMP, COMPACT, INTERVAL)
    return any(re.fullmatch(form, text, re.IGNORECASE) for form in forms)


def _even_times_s(table: Table, interval_s: float) -> Floats:
    steps = np.diff(table.lines)
    if (uneven := steps != steps.min()).any():
        raise InputError(
            f"{table.place}, {table.name_of(table.lines[uneven.argmax()] + 1)}: without a time "
            "column, a row that holds no data may or may not take time. Delete it, or write NaN."
        )
    return interval_s * np.arange(len(table), dtype=np.float64)


def _holds_dates(table: Table, name: str) -> bool:
    return is_text(table.cells[name]) and dates.is_stamp(table.cells[name][0].as_py())


def _dates_s(table: Table, name: str) -> Floats:
    midnights_s, day_s, zones = dates.stamps_of(table, name)
    if runs_backwards(midnights_s + day_s):
        turn_round(table)
        midnights_s, day_s, zones = midnights_s[::-1], day_s[::-1], zones[::-1]
    table.time_is_from_a_clock = True
    return dates.elapsed_s(table, name, midnights_s, day_s, zones)


def _numbers_s(table: Table, longest_usual_s: float, dated: bool) -> tuple[Floats, str]:
    choice, remedy = table.choices["time"], table.request.remedy("time_unit")
    numbers = numbers_of(table, "time", choice.unit or SECONDS)
    table.refuse("time", np.isnan(numbers), "is no time. Fill it in, or delete the row")
    if choice.unit in _CLOCK_UNITS:
        raise table.error("time", 0, f"is not written as {choice.unit.symbol}. To go on, {remedy}")
    numbers = without_stray_zeros(table, oldest_first(table, numbers), may_wrap=dated)
    since_1970 = unit_since_1970(float(np.median(numbers)))
    if since_1970 and choice.unit and np.median(numbers) * choice.unit.factor > EPOCH_S[1]:
        overrule_unit(table, "time", since_1970, "only so is it a date of our days")
    if since_1970 and table.choices["time"].unit in (None, since_1970):
        table.keep(numbers != 0, "no time")
        numbers, table.time_is_from_a_clock = numbers[numbers != 0], True
        if not choice.unit:
            return (numbers - numbers[0]) * since_1970.factor, f"in {since_1970.symbol} since 1970"
    elif not choice.unit_text:
        check_time_unit(table, numbers)
    if table.choices["time"].unit or choice.unit_text:
        unit = unit_of(table, "time")
        return numbers * unit.factor, f"in {unit.symbol}"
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
    return numbers, "taken as s"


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
    fractions = matching(parts["minutes"], r".*[.,].*")
    if unit == MINUTES_SECONDS or fractions.any():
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


def _past_midnights(time_s: Floats, how: str) -> tuple[Floats, str]:
    steps_s = np.diff(time_s, prepend=time_s[0])
    usual_s = float(np.median(steps_s[1:]))
    wraps = steps_s + DAY_S <= max(_RUNNING_ON_INTERVALS * usual_s, _LONGEST_PAUSE_AT_MIDNIGHT_S)
    wraps &= steps_s < -DAY_S / 2
    return time_s + DAY_S * np.cumsum(wraps), how + " of the day, past midnight" * bool(wraps.any())
