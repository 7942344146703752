"""What the built-in estimators share: they run as kernels, on blocks of samples."""

from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from freqreg_base.cores import share_out
from freqreg_base.kernels import (
    Call,
    Floats,
    Kernel,
    Record,
    Records,
    as_floats,
    kernel,
    record_type,
)
from freqreg_base.lanes import interleave
from freqreg_base.outputs import Named
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.bank.loops import Block, Filters
from storage_models.estimation.equations.tuning import build_model
from storage_models.estimation.estimator import Estimator
from storage_models.estimation.parameters import CountingParameters
from storage_models.estimation.readings import ESTIMATE, Readings
from storage_models.estimation.stages.sampling import MEMORY

# Groups or strings. With fewer, waking a second core costs more than it saves.
_LEAST_FOR_A_CORE = 100


def string_type(**own: Any) -> np.dtype[Any]:
    """All that a filter keeps of one string: what every method has, and its `own` fields."""
    common = {"memory": MEMORY, "estimate": ESTIMATE, "signals": record_type()}
    return np.dtype((np.record, [*(common | own).items()]))


class CompiledEstimator(Estimator):
    """A method fills in an `initial_string`, and gives it to `start`."""

    in_lanes: ClassVar[bool] = True
    signal_names: ClassVar[tuple[str, ...]] = ()  # Of the floats in a string's `signals`.

    def __init__(self, parameters: CountingParameters, cell: DataSheet, strings: int) -> None:
        super().__init__(parameters, cell, strings)
        self.model = build_model(parameters, cell, self.circuit)

    def initial_string(self, kind: np.dtype[Any]) -> Record:
        """A record of a `string_type`, with the memory and the estimate at the start."""
        string, tuning = np.zeros((), kind), self.model.tuning
        string["estimate"], memory = self.estimates[0], string["memory"]
        memory["third_lag_a"] = memory["recent_a"] = tuning.initial_load_a
        memory["third_lag_sigma_a"] = tuning.initial_load_sigma_a
        return string

    def start(self, run: Kernel[..., None], settings: Any, string: Record) -> None:
        """All strings start as this one. `run` takes `filters`, and a range of its `strings`."""
        count, self._kernel = len(self.estimates), run
        self.filters = Filters(
            self.model,
            settings,
            interleave(string, count) if self.in_lanes else np.repeat(string, count),
            np.repeat(string["signals"], count),
            _block(np.zeros(1), self.estimates[None]),
        )

    def update(self, readings: Readings, interval_s: float) -> None:
        self.filters.block.intervals_s[0] = interval_s
        _fill(self.filters.block, readings)
        self._run_one()

    def track(self, readings: Readings, intervals_s: Floats) -> Records:
        history = np.empty((len(intervals_s), len(self.soc)), ESTIMATE)
        _fill(block := _block(np.array(intervals_s, dtype=np.float64), history), readings)
        self._runner(self.filters._replace(block=block))()
        if len(history):
            self.estimates[:] = history[-1]
        return history

    def sampling(self, interval_s: float) -> tuple[Readings, Call]:
        """For a kernel: where to write a sample, and what then takes it in."""
        self.filters.block.intervals_s[0] = interval_s
        return Readings(*(each[0] for each in self.filters.block.readings)), self._run_one

    def _own_signals(self) -> Named:
        if not self.signal_names:
            return super()._own_signals()
        signals = self.filters.signals
        return Named(self.signal_names, as_floats(signals).reshape(len(signals), -1))

    @cached_property
    def _run_one(self) -> Call:
        return self._runner(self.filters)

    def _runner(self, filters: Filters) -> Call:
        run, count = self._kernel.bind(filters), len(filters.strings)
        if count < 2 * _LEAST_FOR_A_CORE:
            return _run_all.bind(_Whole(run, count))
        return partial(share_out, run, count, _LEAST_FOR_A_CORE)


class _Whole(NamedTuple):
    run: Call
    end: int


@kernel
def _run_all(whole: _Whole) -> None:
    whole.run(0, whole.end)


def _fill(block: Block, readings: Readings) -> None:
    for place, values in zip(block.readings, readings, strict=True):
        place[:] = values


def _block(intervals_s: Floats, history: Records) -> Block:
    return Block(Readings(*np.zeros((len(Readings._fields), *history.shape))), intervals_s, history)
