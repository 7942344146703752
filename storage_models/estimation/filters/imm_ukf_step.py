"""The IMM-UKF with AFF-RLS, sample by sample."""

from typing import NamedTuple

from freqreg_base.kernels import Floats, Record, Records, equation, kernel, record_type
from freqreg_base.lanes import (
    LANES,
    anywhere,
    counting_from,
    fetch_ahead,
    in_lanes,
    not_,
    publish,
    row_at,
    scratch,
    where,
)
from storage_models.estimation.additions.recovery import prepare
from storage_models.estimation.equations import aff_rls, imm
from storage_models.estimation.equations.aff_rls import (
    IDENTIFIER,
    PAIRS,
    Forgetting,
    Identifier,
    rd_variance_ohm2,
)
from storage_models.estimation.equations.belief import (
    BELIEF,
    DIAPHRAGM,
    OFFSET,
    RESISTANCES,
    SOC,
    STATES,
    pair,
)
from storage_models.estimation.equations.measurement import Workspace, noise_v2, predict_voltage
from storage_models.estimation.equations.modes import (
    CC_CHARGE,
    CV_CHARGE,
    DISCHARGE,
    MODES,
    log_evidence,
)
from storage_models.estimation.equations.prediction import predict
from storage_models.estimation.equations.regression import (
    FLOWING_SIGMAS,
    REGRESSION,
    excess_noise_v2,
    extend_regression,
    fill_shrunk_ohm,
    forget_baseline,
    is_excited,
    noise_pull_va,
)
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model
from storage_models.estimation.stages.correction import correct
from storage_models.estimation.stages.health import track_health
from storage_models.estimation.stages.reporting import report
from storage_models.estimation.stages.sampling import Job, next_sample, string_type

_MODES, _PARTS = len(MODES), 8
# The first two are by mode. The last is Rd, R1 and R2 as the modes' weighted means.
SHOWN = record_type(probability=(_MODES,), diaphragm_ohm=(_MODES,), weighted_ohm=(RESISTANCES,))
STRING = string_type(
    regression=REGRESSION,
    combined=("f8", (STATES,)),
    shown=SHOWN,
    rd_variance_ohm2="f8",  # Of the weighted Rd.
    beliefs=(BELIEF, (_MODES,)),
    identifiers=(IDENTIFIER, (_MODES,)),
)


class Bank(NamedTuple):
    groups: Records
    shown: Records  # By string.
    transition: Floats
    forgetting: Forgetting
    constant_voltage_band_v: float
    mode_variance: float


@kernel
def run(job: Job, first: float, end: float) -> None:
    """`fetch_ahead` changes no value. It asks for the next group's memory, a part at a time."""
    model, block, bank = job.model, job.block, job.filters
    tuning = model.tuning[0]
    work = Workspace(scratch(RESISTANCES), scratch(STATES), scratch(STATES))
    seen = imm.Innovations(scratch(_MODES), scratch(_MODES), scratch(_MODES), scratch(_MODES))
    for group in range(int(first), int(end)):
        own, strings = in_lanes(bank.groups[group]), counting_from(group * LANES)
        probability, weighted_ohm = own.shown.probability, own.shown.weighted_ohm
        for row in range(len(block.intervals_s)):
            fetch_ahead(bank.groups, group + 1, 0, _PARTS)
            sample = next_sample(model, block, row, strings, own)
            fetch_ahead(bank.groups, group + 1, 1, _PARTS)
            extend_regression(model, own.regression, sample, own.combined, weighted_ohm[DIAPHRAGM])
            fetch_ahead(bank.groups, group + 1, 2, _PARTS)
            imm.mix(own.beliefs, probability, bank.transition)
            prepare(model, own.beliefs, own.memory, sample)
            for mode in range(_MODES):
                fetch_ahead(bank.groups, group + 1, 3 + mode, _PARTS)
                _filter(model, own, mode, sample, work, seen)
            fetch_ahead(bank.groups, group + 1, 6, _PARTS)
            highest_v = row_at(block.readings.highest_cell_v[row], strings)
            _add_evidence(model, bank, seen, sample.current_a - own.combined[OFFSET], highest_v)
            imm.weigh(probability, seen.log_likelihood)
            found = imm.combine(own.beliefs, probability, seen, own.combined)
            report(model, found, own, sample, (weighted_ohm[DIAPHRAGM], own.rd_variance_ohm2))
            forget_baseline(own.regression, own.estimate.outlier > 0)
            fetch_ahead(bank.groups, group + 1, 7, _PARTS)
            _identify_likeliest_mode(tuning, bank, own, sample)
            _weigh_parameters(own)
            diaphragm = weighted_ohm[DIAPHRAGM], own.rd_variance_ohm2
            track_health(tuning, own.beliefs, own, sample, diaphragm)
            publish(own.estimate, block.history[row], strings)
        publish(own.shown, bank.shown, strings)


