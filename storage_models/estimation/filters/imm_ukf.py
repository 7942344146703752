"""The IMM-UKF of Shu, Li, Wang, Han, Li and Tang, 2024, doi:10.23919/PCMP.2023.000232.

Equation numbers are the paper's. docs/estimation.md lists the departures from it.
A string is the cells that one filter estimates. For each mode, the paper's X and P are a `belief`,
θ is an `identifier`, and u is the `probability`. `scratch(n)` is room for n numbers.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from freqreg_base.kernels import Floats, Record, equation, kernel, record_type
from freqreg_base.lanes import scratch
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.additions.recovery import prepare
from storage_models.estimation.bank.compiled import CompiledEstimator, string_type
from storage_models.estimation.bank.loops import Filters, run_in_lanes
from storage_models.estimation.equations import imm
from storage_models.estimation.equations.aff_rls import IDENTIFIER, Forgetting, rd_variance_ohm2
from storage_models.estimation.equations.belief import (
    BELIEF,
    DIAPHRAGM,
    OFFSET,
    RESISTANCES,
    SOC,
    STATES,
    initial_belief,
    packed,
    pair,
)
from storage_models.estimation.equations.measurement import Workspace, noise_v2, predict_voltage
from storage_models.estimation.equations.modes import DISCHARGE, MODES, add_evidence
from storage_models.estimation.equations.prediction import predict
from storage_models.estimation.equations.regression import (
    REGRESSION,
    extend_regression,
    fill_shrunk_ohm,
)
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model
from storage_models.estimation.parameters import KINDS, HealthParameters
from storage_models.estimation.stages.correction import correct
from storage_models.estimation.stages.health import track_health
from storage_models.estimation.stages.identification import Identification, identify_likeliest_mode
from storage_models.estimation.stages.reporting import report

# Standard deviations: of Rd between modes, in units of SOH, and of a branch, relative.
_MODE_SOH_SIGMA = 0.05
_BRANCH_RELATIVE_SIGMA = 0.03  # More, and on real cells the branches take up the circuit's errors.
# Resistances above these multiples of the data sheet's are unphysical.
_HIGHEST_SERIES_FACTOR = 3.0
_HIGHEST_BRANCH_FACTOR = 10.0

_MODES = len(MODES)
# The first two are by mode. The last is Rd, R1 and R2 as the modes' weighted means.
_SIGNALS = record_type(probability=(_MODES,), diaphragm_ohm=(_MODES,), weighted_ohm=(RESISTANCES,))
_STRING = string_type(
    signals=_SIGNALS,
    regression=REGRESSION,
    combined=("f8", (STATES,)),  # The state of eq. 20.
    rd_variance_ohm2="f8",  # Of the weighted Rd.
    beliefs=(BELIEF, (_MODES,)),  # Each mode's UKF,
    identifiers=(IDENTIFIER, (_MODES,)),  # and its AFF-RLS.
)


class _Settings(NamedTuple):
    transition: Floats  # π of eq. 7.
    constant_voltage_band_v: float
    identification: Identification


@equation
def _step(model: Model, settings: _Settings, own: Record, sample: Sample) -> None:
    """One sample of one string. `own` is its `_STRING`."""
    beliefs, probability, ohm = own.beliefs, own.signals.probability, own.signals.weighted_ohm

    # Mix (the paper's step 1, eq. 7).
    imm.mix(beliefs, probability, settings.transition)
    prepare(model, beliefs, own.memory, sample)  # Additions: rests, and a filter that is lost.

    # Identify: form y and φ of eq. 6. The RLS takes them below, unless they prove an outlier.
    extend_regression(model, own.regression, sample, own.combined, ohm[DIAPHRAGM])

    # Predict each mode's state (step 2, eq. 8 to 10). F P Fᵀ stands for the sigma points here.
    for mode in range(_MODES):
        predict(model.tuning, beliefs[mode], sample)

    # Update it with the voltage (eq. 11 to 14), which also gives its likelihood (eq. 15 to 17).
    innovations = imm.Innovations(
        scratch(_MODES), scratch(_MODES), scratch(_MODES), scratch(_MODES), scratch(_MODES)
    )
    for mode in range(_MODES):
        _update(model, own, mode, sample, innovations)

    # Weigh the modes (step 3, eq. 18 and 19). Additions: the current's sign, the highest voltage.
    add_evidence(model, sample, own.combined[OFFSET], settings.constant_voltage_band_v, innovations)
    imm.weigh(probability, innovations.exponent, innovations.density)

    # Combine (step 4, eq. 20 and 21).
    posterior = imm.combine(beliefs, probability, innovations, own.combined)
    report(model, posterior, own, sample, (ohm[DIAPHRAGM], own.rd_variance_ohm2))

    # The resistances for the next sample (eq. 6 and 23), and the SOH (eq. 24, 25 and 22).
    identify_likeliest_mode(model.tuning, settings.identification, own, probability, sample)
    _weigh_resistances(own)
    track_health(model.tuning, beliefs, own, sample, (ohm[DIAPHRAGM], own.rd_variance_ohm2))


@equation
def _update(
    model: Model, own: Record, mode: int, sample: Sample, innovations: imm.Innovations
) -> None:
    """With the resistances that this mode has identified so far."""
    belief, identifier = own.beliefs[mode], own.identifiers[mode]
    work = Workspace(scratch(RESISTANCES), scratch(STATES), scratch(STATES))
    fill_shrunk_ohm(model, identifier.resistance_ohm, sample, work.ohm)
    soc_variance = belief.covariance[pair(SOC, SOC)]
    expected = predict_voltage(model, belief, work, sample, True)  # Eq. 11 to 13.
    sensor_v2 = noise_v2(model.tuning, sample, work.ohm[DIAPHRAGM], rd_variance_ohm2(identifier))
    innovation = correct(model, belief, work, sample, expected, sensor_v2)  # Eq. 14 to 17.
    innovations.sigmas[mode], innovations.exponent[mode], innovations.density[mode] = innovation
    innovations.model_voltage_v[mode] = expected.centre_v
    innovations.soc_variance_before[mode] = own.signals.probability[mode] * soc_variance


@equation
def _weigh_resistances(own: Record) -> None:
    """Eq. 23."""
    signals, identifiers = own.signals, own.identifiers
    first, second, third = identifiers[0], identifiers[1], identifiers[2]
    for term in range(RESISTANCES):
        ohm = first.resistance_ohm[term], second.resistance_ohm[term], third.resistance_ohm[term]
        signals.weighted_ohm[term] = imm.mean(signals.probability, ohm)
    variances_ohm2 = rd_variance_ohm2(first), rd_variance_ohm2(second), rd_variance_ohm2(third)
    own.rd_variance_ohm2 = imm.mean(signals.probability, variances_ohm2)
    for mode in range(_MODES):
        signals.diaphragm_ohm[mode] = identifiers[mode].resistance_ohm[DIAPHRAGM]


@kernel
def _run(filters: Filters, first: float, end: float) -> None:
    run_in_lanes(_step, filters, first, end)


class ImmUkfParameters(HealthParameters):
    """Three modes, each with AFF-RLS and a UKF, mixed by an IMM; SOH from the resistance."""

    kind: Literal["imm_ukf"] = Field("imm_ukf", description=KINDS)
    mode_persistence: float = Field(
        0.95, gt=0, lt=1, description="Chance that a mode lasts to the next sample."
    )
    constant_voltage_band_v: float = Field(
        0.01, gt=0, description="Charge with a cell this near the limit is constant-voltage."
    )
    memory_samples: float = Field(
        1000.0, ge=10, description="r of eq. 6: the samples remembered while the model fits."
    )
    lowest_forgetting_factor: float = Field(
        0.95, ge=0.5, le=1, description="Bound on the forgetting factor of eq. 6."
    )

    def build(self, cell: DataSheet, strings: int) -> "ImmUkf":
        return ImmUkf(self.for_cell(cell), cell, strings)


class ImmUkf(CompiledEstimator):
    signal_names = (
        *(f"probability_{mode}" for mode in MODES),
        *(f"rd_{mode}_ohm" for mode in MODES),
        *("rd_ohm", "r1_ohm", "r2_ohm"),
    )

    def __init__(self, parameters: ImmUkfParameters, cell: DataSheet, strings: int) -> None:
        super().__init__(parameters, cell, strings)
        ohm, string = self.model.resistance_ohm, self.initial_string(_STRING)
        variances_ohm2 = (_BRANCH_RELATIVE_SIGMA * ohm) ** 2
        variances_ohm2[DIAPHRAGM] = self.model.tuning.initial_rd_variance_ohm2
        belief = initial_belief(parameters, self.model)
        string["beliefs"], string["combined"] = belief, belief["state"]
        string["rd_variance_ohm2"] = variances_ohm2[DIAPHRAGM]
        identifiers, signals = string["identifiers"], string["signals"]
        identifiers["resistance_ohm"] = signals["weighted_ohm"] = ohm
        identifiers["covariance"] = packed(np.diag(variances_ohm2))
        signals["diaphragm_ohm"] = ohm[DIAPHRAGM]
        signals["probability"][DISCHARGE] = 1.0  # At rest.
        self.start(_run, _settings(parameters, cell, ohm, variances_ohm2), string)


def _settings(
    parameters: ImmUkfParameters, cell: DataSheet, ohm: Floats, variances_ohm2: Floats
) -> _Settings:
    transition = np.full((_MODES, _MODES), (1 - parameters.mode_persistence) / 2)
    np.fill_diagonal(transition, parameters.mode_persistence)
    highest_ohm = _HIGHEST_BRANCH_FACTOR * ohm
    highest_ohm[DIAPHRAGM] = _HIGHEST_SERIES_FACTOR * cell.end_of_life_resistance_ohm
    forgetting = Forgetting(
        memory_samples=parameters.memory_samples,
        lowest_factor=parameters.lowest_forgetting_factor,
        largest_variance=variances_ohm2,
        lowest_ohm=np.zeros(RESISTANCES),
        highest_ohm=highest_ohm,
    )
    identification = Identification(forgetting, (_MODE_SOH_SIGMA * cell.ageing_resistance_ohm) ** 2)
    return _Settings(transition, parameters.constant_voltage_band_v, identification)
