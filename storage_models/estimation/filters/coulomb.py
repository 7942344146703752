"""Ampere-hour counting."""

import math
from typing import Literal, NamedTuple

from pydantic import Field

from freqreg_base.kernels import Records, kernel
from freqreg_base.lanes import LANES, counting_from, in_lanes, interleave, publish
from storage_models.cells.circuit import open_circuit_v
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.bank.compiled import CompiledEstimator
from storage_models.estimation.equations.belief import BELIEF, HYSTERESIS, SOC, initial_belief
from storage_models.estimation.equations.measurement import drop_v
from storage_models.estimation.equations.prediction import predict
from storage_models.estimation.parameters import KINDS, CountingParameters
from storage_models.estimation.stages.sampling import Job, next_sample, string_type

_STRING = string_type(beliefs=(BELIEF, (1,)), drift="f8")


class CoulombParameters(CountingParameters):
    """Counts charge. It never corrects its first SOC, and never learns the SOH."""

    kind: Literal["coulomb"] = Field("coulomb", description=KINDS)

    def build(self, cell: DataSheet, strings: int) -> "CoulombCounter":
        return CoulombCounter(self.for_cell(cell), cell, strings)


class Counters(NamedTuple):
    groups: Records
    first_sigma: float


class CoulombCounter(CompiledEstimator):
    """A Kalman filter's prediction alone, which gives a model voltage too."""

    def __init__(self, parameters: CoulombParameters, cell: DataSheet, strings: int) -> None:
        super().__init__(parameters, cell, strings, _run)
        string = self.initial_string(_STRING)
        string["beliefs"] = initial_belief(parameters, self.model)
        self.filters = Counters(interleave(string, strings), parameters.initial_soc_sigma)


@kernel
def _run(job: Job, first: float, end: float) -> None:
    model, block, counters = job.model, job.block, job.filters
    tuning = model.tuning[0]
    for group in range(int(first), int(end)):
        own, strings = in_lanes(counters.groups[group]), counting_from(group * LANES)
        estimate, state = own.estimate, own.beliefs[0].state
        for row in range(len(block.intervals_s)):
            sample = next_sample(model, block, row, strings, own)
            predict(tuning, own.beliefs[0], sample)
            off_a = tuning.current_offset_sigma_a + sample.gap_sigma_a
            own.drift += off_a * sample.soc_per_a / estimate.soh_capacity
            sigma = math.sqrt(counters.first_sigma**2 + own.drift**2)
            estimate.soc, estimate.soc_sigma = state[SOC], min(sigma, 1.0)
            estimate.drawn_sigma = estimate.soc_sigma * estimate.soh_capacity
            ocv_v = open_circuit_v(model.circuit, state[SOC], state[HYSTERESIS])
            estimate.model_voltage_v = ocv_v - drop_v(state, model.resistance_ohm, sample)
            publish(estimate, block.history[row], strings)
