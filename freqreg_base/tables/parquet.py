"""A table in a Parquet file."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from freqreg_base.errors import InputError
from freqreg_base.tables.headers import Label
from freqreg_base.tables.quantities import SECONDS, TIME
from freqreg_base.tables.request import Request
from freqreg_base.tables.table import Cells, Table, as_text, check_row_count
from freqreg_base.tables.wall_clocks import FIRST_ROWS, choose_with_clocks
from freqreg_base.text_files import check_size

_UNNAMED_INDEX = "__index_level_0__"


def parquet_table(content: bytes, request: Request) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        check_row_count(file.metadata.num_rows, request)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), request.path)
        fields = [*file.schema_arrow]
        # pandas stores an index of dates under a name of its own.
        headers = [
            TIME.name
            if each.name == _UNNAMED_INDEX and pa.types.is_temporal(each.type)
            else each.name
            for each in fields
        ]
        if lacking := request.lacking(headers):
            raise request.no_column(lacking, headers)
        head = next(file.iter_batches(batch_size=FIRST_ROWS), None)
        first = [*zip(*map(_texts, head.columns), strict=True)] if head else []
        choices, cells = choose_with_clocks(request, [*map(Label, headers)], first), {}
        for name, choice in choices.items():
            column = file.read([fields[choice.position].name]).column(0).combine_chunks()
            cells[name] = _cells(column)
            if pa.types.is_duration(column.type):
                choices[name] = choice._replace(unit=SECONDS)
    except (pa.ArrowException, OSError) as failure:
        raise InputError(f"Cannot read {request.path} as a Parquet file: {failure}") from None
    return Table(request, choices, cells, np.arange(file.metadata.num_rows) + 1)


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
