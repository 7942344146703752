"""A table in a Parquet file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from freqreg_base.errors import InputError
from freqreg_base.tables.headers import Label
from freqreg_base.tables.pieces import Context, Start
from freqreg_base.tables.quantities import SECONDS, TIME
from freqreg_base.tables.request import Choice, Request
from freqreg_base.tables.table import Cells, Table, as_text, check_row_count
from freqreg_base.tables.wall_clocks import FIRST_ROWS, choose_with_clocks
from freqreg_base.text_files import check_size

PIECE_ROWS = 1 << 17
_UNNAMED_INDEX, _BUFFER_BYTES = "__index_level_0__", 1 << 20


def parquet_table(content: bytes, request: Request) -> Table:
    with _explained(request):
        file = pq.ParquetFile(pa.BufferReader(content))
        check_row_count(file.metadata.num_rows, request)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), request.path)
        choices, names = _choose(file, request)
        return _table(file.read(names, use_threads=False), names, choices, request, 0)


def parquet_pieces(
    source: IO[bytes], request: Request, _: Context, start: Start
) -> Iterator[Table]:
    with _explained(request):
        file = pq.ParquetFile(source, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        choices, names = _choose(file, request)
        row, total = start.line, file.metadata.num_rows
        batches = _batches(file, names, row)
        ahead = file.read_row_groups([], names)
        while True:
            count = PIECE_ROWS if total - row >= 2 * PIECE_ROWS else total - row
            while len(ahead) < count and (batch := next(batches, None)) is not None:
                ahead = pa.concat_tables([ahead, pa.Table.from_batches([batch])])
            table = _table(ahead[:count], names, choices, request, row)
            ahead, row = ahead[count:], row + count
            table.is_last = row >= total
            yield table
            if row >= total:
                return


@contextmanager
def _explained(request: Request) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as failure:
        raise InputError(f"Cannot read {request.path} as a Parquet file: {failure}") from None


def _choose(file: pq.ParquetFile, request: Request) -> tuple[dict[str, Choice], list[str]]:
    """The columns, and the names by which the file knows them."""
    fields = [*file.schema_arrow]
    # pandas stores an index of dates under a name of its own.
    headers = [
        TIME.name if each.name == _UNNAMED_INDEX and pa.types.is_temporal(each.type) else each.name
        for each in fields
    ]
    if lacking := request.lacking(headers):
        raise request.no_column(lacking, headers)
    head = next(file.iter_batches(batch_size=FIRST_ROWS, use_threads=False), None)
    first = [*zip(*map(_texts, head.columns), strict=True)] if head else []
    choices = choose_with_clocks(request, [*map(Label, headers)], first)
    for name, choice in choices.items():
        if pa.types.is_duration(fields[choice.position].type):
            choices[name] = choice._replace(unit=SECONDS)
    return choices, [fields[choice.position].name for choice in choices.values()]


def _batches(file: pq.ParquetFile, names: list[str], row: int) -> Iterator[pa.RecordBatch]:
    """From this row on. The groups of rows before it are not read."""
    for group in range(file.num_row_groups):
        if row >= (rows := file.metadata.row_group(group).num_rows):
            row -= rows
            continue
        for batch in file.iter_batches(PIECE_ROWS, [group], names, use_threads=False):
            if row < len(batch):
                yield batch[row:]
            row = max(row - len(batch), 0)


def _table(
    columns: pa.Table, names: list[str], choices: dict[str, Choice], request: Request, before: int
) -> Table:
    # Of columns with one name, the first.
    found = (columns.column(columns.column_names.index(name)) for name in names)
    cells = {key: _cells(each.combine_chunks()) for key, each in zip(choices, found, strict=True)}
    lines = np.arange(before + 1, before + 1 + len(columns))
    return Table(request, dict(choices), cells, lines, start=Start(line=before))


def _texts(column: Cells) -> list[str]:
    try:
        return [*map(as_text, _cells(column).to_pylist())]
    except pa.ArrowException:  # Lists and the like are no clocks.
        return [""] * len(column)


def _cells(column: Cells) -> Cells:
    kind = column.type
    if pa.types.is_duration(kind):
        return pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64(), safe=False).fill_null(np.nan)
    if pa.types.is_timestamp(kind) and kind.tz:  # In UTC, since Windows has no table of zones.
        naive = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        column = pc.binary_join_element_wise(naive, "Z", "")
    return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
