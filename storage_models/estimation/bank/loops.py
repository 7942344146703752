"""The loops over strings and samples, which call a method's step.

A step is `step(model, settings, own, sample)`. `own` is all that is kept of one string, and the
step leaves its result in `own.estimate`. It need not know that its floats may be lanes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from freqreg_base.kernels import Floats, Record, Records, equation
from freqreg_base.lanes import GROUP_SIZE, LANES, in_lanes, neighbours_from
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model
from storage_models.estimation.readings import Readings
from storage_models.estimation.stages.sampling import next_sample

Step: TypeAlias = Callable[[Model, Any, Record, Sample], None]


class Block(NamedTuple):
    """Samples for a kernel, and room for its estimates. The arrays are by sample and string."""

    readings: Readings
    intervals_s: Floats
    history: Records


class Filters(NamedTuple):
    """The state of an estimator's kernel."""

    model: Model
    settings: Any  # The method's own.
    strings: Records  # Interleaved in groups, if the method runs in lanes.
    signals: Records  # A copy of each string's field of this name.
    block: Block


@equation
def run_in_lanes(step: Step, filters: Filters, first_group: float, end_group: float) -> None:
    end = min(int(end_group) * GROUP_SIZE, len(filters.signals))
    for row in range(len(filters.block.intervals_s)):
        for first in range(int(first_group) * GROUP_SIZE, end, LANES):
            strings = neighbours_from(first)
            own = in_lanes(filters.strings, strings)
            take_sample(step, filters, filters.settings, own, row, strings)
            filters.signals[strings] = own.signals


@equation
def take_sample(
    step: Step, filters: Filters, settings: Any, own: Record, row: int, string: int
) -> None:
    block, readings = filters.block, filters.block.readings
    read = Readings(
        readings.current_a[row][string],
        readings.mean_current_a[row][string],
        readings.voltage_v[row][string],
        readings.lowest_cell_v[row][string],
        readings.highest_cell_v[row][string],
        readings.temperature_c[row][string],
    )
    step(
        filters.model, settings, own, next_sample(filters.model, own, read, block.intervals_s[row])
    )
    block.history[row][string] = own.estimate
