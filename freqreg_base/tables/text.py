"""A table in CSV or other text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from freqreg_base.errors import InputError
from freqreg_base.kernels import Integers
from freqreg_base.tables.cut_rows import CUT_OFF, drop_a_cut_value
from freqreg_base.tables.heading import (
    SEARCHED_ROWS,
    Heading,
    Row,
    find_heading,
    is_data,
    no_table,
)
from freqreg_base.tables.headless import guess_heading
from freqreg_base.tables.nesting import OUTER_RECORD
from freqreg_base.tables.numbers import NUMBER
from freqreg_base.tables.pieces import FILE_START, Context, Start
from freqreg_base.tables.request import Choice, Request
from freqreg_base.tables.table import Cells, Table, check_row_count
from freqreg_base.tables.text_blocks import Block, text_blocks
from freqreg_base.tables.tidying import tidy
from freqreg_base.tables.wall_clocks import FIRST_ROWS
from freqreg_base.text_files import decode_text

_WIDE_SPACE = "  "
_SEPARATORS = ("\t", ";", ",", "|", _WIDE_SPACE, " ")
_LONGEST_HEADER, _BATCH_ROWS = 20_000, 500  # Larger batches keep the garbage collector busy.
_QUOTED_LINE = re.compile(r'^"([^"\n]*(?:""[^"\n]*)*)"[,;\t ]*$', re.MULTILINE)
_FIXED_SPACE = re.compile(r"[\u00a0\u202f](?!\d{3}\b)")  # Between thousands it stays.
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)


class _Layout(NamedTuple):
    """What a file's first lines show."""

    in_quotes: bool
    separator: str
    heading: Heading
    choices: dict[str, Choice]
    first_row: Row


def text_table(content: bytes, request: Request) -> Table:
    text = decode_text(content, request.path)
    check_row_count(text.count("\n"), request)
    block = Block(text, FILE_START, is_last=True)
    return _read(block, _layout_of(text, request), request, Context())


def text_pieces(
    file: IO[bytes], request: Request, context: Context, start: Start
) -> Iterator[Table]:
    blocks = text_blocks(file, request.path, FILE_START)
    layout = _layout_of((block := next(blocks)).text, request)
    if start != FILE_START:
        block = next(blocks := text_blocks(file, request.path, start))
    yield _read(block, layout, request, context)
    for block in blocks:
        yield _read(block, layout, request, context)


def _layout_of(text: str, request: Request) -> _Layout:
    text = "\n".join(text.split("\n", SEARCHED_ROWS + FIRST_ROWS)[: SEARCHED_ROWS + FIRST_ROWS])
    in_quotes = _has_lines_in_quotes(_head(_plain(text, in_quotes=False)), request)
    separator, heading = _parting(_head(text := _plain(text, in_quotes)), request)
    body = text.split("\n", heading.end)[-1]
    first_rows = [_fields(line, separator) for line in _head(body)[:FIRST_ROWS]]
    choices = heading.choices(request, first_rows)
    return _Layout(in_quotes, separator, heading, choices, first_rows[0])


def _plain(text: str, in_quotes: bool) -> str:
    if any(space in text for space in "\u00a0\u202f"):
        text = _FIXED_SPACE.sub(" ", text)
    return _QUOTED_LINE.sub(lambda line: line[1].replace('""', '"'), text) if in_quotes else text


def _parting(head: list[str], request: Request) -> tuple[str, Heading]:
    layouts = []
    found: list[tuple[str, Heading]] = []
    for separator in _SEPARATORS:
        layouts.append(rows := [_fields(line, separator) for line in head])
        if heading := find_heading(rows, request):
            if separator == "," and found and _commas_are_decimal(found[0][1], heading, request):
                break
            found.append((separator, heading))
            # The right separator parts header and data alike, and into several columns.
            width = len(heading.headers)
            if width > 1 and _named(heading.headers) <= len(rows[heading.end]) <= width + 1:
                del found[:-1]
                break
    for separator, rows in zip(_SEPARATORS, layouts, strict=False):
        if not found and (heading := guess_heading(rows, request)):
            found.append((separator, heading))
    if not found:
        raise no_table(layouts[:-1], request)
    return found[0]


def _head(text: str) -> list[str]:
    return [line[:_LONGEST_HEADER] for line in text.split("\n", SEARCHED_ROWS)[:SEARCHED_ROWS]]


