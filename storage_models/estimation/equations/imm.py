"""The standard interacting multiple model of three modes (Shu et al., eq. 7 and 15 to 21)."""

import math
from typing import NamedTuple, TypeAlias

from freqreg_base.kernels import Floats, Records, equation
from freqreg_base.lanes import scratch
from storage_models.estimation.equations.belief import (
    FADE,
    SOC,
    STATES,
    Posterior,
    keep_physical,
    pair,
)

ByMode: TypeAlias = tuple[float, float, float]


class Innovations(NamedTuple):
    """What each mode made of a sample."""

    soc_variance_before: Floats  # Times the mode's probability then.
    model_voltage_v: Floats
    sigmas: Floats
    log_likelihood: Floats


@equation
def mean(weights: Floats | ByMode, values: Floats | ByMode) -> float:
    return float(weights[0] * values[0] + weights[1] * values[1] + weights[2] * values[2])


@equation
def mix(beliefs: Records, probability: Floats, transition: Floats) -> None:
    """Restart each filter from what all knew, and predict its mode's probability.

    `transition[i, j]` is the chance of going from mode i to j. Moments are taken about the first
    mode's state, so that all three mixtures share them.
    """
    before = probability[0], probability[1], probability[2]
    to_first, probability[0] = _origins(before, transition, 0)
    to_second, probability[1] = _origins(before, transition, 1)
    to_third, probability[2] = _origins(before, transition, 2)
    first, second, third = beliefs[0], beliefs[1], beliefs[2]
    second_apart, third_apart = scratch(STATES), scratch(STATES)
    first_shift, second_shift, third_shift = scratch(STATES), scratch(STATES), scratch(STATES)
    for row in range(STATES):
        centre = first.state[row]
        apart = second.state[row] - centre, third.state[row] - centre
        second_apart[row], third_apart[row] = apart
        first_shift[row] = to_first[1] * apart[0] + to_first[2] * apart[1]
        second_shift[row] = to_second[1] * apart[0] + to_second[2] * apart[1]
        third_shift[row] = to_third[1] * apart[0] + to_third[2] * apart[1]
        first.state[row] = centre + first_shift[row]
        second.state[row] = centre + second_shift[row]
        third.state[row] = centre + third_shift[row]
        for column in range(row + 1):
            entry = pair(row, column)
            moments = (
                first.covariance[entry],
                second.covariance[entry] + second_apart[row] * second_apart[column],
                third.covariance[entry] + third_apart[row] * third_apart[column],
            )
            first.covariance[entry] = _central(to_first, moments, first_shift, row, column)
            second.covariance[entry] = _central(to_second, moments, second_shift, row, column)
            third.covariance[entry] = _central(to_third, moments, third_shift, row, column)


@equation
def _origins(probability: ByMode, transition: Floats, target: int) -> tuple[ByMode, float]:
    """The chances of where a mode comes from, and of the mode."""
    first = transition[0, target] * probability[0]
    second = transition[1, target] * probability[1]
    third = transition[2, target] * probability[2]
    total = first + second + third
    share = 1 / total
    return (first * share, second * share, third * share), total


@equation
def _central(weights: ByMode, moments: ByMode, shift: Floats, row: int, column: int) -> float:
    return float(mean(weights, moments) - shift[row] * shift[column])


@equation
def weigh(probability: Floats, log_likelihood: Floats) -> None:
    """Bayes' rule on the modes, in logarithms, so that no likelihood underflows."""
    best = max(max(log_likelihood[0], log_likelihood[1]), log_likelihood[2])
    for mode in range(len(probability)):
        probability[mode] *= math.exp(log_likelihood[mode] - best)
    share = 1 / (probability[0] + probability[1] + probability[2])
    for mode in range(len(probability)):
        probability[mode] *= share


@equation
def combine(beliefs: Records, probability: Floats, seen: Innovations, state: Floats) -> Posterior:
    """The filters' joint belief, whose mean goes to `state`."""
    for row in range(STATES):
        state[row] = mean(
            probability, (beliefs[0].state[row], beliefs[1].state[row], beliefs[2].state[row])
        )
    posterior = Posterior(
        state=state,
        soc_variance=_joint(beliefs, probability, state, SOC, SOC),
        soc_with_fade=_joint(beliefs, probability, state, SOC, FADE),
        fade_variance=_joint(beliefs, probability, state, FADE, FADE),
        soc_variance_before=seen.soc_variance_before[0]
        + seen.soc_variance_before[1]
        + seen.soc_variance_before[2],
        model_voltage_v=mean(probability, seen.model_voltage_v),
        sigmas=mean(probability, seen.sigmas),
    )
    keep_physical(state)  # The weights add up to 1 only within rounding.
    return posterior


@equation
def _joint(beliefs: Records, probability: Floats, state: Floats, row: int, column: int) -> float:
    total = 0.0
    for mode in range(len(beliefs)):
        belief = beliefs[mode]
        apart = (belief.state[row] - state[row]) * (belief.state[column] - state[column])
        total += probability[mode] * (belief.covariance[pair(row, column)] + apart)
    return total
