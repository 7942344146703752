"""A column's numbers, whatever its decimal mark."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.tables.quantities import PERCENT, Unit
from freqreg_base.tables.table import Cells, Flags, Table, is_text, matching

MISSING = r"|-+|nan|na|n/a|n\.a\.|#n/a|#nv|null|none"
_WORD_OR_ERROR = r"\PN*|.*#.*"  # As INVA, #DIV/0! and -1.#IND.
_NO_VALUE_CODES = (999, 999.9, 999.99, 9999, 99_999, 32_767, 32_768, 65_535)  # Or 16 bits, full.
_FAR_FACTOR, _RARE_SHARE, _SAMPLE_ROWS = 2, 0.1, 1000
_OVERLOAD = 1e30  # Instruments write 9.9e37.
_SPACES = " '’\u00a0\u202f"
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # Decimal, and between thousands.
_PATTERNS = {
    name: rf"[-+−]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+)(?:[{mark}]\d*)?"
    rf"|[{mark}]\d+)(?:e[-+]?\d+)?"
    for name, (mark, group) in _MARKS.items()
}
NUMBER = "|".join(_PATTERNS.values())


def values_of(table: Table, name: str, doubt_codes: bool = False) -> Floats:
    """In our unit. An empty cell, or a word or a code for one, is NaN.

    With `doubt_codes`, a −999 that may be a code or a value is refused.
    """
    unit = unit_of(table, name)
    numbers = numbers_of(table, name, unit)
    _blank_codes(table, name, numbers, unit)
    if doubt_codes:
        problem = "looks like a logger's code for no value. Empty the cell"
        table.refuse(name, np.isin(-numbers, _NO_VALUE_CODES), problem)
    # A spreadsheet shows 90 % for the 0.9 that it stores.
    is_stored = unit == PERCENT and not is_text(table.cells[name])
    if is_stored and table.choices[name].spec.unit is None and _may_be_fractions(table, name, unit):
        remedy = table.request.remedy(f"{table.choices[name].spec.prefix}unit")
        raise table.error(name, 0, f"and all others may be fractions. For 'pu' or '%', {remedy}")
    return numbers * unit.factor + unit.offset


def _may_be_fractions(table: Table, name: str, unit: Unit) -> bool:
    return 0 < _spread(table, name, unit).largest <= 1.05


class _Spread(NamedTuple):
    """The share of a file's values that look like codes, and the largest size of the others."""

    coded_share: float
    largest: float


def _spread(table: Table, name: str, unit: Unit) -> _Spread:
    def measure() -> _Spread:
        rows, codes, largest = 0, 0, 0.0
        for piece in table.all_pieces():
            # Without its notes, which would be told twice.
            sizes = np.abs(numbers_of(replace(piece, notes=[], counts={}), name, unit))
            coded = np.isin(sizes, _NO_VALUE_CODES)
            rows, codes = rows + len(sizes), codes + int(coded.sum())
            largest = np.fmax.reduce(sizes[~coded & (sizes <= _OVERLOAD)], initial=largest)
        return _Spread(codes / rows, float(largest))

    return table.context.settle(f"spread of {name} in {unit.symbol}", measure)


def _blank_codes(table: Table, name: str, numbers: Floats, unit: Unit) -> None:
    """Those that the quantity cannot be, or that are few and far from all other values."""
    sizes = np.abs(numbers)
    certain = sizes > _OVERLOAD
    if (coded := np.isin(sizes, _NO_VALUE_CODES)).any():
        lowest = table.choices[name].spec.quantity.lowest
        certain |= coded & (numbers < 0) & (numbers * unit.factor + unit.offset < lowest)
        if (coded & ~certain).any() and _spread(table, name, unit).coded_share <= _RARE_SHARE:
            far = sizes > _FAR_FACTOR * _spread(table, name, unit).largest
            # But a pulse of 1 A may read 999 mA.
            certain |= coded & far & ((sizes > 1000) | (unit.factor >= 1))
    _tell_of_markers(table, name, certain, "codes")
    numbers[certain] = np.nan


def _tell_of_markers(table: Table, name: str, markers: Flags, kind: str) -> None:
    if markers.any():
        row = int(markers.argmax())
        words = (
            f"In '{table.choices[name].title}', markers such as '{table.cells[name][row].as_py()}' "
            f"in {table.name_of(table.lines[row])} count as no value"
        )
        table.tell_of_count(f"{kind} of {name}", int(markers.sum()), lambda n: f"{words}: {n:,}.")


def unit_of(table: Table, name: str) -> Unit:
    choice = table.choices[name]
    spec, unit, unit_text = choice.spec, choice.unit, choice.unit_text
    if unit_text and not unit:
        symbols = ", ".join(each.symbol for each in spec.quantity.units)
        raise InputError(
            f"{table.place}: '{unit_text}' of the column '{choice.title}' is no unit of {name}. "
            f"For one of {symbols}, {table.request.remedy(f'{spec.prefix}unit')}."
        )
    return unit or spec.quantity.units[0]


