"""Dates, with their orders, zones and clock changes."""

import re
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.tables.clocks import (
    DAY_S,
    TIME_OF_DAY,
    clock_s,
    is_given,
    parts_of,
    repeating_parts_of,
)
from freqreg_base.tables.numbers import NUMBER
from freqreg_base.tables.table import Cells, Table, is_text

if TYPE_CHECKING:
    import pandas as pd

DAY = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[-/. ]+[a-z]{3,9}[-/., ]+\d{2,4}"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4}|(?:19|20)\d{6}"
)
STAMP = (
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<day>{DAY})(?:[ t_,]+{TIME_OF_DAY})?"
    r"\s*(?P<zone>(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|[a-z]{1,4})?"
)
_FORMATS = {
    "ymd": ("%Y %m %d", "%Y%m%d", "%y %m %d"),
    "dmy": ("%d %m %Y", "%d %m %y", "%d %b %Y", "%d %b %y"),
    "mdy": ("%m %d %Y", "%m %d %y", "%b %d %Y"),
}
_GERMAN_MONTHS = {"mrz": "mar", "mai": "may", "okt": "oct", "dez": "dec"}
_MOST_ZONES = 3
# Winter and summer names. Only differences matter, so a name that two countries use does no harm.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2}
_ZONE_HOURS |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6}
_ZONE_HOURS |= {"cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}
_OFFSET = re.compile(r"(?:utc|gmt)?([-+])(\d\d?):?(\d\d)?")
_CHANGE_MONTHS, _SUNDAY, _LAST_CHANGE_HOUR = (3, 4, 9, 10, 11), 6, 4
_EPOCH_DAY, _HOUR_S = datetime(1970, 1, 1).toordinal(), 3600.0


def is_stamp(text: str) -> bool:
    return bool(re.fullmatch(STAMP, text, re.IGNORECASE)) and not re.fullmatch(NUMBER, text)


def wall_times_s(stamps: Cells) -> Floats:
    """Roughly: without zones, and in the order of day and month that makes the least time pass."""
    parts, _ = parts_of(stamps, STAMP)
    coded = parts["day"].dictionary_encode()
    texts = coded.dictionary.to_pylist()
    readings = (np.array([_day_number(text, order) for text in texts]) for order in _FORMATS)
    days = min(readings, key=lambda each: (np.isnan(each).sum(), np.ptp(np.nan_to_num(each))))
    return np.asarray(DAY_S * days[np.asarray(coded.indices)] + clock_s(parts))


def stamps_of(table: Table, name: str) -> tuple[Floats, Floats, Cells]:
    """Each row's midnight in seconds from 1970, its time of day, and its zone as written."""
    if not (parts := repeating_parts_of(table.cells[name], STAMP)):
        parts, wrong = parts_of(table.cells[name], STAMP)
        problem = "is not a date like the rows before it. Correct or delete the row"
        table.refuse(name, wrong, problem)
    time_of_day_s = clock_s(parts)
    table.refuse(name, time_of_day_s > DAY_S, "has no such time of day. Correct the row")
    return _midnights_s(table, name, parts["day"]), time_of_day_s, parts["zone"]


def elapsed_s(table: Table, name: str, midnights_s: Floats, day_s: Floats, zones: Cells) -> Floats:
    """From the first row, and right across a clock change."""
    first = table.context.first
    local_s = (midnights_s - first("first midnight", midnights_s[0])) + day_s
    zoned, zone = is_given(zones), table.request.options.zone
    problem = "differs from the first row in stating a zone or not"
    table.refuse(name, zoned != first("states a zone", zoned[0]), problem)
    if zoned[0] and zone:
        raise table.error(name, 0, f"states its zone, so leave out the option zone = '{zone}'")
    if zoned[0]:
        local_s -= _stated_offsets_s(table, name, zones)
    elif zone:
        local_s -= _offsets_in_s(zone, table, name, midnights_s + day_s)
    else:
        _refuse_clock_changes(table, name, midnights_s + day_s)
    return np.asarray(np.round(local_s - first("first date", local_s[0]), 7))


def _midnights_s(table: Table, name: str, days: Cells) -> Floats:
    coded = days.dictionary_encode()
    texts, rows = coded.dictionary.to_pylist(), np.asarray(coded.indices)
    orders = table.context.settle(f"orders of {name}", lambda: _orders(table, name, texts))
    readings = {order: np.array([_day_number(text, order) for text in texts]) for order in orders}
    whole = {order: each for order, each in readings.items() if np.isfinite(each).all()}
    if not whole:
        order = max(readings, key=lambda order: np.isnan(readings[order]).argmax())
        problem = f"is no date in the order {order}. Correct it, or "
        row = int(np.isnan(readings[order][rows]).argmax())
        raise table.error(name, row, problem + table.request.remedy("date_order"))
    first, *others = whole.values()
    for order, other in zip([*whole][1:], others, strict=True):
        apart = other - first
        # Only the time between rows matters, unless the day decides on a clock change.
        if not table.request.options.zone:
            apart -= table.context.first(f"days to {order}", apart[0])
        table.refuse(
            name,
            apart[rows] != 0,
            f"may be in the order {' or '.join(whole)}. To say which, "
            + table.request.remedy("date_order"),
        )
    return np.asarray(DAY_S * first[rows])


def _orders(table: Table, name: str, texts: list[str]) -> list[str]:
    """Those that the dates may be in. If these days leave it open, earlier or later ones tell."""
    if given := table.request.options.date_order:
        return [given]
    # With points between them, the day comes first, unless that makes years pass.
    leaps = np.abs(np.diff([_day_number(text, "dmy") for text in texts])) > 360
    if re.fullmatch(r"\d\d?\.\d\d?\.\d+", texts[0]) and not leaps.any():
        return ["dmy"]
    context, orders = table.context, _fitting([*_FORMATS], texts)
    if earlier := [order for order in context.carried.get("orders", ()) if order in orders]:
        orders = earlier
    elif len(orders) > 1 and context.look_ahead:
        for piece in context.look_ahead(int(table.is_whole)):
            if name in piece.cells and is_text(cells := piece.cells[name]):
                days = pc.extract_regex(pc.ascii_lower(cells), f"(?P<day>{DAY})").drop_null()
                orders = _fitting(orders, days.field("day").unique().to_pylist()) or orders
            if len(orders) == 1:
                break
    context.carried["orders"] = orders
    return orders or [*_FORMATS]


def _fitting(orders: list[str], texts: list[str]) -> list[str]:
    return [each for each in orders if all(np.isfinite(_day_number(text, each)) for text in texts)]


def _day_number(text: str, order: str) -> float:
    parts = (each[:3] if each.isalpha() else each for each in re.findall(r"\w+", text))
    plain = " ".join(_GERMAN_MONTHS.get(each, each) for each in parts)
    for form in _FORMATS[order]:
        with suppress(ValueError):
            return datetime.strptime(plain, form).toordinal() - _EPOCH_DAY
    return np.nan


def _stated_offsets_s(table: Table, name: str, zones: Cells) -> Floats:
    def hours(text: str) -> float:
        if offset := _OFFSET.fullmatch(text):
            return float(f"{offset[1]}1") * (int(offset[2]) + int(offset[3] or 0) / 60)
        return _ZONE_HOURS.get(text, np.nan)

    coded, carried = zones.dictionary_encode(), table.context.carried
    texts = coded.dictionary.to_pylist()
    seen = carried["zones"] = [*dict.fromkeys([*carried.get("zones", ()), *texts])]
    rows = np.array([*map(seen.index, texts[: _MOST_ZONES + 1])])
    rows = rows[np.minimum(np.asarray(coded.indices), _MOST_ZONES)]
    problem = "has yet another zone. If it is an interval, keep only its start"
    table.refuse(name, rows >= _MOST_ZONES, problem)
    known = np.array([*map(hours, seen)] if len(seen) > 1 else [0.0])
    problem = "has a zone that we do not know. Write it like +01:00"
    table.refuse(name, np.isnan(known[rows]), problem)
    if np.isnan(known[0]):
        raise table.error(name, 0, f"follows the unknown zone '{seen[0]}'. Write it like +01:00")
    return np.asarray(_HOUR_S * (known[rows] - known[0]))


def _offsets_in_s(zone: str, table: Table, name: str, wall_s: Floats) -> Floats:
    wall = _as_dates(table, wall_s)
    summer_s, winter_s = (
        (wall - wall.tz_localize(zone, np.full(len(wall), summer), "NaT").tz_convert(None))
        .total_seconds()
        .to_numpy()
        for summer in (True, False)
    )
    table.refuse(name, np.isnan(summer_s), f"does not exist in {zone}. Check the zone")
    # The repeated hour is in winter time from where the clock falls back.
    twice, rows, steps_s = summer_s != winter_s, np.arange(len(wall)), _steps_s(table, wall_s)
    fell = twice & (steps_s < np.median(steps_s[1:]) - _HOUR_S / 2)
    fell[0] |= twice[0] and table.context.carried.get("has fallen back", False)
    last_fall, last_plain = (np.maximum.accumulate(np.where(at, rows, -1)) for at in (fell, ~twice))
    table.context.carried["has fallen back"] = bool(last_fall[-1] > last_plain[-1])
    return np.where(last_fall > last_plain, winter_s, summer_s)


def _steps_s(table: Table, wall_s: Floats) -> Floats:
    """From the row before, which may be in another piece or file."""
    before_s = table.context.carried.get("last wall time", np.nan)
    table.context.carried["last wall time"] = float(wall_s[-1])
    return np.diff(wall_s, prepend=before_s)


def _refuse_clock_changes(table: Table, name: str, wall_s: Floats) -> None:
    steps_s = _steps_s(table, wall_s)
    usual_s = float(np.median(steps_s[1:]))
    jumps = np.abs(np.abs(steps_s - usual_s) - _HOUR_S) <= min(max(usual_s, 1.0), 600.0)
    for row in np.flatnonzero(jumps):
        when = _as_dates(table, wall_s[row : row + 1])[0]
        at_night = when.hour <= _LAST_CHANGE_HOUR
        if at_night and when.dayofweek == _SUNDAY and when.month in _CHANGE_MONTHS:
            remedy = table.request.remedy("zone", "Europe/Berlin")
            problem = f"jumps by an hour, as a clock change does. For local time, {remedy}"
            raise table.error(name, int(row), f"{problem} or your own; if it is none, 'UTC'")


def _as_dates(table: Table, wall_s: Floats) -> "pd.DatetimeIndex":
    import pandas as pd

    try:
        return pd.DatetimeIndex(pd.to_datetime(np.floor(wall_s).astype(np.int64), unit="s"))
    except (ValueError, OverflowError):
        raise InputError(f"{table.place} has a year that cannot be right. Correct it.") from None
