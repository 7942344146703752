"""A last row that was cut short, though it has as many cells as the others."""

import re

import numpy as np

from freqreg_base.tables.table import Table, as_text

CUT_OFF = "the file ends in the middle of it"
_LEAST_COMPARED_ROWS, _COMPARED_ROWS = 10, 200


def drop_a_padded_row(table: Table) -> None:
    """A spreadsheet fills a cut line with empty cells. The value before them may be cut too."""
    for name, choice in table.choices.items():
        if choice.spec.required and len(table) > _LEAST_COMPARED_ROWS:
            cells = table.cells[name][-_COMPARED_ROWS:].to_pylist()
            *before, last = (as_text(cell) in ("", "nan") for cell in cells)
            if last and not any(before):
                _drop_the_last(table)
                return


def drop_a_cut_value(table: Table, last_position: int, has_line_end: bool) -> None:
    """In a fixed format, a last value with fewer decimals, or a shorter time, has lost some."""
    for name, choice in table.choices.items():
        if choice.position != last_position or not (choice.spec.quantity.units or name == "date"):
            continue
        texts = table.cells[name][-_COMPARED_ROWS:].to_pylist()
        is_a_clock = ":" in texts[0]
        *before, last = (
            texts if is_a_clock else (re.sub(r"^[^.,]*[.,]?", "", text) for text in texts)
        )
        if len(last) >= min(map(len, before), default=0) or not re.search(r"\d", texts[-1]):
            continue
        is_fixed = len({*map(len, before)}) == 1 and any(each.endswith("0") for each in before)
        is_midnight = is_a_clock and ":" not in last and " 23:" in before[-1]
        if is_fixed and len(before) >= _LEAST_COMPARED_ROWS and not is_midnight:
            _drop_the_last(table)
        elif not has_line_end:
            table.notes.append(f"Check the last value, {texts[-1]}: it may be cut short.")


def _drop_the_last(table: Table) -> None:
    table.keep(np.arange(len(table)) < len(table) - 1, CUT_OFF)
