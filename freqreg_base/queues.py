"""A queue of rows that a kernel can add to without end."""

from functools import partial
from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import Call, Floats, Records, Slot, equation, mixed_record_type

_SPAN = mixed_record_type(integers=("first", "end"))
_LEAST_ROWS = 256


class Queue(NamedTuple):
    """It holds the rows from `first` to before `end`. To drop the oldest, raise `first`."""

    rows: Slot[Floats]
    span: Records
    make_room: Call


def empty_queue(columns: int) -> Queue:
    rows, span = Slot(np.zeros((0, columns))), np.zeros(1, _SPAN)
    return Queue(rows, span, partial(_make_room, rows, span))


def _make_room(rows: Slot[Floats], span: Records) -> None:
    held = rows.value[span[0].first : span[0].end]
    rows.value = np.pad(held, ((0, max(len(held), _LEAST_ROWS)), (0, 0)))
    span[0] = 0, len(held)


@equation
def add_row(queue: Queue) -> int:
    """Returns its place. The others may have moved."""
    if queue.span[0].end == len(queue.rows.value):
        queue.make_room()
    queue.span[0].end += 1
    return int(queue.span[0].end - 1)
