"""What a belief expects of the voltage (Shu et al., eq. 11 to 13).

Only the SOC bends the voltage. The first column of the covariance's Cholesky factor, the axis, is
the only one that moves the SOC, so two sigma points give the whole unscented transform.
"""

import math
from typing import NamedTuple

from freqreg_base.kernels import Floats, Record, equation
from storage_models.cells.circuit import open_circuit_v, soc_line, terminal_v
from storage_models.estimation.equations.belief import (
    BRANCH1,
    BRANCH2,
    DIAPHRAGM,
    ERROR,
    HYSTERESIS,
    LAG1,
    LAG2,
    OFFSET,
    SOC,
    STATES,
    pair,
)
from storage_models.estimation.equations.sample import Sample, series_ohm
from storage_models.estimation.equations.tuning import Model, Tuning

# With κ = 0 the sigma points lie one standard deviation out. Further out they would reach the
# knees of the OCV from mid-range at the start.
ALPHA, BETA = 1 / math.sqrt(STATES), 2.0


class Workspace(NamedTuple):
    """Room for one filter's step."""

    ohm: Floats  # The Rd, R1 and R2 that it goes by.
    axis: Floats
    cross: Floats  # The other columns' covariance with the voltage.


class PredictedVoltage(NamedTuple):
    centre_v: float
    innovation_v: float
    model_v2: float
    rise_v: float  # Along the axis.
    across_v2: float  # The variance that the other columns give.
    drop_v: float  # Below the OCV at the centre,
    drop_along_v: float  # and its rise along the axis.


@equation
def noise_v2(
    tuning: Tuning, sample: Sample, diaphragm_ohm: float, rd_variance_ohm2: float
) -> float:
    """While the resistance is unsure, a loaded cell's voltage says little of its SOC."""
    series_v = series_ohm(sample, diaphragm_ohm) * sample.current_a
    passing_v2 = sample.noise_v2 + (tuning.resistance_error * series_v) ** 2
    lasting_v2 = (
        sample.error_v**2 + rd_variance_ohm2 * (sample.series_factor * sample.current_a) ** 2
    )
    correlated = sample.correlated_samples if tuning.model_error else sample.oversampling
    return float(sample.oversampling * passing_v2 + correlated * lasting_v2)


@equation
def drop_v(state: Floats, ohm: Floats, sample: Sample) -> float:
    """How far the model's voltage is below the OCV. It is linear in the states."""
    branches_v = ohm[BRANCH1] * sample.branch1_factor * state[LAG1] + sample.known_v
    branches_v += ohm[BRANCH2] * sample.branch2_factor * state[LAG2]
    series, current_a = series_ohm(sample, ohm[DIAPHRAGM]), sample.current_a - state[OFFSET]
    return -terminal_v(sample.error_v * state[ERROR], branches_v, series, current_a)


@equation
def ocv_along_v(model: Model, state: Floats, axis: Floats, place: float) -> float:
    """`place` standard deviations along the axis."""
    return open_circuit_v(
        model.circuit, state[SOC] + place * axis[SOC], state[HYSTERESIS] + place * axis[HYSTERESIS]
    )


@equation
def predict_voltage(
    model: Model, belief: Record, work: Workspace, sample: Sample, unscented: bool
) -> PredictedVoltage:
    """It also fills in the axis and `cross`."""
    state, covariance, (ohm, axis, cross) = belief.state, belief.covariance, work
    line = soc_line(model.circuit.soc_lines, state[SOC])
    per_lag1_v = -ohm[BRANCH1] * sample.branch1_factor
    per_lag2_v = -ohm[BRANCH2] * sample.branch2_factor
    per_hysteresis_v = line.half_gap_v + line.half_gap_v_slope * state[SOC]
    slopes = (
        per_lag1_v,
        per_lag2_v,
        per_hysteresis_v,
        series_ohm(sample, ohm[DIAPHRAGM]),
        sample.error_v,
    )
    axis[SOC] = math.sqrt(covariance[pair(SOC, SOC)])
    per_sigma = 1 / axis[SOC]
    for row in range(SOC + 1, STATES):
        axis[row] = covariance[pair(row, SOC)] * per_sigma
    along_v = _linear_v(slopes, axis)
    for row in range(STATES):
        cross[row] = _shared_v(slopes, covariance, row) - axis[row] * along_v
    across_v2 = max(_linear_v(slopes, cross), 0.0)

    ocv_v = line.ocv_v + line.ocv_v_slope * state[SOC] + per_hysteresis_v * state[HYSTERESIS]
    below_ocv_v = drop_v(state, ohm, sample)
    drop_along_v = per_hysteresis_v * axis[HYSTERESIS] - along_v
    if unscented:
        above_v = ocv_along_v(model, state, axis, 1.0)
        below_v = ocv_along_v(model, state, axis, -1.0)
        rise_v, bend_v = (above_v - below_v) / 2 - drop_along_v, (above_v + below_v) / 2 - ocv_v
    else:
        slope_v = line.ocv_v_slope + state[HYSTERESIS] * line.half_gap_v_slope
        rise_v, bend_v = along_v + slope_v * axis[SOC], 0.0
    return PredictedVoltage(
        centre_v=ocv_v - below_ocv_v,
        innovation_v=sample.voltage_v - (ocv_v - below_ocv_v) - bend_v,
        model_v2=rise_v**2 + across_v2 + (1 - ALPHA**2 + BETA) * bend_v**2,
        rise_v=rise_v,
        across_v2=across_v2,
        drop_v=below_ocv_v,
        drop_along_v=drop_along_v,
    )


@equation
def _linear_v(slopes: tuple[float, ...], change: Floats) -> float:
    """What a change of the states does to the voltage, without the SOC's part."""
    lag1, lag2, hysteresis, offset, error = slopes
    volts = lag1 * change[LAG1] + lag2 * change[LAG2] + hysteresis * change[HYSTERESIS]
    return float(volts + offset * change[OFFSET] + error * change[ERROR])


@equation
def _shared_v(slopes: tuple[float, ...], covariance: Floats, row: int) -> float:
    """That part's covariance with a state."""
    lag1, lag2, hysteresis, offset, error = slopes
    volts = lag1 * covariance[pair(row, LAG1)] + lag2 * covariance[pair(row, LAG2)]
    volts += hysteresis * covariance[pair(row, HYSTERESIS)] + offset * covariance[pair(row, OFFSET)]
    return float(volts + error * covariance[pair(row, ERROR)])
