"""What a Kalman filter believes: seven states and their covariance.

The states are the SOC, the currents in two branches' resistors and the hysteresis; then the current
sensor's offset, the nameplate over the present capacity, and the OCV's error in its own σ.
A state without variance stays as it is, which leaves the papers' filters.
"""

from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import Floats, Record, equation, record_type
from storage_models.cells.data_sheet import LOWEST_SOH
from storage_models.estimation.equations.tuning import Model, Tuning
from storage_models.estimation.parameters import CountingParameters

SOC, LAG1, LAG2, HYSTERESIS, OFFSET, FADE, ERROR = range(STATES := 7)
DIAPHRAGM, BRANCH1, BRANCH2 = range(RESISTANCES := 3)
WIDEST_SOC_SIGMA = 0.5
_LEAST_FADE, _MOST_FADE = 0.7, 20.0

BELIEF = record_type(state=(STATES,), covariance=(STATES * (STATES + 1) // 2,))


class Posterior(NamedTuple):
    """What an estimate needs of a belief after a sample."""

    state: Floats
    soc_variance: float
    soc_with_fade: float
    fade_variance: float
    soc_variance_before: float  # Before the voltage was seen.
    model_voltage_v: float
    sigmas: float  # The voltage's distance from what was expected.


@equation
def pair(row: int, column: int) -> int:
    """Where an entry of a covariance lies. Only the lower triangle is stored, row by row."""
    lower = max(row, column)
    return (lower * (lower + 1) >> 1) + min(row, column)


def packed(covariance: Floats) -> Floats:
    return covariance[np.tril_indices(len(covariance))]


@equation
def fade_at(tuning: Tuning, soh: float) -> float:
    """The nameplate over the capacity that the cell file gives this SOH."""
    usable = min(max(soh, LOWEST_SOH), 1.0)
    return float(1 / (tuning.end_of_life_capacity + (1 - tuning.end_of_life_capacity) * usable))


def initial_belief(parameters: CountingParameters, model: Model) -> Record:
    tuning, belief = model.tuning, np.zeros((), BELIEF)
    fade = fade_at(tuning, parameters.initial_soh if tuning.soh_feeds_capacity else 1.0)
    lags_a = [tuning.initial_load_a] * 2
    belief["state"] = [parameters.initial_soc, *lags_a, parameters.initial_hysteresis, 0, fade, 0]
    sigmas = [
        parameters.initial_soc_sigma,
        tuning.initial_load_sigma_a,
        tuning.initial_load_sigma_a,
        getattr(parameters, "initial_hysteresis_sigma", 0.0),
        tuning.current_offset_sigma_a * tuning.offset,
        tuning.capacity_sigma * tuning.capacity,
        tuning.model_error,
    ]
    belief["covariance"] = packed(np.diag(np.square(sigmas)))
    return belief


@equation
def update(belief: Record, cross: Floats, innovation: float, per_variance: float) -> None:
    """Kalman's update, for a measurement that has the covariance `cross` with the states."""
    for row in range(STATES):
        gain = cross[row] * per_variance
        belief.state[row] += gain * innovation
        for column in range(row + 1):
            belief.covariance[pair(row, column)] -= gain * cross[column]


@equation
def keep_physical(state: Floats) -> None:
    state[SOC] = min(max(state[SOC], 0.0), 1.0)
    state[HYSTERESIS] = min(max(state[HYSTERESIS], -1.0), 1.0)
    state[FADE] = min(max(state[FADE], _LEAST_FADE), _MOST_FADE)