def _has_lines_in_quotes(head: list[str], request: Request) -> bool:
    """Some programs quote a whole line as one cell. But "49,98" alone is a value."""
    quoted = [found[1] for line in head if (found := _QUOTED_LINE.fullmatch(line))]
    records = [line for line in quoted if re.match(r'"*[-+]?\d|.*[\t;,|]"*[-+]?\d', line)]
    if request.options.interval_s and all(re.fullmatch(NUMBER, line) for line in records):
        return False
    plain = sum(
        line.lstrip('"')[:1].isdigit() and not _QUOTED_LINE.fullmatch(line) for line in head
    )
    return len(records) > max(plain, 1)


def _commas_are_decimal(whole: Heading, parted: Heading, request: Request) -> bool:
    """Lines such as 49,98 make one column, or two."""
    if any(parted.headers) or len(parted.headers) == 1 or request.options.decimal == "point":
        return len(parted.headers) == 1
    if any(whole.headers) or request.options.decimal:
        return True
    raise InputError(
        f"{request.path}, line {parted.end + 1}: the comma may part two columns or be the decimal "
        f"mark. For the latter, {request.remedy('decimal', 'comma')}; else 'point'."
    )


def _fields(line: str, separator: str) -> Row:
    if line and separator.strip(" ") and '"' not in line:
        return [field.strip() for field in line.split(separator)]
    try:
        fields = [field.strip() for field in next(_reader([_spaced(line, separator)], separator))]
    except (csv.Error, StopIteration):
        return []
    if separator == " ":  # A comment mark and a unit in brackets are no columns.
        joined = re.sub(r"^[#%] |\0(?=[(\[])", " ", re.sub(r"^[#%]\0", "", "\0".join(fields)))
        return joined.split("\0")
    return fields


def _spaced(text: str, separator: str) -> str:
    """Columns that are aligned with spaces, with one character between them."""
    if separator.strip(" "):
        return text
    trimmed = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
    if separator == _WIDE_SPACE:
        return re.sub(r"[ \t]{2,}", "\t", trimmed)
    return trimmed.replace("\t", " ")


def _reader(
    lines: Iterator[str] | list[str], separator: str, strict: bool = False
) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(lines, delimiter=_delimiter(separator), skipinitialspace=True, strict=strict)


def _delimiter(separator: str) -> str:
    return "\t" if separator == _WIDE_SPACE else separator


def _named(headers: Row) -> int:
    return max((count for count, header in enumerate(headers, 1) if header), default=0)


def _read(block: Block, layout: _Layout, request: Request, context: Context) -> Table:
    in_quotes, separator, heading, choices, first_row = layout
    body, before = _plain(block.text, in_quotes), block.start.line
    if block.start == FILE_START:
        body, before = body.split("\n", heading.end)[-1], heading.end
    has_comments = any(mark in body and f"\n{mark}" in f"\n{body}" for mark in "#%")
    body, comments = _COMMENT.subn("", body) if has_comments else (body, 0)
    rows = _Rows(_spaced(body, separator), before, block.is_last, layout, request)
    cells, lines = rows.regular_columns() or rows.columns()
    trimmed = dict(zip(choices, map(pc.utf8_trim_whitespace, cells), strict=True))
    table = Table(request, dict(choices), trimmed, lines, separator=separator, context=context)
    table.start, table.is_last = block.start, block.is_last
    table.tell_of_count("#", comments, "Lines that begin with # or % were skipped: {}.".format)
    table.tell_of_dropped(rows.outer_records, OUTER_RECORD)
    last = body[-_LONGEST_HEADER:].rstrip().rpartition("\n")[2]
    ends_in_a_row = len(table) and table.lines[-1] == rows.last_line
    tidy(table, heading, first_row, _fields(last, separator) if ends_in_a_row else ())
    for line, count in rows.texts:
        if not block.is_last or (len(table) and line < table.lines[-1]):
            raise rows.wrong_count(line, count)
    table.tell_of_dropped([line for line, _ in rows.texts], "text after the data")
    table.tell_of_dropped(rows.cut_off, CUT_OFF)
    if len(table) and table.lines[-1] == rows.last_line:
        drop_a_cut_value(table, len(heading.headers) - 1, has_line_end=body.endswith("\n"))
    return table


