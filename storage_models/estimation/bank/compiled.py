"""What the built-in estimators share: they run as kernels, on blocks of samples."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from freqreg_base.cores import share_out
from freqreg_base.kernels import Call, Floats, Kernel, Record, Records, kernel
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.equations.tuning import build_model
from storage_models.estimation.estimator import Estimator
from storage_models.estimation.parameters import CountingParameters
from storage_models.estimation.readings import ESTIMATE, Readings
from storage_models.estimation.stages.sampling import Block, Job

# Groups or strings. With fewer, waking a second core costs more than it saves.
_LEAST_FOR_A_CORE = 100


class CompiledEstimator(Estimator):
    """Its kernel takes a `Job`, and a range of the first field of `filters`. That holds what
    `initial_string` began: by string, or in groups of lanes."""

    filters: Any

    def __init__(
        self,
        parameters: CountingParameters,
        cell: DataSheet,
        strings: int,
        run: Kernel[..., None],
    ) -> None:
        super().__init__(parameters, cell, strings)
        self.model, self._kernel = build_model(parameters, cell, self.circuit), run
        self._one = _block(np.zeros(1), self.estimates[None])

    def initial_string(self, kind: np.dtype[Any]) -> Record:
        """A record of a `string_type`, with the memory and the estimate at the start."""
        string, tuning = np.zeros((), kind), self.model.tuning[0]
        string["estimate"], memory = self.estimates[0], string["memory"]
        memory["third_lag_a"] = memory["recent_a"] = tuning.initial_load_a
        memory["third_lag_sigma_a"] = tuning.initial_load_sigma_a
        return string

    def update(self, readings: Readings, interval_s: float) -> None:
        self._one.intervals_s[0] = interval_s
        _fill(self._one, readings)
        self._run_one()

    def track(self, readings: Readings, intervals_s: Floats) -> Records:
        history = np.empty((len(intervals_s), len(self.soc)), ESTIMATE)
        _fill(block := _block(np.array(intervals_s, dtype=np.float64), history), readings)
        self._runner(block)()
        if len(history):
            self.estimates[:] = history[-1]
        return history

    def sampling(self, interval_s: float) -> tuple[Readings, Call]:
        """For a kernel: where to write a sample, and what then takes it in."""
        self._one.intervals_s[0] = interval_s
        return Readings(*(each[0] for each in self._one.readings)), self._run_one

    @cached_property
    def _run_one(self) -> Call:
        return self._runner(self._one)

    def _runner(self, block: Block) -> Call:
        run, count = self._kernel.bind(Job(self.model, block, self.filters)), len(self.filters[0])
        if count < 2 * _LEAST_FOR_A_CORE:
            return _run_all.bind(_Whole(run, count))
        return partial(share_out, run, count, _LEAST_FOR_A_CORE)


class _Whole(NamedTuple):
    run: Call
    filters: int


@kernel
def _run_all(whole: _Whole) -> None:
    whole.run(0, whole.filters)


def _fill(block: Block, readings: Readings) -> None:
    for place, values in zip(block.readings, readings, strict=True):
        place[:] = values


def _block(intervals_s: Floats, history: Records) -> Block:
    return Block(Readings(*np.zeros((len(Readings._fields), *history.shape))), intervals_s, history)
