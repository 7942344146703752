"""Turns readings into a regression for the three resistances.

    OCV − V − Rj i = Rd i + R1 x1 + R2 x2,   x = the current through a branch's resistor

Both sides are taken against their running mean. That removes the OCV's level, so a wrong SOC
does not pass for resistance; the change in OCV comes from the counted charge. The noisy voltage
is never a regressor, as it is in the usual ARX form, where it biases the result.
"""

import math

from freqreg_base.kernels import Floats, Record, equation, record_type
from freqreg_base.lanes import not_, where
from storage_models.cells.circuit import hysteresis_target, open_circuit_v, relax
from storage_models.estimation.equations.belief import (
    BRANCH1,
    BRANCH2,
    DIAPHRAGM,
    FADE,
    HYSTERESIS,
    OFFSET,
    RESISTANCES,
    SOC,
)
from storage_models.estimation.equations.sample import Sample, series_ohm
from storage_models.estimation.equations.tuning import Model, Tuning

# The baseline is no longer than this, since every sample against it shares its error.
_BASELINE_SAMPLES, _BASELINE_S = 30, 60.0
_CLEAR_JUMP = 3.0
_IDENTIFIED_SOH_SIGMA = 0.1
# A current counts as flowing from this many standard deviations of its noise.
FLOWING_SIGMAS = 3.0
# The counted change of the OCV is off by a share of itself, for as long as the baseline lasts.
_OCV_CHANGE_DOUBT = 2.0
# Between samples this far apart, the model's lasting error may change by all of itself.
_ERROR_MOVES_S = 30.0

# `plain_a` is the current without its factor.
REGRESSION = record_type(
    "samples",
    "direction",
    "lag1_a",
    "lag2_a",
    "ocv_change_v",
    "ocv_excess_v",
    "drop_v",
    "baseline_v",
    "excess_v",
    "plain_baseline_a",
    "plain_excess_a",
    "last_excess_a",
    current_a=(RESISTANCES,),
    baseline_a=(RESISTANCES,),
    excess_a=(RESISTANCES,),
)


@equation
def extend_regression(
    model: Model, regression: Record, sample: Sample, state: Floats, diaphragm_ohm: float
) -> None:
    """`state` and `diaphragm_ohm` are the filter's, before it has seen the sample."""
    flowing_a = FLOWING_SIGMAS * model.tuning.current_noise_a
    _restart_on_reversal(regression, _direction_of(sample, state[OFFSET], flowing_a), diaphragm_ohm)
    soc, hysteresis, mean_a = state[SOC], state[HYSTERESIS], sample.mean_current_a - state[OFFSET]
    moved = relax(hysteresis, hysteresis_target(mean_a), sample.hysteresis_decay)
    after_v = open_circuit_v(model.circuit, soc - mean_a * sample.soc_per_a * state[FADE], moved)
    before_v = open_circuit_v(model.circuit, soc, hysteresis)
    _extend(regression, sample, state[OFFSET], after_v - before_v)


@equation
def fill_shrunk_ohm(model: Model, identified_ohm: Floats, sample: Sample, ohm: Floats) -> None:
    """The resistances for the SOC's filter. Identification is biased, by the circuit's error and
    by an offset under a weak current. A smaller departure than that is hardly followed."""
    tuning, first_ohm = model.tuning, model.resistance_ohm
    offset_a = tuning.current_offset_sigma_a
    bias = tuning.resistance_error / 2 + offset_a / (abs(sample.current_a) + offset_a + 1e-30)
    bias_ohm = bias * series_ohm(sample, first_ohm[DIAPHRAGM])
    for term in range(RESISTANCES):
        apart_ohm = identified_ohm[term] - first_ohm[term]
        ohm[term] = first_ohm[term] + apart_ohm**3 / (apart_ohm**2 + bias_ohm**2 + 1e-40)


@equation
def excess_noise_v2(
    tuning: Tuning, regression: Record, sample: Sample, diaphragm_ohm: float
) -> float:
    step_v = series_ohm(sample, diaphragm_ohm) * regression.last_excess_a
    noise_v2 = sample.noise_v2 + (tuning.resistance_error * step_v) ** 2
    noise_v2 += sample.error_v**2 * min(sample.interval_s / _ERROR_MOVES_S, 1.0)
    return float(
        sample.oversampling * (noise_v2 + (_OCV_CHANGE_DOUBT * regression.ocv_excess_v) ** 2)
    )


@equation
def noise_pull_va(
    tuning: Tuning, regression: Record, sample: Sample, diaphragm_ohm: float
) -> float:
    """Noise on the current pulls each update of Rd down, by R σ² on average."""
    noise_a2 = tuning.current_noise_a**2 * max(1 - 1 / regression.samples, 0.0)
    return float(series_ohm(sample, diaphragm_ohm) * sample.series_factor * noise_a2)


