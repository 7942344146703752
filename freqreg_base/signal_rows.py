"""A signal's rows, piece by piece and from file to file, on one rising time."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.tables.clocks import DAY_S
from freqreg_base.tables.numbers import values_of
from freqreg_base.tables.options import SignalOptions
from freqreg_base.tables.pieces import FILE_START, Context, Start
from freqreg_base.tables.quantities import LOAD, MILLIHERTZ, REGULATION, Quantity, words_of
from freqreg_base.tables.reading import described, read_pieces
from freqreg_base.tables.request import ColumnSpec, Request
from freqreg_base.tables.table import Table
from freqreg_base.tables.times import CLOCK_TIMES, NUMBERS, Times, passes_midnight, seconds_of
from freqreg_base.tables.unit_checks import overrule_unit

# Steps of 20 or 1000 are likely milliseconds. A load's steps of 1 may be hours, so it must say.
_LONGEST_UNSTATED_STEP_S = 15.0
_OF_A_DEVIATION = {"deviation", "dev", "delta", "df", "abweichung", "frequenzabweichung"}
_LAST_ROWS = 1000


class Bookmark(NamedTuple):
    """All that it takes to read a piece again. `carried` is what those before it left."""

    file: int = 0
    start: Start = FILE_START
    carried: bytes = pickle.dumps({})


BEGINNING = Bookmark()


class Rows(NamedTuple):
    """A piece's rows that have a value. `understood` tells the columns and their units."""

    bookmark: Bookmark
    table: Table
    time_s: Floats
    values: Floats
    understood: str


class _Clock(NamedTuple):
    """A file's own time `zero_s` is the signal's `shift_s`. The rest is of the last row so far."""

    kind: str
    zero_s: float
    shift_s: float
    last_own_s: float = 0.0
    interval_s: float = 0.0


@dataclass
class SignalFiles:
    """`settled` has the reader's decisions, for each file that it has seen."""

    paths: list[Path]
    quantity: Quantity
    options: SignalOptions
    key: str
    nominal: float | None
    in_pieces: bool = True
    settled: dict[int, dict[str, Any]] = field(default_factory=dict)

    @property
    def rows_hold(self) -> bool:
        return self.quantity == REGULATION

    def rows(self, bookmark: Bookmark = BEGINNING) -> Iterator[Rows]:
        """Time counts from the first row of the first file."""
        first, start, before = bookmark
        carried = pickle.loads(before)
        for file in range(first, len(self.paths)):
            settled = self.settled.setdefault(file, {})
            context = Context(self.in_pieces, settled, carried, partial(self._tables_from, file))
            for table in read_pieces(self.request(file), context, start):
                yield self._rows_of(table, Bookmark(file, table.start, pickle.dumps(carried)))
            start = FILE_START

    def request(self, file: int) -> Request:
        options = self.options
        spec = ColumnSpec(self.quantity, "", options.column, options.unit, ranked=False)
        return Request(self.paths[file], [spec], options, self.key)

    def _tables_from(self, first: int, skipped: int) -> Iterator[Table]:
        for file in range(first + skipped, len(self.paths)):
            context = Context(self.in_pieces, look_ahead=partial(self._tables_from, file))
            yield from read_pieces(self.request(file), context)

    def _rows_of(self, table: Table, bookmark: Bookmark) -> Rows:
        quantity, name, offset = self.quantity, self.quantity.name, self.options.offset
        times = seconds_of(table, 0 if quantity == LOAD else _LONGEST_UNSTATED_STEP_S)
        choice = table.choices[name]
        if offset is None and choice.unit and _OF_A_DEVIATION.intersection(words_of(choice.header)):
            offset = self.nominal
        values = values_of(table, name, doubt_codes=True)
        if self.nominal and not offset:
            values = _in_hertz(table, quantity, values)
        values += offset or 0.0
        plus = f", plus {offset:g} {quantity.units[0].symbol}" if offset else ""
        understood = f"{described(table, name)}{plus}; time from {times.how}"
        before = self.paths[bookmark.file - 1] if bookmark.file and table.is_first else None
        time_s = _signal_time_s(table, times, before, self.rows_hold)
        return Rows(bookmark, table, *_rising(table, time_s, values, before), understood)


