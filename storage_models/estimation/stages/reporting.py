"""From a belief after a sample to the estimate, with the errors that have no state."""

import math

from freqreg_base.kernels import Record, equation
from freqreg_base.lanes import where
from storage_models.cells.circuit import open_circuit_v, relax
from storage_models.estimation.additions import guards
from storage_models.estimation.equations.belief import (
    FADE,
    HYSTERESIS,
    OFFSET,
    SOC,
    WIDEST_SOC_SIGMA,
    Posterior,
)
from storage_models.estimation.equations.sample import Sample, series_ohm
from storage_models.estimation.equations.tuning import Model, Tuning

# The capacity counts as measured below this share of its first σ.
_MEASURED_SHARE = 0.7
_SLOPE_REACH = 0.01


@equation
def report(
    model: Model, found: Posterior, own: Record, sample: Sample, diaphragm: tuple[float, float]
) -> None:
    """Write the estimate. `diaphragm` is Rd and its variance."""
    tuning, memory, estimate, state = model.tuning, own.memory, own.estimate, found.state
    diaphragm_ohm, rd_variance_ohm2 = diaphragm
    estimate.model_voltage_v = found.model_voltage_v
    check_innovation(tuning, memory, estimate, sample, found.sigmas)
    track_rd_error(memory, sample, rd_variance_ohm2, found.soc_variance / found.soc_variance_before)
    lasting = memory.soc_error_from_rd**2
    if not (tuning.model_error and tuning.offset):  # Errors that have no state.
        offset_v = series_ohm(sample, diaphragm_ohm) * tuning.current_offset_sigma_a
        lasting_v2 = (1 - tuning.model_error) * sample.error_v**2 + (
            1 - tuning.offset
        ) * offset_v**2
        lasting += soc_variance(model, state[SOC], state[HYSTERESIS], lasting_v2)

    capacity = 1 / state[FADE]
    depth = (1 - state[SOC]) * capacity
    drawn = found.soc_variance + depth * (2 * found.soc_with_fade + depth * found.fade_variance)
    estimate.soc, estimate.soh_capacity = state[SOC], capacity
    estimate.current_offset_a = state[OFFSET]
    estimate.soc_sigma = min(math.sqrt(found.soc_variance + lasting), WIDEST_SOC_SIGMA)
    estimate.drawn_sigma = min(math.sqrt(drawn + lasting) * capacity, WIDEST_SOC_SIGMA)
    if tuning.capacity:
        measured = found.fade_variance < (_MEASURED_SHARE * tuning.capacity_sigma) ** 2
        estimate.capacity_measured = where(measured, 1.0, estimate.capacity_measured)


@equation
def check_innovation(
    tuning: Tuning, memory: Record, estimate: Record, sample: Sample, sigmas: float
) -> None:
    """`sigmas` is the voltage's distance from what was expected, if there is a voltage."""
    sigmas = where(math.isnan(sample.voltage_v), math.nan, sigmas)
    guards.note_outlier(tuning, memory, estimate, sigmas, sample.interval_s)
    apart_v = sample.voltage_v - estimate.model_voltage_v
    guards.watch_current(memory, apart_v, sample.noise_v2 + sample.error_v**2)


@equation
def track_rd_error(memory: Record, sample: Sample, rd_variance_ohm2: float, kept: float) -> None:
    """`kept` is the share of the SOC's variance that this sample has left."""
    rd_sigma_v = math.sqrt(rd_variance_ohm2) * sample.series_factor * sample.current_a
    soc_error_from_rd = relax(
        memory.soc_error_from_rd, rd_sigma_v / sample.ocv_slope_v, min(kept, 1.0)
    )
    memory.soc_error_from_rd = where(
        math.isnan(sample.voltage_v), memory.soc_error_from_rd, soc_error_from_rd
    )


@equation
def soc_variance(model: Model, soc: float, hysteresis: float, lasting_v2: float) -> float:
    """What errors of the voltage mean for the SOC, if they do not average away as noise does."""
    rise_v = open_circuit_v(model.circuit, soc + _SLOPE_REACH, hysteresis)
    rise_v -= open_circuit_v(model.circuit, soc - _SLOPE_REACH, hysteresis)
    return lasting_v2 * (2 * _SLOPE_REACH / max(rise_v, 1e-9)) ** 2
