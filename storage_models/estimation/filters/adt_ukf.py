"""The ADT-UKF of Wang, Takyi-Aninakwa, Yu, Jin and Fernandez, 2022, doi:10.1002/ente.202200921."""

import math
from typing import Literal

from pydantic import Field

from freqreg_base.kernels import Record, equation, kernel, record_type
from freqreg_base.lanes import scratch, where
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.additions import guards
from storage_models.estimation.additions.recovery import prepare
from storage_models.estimation.bank.compiled import CompiledEstimator, string_type
from storage_models.estimation.bank.loops import Filters, run_in_lanes
from storage_models.estimation.equations.belief import (
    BELIEF,
    DIAPHRAGM,
    RESISTANCES,
    STATES,
    initial_belief,
)
from storage_models.estimation.equations.measurement import (
    PredictedVoltage,
    Workspace,
    noise_v2,
    predict_voltage,
)
from storage_models.estimation.equations.noise_matching import WINDOW, match_noise
from storage_models.estimation.equations.prediction import predict
from storage_models.estimation.equations.regression import (
    REGRESSION,
    excess_noise_v2,
    extend_regression,
    forget_baseline,
    is_excited,
    noise_pull_va,
)
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model, Tuning
from storage_models.estimation.parameters import KINDS, HealthParameters
from storage_models.estimation.stages.correction import correct, posterior_of
from storage_models.estimation.stages.health import track_health
from storage_models.estimation.stages.reporting import report

_HIGHEST_FACTOR = 3.0
_STRING = string_type(
    regression=REGRESSION,
    signals=record_type(resistance_ohm=(RESISTANCES,)),
    rd_variance_ohm2="f8",
    beliefs=(BELIEF, (1,)),
    window=WINDOW,
)


class AdtUkfParameters(HealthParameters):
    """A UKF that draws its sigma points twice, estimates R0 alongside, and adapts its noise."""

    kind: Literal["adt_ukf"] = Field("adt_ukf", description=KINDS)
    resistance_drift: float = Field(
        3e-4, ge=0, le=0.1, description="Standard deviation of R0's random walk in 1 s, as SOH."
    )

    def build(self, cell: DataSheet, strings: int) -> "AdtUkf":
        return AdtUkf(self.for_cell(cell), cell, strings)


class AdtUkf(CompiledEstimator):
    signal_names = ("rd_ohm", "r1_ohm", "r2_ohm")

    def __init__(self, parameters: AdtUkfParameters, cell: DataSheet, strings: int) -> None:
        super().__init__(parameters, cell, strings)
        string = self.initial_string(_STRING)
        string["beliefs"] = initial_belief(parameters, self.model)
        string["rd_variance_ohm2"] = self.model.tuning.initial_rd_variance_ohm2
        string["signals"]["resistance_ohm"] = self.model.resistance_ohm
        drift_ohm2 = (parameters.resistance_drift * cell.ageing_resistance_ohm) ** 2
        self.start(_run, drift_ohm2, string)


@kernel
def _run(filters: Filters, first: float, end: float) -> None:
    run_in_lanes(_step, filters, first, end)


@equation
def _step(model: Model, drift_ohm2: float, own: Record, sample: Sample) -> None:
    tuning, belief, ohm = model.tuning, own.beliefs[0], own.signals.resistance_ohm
    work = Workspace(ohm, scratch(STATES), scratch(STATES))
    extend_regression(model, own.regression, sample, belief.state, ohm[DIAPHRAGM])
    prepare(model, own.beliefs, own.memory, sample)
    predict(tuning, belief, sample)
    drifted_ohm2 = own.rd_variance_ohm2 + drift_ohm2 * sample.interval_s
    own.rd_variance_ohm2 = min(drifted_ohm2, tuning.initial_rd_variance_ohm2)
    # The second draw: from the predicted covariance, with the process noise in it.
    expected = predict_voltage(model, belief, work, sample, True)
    sigmas = _correct(model, own, work, sample, expected)
    posterior = posterior_of(belief, work, expected, sigmas)
    report(model, posterior, own, sample, (ohm[DIAPHRAGM], own.rd_variance_ohm2))
    forget_baseline(own.regression, own.estimate.outlier > 0)
    _follow_resistance(tuning, own, sample)
    track_health(tuning, own.beliefs, own, sample, (ohm[DIAPHRAGM], own.rd_variance_ohm2))


@equation
def _correct(
    model: Model, own: Record, work: Workspace, sample: Sample, expected: PredictedVoltage
) -> float:
    """Returns the voltage's distance from what was expected, in σ of the stated noise."""
    tuning = model.tuning
    stated_v2 = noise_v2(tuning, sample, work.ohm[DIAPHRAGM], own.rd_variance_ohm2)
    sigmas = expected.innovation_v / math.sqrt(expected.model_v2 + stated_v2)
    gated = (abs(sigmas) > guards.GATE_SIGMAS) & (tuning.gate > 0)
    innovation_v = where(gated, math.nan, expected.innovation_v)
    matched_v2 = match_noise(own.window, innovation_v, expected.model_v2, stated_v2)
    surprise = correct(model, own.beliefs[0], work, sample, expected, matched_v2)
    return where(gated, surprise.sigmas, sigmas)


@equation
def _follow_resistance(tuning: Tuning, own: Record, sample: Sample) -> None:
    """Eq. 12's second filter. It sees voltage and current against their running means,
    since under a steady load it would take the first filter's SOC error for resistance."""
    regression, ohm = own.regression, own.signals.resistance_ohm
    excited = is_excited(tuning, regression, own.rd_variance_ohm2)
    innovation_v, excess_a = regression.excess_v, regression.excess_a[DIAPHRAGM]
    for term in range(RESISTANCES):
        innovation_v -= ohm[term] * regression.excess_a[term]
    excess_v2 = excess_noise_v2(tuning, regression, sample, ohm[DIAPHRAGM])
    rd_variance_ohm2 = 1 / (1 / own.rd_variance_ohm2 + excess_a**2 / excess_v2)
    pull_va = noise_pull_va(tuning, regression, sample, ohm[DIAPHRAGM])
    proposed_ohm = (
        ohm[DIAPHRAGM] + rd_variance_ohm2 * (excess_a * innovation_v + pull_va) / excess_v2
    )
    proposed_ohm = min(max(proposed_ohm, 0.0), _HIGHEST_FACTOR * tuning.end_of_life_ohm)
    ohm[DIAPHRAGM] = where(excited, proposed_ohm, ohm[DIAPHRAGM])
    own.rd_variance_ohm2 = where(excited, rd_variance_ohm2, own.rd_variance_ohm2)
