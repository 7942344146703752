"""Before a Kalman filter's prediction: it zeroes the offset in a rest, and recovers if lost."""

import math

from freqreg_base.kernels import Record, Records, equation
from freqreg_base.lanes import anywhere, not_, scratch, where
from storage_models.cells.circuit import open_circuit_v
from storage_models.estimation.additions import guards, rests
from storage_models.estimation.equations.belief import (
    ERROR,
    FADE,
    OFFSET,
    SOC,
    STATES,
    keep_physical,
    pair,
    update,
)
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model, Tuning

LOST_SOC_SIGMA = 0.3
# An OCV error that is worth this much SOC is the SOC's.
_LOST_SOC = 0.15
# An OCV error of more σ than this is not the OCV's. It passes to SOC and capacity in this time.
_STRAINED_SIGMAS, _STRAIN_S, _FAR_SIGMAS = 5.0, 300.0, 4.0


@equation
def prepare(model: Model, beliefs: Records, memory: Record, sample: Sample) -> None:
    """Before the prediction of all of one string's filters."""
    tuning = model.tuning
    rest_a = rests.rest_reading_a(model, memory, sample, beliefs[0].state[SOC])
    lost = guards.is_lost(memory)
    for mode in range(len(beliefs)):
        belief = beliefs[mode]
        if anywhere(not_(math.isnan(rest_a))):
            _zero_offset(tuning, belief, rest_a)
        if anywhere(lost | (abs(belief.state[ERROR]) >= _FAR_SIGMAS)):
            _recover(model, belief, sample, lost)


@equation
def _recover(model: Model, belief: Record, sample: Sample, lost: bool) -> None:
    tuning, covariance, error = model.tuning, belief.covariance, abs(belief.state[ERROR])
    far_off = not_(lost) & _is_far_off(model, belief, sample) & (tuning.gate > 0)
    _reopen(tuning, belief, lost | far_off)
    strained = not_(lost | far_off | math.isnan(sample.voltage_v)) & (error > _STRAINED_SIGMAS)
    soc_error = where(strained, min(error * sample.error_v / sample.ocv_slope_v, 0.1), 0.0)
    added = min(sample.interval_s / _STRAIN_S, 1.0) * soc_error**2
    covariance[pair(SOC, SOC)] += added
    if tuning.capacity:
        count_may_be_wrong = far_off & (sample.soc_swing > 2 * _LOST_SOC)
        least = where(count_may_be_wrong, _LOST_SOC**2, 0.0)
        covariance[pair(FADE, FADE)] = max(covariance[pair(FADE, FADE)] + added, least)


@equation
def _is_far_off(model: Model, belief: Record, sample: Sample) -> bool:
    state = belief.state
    other_soc = state[SOC] + math.copysign(_LOST_SOC, state[ERROR])
    may_be = (abs(state[ERROR]) >= _FAR_SIGMAS) & (other_soc > 0) & (other_soc < 1)
    apart_v = open_circuit_v(model.circuit, other_soc, 0.0)
    apart_v -= open_circuit_v(model.circuit, state[SOC], 0.0)
    return bool(may_be & (abs(state[ERROR]) * sample.error_v > abs(apart_v)))


@equation
def _reopen(tuning: Tuning, belief: Record, does: bool) -> None:
    """Forget the SOC, and the OCV error that went with it."""
    covariance = belief.covariance
    for entry, variance in ((SOC, LOST_SOC_SIGMA**2), (ERROR, 1.0 * tuning.model_error)):
        for other in range(STATES):
            own = pair(entry, other)
            covariance[own] = where(does, variance * (other == entry), covariance[own])
    belief.state[ERROR] = where(does, 0.0, belief.state[ERROR])


@equation
def _zero_offset(tuning: Tuning, belief: Record, rest_a: float) -> None:
    apart_a, cross = rest_a - belief.state[OFFSET], scratch(STATES)
    variance_a2 = rests.rest_variance_a2(tuning, belief.covariance[pair(OFFSET, OFFSET)], apart_a)
    for entry in range(STATES):
        cross[entry] = belief.covariance[pair(entry, OFFSET)]
    tells = variance_a2 > 0
    update(belief, cross, where(tells, apart_a, 0.0), where(tells, 1 / variance_a2, 0.0))
    _keep_physical_if(belief, tells)


@equation
def _keep_physical_if(belief: Record, does: bool) -> None:
    """Not in other lanes, so that no filter's rounding depends on its neighbours."""
    held = scratch(STATES)
    for entry in range(STATES):
        held[entry] = belief.state[entry]
    keep_physical(held)
    for entry in range(STATES):
        belief.state[entry] = where(does, held[entry], belief.state[entry])
