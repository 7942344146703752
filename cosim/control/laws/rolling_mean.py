"""The mean over the last minutes of a signal that holds each value for a step."""

from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import Records, equation, record_type
from freqreg_base.queues import Queue, add_row, empty_queue
from freqreg_base.signals import TIME_TOLERANCE_S

_TOTALS = record_type("duration_s", "integral")
_DURATION_S, _VALUE = range(2)


class RollingMean(NamedTuple):
    stretches: Queue
    totals: Records


def start_mean() -> RollingMean:
    """The signal was zero until now."""
    return RollingMean(empty_queue(2), np.zeros(1, _TOTALS))


@equation
def roll(mean: RollingMean, value: float, step_s: float, span_s: float) -> float:
    """The mean over the span that ends now. `value` then holds for `step_s`."""
    rows, held, totals = mean.stretches.rows.value, mean.stretches.span[0], mean.totals[0]
    while totals.duration_s - span_s > TIME_TOLERANCE_S and held.first < held.end:
        oldest = rows[held.first]
        dropped_s = min(totals.duration_s - span_s, oldest[_DURATION_S])
        totals.duration_s -= dropped_s
        totals.integral -= dropped_s * oldest[_VALUE]
        oldest[_DURATION_S] -= dropped_s
        held.first += oldest[_DURATION_S] < TIME_TOLERANCE_S
    if held.end - held.first == 1:  # Rounding errors end here.
        totals.duration_s = rows[held.first, _DURATION_S]
        totals.integral = totals.duration_s * rows[held.first, _VALUE]
    until_now = totals.integral / span_s
    if held.first == held.end or rows[held.end - 1, _VALUE] != value:
        newest = add_row(mean.stretches)
        rows = mean.stretches.rows.value
        rows[newest, _DURATION_S], rows[newest, _VALUE] = 0.0, value
    rows[held.end - 1, _DURATION_S] += step_s
    totals.duration_s += step_s
    totals.integral += value * step_s
    return float(until_now)
