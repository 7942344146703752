"""A measured signal of any length, which a kernel sees through a window that moves on."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import Call, Integers, Slot, equation
from freqreg_base.signal_files import read_signal
from freqreg_base.signals import Signal
from freqreg_base.tables.options import SignalOptions
from freqreg_base.tables.quantities import Quantity


class SignalStream:
    """All of it is checked when it is made. The arguments are those of `read_signal`."""

    def __init__(
        self,
        files: str,
        quantity: Quantity,
        options: SignalOptions | None,
        key: str,
        nominal: float | None = None,
    ) -> None:
        (time_s, values), self.source = read_signal(Path(files), quantity, options, key, nominal)
        self.median = float(np.median(values))
        self._whole = Signal(np.append(time_s, self.source.ends_s), np.append(values, values[-1]))

    def around(self, start_s: float, end_s: float) -> Signal:
        """Rows from `start_s` or earlier to `end_s` or later. The last row holds to the end."""
        time_s, values = self._whole
        first = max(int(time_s.searchsorted(start_s)) - 1, 0)
        end = int(time_s.searchsorted(end_s)) + 50_000
        return Signal(time_s[first:end].copy(), values[first:end].copy())


class Window(NamedTuple):
    """`row` is the last one at or before the time that was last sought."""

    rows: Slot[Signal]
    row: Integers
    move: Call


def window_on(signal: SignalStream | Signal) -> Window:
    row = np.zeros(1, np.int64)
    rows = Slot(signal if isinstance(signal, Signal) else signal.around(0.0, 0.0))
    return Window(rows, row, partial(_move, signal, rows, row))


def _move(
    stream: SignalStream | Signal, rows: Slot[Signal], row: Integers, start_s: float, end_s: float
) -> None:
    if isinstance(stream, SignalStream):
        rows.value, row[0] = stream.around(start_s, end_s), 0


@equation
def cover(window: Window, start_s: float, end_s: float) -> None:
    """Before times between these two are sought."""
    if end_s > window.rows.value.time_s[-1]:
        window.move(start_s, end_s)


@equation
def seek(rows: Signal, row: int, time_s: float) -> int:
    """From `row` on, the last row at or before this time, but never the very last."""
    while row + 2 < len(rows.time_s) and rows.time_s[row + 1] <= time_s:
        row += 1
    return row
