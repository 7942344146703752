"""While the SOC is wide open, no three points stand for the OCV. Bayes' rule on a grid does."""

import math

from freqreg_base.kernels import Record, equation
from freqreg_base.lanes import where
from storage_models.cells.circuit import relax
from storage_models.estimation.additions.guards import GATE_SIGMAS
from storage_models.estimation.equations.belief import SOC, STATES, pair
from storage_models.estimation.equations.measurement import PredictedVoltage, Workspace, ocv_along_v
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model

SEARCH_FROM_SIGMA, _POINTS, _SIGMAS = 0.03, 200, 5.0
# Cells are often charged to full. Before the first voltage, these are the odds of that.
_FULL_ODDS = 0.2


@equation
def search(
    model: Model,
    belief: Record,
    work: Workspace,
    sample: Sample,
    expected: PredictedVoltage,
    other_v2: float,
    searches: bool,
) -> float:
    """Update the belief where it `searches`. Returns the voltage's least distance, in σ.

    `other_v2` is the voltage's variance at a given place on the axis.
    """
    state, axis, cross = belief.state, work.axis, work.cross
    first = max(-_SIGMAS, -state[SOC] / axis[SOC])
    spacing = (min(_SIGMAS, (1 - state[SOC]) / axis[SOC]) - first) / _POINTS
    may_be_full = sample.is_first & (1 - state[SOC] < _SIGMAS * axis[SOC])
    total = mean = mean_v = square = square_v2 = product_v = blur_v2 = 0.0
    best, least_sigmas = -math.inf, math.inf
    upper_v = ocv_along_v(model, state, axis, first) - expected.drop_along_v * first
    for point in range(_POINTS + 1):  # The last is the full cell, and has no width.
        width, counts = spacing * (point < _POINTS), may_be_full | (point < _POINTS)
        place = first + point * spacing + width / 2
        end, lower_v = place + width / 2, upper_v
        upper_v = ocv_along_v(model, state, axis, end) - expected.drop_along_v * end
        left_v = sample.voltage_v + expected.drop_v - (lower_v + upper_v) / 2
        within_v2 = (upper_v - lower_v) ** 2 / 12
        sigmas2 = where(counts, left_v**2 / (other_v2 + within_v2), math.inf)
        log_weight = -(place**2 + sigmas2 + math.log(other_v2 + within_v2)) / 2
        if point == _POINTS:
            log_weight += math.log(_FULL_ODDS * math.sqrt(math.tau) / spacing)
        sigmas = math.copysign(math.sqrt(sigmas2), left_v)
        least_sigmas = where(sigmas2 < least_sigmas**2, sigmas, least_sigmas)
        # Running means, so that no weight underflows.
        ratio, is_best = math.exp(-abs(log_weight - best)), log_weight > best
        weight, best = where(is_best, 1.0, ratio), max(best, log_weight)
        total = total * where(is_best, ratio, 1.0) + weight
        kept = 1 - weight / total
        left_v *= other_v2 / (other_v2 + within_v2)
        mean, square = relax(mean, place, kept), relax(square, place**2, kept)
        mean_v, square_v2 = relax(mean_v, left_v, kept), relax(square_v2, left_v**2, kept)
        product_v, blur_v2 = relax(product_v, place * left_v, kept), relax(blur_v2, within_v2, kept)
    updates = searches & ((abs(least_sigmas) <= GATE_SIGMAS) | (model.tuning.gate == 0))
    variance = max(square - mean**2, 0.0) + spacing**2 / 12
    gained = (square_v2 - mean_v**2) / other_v2**2 - 1 / (other_v2 + blur_v2)
    shared = (product_v - mean * mean_v) / other_v2
    for row in range(STATES):
        state[row] += where(updates, axis[row] * mean + cross[row] * mean_v / other_v2, 0.0)
        for column in range(row + 1):
            change = axis[row] * axis[column] * (variance - 1) + cross[row] * cross[column] * gained
            change += (axis[row] * cross[column] + cross[row] * axis[column]) * shared
            belief.covariance[pair(row, column)] += where(updates, change, 0.0)
    return least_sigmas
