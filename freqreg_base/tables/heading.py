"""Finding a table's header among title lines."""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from freqreg_base.errors import InputError
from freqreg_base.tables.headers import Label
from freqreg_base.tables.nesting import depth_of, nesting_depth
from freqreg_base.tables.numbers import MISSING
from freqreg_base.tables.quantities import TIME
from freqreg_base.tables.request import Choice, ColumnSpec, Request
from freqreg_base.tables.times import looks_like_time
from freqreg_base.tables.wall_clocks import choose_with_clocks

SEARCHED_ROWS, _LIKELY_HEADERS = 1000, 50
_MOST_ROWS_UNDER_HEADER = 3
_COMMENT_MARKS = "#%~! "
_WORD = re.compile(r"\W*[^\W\d]")

Row = Sequence[str]


class Heading(NamedTuple):
    """`rows` are the header and then its units and remarks. The data begin at the index `end`.

    Nested records begin with `depth` empty cells. Guessed headers are ours, not the file's.
    """

    rows: Sequence[Row]
    end: int
    titles: Sequence[Row] = ()
    depth: int = 0
    is_guessed: bool = False

    @property
    def headers(self) -> Row:
        return self.rows[0]

    @property
    def labels(self) -> list[Label]:
        others = self.rows[1:]
        return [
            Label(header, [row[at] for row in others if at < len(row)])
            for at, header in enumerate(self.headers)
        ]

    def choices(self, request: Request, first_rows: Sequence[Row]) -> dict[str, Choice]:
        records = [row for row in first_rows if depth_of(row) >= self.depth]
        choices = choose_with_clocks(request, self.labels, records)
        if self.is_guessed:
            return {name: choice._replace(header="") for name, choice in choices.items()}
        return choices


def is_data(row: Row) -> bool:
    """Most of its cells are numbers or times."""
    filled = [cell for cell in row if cell]
    return 2 * sum(map(_may_be_data, filled)) > len(filled)


def _word_count(row: Row) -> int:
    """Cells that begin with a letter. Few do in data, however those are parted."""
    return sum(bool(_WORD.match(cell)) for cell in row)


def find_heading(rows: Sequence[Row], request: Request) -> Heading | None:
    """The first row that names all that is required, with data under it.

    A title may hold the right words too, so one with a wrong value under it is a last resort.
    """
    filled = [index for index, row in enumerate(rows) if any(row)]
    if request.needs_no_header:
        return _numbered_heading(rows, filled, request)
    least = sum(spec.required and not spec.column for spec in request.specs)
    last_resort = None
    for at, index in enumerate(filled):
        unnamed = rows[index][0] == ""
        if _word_count(rows[index]) + unnamed < least or is_data(rows[index]):
            continue
        under = filled[at + 1 : at + 2 + _MOST_ROWS_UNDER_HEADER]
        if depth := _nesting_depth(rows, filled, at):
            under = [each for each in filled[at + 1 :] if depth_of(rows[each]) >= depth][:1]
        if heading := _down_to_the_data(rows, index, under, request):
            cells = _required_cells(heading, rows[heading.end], request)
            over = [
                rows[each] for each in filled[at - 1 : at] if _is_units(rows[each], request.values)
            ]
            heading = Heading([*heading.rows, *over], heading.end, rows[:index], depth)
            if all(any(map(_is_a_value, each)) for each in cells):
                return heading
            last_resort = last_resort or heading
    return last_resort


def _nesting_depth(rows: Sequence[Row], filled: list[int], at: int) -> int:
    if rows[filled[at]][0]:
        return 0
    above, under = ([rows[each] for each in part] for part in (filled[:at], filled[at + 1 :]))
    return nesting_depth(rows[filled[at]], above, under)


def _down_to_the_data(
    rows: Sequence[Row], header: int, under: list[int], request: Request
) -> Heading | None:
    """One number or time in a required column makes a row data, so that none is lost unsaid."""
    above = [_without_comment_mark(rows[header])]
    for end in under:
        # pandas writes an index of dates under no name.
        is_index = not above[0][0] and re.match(r"\d{4}-\d\d-", "".join(rows[end][:1]))
        if is_index and request.lacking(above[0]):
            above[0] = [TIME.name, *above[0][1:]]
        cells = _required_cells(heading := Heading(above, end), rows[end], request)
        if any(_may_be_data(cell) for each in cells for cell in each):
            return heading
        is_nearer_header = not (request.lacking(rows[end]) or _is_units(rows[end], request.specs))
        if is_nearer_header or is_data(rows[end]):
            break
        above.append(rows[end])
    return None


def _required_cells(heading: Heading, row: Row, request: Request) -> list[Row]:
    """For each required column, the row's cells that may be in it. Empty if one is lacking."""
    places = request.places(heading.labels).values()
    cells: list[Row] = [[row[at] if at < len(row) else "" for at in each] for each in places]
    return cells if all(places) else []


def _may_be_data(cell: str) -> bool:
    return looks_like_time(cell.removeprefix("=").strip('"').removesuffix("%"))


def _is_a_value(cell: str) -> bool:
    return _may_be_data(cell) or bool(re.fullmatch(MISSING, cell, re.IGNORECASE))


def _numbered_heading(rows: Sequence[Row], filled: list[int], request: Request) -> Heading | None:
    """Columns go by number, so the data begin at two rows of values, with a time in each."""

    def cells_of(row: Row) -> list[str]:
        return [each[0] for each in _required_cells(Heading([[""] * len(row)], 0), row, request)]

    def has_values(row: Row) -> bool:
        cells = cells_of(row)
        return _is_a_value(cells[0]) if len(cells) == 1 else any(map(looks_like_time, cells[-1:]))

    pairs = enumerate(pairwise(rows[index] for index in filled))
    at = next((at for at, pair in pairs if all(map(has_values, pair))), None)
    if at is None:
        return None
    width = len(rows[filled[at]])
    before = [rows[index] for index in filled[max(at - _MOST_ROWS_UNDER_HEADER - 1, 0) : at]]
    above = [*takewhile(lambda row: len(row) == width, before[::-1])][::-1] or [[""] * width]
    header = above.index(max(above, key=lambda row: sum(map(bool, row))))
    return Heading(
        [_without_comment_mark(above[header]), *above[header + 1 :]], filled[at], rows[: filled[at]]
    )


def _is_units(row: Row, specs: Sequence[ColumnSpec]) -> bool:
    quantities = [spec.quantity for spec in specs if spec.required]
    return all(any(quantity.unit_named(cell) for cell in row) for quantity in quantities)


def _without_comment_mark(row: Row) -> Row:
    return [row[0].lstrip(_COMMENT_MARKS) or row[0], *row[1:]]


def no_table(layouts: Sequence[Sequence[Row]], request: Request) -> InputError:
    """The error for a file in which no way of parting the rows gave a header."""
    rows = [row for layout in layouts for row in layout if any(row)]
    if not rows:
        return InputError(f"{request.path} is empty.")
    words = sorted(rows, key=_word_count, reverse=True)[:_LIKELY_HEADERS]
    nearest = min(words, key=lambda row: (len(request.lacking(row)), -sum(map(bool, row))))
    if lacking := request.lacking(nearest):
        return request.no_column(lacking, nearest)
    if sum(map(is_data, rows)) > len(layouts):
        return InputError(
            f"{request.path}: no row with values in the columns that are read follows the header "
            f"'{', '.join(nearest)[:80]}'. Export the records as one plain table."
        )
    return too_short(request)


def too_short(request: Request) -> InputError:
    return InputError(f"{request.path} needs at least two rows of data under its header.")
