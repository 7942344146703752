"""What a voltage makes of a belief (Shu et al., eq. 14 to 17)."""

import math
from typing import NamedTuple

from freqreg_base.kernels import Record, equation
from freqreg_base.lanes import anywhere, not_, where
from storage_models.estimation.additions.guards import GATE_SIGMAS
from storage_models.estimation.additions.rests import GASSING_SOC
from storage_models.estimation.additions.search import SEARCH_FROM_SIGMA, search
from storage_models.estimation.equations.belief import (
    DIAPHRAGM,
    FADE,
    OFFSET,
    SOC,
    STATES,
    Posterior,
    keep_physical,
    pair,
    update,
)
from storage_models.estimation.equations.measurement import PredictedVoltage, Workspace
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model

# A large correction lands where the sigma points never were, and the OCV's slope differs there.
# Without doubting this share of it, a filter that starts far off ends up sure of a wrong SOC.
JUMP_INFLATION = 0.3
# Beyond this many σ a voltage counts for less.
_SOFT_SIGMAS = 3.0
# Over less SOC than this, an error of the OCV's slope passes for capacity. Less is enough while
# the capacity is in wide doubt.
_ENOUGH_SWING, _ENOUGH_SWING_IF_OPEN, _OPEN_FADE = 0.5, 0.1, 0.03


class Innovation(NamedTuple):
    """Eq. 15 is density · exp(exponent). Without a voltage that is 1, and `sigmas` is 0."""

    sigmas: float
    exponent: float
    density: float


@equation
def correct(
    model: Model,
    belief: Record,
    work: Workspace,
    sample: Sample,
    expected: PredictedVoltage,
    sensor_v2: float,
) -> Innovation:
    """After `predict_voltage`. A missing voltage or an outlier changes nothing."""
    tuning, state, covariance = model.tuning, belief.state, belief.covariance
    seen, variance_v2 = not_(math.isnan(sample.voltage_v)), expected.model_v2 + sensor_v2
    innovation_v, per_sigma = where(seen, expected.innovation_v, 0.0), 1 / math.sqrt(variance_v2)
    sigmas, gate_sigmas = innovation_v * per_sigma, GATE_SIGMAS if tuning.gate else math.inf
    exponent = -(min(abs(sigmas), gate_sigmas) ** 2) / 2
    density = where(seen, per_sigma * math.tau**-0.5, 1.0)
    before_soc, fade, fade_variance = state[SOC], state[FADE], covariance[pair(FADE, FADE)]
    offset_a, offset_a2 = state[OFFSET], covariance[pair(OFFSET, OFFSET)]

    searches = seen & (work.axis[SOC] > SEARCH_FROM_SIGMA) & (tuning.search > 0)
    updates = seen & not_(searches) & (innovation_v**2 <= gate_sigmas**2 * variance_v2)
    if tuning.gate:
        variance_v2 = max(variance_v2, innovation_v**2 * _SOFT_SIGMAS**-2)
    if anywhere(searches):
        # Rd's factors are those of the SOC that was believed.
        series_v = work.ohm[DIAPHRAGM] * sample.series_factor * sample.current_a
        other_v2 = expected.across_v2 + sensor_v2 + (2 * work.axis[SOC] * series_v) ** 2
        least_sigmas = search(model, belief, work, sample, expected, other_v2, searches)
        sigmas = where(searches, least_sigmas, sigmas)
    for row in range(STATES):
        work.cross[row] += work.axis[row] * expected.rise_v
    innovation_v = where(updates, expected.innovation_v, 0.0)
    update(belief, work.cross, innovation_v, where(updates, 1 / variance_v2, 0.0))
    covariance[pair(SOC, SOC)] += (
        where(updates, JUMP_INFLATION * (state[SOC] - before_soc), 0.0) ** 2
    )

    if tuning.capacity:
        enough = where(fade_variance > _OPEN_FADE**2, _ENOUGH_SWING_IF_OPEN, _ENOUGH_SWING)
        _restore(belief, FADE, fade, fade_variance, sample.soc_swing < enough)
    may_gas = (before_soc > GASSING_SOC) & (sample.mean_current_a < offset_a)
    _restore(belief, OFFSET, offset_a, offset_a2, may_gas)
    keep_physical(state)
    return Innovation(sigmas, exponent, density)


@equation
def _restore(belief: Record, entry: int, value: float, variance: float, does: bool) -> None:
    """Schmidt's update: the state counts as an error, but learns nothing."""
    own = pair(entry, entry)
    belief.state[entry] = where(does, value, belief.state[entry])
    belief.covariance[own] = where(does, variance, belief.covariance[own])


@equation
def posterior_of(
    belief: Record, work: Workspace, expected: PredictedVoltage, sigmas: float
) -> Posterior:
    """Of a single filter."""
    return Posterior(
        state=belief.state,
        soc_variance=belief.covariance[pair(SOC, SOC)],
        soc_with_fade=belief.covariance[pair(SOC, FADE)],
        fade_variance=belief.covariance[pair(FADE, FADE)],
        soc_variance_before=work.axis[SOC] ** 2,
        model_voltage_v=expected.centre_v,
        sigmas=sigmas,
    )
