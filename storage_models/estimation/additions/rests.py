"""Finding the moments when no current flows, which show the current sensor's offset."""

import math

from freqreg_base.kernels import Record, equation
from freqreg_base.lanes import not_, where
from storage_models.estimation.additions.guards import is_at_a_limit
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model, Tuning

FIELDS = ("rest_s", "rest_a", "was_charging")
_OFFSET_SIGMAS, _NOISE_SIGMAS = 2.5, 4.0
# Shorter pauses do not count: a vehicle that idles in a drive cycle draws about as much.
_REST_S = 120.0
# In a rest, this share of the offset's σ may be a true current.
_REST_DOUBT = 0.1
# Above this SOC a cell may not store its charge, and that must not pass for an offset.
GASSING_SOC = 0.85


@equation
def rest_reading_a(model: Model, memory: Record, sample: Sample, soc: float) -> float:
    """Once in each rest, the mean current that was read in it. Otherwise NaN.

    A steady current that is no larger than the sensor's offset can be counts as none.
    """
    tuning, current_a, voltage_v = model.tuning, sample.current_a, sample.voltage_v
    band_a = _NOISE_SIGMAS * tuning.current_noise_a
    small_a = _OFFSET_SIGMAS * tuning.current_offset_sigma_a + band_a
    is_small = abs(current_a) < small_a
    memory.was_charging = where(is_small, memory.was_charging, current_a < 0)
    may_float = (memory.was_charging > 0) & (soc > GASSING_SOC) & (current_a < -band_a)
    rests = is_small & (voltage_v > 0) & not_(may_float | is_at_a_limit(model.circuit, voltage_v))
    rests &= tuning.zero_at_rest > 0
    before_s, apart_a = memory.rest_s, current_a - memory.rest_a
    goes_on = rests & (before_s > 0) & (abs(apart_a) <= band_a)
    rest_s = where(goes_on, before_s + min(sample.interval_s, _REST_S / 3), 1e-9)
    memory.rest_a = where(goes_on, memory.rest_a + apart_a * (1 - before_s / rest_s), current_a)
    memory.rest_s = where(rests, rest_s, 0.0)
    return where((before_s < _REST_S) & (rest_s >= _REST_S), memory.rest_a, math.nan)


@equation
def rest_variance_a2(tuning: Tuning, offset_a2: float, apart_a: float) -> float:
    """Of a rest's reading, `apart_a` from the offset believed. NaN if the rest has nothing to add.

    All rests may share one small true current, so no number of them tells more than one.
    """
    own_a2 = (_REST_DOUBT * tuning.current_offset_sigma_a) ** 2 + tuning.current_noise_a**2
    variance_a2 = offset_a2 + own_a2
    return where((offset_a2 > own_a2) & (apart_a**2 < 16 * variance_a2), variance_a2, math.nan)
