"""Reading a measured signal from a file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.signals import Signal
from freqreg_base.tables.numbers import values_of
from freqreg_base.tables.options import SignalOptions
from freqreg_base.tables.quantities import LOAD, MILLIHERTZ, REGULATION, Quantity, words_of
from freqreg_base.tables.reading import described, read_table
from freqreg_base.tables.request import ColumnSpec, Request
from freqreg_base.tables.table import Table
from freqreg_base.tables.times import seconds_of
from freqreg_base.tables.unit_checks import overrule_unit

# A straight line across a gap is invented data. This many usual intervals make a gap.
_GAP_INTERVALS, _SHORTEST_GAP_S = 10, 10.0
# Steps of 20 or 1000 are likely milliseconds. A load's steps of 1 may be hours, so it must say.
_LONGEST_UNSTATED_STEP_S = 15.0
_OF_A_DEVIATION = {"deviation", "dev", "delta", "df", "abweichung", "frequenzabweichung"}


class Source(NamedTuple):
    """When the last row's interval ends, that row's line, and what the reader understood."""

    ends_s: float
    last_place: str
    note: str


def read_signal(
    path: Path,
    quantity: Quantity,
    options: SignalOptions | None,
    key: str,
    nominal: float | None = None,
) -> tuple[Signal, Source]:
    """Time counts from the first row. The user writes `options` at `key`.

    A column that is named as a deviation, and has a unit, counts from `nominal`.
    """
    options, name = options or SignalOptions(), quantity.name
    spec = ColumnSpec(quantity, "", options.column, options.unit, ranked=False)
    table = read_table(Request(path, [spec], options, key))
    time_s, on_time = seconds_of(table, 0 if quantity is LOAD else _LONGEST_UNSTATED_STEP_S)
    offset = options.offset
    choice = table.choices[name]
    if offset is None and choice.unit and _OF_A_DEVIATION.intersection(words_of(choice.header)):
        offset = nominal
    values = values_of(table, name, doubt_codes=True)
    if nominal and not offset:
        values = _in_hertz(table, quantity, values)
    values += offset or 0.0

    time_s, values = _rising(table, time_s - time_s[0], values)
    time_s, values = _within(table, time_s, values, options)
    _check_values(table, quantity, values, nominal)
    on_gaps = _check_gaps(table, time_s, options)
    if time_s[0] > options.start_s:
        on_gaps.append(f"The first value, at {time_s[0]:g} s, also stands for the time before.")
    held = quantity is REGULATION
    signal = _from(options.start_s, time_s, values, held)
    unit = quantity.units[0].symbol
    on_values = described(table, name) + (f", plus {offset:g} {unit}" if offset else "")
    note = (
        f"{path.name}{table.on_sheet}: {on_values}; time from {on_time}. {len(table):,} rows over "
        f"{signal.time_s[-1]:.10g} s, from {values.min():.6g} to {values.max():.6g} {unit}."
    )
    ends_s = float(signal.time_s[-1]) + _last_interval_s(time_s, held)
    return signal, Source(ends_s, table.place_of(-1), " ".join([note, *table.notes, *on_gaps]))


def _last_interval_s(time_s: Floats, held: bool) -> float:
    """How long the last row lasts. A set-point's long step is meant; a measurement's is a gap."""
    return float(time_s[-1] - time_s[-2]) if held else _usual_interval_s(time_s)


def _usual_interval_s(time_s: Floats) -> float:
    return float(np.quantile(np.diff(time_s), 0.5, method="lower"))


def _in_hertz(table: Table, quantity: Quantity, values: Floats) -> Floats:
    """A grid's frequency lies in so narrow a range that 50,000 can only be millihertz."""
    scaled = values * MILLIHERTZ.factor
    fits = (scaled >= quantity.lowest) & (scaled <= quantity.highest)
    in_hertz = table.choices[quantity.name].unit in (None, quantity.units[0])
    if not (in_hertz and fits.mean() > 0.5):
        return values
    overrule_unit(table, quantity.name, MILLIHERTZ, "only so is it a grid's frequency")
    return scaled


def _rising(table: Table, time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    given = ~np.isnan(values)
    table.keep(given, "no value")
    time_s, values = time_s[given], values[given]
    new = np.append(True, (np.diff(time_s) != 0) | (np.diff(values) != 0))[: len(values)]
    table.keep(new, "the same as the row before")
    time_s, values = time_s[new], values[new]
    if len(table) < 2:
        raise InputError(f"{table.place} needs at least two rows with a value.")
    steps_s = np.append(1.0, np.diff(time_s))
    for wrong, problem in (
        (steps_s < 0, "is earlier than the row before. Sort the rows by time, or split the file"),
        (
            steps_s == 0,
            "repeats the row before, with another value. Save the time more finely, or "
            + table.request.remedy("time_column"),
        ),
    ):
        table.refuse("time", wrong, problem)
    return time_s, values


def _within(
    table: Table, time_s: Floats, values: Floats, options: SignalOptions
) -> tuple[Floats, Floats]:
    """The rows that span the options' start and end."""
    first = max(int(time_s.searchsorted(options.start_s, "right")) - 1, 0)
    last = min(int(time_s.searchsorted(options.end_s or np.inf)), len(time_s) - 1)
    if last <= first or (options.end_s or np.inf) <= options.start_s:
        raise InputError(
            f"{table.place} lasts {time_s[-1]:.10g} s, and has nothing between start_s and end_s. "
            f"To go on, {table.request.remedy('start_s')} lower."
        )
    rows = np.arange(len(time_s))
    table.keep((rows >= first) & (rows <= last))
    return time_s[first : last + 1], values[first : last + 1]


def _check_values(table: Table, quantity: Quantity, values: Floats, nominal: float | None) -> None:
    wrong, remedy = (values < quantity.lowest) | (values > quantity.highest), table.request.remedy
    limits = f"{quantity.lowest:.3g} and {quantity.highest:.3g} {quantity.units[0].symbol}"
    advice = "If it stands for no value, empty the cell"
    if wrong.mean() > 0.5:
        advice = f"For another unit, {remedy('unit')}"
        advice += f"; for a deviation, {remedy('offset', nominal)}" * bool(nominal)
    table.refuse(quantity.name, wrong, f"is not between {limits}. {advice}")


def _check_gaps(table: Table, time_s: Floats, options: SignalOptions) -> list[str]:
    steps_s, remedy = np.diff(time_s), table.request.remedy
    usual_s = _usual_interval_s(time_s)
    longest_s = options.longest_gap_s or max(_GAP_INTERVALS * usual_s, _SHORTEST_GAP_S)
    late_s = time_s[0] - options.start_s
    if late_s > longest_s or (steps_s > longest_s).any():
        row = 0 if late_s > longest_s else int((steps_s > longest_s).argmax()) + 1
        raise table.error(
            "time" if "time" in table.cells else next(iter(table.cells)),
            row,
            f"comes after a gap of {steps_s[row - 1] if row else late_s:.6g} s, at "
            f"{time_s[row]:.10g} s. To bridge it, {remedy('longest_gap_s')}; to leave it out, "
            f"{remedy('start_s')} or end_s",
        )
    uneven = steps_s.max() > 1.5 * usual_s
    return [f"Rows are mostly {usual_s:.4g} s apart, and up to {steps_s.max():.4g} s."] * bool(
        uneven
    )


def _from(start_s: float, time_s: Floats, values: Floats, held: bool) -> Signal:
    first = values[0] if held else np.interp(start_s, time_s, values)
    later = time_s > start_s
    return Signal(np.append(0.0, time_s[later] - start_s), np.append(first, values[later]))
