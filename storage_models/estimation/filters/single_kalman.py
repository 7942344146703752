"""The baselines: one Kalman filter, with the resistances of the cell file."""

from typing import Literal

from pydantic import Field

from freqreg_base.kernels import Record, equation, kernel
from freqreg_base.lanes import scratch
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.additions.recovery import prepare
from storage_models.estimation.bank.compiled import CompiledEstimator, string_type
from storage_models.estimation.bank.loops import Filters, run_in_lanes
from storage_models.estimation.equations.belief import BELIEF, DIAPHRAGM, STATES, initial_belief
from storage_models.estimation.equations.measurement import Workspace, noise_v2, predict_voltage
from storage_models.estimation.equations.prediction import predict
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model
from storage_models.estimation.parameters import KINDS, KalmanParameters
from storage_models.estimation.stages.correction import correct, posterior_of
from storage_models.estimation.stages.reporting import report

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


class SingleFilter(CompiledEstimator):
    def __init__(self, parameters: KalmanParameters, cell: DataSheet, strings: int) -> None:
        super().__init__(parameters, cell, strings)
        string = self.initial_string(_STRING)
        string["beliefs"] = initial_belief(parameters, self.model)
        self.start(_run, parameters.kind == "ukf", string)


@kernel
def _run(filters: Filters, first: float, end: float) -> None:
    run_in_lanes(_step, filters, first, end)


@equation
def _step(model: Model, unscented: bool, own: Record, sample: Sample) -> None:
    tuning, belief = model.tuning, own.beliefs[0]
    work = Workspace(model.resistance_ohm, scratch(STATES), scratch(STATES))
    diaphragm = model.resistance_ohm[DIAPHRAGM], tuning.initial_rd_variance_ohm2
    prepare(model, own.beliefs, own.memory, sample)
    predict(tuning, belief, sample)
    expected = predict_voltage(model, belief, work, sample, unscented)
    sensor_v2 = noise_v2(tuning, sample, *diaphragm)
    sigmas = correct(model, belief, work, sample, expected, sensor_v2).sigmas
    report(model, posterior_of(belief, work, expected, sigmas), own, sample, diaphragm)
