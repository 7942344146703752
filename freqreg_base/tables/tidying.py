"""Leaving a table of text with its data alone."""

import re

import numpy as np
import pyarrow.compute as pc

from freqreg_base.errors import InputError
from freqreg_base.tables.cut_rows import drop_a_padded_row
from freqreg_base.tables.headers import units_among_words
from freqreg_base.tables.heading import Heading, Row, is_data
from freqreg_base.tables.table import Flags, Table, is_text
from freqreg_base.tables.times import looks_like_time

_MOST_CLOSING_ROWS = 20


def tidy(table: Table, heading: Heading, first: Row, last: Row) -> None:
    """Drops rows that are empty, repeat the heading or close the file.

    `first` and `last` are the whole rows. Without a time column, only they show a total.
    """
    if heading.is_guessed:
        table.notes.append("It has no header, so the columns are told by their values.")
    if "time" not in table.cells and is_data(first[:1]) and any(last[:1]) and not is_data(last[:1]):
        is_unread = all(choice.position for choice in table.choices.values())
        table.keep(np.arange(len(table)) < len(table) - is_unread, "text after the data")
    empty = [
        np.asarray(pc.equal(cells, "")) if is_text(cells) else np.isnan(np.asarray(cells))
        for cells in table.cells.values()
    ]
    table.keep(~np.logical_and.reduce(empty), "no value in the columns that are read")
    texts = [name for name, cells in table.cells.items() if is_text(cells)]
    for name in texts if len(table) else ():
        _unwrap(table, name)
    _refuse_units_stated_elsewhere(table, [*heading.titles, first])
    leading = "time" if "time" in table.cells else next(iter(table.cells))
    if leading in texts:
        _drop_text_rows(table, heading, leading, texts)
    if table.is_last:
        drop_a_padded_row(table)


def _drop_text_rows(table: Table, heading: Heading, leading: str, texts: list[str]) -> None:
    again = _repeats(table, heading, leading, empty_too=False)
    for name in texts:
        problem = "differs from the first header. Make the two alike, or split the file"
        table.refuse(name, again & ~_repeats(table, heading, name, empty_too=True), problem)
    table.keep(~again, "the header again")
    if leading == "time" and table.is_last:
        last = table.cells[leading][-_MOST_CLOSING_ROWS:].to_pylist()[::-1]
        timed = [cell[:1].isdigit() or looks_like_time(cell) for cell in last]
        closing = timed.index(True) if any(timed) else 0
        table.keep(np.arange(len(table)) < len(table) - closing, "text after the data")


def _refuse_units_stated_elsewhere(table: Table, rows: list[Row]) -> None:
    """A title, or a column of units, may say kW where the header says nothing."""
    for name, (spec, _, _, unit, unit_text, _) in table.choices.items():
        if spec.required and name != "time" and not (unit or unit_text):
            stated = (units_among_words(spec.quantity, cell) for row in rows for cell in row)
            if others := {each for units in stated for each in units} - {spec.quantity.units[0]}:
                remedy = table.request.remedy(f"{spec.prefix}unit")
                raise InputError(
                    f"{table.place}: the {name} has no unit, but the file mentions "
                    f"{min(others).symbol}. To say which holds, {remedy}."
                )


def _unwrap(table: Table, name: str) -> None:
    """Exports write ="0:01" to keep a spreadsheet from changing it, and spreadsheets write 90%."""
    cells, choice = table.cells[name], table.choices[name]
    first = table.context.settle(f"first {name}", cells[0].as_py)
    if first.startswith('="'):
        table.cells[name] = pc.replace_substring_regex(cells, r'^="(.*)"$', r"\1")
    elif re.search(r"\d ?%$", first) and (percent := choice.spec.quantity.unit_named("%")):
        table.cells[name] = pc.replace_substring_regex(cells, " ?%$", "")
        table.choices[name] = choice._replace(unit=percent, unit_text="")


def _repeats(table: Table, heading: Heading, name: str, empty_too: bool) -> Flags:
    header, remarks = heading.labels[table.choices[name].position]
    texts = pc.cast([text for text in (header, *remarks) if text or empty_too], "string")
    return np.asarray(pc.is_in(table.cells[name], texts).to_numpy(zero_copy_only=False), bool)
