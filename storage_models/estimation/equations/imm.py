"""The standard interacting multiple model of three modes (Shu et al., eq. 7 and 15 to 21)."""

import math
from typing import NamedTuple, TypeAlias

from freqreg_base.kernels import Floats, Record, Records, equation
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
    exponent: Floats
    density: Floats


class _States(NamedTuple):
    """The first mode's, and how far the others' are from it."""

    first: Floats
    second_apart: Floats
    third_apart: Floats


@equation
def mean(weights: Floats | ByMode, values: Floats | ByMode) -> float:
    return float(weights[0] * values[0] + weights[1] * values[1] + weights[2] * values[2])


@equation
def mix(beliefs: Records, probability: Floats, transition: Floats) -> None:
    """Restart each filter from what all knew, and predict its mode's probability.

    `transition[i, j]` is the chance of going from mode i to j.
    """
    before = probability[0], probability[1], probability[2]
    to_first, probability[0] = _origins(before, transition, 0)
    to_second, probability[1] = _origins(before, transition, 1)
    to_third, probability[2] = _origins(before, transition, 2)
    first, second, third = beliefs[0], beliefs[1], beliefs[2]
    for entry in range(len(first.covariance)):
        covariances = first.covariance[entry], second.covariance[entry], third.covariance[entry]
        first.covariance[entry] = mean(to_first, covariances)
        second.covariance[entry] = mean(to_second, covariances)
        third.covariance[entry] = mean(to_third, covariances)
    states = _States(scratch(STATES), scratch(STATES), scratch(STATES))
    for row in range(STATES):
        states.first[row] = first.state[row]
        states.second_apart[row] = second.state[row] - first.state[row]
        states.third_apart[row] = third.state[row] - first.state[row]
    _mix_states(first, to_first, states)
    _mix_states(second, to_second, states)
    _mix_states(third, to_third, states)


@equation
def _mix_states(belief: Record, weights: ByMode, states: _States) -> None:
    """Their mean x, and their spread Σ w (xᵢ − x)(xᵢ − x)ᵀ, which is Σ w (xᵢ − x)(xᵢ − x₁)ᵀ."""
    first, second_apart, third_apart = states
    second, third = scratch(STATES), scratch(STATES)
    for row in range(STATES):
        shift = weights[1] * second_apart[row] + weights[2] * third_apart[row]
        belief.state[row] = first[row] + shift
        second[row] = weights[1] * (second_apart[row] - shift)
        third[row] = weights[2] * (third_apart[row] - shift)
    _add_product(belief.covariance, second, second_apart)
    _add_product(belief.covariance, third, third_apart)


@equation
def _add_product(covariance: Floats, left: Floats, right: Floats) -> None:
    for row in range(STATES):
        for column in range(row + 1):
            covariance[pair(row, column)] += left[row] * right[column]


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
def weigh(probability: Floats, exponent: Floats, density: Floats) -> None:
    """Bayes' rule on the modes, whose likelihoods are density · exp(exponent).

    Only the exponents' differences count, so that no likelihood underflows.
    """
    best = max(max(exponent[0], exponent[1]), exponent[2])
    for mode in range(len(probability)):
        probability[mode] *= density[mode] * math.exp(exponent[mode] - best)
    share = 1 / (probability[0] + probability[1] + probability[2])
    for mode in range(len(probability)):
        probability[mode] *= share


@equation
def combine(
    beliefs: Records, probability: Floats, innovations: Innovations, state: Floats
) -> Posterior:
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
        soc_variance_before=innovations.soc_variance_before[0]
        + innovations.soc_variance_before[1]
        + innovations.soc_variance_before[2],
        model_voltage_v=mean(probability, innovations.model_voltage_v),
        sigmas=mean(probability, innovations.sigmas),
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
