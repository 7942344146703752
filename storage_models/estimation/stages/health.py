"""The SOH from the identified resistance, and what it tells of the capacity."""

import math

from freqreg_base.kernels import Record, Records, equation
from freqreg_base.lanes import anywhere, where
from freqreg_base.signals import TIME_TOLERANCE_S
from storage_models.estimation.additions import excitation
from storage_models.estimation.equations.belief import FADE, STATES, fade_at, keep_physical, pair
from storage_models.estimation.equations.regression import is_identified
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Tuning

# A few steps of the current tell as much of the circuit's errors as of Rd: its σ counts for more.
_FEW_STEPS_DOUBT = 5.0


@equation
def track_health(
    tuning: Tuning, beliefs: Records, own: Record, sample: Sample, diaphragm: tuple[float, float]
) -> None:
    """SOH from the mean Rd of a period (Shu et al., eq. 24 and 25).

    `diaphragm` is Rd and its variance. Until the current has varied, Rd is only the initial
    belief. Such samples are left out.
    """
    memory, estimate, (diaphragm_ohm, variance_ohm2) = own.memory, own.estimate, diaphragm
    doubt = where(excitation.current_has_varied(memory), 1.0, _FEW_STEPS_DOUBT)
    counts = is_identified(tuning, doubt**2 * variance_ohm2) & (sample.voltage_v > 0)
    memory.period_ohm += where(counts, diaphragm_ohm * sample.interval_s, 0.0)
    memory.period_weight += where(counts, sample.interval_s, 0.0)
    memory.period_s += sample.interval_s
    # All strings are sampled together, so their periods end together.
    if not anywhere(memory.period_s >= tuning.soh_period_s - TIME_TOLERANCE_S):
        return
    measured, before = memory.period_weight > 0, fade_at(tuning, estimate.soh)
    soh = (tuning.end_of_life_ohm - memory.period_ohm / memory.period_weight) / tuning.ageing_ohm
    estimate.soh = where(measured, soh, estimate.soh)
    estimate.soh_measured = where(measured, 1.0, estimate.soh_measured)
    change = (fade_at(tuning, estimate.soh) - before) * tuning.soh_feeds_capacity
    for mode in range(len(beliefs)):
        _expect_fade(tuning, beliefs[mode], change)
    memory.period_ohm = memory.period_weight = 0.0
    over_s = max(memory.period_s - tuning.soh_period_s, 0.0)
    memory.period_s = over_s - tuning.soh_period_s * math.floor(over_s / tuning.soh_period_s)


@equation
def _expect_fade(tuning: Tuning, belief: Record, change: float) -> None:
    """This is where SOH feeds back into SOC (eq. 22). A measured capacity yields less to it."""
    if tuning.capacity:
        variance = max(tuning.capacity_sigma**2, belief.covariance[pair(FADE, FADE)])
        for entry in range(STATES):
            belief.state[entry] += belief.covariance[pair(entry, FADE)] / variance * change
    else:
        belief.state[FADE] += change
    keep_physical(belief.state)