def lower_median(values: Floats) -> float:
    return float(np.quantile(values, 0.5, method="lower"))


def _in_hertz(table: Table, quantity: Quantity, values: Floats) -> Floats:
    """A grid's frequency lies in so narrow a range that 50,000 can only be millihertz."""

    def is_in_millihertz() -> bool:
        scaled = values * MILLIHERTZ.factor
        return bool(((scaled >= quantity.lowest) & (scaled <= quantity.highest)).mean() > 0.5)

    in_hertz = table.choices[quantity.name].unit in (None, quantity.units[0])
    if not (in_hertz and table.context.settle("millihertz", is_in_millihertz)):
        return values
    overrule_unit(table, quantity.name, MILLIHERTZ, "only so is it a grid's frequency")
    return values * MILLIHERTZ.factor


def _signal_time_s(table: Table, times: Times, before: Path | None, rows_hold: bool) -> Floats:
    """`before` is the file that this piece follows, if it is the first of its own."""
    own_s, carried = times.time_s, table.context.carried
    clock = _Clock(*carried.get("clock", (times.kind, float(own_s[0]), 0.0)))
    if before and times.kind != clock.kind:
        raise InputError(
            f"{table.place} gives its time as {times.kind}, but {before} as {clock.kind}. "
            "Write the time alike in all files."
        )
    if before and (step_s := _step_to_a_new_start_s(table, clock, float(own_s[0]))):
        last_s = clock.last_own_s - clock.zero_s + clock.shift_s
        clock = _Clock(clock.kind, float(own_s[0]), last_s + step_s)
    steps_s = np.diff(own_s[-_LAST_ROWS:])
    steps_s = steps_s[steps_s > 0][-1 if rows_hold else 0 :]
    interval_s = lower_median(steps_s) if len(steps_s) else 0.0
    carried["clock"] = (*clock._replace(last_own_s=float(own_s[-1]), interval_s=interval_s),)
    return own_s - clock.zero_s + clock.shift_s


def _step_to_a_new_start_s(table: Table, clock: _Clock, first_s: float) -> float | None:
    """From the last row of the file before, unless this file's time goes on from that one's."""
    step_s = np.array(first_s - clock.last_own_s % DAY_S)
    if clock.kind == CLOCK_TIMES and first_s < clock.last_own_s:
        if passes_midnight(step_s, clock.interval_s):
            table.notes.append("Its time of day goes on from the file before, past midnight.")
            return float(step_s) + DAY_S
        if clock.last_own_s >= DAY_S and 0 < step_s <= 2 * clock.interval_s:
            return float(step_s)
    begins_anew = 0 <= first_s <= 1.001 * clock.interval_s and first_s < clock.last_own_s
    if not (begins_anew and clock.kind in (NUMBERS, CLOCK_TIMES)):
        return None
    table.notes.append("Its time begins anew, so it follows one interval after the file before.")
    return clock.interval_s


def _rising(
    table: Table, time_s: Floats, values: Floats, before: Path | None
) -> tuple[Floats, Floats]:
    if not (given := ~np.isnan(values)).all():
        table.keep(given, "no value")
        time_s, values = time_s[given], values[given]
    last_s, last_value = table.context.carried.get("last row", (-np.inf, 0.0))
    if len(table):
        table.context.carried["last row"] = float(time_s[-1]), float(values[-1])
    steps_s = np.diff(time_s, prepend=last_s)
    if (steps_s > 0).all():
        return time_s, values
    new = (steps_s != 0) | (np.diff(values, prepend=last_value) != 0)
    if before and new[0] and steps_s[0] <= 0:
        problem = (
            f"is not later than the last row of {before}. Put the files in the order of their "
            "times, and delete the rows in which they overlap"
        )
        raise table.error("time", 0, problem)
    table.keep(new, "the same as the row before")
    for wrong, problem in (
        (steps_s < 0, "is earlier than the row before. Sort the rows by time, or split the file"),
        (
            steps_s == 0,
            "repeats the row before, with another value. Save the time more finely, or "
            + table.request.remedy("time_column"),
        ),
    ):
        table.refuse("time", wrong[new], problem)
    return time_s[new], values[new]
