"""A table in a workbook: xlsx or xls."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from freqreg_base.errors import InputError, suggest
from freqreg_base.tables.heading import SEARCHED_ROWS, Heading, find_heading, no_table
from freqreg_base.tables.headless import guess_heading
from freqreg_base.tables.nesting import OUTER_RECORD
from freqreg_base.tables.request import Request
from freqreg_base.tables.table import Cells, Table, the_longest
from freqreg_base.tables.text import text_table
from freqreg_base.tables.tidying import tidy
from freqreg_base.tables.wall_clocks import FIRST_ROWS

MOST_SHEET_CELLS = 50_000_000
_FAR_COLUMN, _ROW = re.compile(rb'c r="([A-Z]{2,3})\d'), re.compile(rb'row r="(\d+)')
# A time of over 24 h comes as a date, counted from Excel's day zero.
_DAY_ZERO, _LAST_DURATION = datetime(1899, 12, 31), datetime(1900, 3, 1)


def excel_table(content: bytes, request: Request) -> Table:
    tables: list[Table] = []
    layouts = []
    sheets = _sheets(content, request)
    for name, sheet in sheets.items():
        layouts.append([[*map(_as_text, row)] for row in sheet[:SEARCHED_ROWS]])
        if heading := find_heading(layouts[-1], request):
            table = _table(f"sheet {name}", sheet, heading, request)
            if tables and _continues(table, tables[-1]):
                tables[-1].append(table)
            else:
                tables.append(table)
    if tables:
        return the_longest(tables)
    if len(sheets) == 1 and (heading := guess_heading(layouts[0], request)):
        return _table(f"sheet {name}", sheet, heading, request)
    # A CSV file that was opened with another separator has its lines in the first column.
    if len(sheets) == 1 and sheet and all(len(row) == 1 and type(row[0]) is str for row in sheet):
        return text_table("".join(f"{row[0]}\n" for row in sheet).encode(), request)
    raise no_table(layouts, request)


def _table(name: str, sheet: list[list[Any]], heading: Heading, request: Request) -> Table:
    body = sheet[heading.end :]
    choices = heading.choices(request, [[*map(_as_text, row)] for row in body[:FIRST_ROWS]])
    cells = {key: _cells([row[each.position] for row in body]) for key, each in choices.items()}
    table = Table(request, choices, cells, heading.end + 1 + np.arange(len(body)), [name])
    table.keep(np.array([any(cell != "" for cell in row) for row in body]))
    if heading.depth:
        outer = [
            any(cell != "" for cell in sheet[line - 1][: heading.depth]) for line in table.lines
        ]
        table.keep(~np.array(outer), OUTER_RECORD)
    first, last = ([*map(_as_text, sheet[line - 1])] for line in table.lines[[0, -1]])
    tidy(table, heading, first, last)
    return table


def _continues(table: Table, before: Table) -> bool:
    """Cyclers go on from a full sheet in one of the same name, with a number after it."""
    numbered = re.fullmatch(rf"{re.escape(before.sheets[0])}[_ (]+\d+\)?", table.sheets[0])
    return bool(numbered) and table.choices == before.choices


def _sheets(content: bytes, request: Request) -> dict[str, list[list[Any]]]:
    path, wanted = request.path, request.options.sheet
    try:
        if content.startswith(b"PK"):
            _check_extent(content, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted and wanted not in book.sheet_names:
            raise InputError(f"{path} has no sheet '{wanted}'. {suggest(wanted, book.sheet_names)}")
        return {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in ([wanted] if wanted else book.sheet_names)
        }
    except (CalamineError, zipfile.BadZipFile) as failure:
        raise InputError(f"Cannot read {path} as an Excel file: {failure}") from None


def _check_extent(content: bytes, path: Path) -> None:
    """One value in a far corner would make the library fill all cells up to it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path} is a kind of workbook that we do not read. Save it as xlsx.")
        for name in (each for each in archive.namelist() if each.startswith("xl/worksheets/")):
            sheet = archive.read(name)
            far = {found[1] for found in _FAR_COLUMN.finditer(sheet)} or {b"Z"}
            letters = max(far, key=lambda each: (len(each), each))[::-1]
            columns = sum(26**place * (letter - 64) for place, letter in enumerate(letters))
            rows = max((int(found[1]) for found in _ROW.finditer(sheet)), default=0)
            if columns * rows > MOST_SHEET_CELLS:
                raise InputError(
                    f"{path} has a sheet of over {MOST_SHEET_CELLS:,} cells. Save it as CSV."
                )


def _cells(values: Sequence[Any]) -> Cells:
    if all(type(value) in (float, int) or value == "" for value in values):
        return pa.array([np.nan if value == "" else float(value) for value in values], pa.float64())
    return pa.array([*map(_as_text, values)], pa.string())


def _as_text(value: Any) -> str:
    if type(value) is date:
        value = datetime.combine(value, time())
    if isinstance(value, datetime) and value < _LAST_DURATION:
        value = value - _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):  # With an exponent, 1.234 cannot pass for thousands.
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return str(value).strip()
