"""From a string's readings to its sample."""

import math

from freqreg_base.kernels import Record, equation, record_type
from freqreg_base.lanes import not_, where
from freqreg_base.signals import curve_at
from storage_models.cells.circuit import (
    RECENT_S,
    SECONDS_PER_HOUR,
    branch_ohm,
    branch_time_s,
    current_factor,
    diaphragm_factor,
    hysteresis_decay,
    relax,
    soc_line,
    stored_share,
    temperature_line,
    unsettled_a,
    within_table_c,
)
from storage_models.cells.curves import COLDEST_C, HOTTEST_C
from storage_models.estimation.additions import excitation, guards, rests
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model

# The OCV's error is a new one after this change of SOC, or after this time.
_ERROR_SOC, _ERROR_S = 0.2, 36_000.0
# An unknown current is as large as the recent ones, and at least this on the capacity.
_LEAST_GAP_SIGMA_C = 0.3
# Readings closer than a second share their errors, and tell no more than one.
_SHORTEST_INTERVAL_S = 0.1
# The model's error has parts that last this long. A filter that took them for independent
# would read meaning into every ripple.
_SHARED_S = 100.0
_UNSURE_SIGMA = 0.1

MEMORY = record_type(
    "third_lag_a",
    "third_lag_sigma_a",
    "last_current_a",
    "unsettled_a",
    "recent_a",
    "recent_a2",
    "soc_error_from_rd",  # What an error of one σ in Rd has put into the SOC.
    "period_s",
    "period_ohm",
    "period_weight",
    *guards.FIELDS,
    *rests.FIELDS,
    *excitation.FIELDS,
)


