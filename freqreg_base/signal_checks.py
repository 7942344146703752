"""One pass over all of a signal's files, which checks them and notes where their rows lie."""

import zlib
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.file_lists import title_of
from freqreg_base.kernels import Floats
from freqreg_base.signal_notes import Notes
from freqreg_base.signal_rows import Bookmark, Rows, SignalFiles, lower_median
from freqreg_base.signals import Signal
from freqreg_base.tables.pieces import NeedsWholeFileError
from freqreg_base.tables.table import MOST_ROWS

MOST_STREAMED_ROWS = 1_000_000_000
# A straight line across a gap is invented data. This many usual intervals make a gap.
_GAP_INTERVALS, _SHORTEST_GAP_S = 10, 10.0


class Piece(NamedTuple):
    """`used` are its rows after the options' start, and up to their end. Time counts from there."""

    bookmark: Bookmark
    used: slice
    first_s: float
    last_s: float
    checksum: int

    def read_again(self, rows: Iterator[Rows], start_s: float) -> Signal:
        """From pieces that begin with it, or with empty ones before it."""
        found = next((each for each in rows if len(each.time_s)), None)
        if found and _checksum(signal := _cut(found, self.used, start_s)) == self.checksum:
            return signal
        raise InputError("Its rows are not those that were checked.")


def _checksum(signal: Signal) -> int:
    return zlib.crc32(signal.values.data, zlib.crc32(signal.time_s.data))


def _cut(rows: Rows, used: slice, start_s: float) -> Signal:
    return Signal(rows.time_s[used] - start_s, rows.values[used])


def check_files(files: SignalFiles, keeps_all: bool) -> "Check":
    try:
        return Check(files, keeps_all)
    except NeedsWholeFileError as reason:
        files.in_pieces, files.settled = False, {}
        try:
            return Check(files, keeps_all)
        except InputError as failure:
            raise InputError(f"{failure} It is read all at once, since {reason}.") from None


