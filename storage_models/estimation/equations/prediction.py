"""What an interval makes of a belief (Shu et al., eq. 8 to 10).

The step is linear but for the small product of offset and fade, so F P Fᵀ stands for the sums
over sigma points.
"""

import math

from freqreg_base.kernels import Floats, Record, equation
from freqreg_base.lanes import anywhere, where
from storage_models.cells.circuit import hysteresis_target, relax
from storage_models.estimation.equations.belief import (
    ERROR,
    FADE,
    HYSTERESIS,
    LAG1,
    LAG2,
    OFFSET,
    SOC,
    STATES,
    WIDEST_SOC_SIGMA,
    pair,
)
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Tuning

# Variances that a second adds: to the hysteresis, and relative to their first ones.
_HYSTERESIS_DRIFT, _OFFSET_DRIFT, _FADE_DRIFT = 1e-8, 1 / 3.6e6, 1 / 3.6e6


@equation
def predict(tuning: Tuning, belief: Record, sample: Sample) -> None:
    state, covariance = belief.state, belief.covariance
    current_a = sample.mean_current_a - state[OFFSET]
    per_offset = sample.soc_per_a * state[FADE]
    per_fade = -sample.soc_per_a * (current_a + sample.leak_a)
    counted = state[SOC] + per_fade * state[FADE]
    state[SOC] = min(max(counted, 0.0), 1.0)
    stays_full = (counted > 1) & (sample.gap_sigma_a == 0)  # Whatever the count's errors.
    per_offset, per_fade = where(stays_full, 0.0, per_offset), where(stays_full, 0.0, per_fade)
    state[LAG1] = relax(state[LAG1], current_a, sample.branch1_decay)
    state[LAG2] = relax(state[LAG2], current_a, sample.branch2_decay)
    state[HYSTERESIS] = relax(
        state[HYSTERESIS], hysteresis_target(current_a), sample.hysteresis_decay
    )
    state[ERROR] *= sample.error_decay
    _couple(covariance, SOC, 1.0, OFFSET, per_offset)
    _couple(covariance, SOC, 1.0, FADE, per_fade)
    _couple(covariance, LAG1, sample.branch1_decay, OFFSET, sample.branch1_decay - 1)
    _couple(covariance, LAG2, sample.branch2_decay, OFFSET, sample.branch2_decay - 1)
    _shrink(covariance, HYSTERESIS, sample.hysteresis_decay)
    _shrink(covariance, ERROR, sample.error_decay)

    step_s = sample.interval_s
    covariance[pair(SOC, SOC)] += (
        tuning.soc_drift**2 * step_s + (per_offset * sample.hold_sigma_a) ** 2
    )
    covariance[pair(HYSTERESIS, HYSTERESIS)] += _HYSTERESIS_DRIFT * step_s
    if tuning.model_error:
        covariance[pair(ERROR, ERROR)] += 1 - sample.error_decay**2
    if tuning.offset:
        _random_walk(covariance, OFFSET, tuning.current_offset_sigma_a**2, _OFFSET_DRIFT * step_s)
    if tuning.capacity:
        _random_walk(covariance, FADE, tuning.capacity_sigma**2, _FADE_DRIFT * step_s)
    if anywhere(sample.gap_sigma_a > 0):
        _widen_for_a_gap(covariance, sample, per_offset)


@equation
def _couple(covariance: Floats, entry: int, kept: float, source: int, gain: float) -> None:
    """F P Fᵀ, where F turns one state's error into kept · itself + gain · the source's."""
    for other in range(STATES):
        own = pair(entry, other)
        covariance[own] = kept * covariance[own] + gain * covariance[pair(source, other)]
    own = pair(entry, entry)
    covariance[own] = kept * covariance[own] + gain * covariance[pair(entry, source)]


@equation
def _shrink(covariance: Floats, entry: int, kept: float) -> None:
    for other in range(STATES):
        covariance[pair(entry, other)] *= kept
    covariance[pair(entry, entry)] *= kept


@equation
def _random_walk(covariance: Floats, entry: int, first_variance: float, share: float) -> None:
    own = pair(entry, entry)
    covariance[own] += max(first_variance - covariance[own], 0.0) * min(share, 1.0)


@equation
def _widen_for_a_gap(covariance: Floats, sample: Sample, soc_per_a: float) -> None:
    """An unknown current moves every state. It may well last, so standard deviations add up."""
    gap_sigma_a = sample.gap_sigma_a
    _widen(covariance, SOC, soc_per_a * gap_sigma_a, WIDEST_SOC_SIGMA)
    _widen(covariance, LAG1, (1 - sample.branch1_decay) * gap_sigma_a, gap_sigma_a)
    _widen(covariance, LAG2, (1 - sample.branch2_decay) * gap_sigma_a, gap_sigma_a)
    _widen(covariance, HYSTERESIS, 1e2 * soc_per_a * gap_sigma_a, 0.6)


@equation
def _widen(covariance: Floats, entry: int, more: float, largest: float) -> None:
    variance = covariance[pair(entry, entry)]
    sigma = math.sqrt(max(variance, 0.0))
    wider = max(min(sigma + more, largest) ** 2, variance)
    covariance[pair(entry, entry)] = where(more > 0, wider, variance)