class _Rows:
    """`texts` has the line and field count of rows without data, which may only close the file."""

    def __init__(
        self, body: str, before: int, is_last: bool, layout: _Layout, request: Request
    ) -> None:
        self.texts: list[tuple[int, int]] = []
        self.cut_off: list[int] = []
        self.outer_records: list[int] = []
        self._content, self._before, self._path = body.encode(), before, request.path
        self._separator, self._heading = layout.separator, layout.heading
        self._choices = [*layout.choices.values()]
        self._line_count = body.rstrip().count("\n") + 1
        self.last_line = before + self._line_count if is_last else None
        self._has_line_end = body.endswith("\n")

    def regular_columns(self) -> tuple[list[Cells], Integers] | None:
        """The quick way, if each line is a full row without quotes."""
        if b'"' in self._content or self._heading.depth or self._separator == " ":
            return None
        names = [*map(str, range(len(self._heading.headers)))]
        wanted = [names[choice.position] for choice in self._choices]
        types = dict.fromkeys(wanted, pa.string())
        try:
            found = pyarrow.csv.read_csv(
                pa.BufferReader(self._content),
                pyarrow.csv.ReadOptions(use_threads=False, column_names=names),
                pyarrow.csv.ParseOptions(delimiter=_delimiter(self._separator)),
                pyarrow.csv.ConvertOptions(column_types=types, include_columns=[*types]),
            )
        except pa.ArrowInvalid:
            return None
        # A line of spaces at the end could make up for an empty one before it.
        if len(found) != self._line_count or self._content.rstrip(b"\n")[-1:].isspace():
            return None
        lines = np.arange(len(found)) + (self._before + 1)
        return [found[name].combine_chunks() for name in wanted], lines

    def columns(self) -> tuple[list[Cells], Integers]:
        needed = 1 + max(choice.position for choice in self._choices if not choice.spec.witness)
        positions = [choice.position for choice in self._choices]
        picked = map(itemgetter(*positions, -1), self._numbered(needed))
        batches = [[pa.array([], pa.string())] * len(positions) + [pa.array([], pa.int64())]]
        while batch := [*islice(picked, _BATCH_ROWS)]:
            *columns, lines = zip(*batch, strict=True)
            batches.append([*(pa.array(each, pa.string()) for each in columns), pa.array(lines)])
        *cells, numbers = (pa.concat_arrays(parts) for parts in zip(*batches, strict=True))
        return cells, np.asarray(numbers)

    def _numbered(self, needed: int) -> Iterator[list[str | int]]:
        """Each row's fields, and last its line."""
        lines = io.TextIOWrapper(io.BytesIO(self._content), "utf-8", newline="")
        # Strict, so that a stray quote cannot swallow rows.
        reader, before = _reader(lines, self._separator, strict=True), self._before
        headers, depth, line = self._heading.headers, self._heading.depth, before
        named, width = max(_named(headers), needed), len(headers)
        try:
            for fields in reader:
                line = before + reader.line_num
                if depth and any(map(str.strip, fields[:depth])):
                    self.outer_records.append(line)
                elif len(fields) == width:
                    fields.append(line)
                    yield fields
                elif named <= len(fields) and not any(map(str.strip, fields[width:])):
                    yield [*fields, *[""] * (width - len(fields)), line]
                elif not any(stripped := [field.strip() for field in fields]):
                    continue
                elif line == self.last_line and len(fields) < named and self._is_cut(stripped):
                    self.cut_off.append(line)
                elif is_data(stripped[:1]) or len(self.texts) > SEARCHED_ROWS:
                    raise self.wrong_count(line, len(fields))
                else:
                    self.texts.append((line, len(fields)))
        except csv.Error as failure:
            if line + 1 != self.last_line:
                raise InputError(
                    f"{self._path}, line {line + 1}: {failure}. Check its quotation marks."
                ) from None
            self.cut_off.append(line + 1)

    def _is_cut(self, fields: Row) -> bool:
        """Rather than a closing remark."""
        return not (self._has_line_end and fields[0][:1].isalpha())

    def wrong_count(self, line: int, count: int) -> InputError:
        return InputError(
            f"{self._path}, line {line}: {count} fields under a header of "
            f"{len(self._heading.headers)}. Correct or delete the line; if all are so, "
            "give the columns by their numbers."
        )