class Check:
    """`kept` has the rows of the first piece, or of all. A row at time zero comes before them."""

    def __init__(self, files: SignalFiles, keeps_all: bool) -> None:
        self.pieces: list[Piece] = []
        self.kept: list[Signal] = []
        self.last_place = ""
        self.files, self._keeps_all, self._notes = files, keeps_all, Notes(files.paths)
        self._first = self._last = Signal(np.empty(0), np.empty(0))  # Two rows at each end.
        self._count, self._lowest, self._highest, self._longest_s = 0, np.inf, -np.inf, 0.0
        self._medians: list[tuple[float, int]] = []
        self._intervals_s: list[tuple[float, int]] = []
        self._gaps: list[tuple[float, str]] = []

        before_s, options = -np.inf, files.options
        for rows, following in pairwise(chain(self._filled_pieces(), [None])):
            assert rows
            if not following and len(rows.time_s) < 2 and before_s == -np.inf:
                break
            self._add(rows, before_s, following.time_s[0] if following else np.inf)
            before_s = rows.time_s[-1]
        place = files.paths[0] if len(files.paths) == 1 else f"The set of {title_of(files.paths)}"
        if before_s == -np.inf:
            raise InputError(f"{place} needs at least two rows with a value.")
        if self._count < 2 or (options.end_s or np.inf) <= options.start_s:
            raise InputError(
                f"{place} lasts {before_s:.10g} s, and has nothing between start_s and end_s. "
                f"To go on, {files.request(0).remedy('start_s')} lower."
            )
        self._finish()

    def _filled_pieces(self) -> Iterator[Rows]:
        count = 0
        for rows in self.files.rows():
            self._notes.add(rows)
            if (count := count + len(rows.time_s)) > MOST_STREAMED_ROWS:
                raise _too_many(rows, MOST_STREAMED_ROWS)
            if len(rows.time_s):
                yield rows

    def _add(self, rows: Rows, before_s: float, after_s: float) -> None:
        """Of its rows, those that span the options' start and end."""
        options, end_s = self.files.options, self.files.options.end_s or np.inf
        if after_s <= options.start_s or before_s >= end_s:
            return
        later = int(rows.time_s.searchsorted(options.start_s, "right"))
        first = max(later - 1, 0)
        end = min(int(rows.time_s.searchsorted(end_s)) + 1, len(rows.time_s))
        if end <= first:
            return
        time_s, values = rows.time_s[first:end], rows.values[first:end]
        self._count += len(values)
        if self._keeps_all and self._count > MOST_ROWS:
            raise _too_many(rows, MOST_ROWS)
        self._add_values(rows, first, values)
        self._add_steps(rows, first, time_s)
        self._first = _joined(self._first, Signal(time_s[:2], values[:2]), slice(2))
        self._last = _joined(self._last, Signal(time_s[-2:], values[-2:]), slice(-2, None))
        self.last_place = rows.table.place_of(end - 1)
        if later < end:
            signal = _cut(rows, used := slice(later, end), options.start_s)
            first_s, last_s = signal.time_s[[0, -1]].tolist()
            self.pieces.append(Piece(rows.bookmark, used, first_s, last_s, _checksum(signal)))
            self.kept += [signal] * (self._keeps_all or not self.kept)

    def _add_values(self, rows: Rows, first: int, values: Floats) -> None:
        quantity, nominal = self.files.quantity, self.files.nominal
        self._lowest = min(self._lowest, float(values.min()))
        self._highest = max(self._highest, float(values.max()))
        self._medians.append((float(np.median(values)), len(values)))
        if quantity.lowest <= self._lowest and self._highest <= quantity.highest:
            return
        wrong = (values < quantity.lowest) | (values > quantity.highest)
        limits = f"{quantity.lowest:.3g} and {quantity.highest:.3g} {quantity.units[0].symbol}"
        advice, remedy = "If it stands for no value, empty the cell", rows.table.request.remedy
        if wrong.mean() > 0.5:
            advice = f"For another unit, {remedy('unit')}"
            advice += f"; for a deviation, {remedy('offset', nominal)}" * bool(nominal)
        problem = f"is not between {limits}. {advice}"
        raise rows.table.error(quantity.name, first + int(wrong.argmax()), problem)

    def _add_steps(self, rows: Rows, first: int, time_s: Floats) -> None:
        """What a gap is shows only at the end. The first will be longer than any step before it."""
        options, table, is_first = self.files.options, rows.table, not len(self._last.time_s)
        steps_s = np.diff(time_s, prepend=options.start_s if is_first else self._last.time_s[-1])
        if len(between_s := steps_s[is_first:]):
            self._intervals_s.append((lower_median(between_s), len(between_s)))
            self._longest_s = max(self._longest_s, float(between_s.max()))
        record_s = self._gaps[-1][0] if self._gaps else options.longest_gap_s or _SHORTEST_GAP_S
        long = np.flatnonzero(steps_s > record_s)
        _, records = np.unique(np.maximum.accumulate(steps_s[long]), return_index=True)
        for row in long[records]:
            remedy = table.request.remedy
            error = table.error(
                "time" if "time" in table.cells else next(iter(table.cells)),
                first + int(row),
                f"comes after a gap of {steps_s[row]:.6g} s, at {time_s[row]:.10g} s. To bridge "
                f"it, {remedy('longest_gap_s')}; to leave it out, {remedy('start_s')} or end_s",
            )
            self._gaps.append((float(steps_s[row]), str(error)))

    def _finish(self) -> None:
        options, hold = self.files.options, self.files.rows_hold
        usual_s, self.median = _median_of(self._intervals_s), _median_of(self._medians)
        for step_s, message in self._gaps:
            if options.longest_gap_s or step_s > _GAP_INTERVALS * usual_s:
                raise InputError(message)
        first, last_s = self._first, self.pieces[-1].last_s
        self.first_value = float(first.values[0] if hold else np.interp(options.start_s, *first))
        # A set-point's long last step is meant; a measurement's is a gap.
        self.ends_s = last_s + (float(np.diff(self._last.time_s)[0]) if hold else usual_s)
        on_gaps = [f"Rows are mostly {usual_s:.4g} s apart, and up to {self._longest_s:.4g} s."]
        on_gaps *= self._longest_s > 1.5 * usual_s
        if (first_s := first.time_s[0]) > options.start_s:
            on_gaps.append(f"The first value, at {first_s:g} s, also stands for the time before.")
        extent = (
            f"{self._count:,} rows over {last_s:.10g} s, from {self._lowest:.6g} to "
            f"{self._highest:.6g} {self.files.quantity.units[0].symbol}."
        )
        self.note = " ".join([self._notes.understood(), extent, *self._notes.told(), *on_gaps])


def _joined(before: Signal, after: Signal, kept: slice) -> Signal:
    return Signal(*(np.append(*pair)[kept] for pair in zip(before, after, strict=True)))


def _median_of(medians: list[tuple[float, int]]) -> float:
    """Near enough to that of all rows, from each piece's median and count."""
    values, counts = np.transpose(sorted(medians))
    return float(values[np.cumsum(counts).searchsorted(counts.sum() / 2)])


def _too_many(rows: Rows, most: int) -> InputError:
    return InputError(
        f"With {rows.table.place}, the signal has over {most:,} rows. "
        "Cut out the part that you need."
    )
