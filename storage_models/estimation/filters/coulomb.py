"""Ampere-hour counting."""

import math
from typing import Literal

from pydantic import Field

from freqreg_base.kernels import Record, equation, kernel
from storage_models.cells.circuit import open_circuit_v
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.bank.compiled import CompiledEstimator, string_type
from storage_models.estimation.bank.loops import Filters, run_in_lanes
from storage_models.estimation.equations.belief import BELIEF, HYSTERESIS, SOC, initial_belief
from storage_models.estimation.equations.measurement import drop_v
from storage_models.estimation.equations.prediction import predict
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model
from storage_models.estimation.parameters import KINDS, CountingParameters

_STRING = string_type(beliefs=(BELIEF, (1,)), drift="f8")


class CoulombParameters(CountingParameters):
    """Counts charge. It never corrects its first SOC, and never learns the SOH."""

    kind: Literal["coulomb"] = Field("coulomb", description=KINDS)

    def build(self, cell: DataSheet, strings: int) -> "CoulombCounter":
        return CoulombCounter(self.for_cell(cell), cell, strings)


class CoulombCounter(CompiledEstimator):
    """A Kalman filter's prediction alone, which gives a model voltage too."""

    def __init__(self, parameters: CoulombParameters, cell: DataSheet, strings: int) -> None:
        super().__init__(parameters, cell, strings)
        string = self.initial_string(_STRING)
        string["beliefs"] = initial_belief(parameters, self.model)
        self.start(_run, float(parameters.initial_soc_sigma), string)


@kernel
def _run(filters: Filters, first: float, end: float) -> None:
    run_in_lanes(_step, filters, first, end)


@equation
def _step(model: Model, initial_sigma: float, own: Record, sample: Sample) -> None:
    estimate, state = own.estimate, own.beliefs[0].state
    predict(model.tuning, own.beliefs[0], sample)
    off_a = model.tuning.current_offset_sigma_a + sample.gap_sigma_a
    own.drift += off_a * sample.soc_per_a / estimate.soh_capacity
    sigma = math.sqrt(initial_sigma**2 + own.drift**2)
    estimate.soc, estimate.soc_sigma = state[SOC], min(sigma, 1.0)
    estimate.drawn_sigma = estimate.soc_sigma * estimate.soh_capacity
    ocv_v = open_circuit_v(model.circuit, state[SOC], state[HYSTERESIS])
    estimate.model_voltage_v = ocv_v - drop_v(state, model.resistance_ohm, sample)
