"""The baselines: one Kalman filter, with the resistances of the cell file."""

from typing import Literal, NamedTuple

from pydantic import Field

from freqreg_base.kernels import Records, kernel
from freqreg_base.lanes import LANES, counting_from, in_lanes, interleave, publish, scratch
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.additions.recovery import prepare
from storage_models.estimation.bank.compiled import CompiledEstimator
from storage_models.estimation.equations.belief import BELIEF, DIAPHRAGM, STATES, initial_belief
from storage_models.estimation.equations.measurement import Workspace, noise_v2, predict_voltage
from storage_models.estimation.equations.prediction import predict
from storage_models.estimation.parameters import KINDS, KalmanParameters
from storage_models.estimation.stages.correction import correct, posterior_of
from storage_models.estimation.stages.reporting import report
from storage_models.estimation.stages.sampling import Job, next_sample, string_type

_STRING = string_type(beliefs=(BELIEF, (1,)))  # Of a mode that is the only one.


class UkfParameters(KalmanParameters):
    """One unscented Kalman filter, with the cell file's resistances. It never learns the SOH."""

    kind: Literal["ukf"] = Field("ukf", description=KINDS)

    def build(self, cell: DataSheet, strings: int) -> "SingleFilter":
        return SingleFilter(self.for_cell(cell), cell, strings)


class EkfParameters(KalmanParameters):
    """The same as an extended Kalman filter, on the OCV's tangent."""

    kind: Literal["ekf"] = Field("ekf", description=KINDS)

    def build(self, cell: DataSheet, strings: int) -> "SingleFilter":
        return SingleFilter(self.for_cell(cell), cell, strings)


class Filters(NamedTuple):
    groups: Records
    unscented: bool


class SingleFilter(CompiledEstimator):
    def __init__(self, parameters: KalmanParameters, cell: DataSheet, strings: int) -> None:
        super().__init__(parameters, cell, strings, _run)
        string = self.initial_string(_STRING)
        string["beliefs"] = initial_belief(parameters, self.model)
        self.filters = Filters(interleave(string, strings), unscented=parameters.kind == "ukf")


@kernel
def _run(job: Job, first: float, end: float) -> None:
    model, block, filters = job.model, job.block, job.filters
    tuning, work = (
        model.tuning[0],
        Workspace(model.resistance_ohm, scratch(STATES), scratch(STATES)),
    )
    diaphragm = model.resistance_ohm[DIAPHRAGM], tuning.initial_rd_variance_ohm2
    for group in range(int(first), int(end)):
        own, strings = in_lanes(filters.groups[group]), counting_from(group * LANES)
        for row in range(len(block.intervals_s)):
            sample, belief = next_sample(model, block, row, strings, own), own.beliefs[0]
            prepare(model, own.beliefs, own.memory, sample)
            predict(tuning, belief, sample)
            expected = predict_voltage(model, belief, work, sample, filters.unscented)
            sensor_v2 = noise_v2(tuning, sample, *diaphragm)
            sigmas = correct(model, belief, work, sample, expected, sensor_v2).sigmas
            report(model, posterior_of(belief, work, expected, sigmas), own, sample, diaphragm)
            publish(own.estimate, block.history[row], strings)