@equation
def _filter(
    model: Model, own: Record, mode: int, sample: Sample, work: Workspace, seen: imm.Innovations
) -> None:
    tuning, belief, identifier = model.tuning[0], own.beliefs[mode], own.identifiers[mode]
    fill_shrunk_ohm(model, identifier.resistance_ohm, sample, work.ohm)
    predict(tuning, belief, sample)
    soc_variance = belief.covariance[pair(SOC, SOC)]
    seen.soc_variance_before[mode] = own.shown.probability[mode] * soc_variance
    expected = predict_voltage(model, belief, work, sample, True)
    sensor_v2 = noise_v2(tuning, sample, work.ohm[DIAPHRAGM], rd_variance_ohm2(identifier))
    surprise = correct(model, belief, work, sample, expected, sensor_v2)
    seen.model_voltage_v[mode] = expected.centre_v
    seen.sigmas[mode], seen.log_likelihood[mode] = surprise


@equation
def _add_evidence(
    model: Model, bank: Bank, seen: imm.Innovations, current_a: float, highest_v: float
) -> None:
    tuning = model.tuning[0]
    charging = -2 * (current_a / tuning.current_noise_a + FLOWING_SIGMAS)
    into_band_v = highest_v - model.circuit.max_voltage_v + bank.constant_voltage_band_v
    is_finite = abs(into_band_v) < 1e300
    at_ceiling = where(is_finite, into_band_v * (2 / tuning.voltage_noise_v), 0.0)
    evidence = log_evidence(charging, at_ceiling)
    for mode in range(_MODES):
        seen.log_likelihood[mode] += evidence[mode]


@equation
def _identify_likeliest_mode(tuning: Record, bank: Bank, own: Record, sample: Sample) -> None:
    identifiers, regression, probability = own.identifiers, own.regression, own.shown.probability
    excited = is_excited(tuning, regression, own.rd_variance_ohm2)
    if not anywhere(excited):
        return
    # The fall to rest after a charge shows the resistance to charge, though rest is not a charge.
    charge = where(probability[CV_CHARGE] > probability[CC_CHARGE], CV_CHARGE, CC_CHARGE)
    likeliest = where(regression.direction < 0, charge, DISCHARGE)
    active = Identifier(scratch(RESISTANCES), scratch(PAIRS))
    for mode in range(_MODES):
        aff_rls.copy(identifiers[mode], active, (likeliest == mode) | (mode == 0))
    noise_v2 = excess_noise_v2(tuning, regression, sample, active.resistance_ohm[DIAPHRAGM])
    aff_rls.identify(active, regression.excess_a, regression.excess_v, noise_v2, bank.forgetting)
    pull_va = noise_pull_va(tuning, regression, sample, active.resistance_ohm[DIAPHRAGM])
    aff_rls.compensate_current_noise(active, pull_va, noise_v2)

    # It is one cell in all modes: a mode that has hardly occurred starts from what this one knows.
    borrowed_ohm2, diaphragm = (
        rd_variance_ohm2(active) + bank.mode_variance,
        pair(DIAPHRAGM, DIAPHRAGM),
    )
    for mode in range(_MODES):
        identifier, is_active = identifiers[mode], excited & (likeliest == mode)
        borrows = excited & not_(is_active) & (rd_variance_ohm2(identifier) > borrowed_ohm2)
        aff_rls.copy(active, identifier, is_active | borrows)
        identifier.covariance[diaphragm] = where(
            borrows, borrowed_ohm2, rd_variance_ohm2(identifier)
        )


@equation
def _weigh_parameters(own: Record) -> None:
    """Eq. 23."""
    shown, first, second, third = (
        own.shown,
        own.identifiers[0],
        own.identifiers[1],
        own.identifiers[2],
    )
    for term in range(RESISTANCES):
        ohm = first.resistance_ohm[term], second.resistance_ohm[term], third.resistance_ohm[term]
        shown.weighted_ohm[term] = imm.mean(shown.probability, ohm)
    variances_ohm2 = rd_variance_ohm2(first), rd_variance_ohm2(second), rd_variance_ohm2(third)
    own.rd_variance_ohm2 = imm.mean(shown.probability, variances_ohm2)
    for mode in range(_MODES):
        shown.diaphragm_ohm[mode] = own.identifiers[mode].resistance_ohm[DIAPHRAGM]