@equation
def next_sample(model: Model, own: Record, readings: Record, interval_s: float) -> Sample:
    """`own` holds the string's `memory` and `estimate`, and `readings` are those of this string."""
    circuit, tuning, memory, estimate = model.circuit, model.tuning, own.memory, own.estimate
    celsius = readings.temperature_c
    is_possible = (celsius >= COLDEST_C) & (celsius <= HOTTEST_C)
    estimate.temperature_c = where(is_possible, celsius, estimate.temperature_c)
    soc, table_c, offset_a = (
        estimate.soc,
        within_table_c(estimate.temperature_c),
        estimate.current_offset_a,
    )
    by_soc = soc_line(circuit.soc_lines, soc)
    by_heat = temperature_line(circuit.temperature_lines, table_c)
    read = guards.Reading(readings.current_a, readings.mean_current_a, readings.voltage_v)
    is_possible = guards.is_possible_current(circuit, read.current_a)
    known_a = where(is_possible, read.current_a - offset_a, memory.last_current_a)
    factor = diaphragm_factor(by_soc, soc, by_heat, table_c) * current_factor(circuit, known_a)
    sheet_ohm = circuit.contact_ohm + factor * (
        tuning.end_of_life_ohm - tuning.ageing_ohm * min(estimate.soh, 1.0)
    )
    span = guards.Interval(
        interval_s, sheet_ohm, by_soc.ocv_v_slope * interval_s / tuning.capacity_as
    )
    current_a, mean_a, voltage_v = guards.screen(circuit, tuning, memory, estimate, read, span)

    likely_a = max(
        math.sqrt(memory.recent_a2), _LEAST_GAP_SIGMA_C * tuning.capacity_as / SECONDS_PER_HOUR
    )
    gap_sigma_a = where(math.isnan(mean_a), likely_a, 0.0)
    mean_a = where(math.isnan(mean_a), offset_a, mean_a)
    voltage_v = where(math.isnan(current_a), math.nan, voltage_v)
    current_a = where(math.isnan(current_a), offset_a, current_a)
    true_a, true_mean_a = current_a - offset_a, mean_a - offset_a
    if tuning.gate:
        overcharged = guards.is_overcharged(circuit, estimate, true_a, voltage_v)
        voltage_v = where(overcharged, math.nan, voltage_v)
        first_noise_v = tuning.voltage_noise_v + tuning.fast_error_v + tuning.model_error_v
        first_noise_v += sheet_ohm * tuning.current_noise_a
        read = guards.Reading(true_a, true_mean_a, voltage_v)
        disputed = guards.disputes_the_first(memory, read, span, first_noise_v)
        voltage_v = where(disputed, math.nan, voltage_v)
        estimate.outlier = where(disputed, 1.0, estimate.outlier)
    excitation.note(tuning, memory, estimate, true_a)
    hold_sigma_a = where(mean_a == current_a, abs(true_a - memory.last_current_a) * 12**-0.5, 0.0)
    is_first = memory.has_voltage == 0
    per_s = where(is_first, 1 / _SHARED_S, 1 / max(interval_s, _SHORTEST_INTERVAL_S))
    memory.has_voltage = not_(is_first) | (voltage_v > 0)
    _remember(memory, true_a, true_mean_a, interval_s, gap_sigma_a == 0)
    decay3 = math.exp(-interval_s / branch_time_s(by_soc, soc, by_heat, table_c, 2))
    memory.third_lag_a = relax(memory.third_lag_a, true_mean_a, decay3)
    memory.third_lag_sigma_a = relax(memory.third_lag_sigma_a, gap_sigma_a, decay3)
    warmth = by_heat.efficiency + by_heat.efficiency_slope * table_c

    first_ohm = branch_ohm(by_soc, soc, by_heat, table_c, 0)
    second_ohm = branch_ohm(by_soc, soc, by_heat, table_c, 1)
    third_ohm = branch_ohm(by_soc, soc, by_heat, table_c, 2)
    lasting_v = (sheet_ohm + first_ohm + second_ohm + third_ohm) * memory.recent_a
    # The large errors near empty must not blind a filter that is unsure of being there.
    doubt = where(estimate.soc_sigma > _UNSURE_SIGMA, 2 * estimate.soc_sigma, 0.0) + is_first
    soc_factor = curve_at(model.error_by_soc, soc)
    soc_factor = min(soc_factor, curve_at(model.error_by_soc, min(soc + doubt, 1.0)))
    error_factor = soc_factor * curve_at(model.error_by_heat, table_c)
    noise_v2 = tuning.voltage_noise_v**2 + (tuning.fast_error_v * error_factor) ** 2
    noise_v2 += sheet_ohm**2 * (tuning.current_noise_a**2 + memory.unsettled_a**2)
    error_v2 = (tuning.model_error_v * error_factor) ** 2
    error_v2 += (tuning.polarisation_error * lasting_v * soc_factor) ** 2
    # A resistance that is identified from fast steps is off for a lasting load too.
    error_v2 += (tuning.identifies * tuning.resistance_error * sheet_ohm * memory.recent_a) ** 2
    error_v2 += (third_ohm * memory.third_lag_sigma_a) ** 2
    spans = abs(memory.recent_a) / (_ERROR_SOC * tuning.capacity_as) + 1 / _ERROR_S
    first_factor = first_ohm / (model.resistance_ohm[1] or 1.0)
    second_factor = second_ohm / (model.resistance_ohm[2] or 1.0)
    return Sample(
        is_first=is_first,
        interval_s=interval_s,
        current_a=current_a,
        mean_current_a=mean_a,
        voltage_v=voltage_v,
        highest_cell_v=readings.highest_cell_v,
        gap_sigma_a=gap_sigma_a,
        hold_sigma_a=hold_sigma_a,
        leak_a=by_heat.leak_a + by_heat.leak_a_slope * table_c,
        soc_per_a=stored_share(circuit, true_mean_a, warmth) * (interval_s / tuning.capacity_as),
        branch1_decay=math.exp(-interval_s / branch_time_s(by_soc, soc, by_heat, table_c, 0)),
        branch2_decay=math.exp(-interval_s / branch_time_s(by_soc, soc, by_heat, table_c, 1)),
        hysteresis_decay=hysteresis_decay(circuit, true_mean_a * interval_s),
        error_decay=math.exp(-spans * interval_s),
        series_factor=factor,
        branch1_factor=first_factor,
        branch2_factor=second_factor,
        contact_ohm=circuit.contact_ohm,
        known_v=third_ohm * memory.third_lag_a,
        ocv_slope_v=by_soc.ocv_v_slope,
        error_v=math.sqrt(error_v2),
        noise_v2=noise_v2,
        oversampling=max(per_s, 1.0),
        soc_swing=excitation.soc_swing(memory),
        correlated_samples=max(_SHARED_S * per_s, 1.0),
    )


@equation
def _remember(
    memory: Record, current_a: float, mean_a: float, interval_s: float, seen: bool
) -> None:
    step_a, memory.last_current_a = current_a - memory.last_current_a, current_a
    memory.unsettled_a = unsettled_a(memory.unsettled_a, step_a, interval_s)
    decay = where(seen, math.exp(-interval_s / RECENT_S), 1.0)
    memory.recent_a = relax(memory.recent_a, mean_a, decay)
    memory.recent_a2 = relax(memory.recent_a2, mean_a**2, decay)
