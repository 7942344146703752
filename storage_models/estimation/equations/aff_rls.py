"""Recursive least squares with an adaptive forgetting factor (Shu et al., eq. 6)."""

import math
from typing import NamedTuple

from freqreg_base.kernels import Floats, Record, equation, record_type
from freqreg_base.lanes import anywhere, scratch, where
from storage_models.estimation.equations.belief import DIAPHRAGM, RESISTANCES, pair

PAIRS = RESISTANCES * (RESISTANCES + 1) // 2
IDENTIFIER = record_type(resistance_ohm=(RESISTANCES,), covariance=(PAIRS,))


class Identifier(NamedTuple):
    """The same, as a working copy."""

    resistance_ohm: Floats
    covariance: Floats


class Forgetting(NamedTuple):
    """The guards that eq. 6 lacks, and its coefficient r."""

    memory_samples: float
    lowest_factor: float
    largest_variance: Floats
    lowest_ohm: Floats
    highest_ohm: Floats


@equation
def identify(
    identifier: Record, regressor_a: Floats, drop_v: float, noise_v2: float, forgetting: Forgetting
) -> None:
    """Update the resistances with drop = regressor · resistances + noise."""
    resistance_ohm, covariance = identifier.resistance_ohm, identifier.covariance
    error_v, model_v2, spread = drop_v, 0.0, scratch(RESISTANCES)
    for row in range(RESISTANCES):
        error_v -= regressor_a[row] * resistance_ohm[row]
        spread[row] = 0.0
        for column in range(RESISTANCES):
            spread[row] += covariance[pair(row, column)] * regressor_a[column]
        model_v2 += regressor_a[row] * spread[row]
    surprise = error_v**2 / (noise_v2 + model_v2)
    factor = max(1 - surprise * (1 / forgetting.memory_samples), forgetting.lowest_factor)
    per_variance, per_factor = 1 / (factor * noise_v2 + model_v2), 1 / factor

    for row in range(RESISTANCES):
        gain = spread[row] * per_variance
        proposed_ohm = resistance_ohm[row] + gain * error_v
        is_physical = proposed_ohm >= forgetting.lowest_ohm[row]
        is_physical &= proposed_ohm <= forgetting.highest_ohm[row]
        resistance_ohm[row] = where(is_physical, proposed_ohm, resistance_ohm[row])
        for column in range(row + 1):
            entry = pair(row, column)
            covariance[entry] = (covariance[entry] - gain * spread[column]) * per_factor
    _bound_covariance(covariance, forgetting.largest_variance)


@equation
def rd_variance_ohm2(identifier: Record) -> float:
    """The variance of Rd."""
    return float(identifier.covariance[pair(DIAPHRAGM, DIAPHRAGM)])


@equation
def compensate_current_noise(identifier: Record, pull_va: float, noise_v2: float) -> None:
    """Give back what noise on the current has taken from the update."""
    identifier.resistance_ohm[DIAPHRAGM] += rd_variance_ohm2(identifier) * pull_va / noise_v2


@equation
def copy(source: Record, target: Record, does: bool) -> None:
    for term in range(RESISTANCES):
        ohm = target.resistance_ohm
        ohm[term] = where(does, source.resistance_ohm[term], ohm[term])
    for entry in range(PAIRS):
        target.covariance[entry] = where(does, source.covariance[entry], target.covariance[entry])


@equation
def _bound_covariance(covariance: Floats, largest_variance: Floats) -> None:
    """Scale row and column together, which keeps the matrix positive definite."""
    for row in range(RESISTANCES):
        variance = covariance[pair(row, row)]
        too_wide = variance > largest_variance[row]
        if anywhere(too_wide):
            scale = where(too_wide, math.sqrt(largest_variance[row] / variance), 1.0)
            for other in range(RESISTANCES):
                covariance[pair(row, other)] *= scale
            covariance[pair(row, row)] *= scale
