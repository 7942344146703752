"""A table in CSV or other text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freqreg_base.errors import InputError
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
from freqreg_base.tables.request import Request
from freqreg_base.tables.table import Table, check_row_count
from freqreg_base.tables.tidying import tidy
from freqreg_base.tables.wall_clocks import FIRST_ROWS
from freqreg_base.text_files import decode_text

_WIDE_SPACE = "  "
_SEPARATORS = ("\t", ";", ",", "|", _WIDE_SPACE, " ")
_LONGEST_HEADER, _BATCH_ROWS = 20_000, 500  # Larger batches keep the garbage collector busy.
_QUOTED_LINE = re.compile(r'^"([^"\n]*(?:""[^"\n]*)*)"[,;\t ]*$', re.MULTILINE)
_FIXED_SPACE = re.compile(r"[\u00a0\u202f](?!\d{3}\b)")  # Between thousands it stays.
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)


def text_table(content: bytes, request: Request) -> Table:
    text = decode_text(content, request.path)
    check_row_count(text.count("\n"), request)
    if any(space in text for space in "\u00a0\u202f"):
        text = _FIXED_SPACE.sub(" ", text)
    if _has_lines_in_quotes(head := _head(text), request):
        head = _head(text := _QUOTED_LINE.sub(lambda line: line[1].replace('""', '"'), text))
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
    separator, heading = found[0]
    return _read(text.split("\n", heading.end)[-1], separator, heading, request)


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
    delimiter = "\t" if separator == _WIDE_SPACE else separator
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _named(headers: Row) -> int:
    return max((count for count, header in enumerate(headers, 1) if header), default=0)


def _read(body: str, separator: str, heading: Heading, request: Request) -> Table:
    head = [_fields(line, separator) for line in _head(body)[:FIRST_ROWS]]
    choices = heading.choices(request, head)
    body, comments = _COMMENT.subn("", body) if "\n#" in body or "\n%" in body else (body, 0)
    rows = _Rows(_spaced(body, separator), separator, heading, request)
    positions, batches = [choice.position for choice in choices.values()], []
    needed = 1 + max(choice.position for choice in choices.values() if not choice.spec.witness)
    picked = map(itemgetter(*positions, -1), rows.numbered(needed))
    while batch := [*islice(picked, _BATCH_ROWS)]:
        *columns, lines = zip(*batch, strict=True)
        batches.append([*(pa.array(each, pa.string()) for each in columns), pa.array(lines)])
    if not batches:
        batches.append([pa.array([], pa.string())] * len(choices) + [pa.array([], pa.int64())])
    *cells, numbers = (pa.concat_arrays(parts) for parts in zip(*batches, strict=True))
    trimmed = dict(zip(choices, map(pc.utf8_trim_whitespace, cells), strict=True))
    table = Table(request, choices, trimmed, np.asarray(numbers), separator=separator)
    table.notes += [f"Lines that begin with # or % were skipped: {comments}."] * bool(comments)
    table.tell_of_dropped(rows.outer_records, OUTER_RECORD)
    last = body[-_LONGEST_HEADER:].rstrip().rpartition("\n")[2]
    ends_in_a_row = len(table) and table.lines[-1] == rows.last_line
    tidy(table, heading, head[0], _fields(last, separator) if ends_in_a_row else ())
    for line, count in rows.texts:
        if len(table) and line < table.lines[-1]:
            raise rows.wrong_count(line, count)
    table.tell_of_dropped([line for line, _ in rows.texts], "text after the data")
    table.tell_of_dropped(rows.cut_off, CUT_OFF)
    if len(table) and table.lines[-1] == rows.last_line:
        drop_a_cut_value(table, len(heading.headers) - 1, has_line_end=body.endswith("\n"))
    return table


class _Rows:
    """`texts` has the line and field count of rows without data, which may only close the file."""

    def __init__(self, body: str, separator: str, heading: Heading, request: Request) -> None:
        self.texts: list[tuple[int, int]] = []
        self.cut_off: list[int] = []
        self.outer_records: list[int] = []
        self._heading, self._path = heading, request.path
        self.last_line = heading.end + body.rstrip().count("\n") + 1
        self._has_line_end = body.endswith("\n")
        lines = io.TextIOWrapper(io.BytesIO(body.encode()), "utf-8", newline="")
        # Strict, so that a stray quote cannot swallow rows.
        self._reader = _reader(lines, separator, strict=True)

    def numbered(self, needed: int) -> Iterator[list[str | int]]:
        """Each row's fields, and last its line."""
        reader, before = self._reader, self._heading.end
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
            self.cut_off.append(self.last_line)

    def _is_cut(self, fields: Row) -> bool:
        """Rather than a closing remark."""
        return not (self._has_line_end and fields[0][:1].isalpha())

    def wrong_count(self, line: int, count: int) -> InputError:
        return InputError(
            f"{self._path}, line {line}: {count} fields under a header of "
            f"{len(self._heading.headers)}. Correct or delete the line; if all are so, "
            "give the columns by their numbers."
        )