def numbers_of(table: Table, name: str, unit: Unit) -> Floats:
    cells = table.cells[name]
    if is_text(cells) and (plain := _plain_numbers(table, name)) is not None:
        return plain
    if is_text(cells):
        fits = _fits(cells)
        mark = _decimal_mark(table, name, unit, fits)
        if not fits[mark].all():
            other = f" with a decimal {mark}" * bool((~fits[mark] & _either(fits)).any())
            wrong = ~fits[mark] & ~matching(cells, MISSING)
            markers = wrong & matching(cells, _WORD_OR_ERROR)
            # Else it is a column of text.
            markers &= not table.is_first or markers.sum() < fits[mark].sum()
            problem = f"is not a number{other}. Correct it, or empty the cell"
            table.refuse(name, wrong & ~markers, problem)
            _tell_of_markers(table, name, markers, "words")
        decimal, group = _MARKS[mark]
        plain = pc.replace_substring_regex(cells, f"[{group}{_SPACES}]|^[+]", "")
        plain = pc.replace_substring(pc.replace_substring(plain, decimal, "."), "−", "-")
        cells = pc.if_else(pa.array(fits[mark]), plain, None).cast(pa.float64())
    numbers = np.array(cells.to_numpy(zero_copy_only=False), dtype=np.float64)
    table.refuse(name, np.isinf(numbers), "is not a number. Correct it, or empty the cell")
    return numbers


def _plain_numbers(table: Table, name: str) -> Floats | None:
    """The quick way, for a column in which every cell is a number with one reading."""
    texts = table.cells[name]
    mark = _known_mark(table, name) or _proven_mark(_fits(texts[:_SAMPLE_ROWS]))
    if mark != "point" and pc.any(pc.match_substring(texts, ".")).as_py():
        return None
    try:
        plain = pc.replace_substring(texts, ",", ".") if mark == "comma" else texts
        numbers = np.array(plain.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    if not np.isfinite(numbers).all():
        return None
    if mark:
        table.context.settled[f"mark of {name}"] = mark
    return numbers


def _known_mark(table: Table, name: str) -> str | None:
    return table.request.options.decimal or table.context.settled.get(f"mark of {name}")


def _fits(texts: Cells) -> dict[str, Flags]:
    return {mark: matching(texts, pattern) for mark, pattern in _PATTERNS.items()}


def _either(fits: dict[str, Flags]) -> Flags:
    return fits["point"] | fits["comma"]


def _proven_mark(fits: dict[str, Flags]) -> str | None:
    point, comma = (np.count_nonzero(fits[mark]) for mark in _MARKS)
    only_one = (fits["point"] != fits["comma"]).any()
    return None if not only_one else "point" if point >= comma else "comma"


def _mark_by_range(table: Table, name: str, unit: Unit) -> str | None:
    """1,234 as thousands is too large for some quantities, and as a fraction too small."""
    quantity, texts = table.choices[name].spec.quantity, table.cells[name]
    marked = matching(texts, r"\d{1,3}[.,]\d{3}")
    if not marked.any():
        return None
    whole, mark, _ = re.split("([.,])", texts[int(marked.argmax())].as_py())
    if 1000 * unit.factor > quantity.highest:
        return "point" if mark == "." else "comma"
    if (int(whole) + 1) * unit.factor < quantity.lowest:
        return "comma" if mark == "." else "point"
    return None


def _shown_mark(table: Table, name: str) -> str | None:
    unit = table.choices[name].unit
    return _proven_mark(_fits(table.cells[name])) or (
        _mark_by_range(table, name, unit) if unit else None
    )


def _decimal_mark(table: Table, name: str, unit: Unit, fits: dict[str, Flags]) -> str:
    """A piece without any mark leaves the decision to a later one."""
    if mark := _known_mark(table, name):
        return mark
    if not (mark := _proven_mark(fits)):
        doubtful = _either(fits) & matching(table.cells[name], ".*[.,].*")
        if not doubtful.any():
            return "point"
        mark = _likely_mark(table, name, unit, doubtful)
    table.context.settled[f"mark of {name}"] = mark
    return mark


def _likely_mark(table: Table, name: str, unit: Unit, doubtful: Flags) -> str:
    """1,234 and 1.234 have two readings. Other cells or the quantity's range must rule one out."""
    elsewhere = (_proven_mark(_fits(piece.cells[name])) for piece in table.all_pieces())
    if mark := _mark_by_range(table, name, unit) or next(filter(None, elsewhere), None):
        return mark
    others = (key for key, cells in table.cells.items() if key != name and is_text(cells))
    proven = {_shown_mark(table, key) for key in others} - {None}
    if len(proven) == 1:
        return str(proven.pop())
    text = table.cells[name][row := int(doubtful.argmax())].as_py()
    as_decimal, other = ("point", "comma") if "." in text else ("comma", "point")
    # Spreadsheets write semicolons where the comma is the decimal mark. But 987 does not go
    # with 1.012.
    usual = "comma" if table.separator == ";" else "point"
    if as_decimal == usual and table.separator in (",", ""):
        return as_decimal
    hundreds = (matching(piece.cells[name], r"-?\d{3}").any() for piece in table.all_pieces())
    if as_decimal == usual and not any(hundreds):
        table.notes.append(f"In {text}, the {usual} is taken as the decimal mark.")
        return as_decimal
    remedy = table.request.remedy("decimal", as_decimal)
    raise table.error(
        name, row, f"may hold thousands or a fraction. For a fraction, {remedy}; else '{other}'"
    )