@equation
def _direction_of(sample: Sample, offset_a: float, flowing_a: float) -> float:
    """+1 for discharge, −1 for charge, 0 for rest.

    Near zero the charge counter decides: the choice must not depend on the regressor's noise.
    """
    clear = abs(sample.current_a - offset_a) > _CLEAR_JUMP * flowing_a
    current_a = where(clear, sample.current_a, sample.mean_current_a) - offset_a
    return where(abs(current_a) > flowing_a, math.copysign(1.0, current_a), 0.0)


@equation
def _restart_on_reversal(regression: Record, direction: float, last_diaphragm_ohm: float) -> None:
    """Keep charge and discharge out of each other's baseline: their resistances may differ.

    The new baseline is the last sample, referred to zero current.
    """
    reverses = (direction * regression.direction < 0) & (regression.samples > 0)
    current_a, baseline_a = regression.current_a, regression.baseline_a
    at_zero_v = regression.drop_v - last_diaphragm_ohm * current_a[DIAPHRAGM]
    regression.samples = where(reverses, 1.0, regression.samples)
    regression.baseline_v = where(reverses, at_zero_v, regression.baseline_v)
    regression.plain_baseline_a = where(reverses, 0.0, regression.plain_baseline_a)
    regression.ocv_excess_v = where(reverses, 0.0, regression.ocv_excess_v)
    baseline_a[DIAPHRAGM] = where(reverses, 0.0, baseline_a[DIAPHRAGM])
    baseline_a[BRANCH1] = where(reverses, current_a[BRANCH1], baseline_a[BRANCH1])
    baseline_a[BRANCH2] = where(reverses, current_a[BRANCH2], baseline_a[BRANCH2])
    regression.direction = where(direction != 0, direction, regression.direction)


@equation
def _extend(regression: Record, sample: Sample, offset_a: float, ocv_change_v: float) -> None:
    """`excess_v` and `excess_a` are then the regression's two sides."""
    plain_a, mean_a = sample.current_a - offset_a, sample.mean_current_a - offset_a
    regression.lag1_a = relax(regression.lag1_a, mean_a, sample.branch1_decay)
    regression.lag2_a = relax(regression.lag2_a, mean_a, sample.branch2_decay)
    current_a: Floats = regression.current_a
    current_a[DIAPHRAGM] = sample.series_factor * plain_a
    current_a[BRANCH1] = sample.branch1_factor * regression.lag1_a
    current_a[BRANCH2] = sample.branch2_factor * regression.lag2_a
    regression.ocv_change_v += ocv_change_v
    blind = math.isnan(sample.voltage_v) | (sample.gap_sigma_a > 0)
    known_v = sample.known_v + sample.contact_ohm * plain_a
    drop_v = regression.ocv_change_v - sample.voltage_v - known_v
    regression.drop_v = where(blind, regression.drop_v, drop_v)

    regression.last_excess_a = regression.plain_excess_a
    share = 1 / sample.oversampling
    longest = min(max(_BASELINE_S / max(sample.interval_s, 1.0), 2.0), _BASELINE_SAMPLES)
    regression.samples = min(regression.samples + share, longest)
    weight = share / regression.samples  # 1 after a forgotten baseline, which leaves no trace.
    regression.baseline_v += weight * (regression.drop_v - regression.baseline_v)
    regression.excess_v = regression.drop_v - regression.baseline_v
    regression.ocv_excess_v = (regression.ocv_excess_v + ocv_change_v) * (1 - weight)
    regression.plain_baseline_a += weight * (plain_a - regression.plain_baseline_a)
    regression.plain_excess_a = plain_a - regression.plain_baseline_a
    for term in range(RESISTANCES):
        regression.baseline_a[term] += weight * (current_a[term] - regression.baseline_a[term])
        regression.excess_a[term] = current_a[term] - regression.baseline_a[term]
    forget_baseline(regression, blind)


@equation
def forget_baseline(regression: Record, does: bool) -> None:
    regression.samples = where(does, 0.0, regression.samples)
    regression.direction = where(does, 0.0, regression.direction)
    regression.plain_excess_a = where(does, 0.0, regression.plain_excess_a)
    regression.last_excess_a = where(does, 0.0, regression.last_excess_a)


@equation
def is_excited(tuning: Tuning, regression: Record, rd_variance_ohm2: float) -> bool:
    """Judged by the sample before, or by a clear jump.

    Judging by this sample would pick those whose noise overstates the current. But while Rd is
    wide open that matters little, and a sample that is all noise would throw it far.
    """
    identified, excess_a = is_identified(tuning, rd_variance_ohm2), abs(regression.plain_excess_a)
    least_a = tuning.excitation_a
    known = (excess_a >= _CLEAR_JUMP * least_a) | (abs(regression.last_excess_a) >= least_a)
    return bool((identified & known) | (not_(identified) & (excess_a >= least_a)))


@equation
def is_identified(tuning: Tuning, rd_variance_ohm2: float) -> bool:
    return bool(rd_variance_ohm2 < (_IDENTIFIED_SOH_SIGMA * tuning.ageing_ohm) ** 2)
