"""The three operating modes, and what the readings say of them."""

import math

from freqreg_base.kernels import equation
from freqreg_base.lanes import where
from storage_models.estimation.equations.imm import Innovations
from storage_models.estimation.equations.regression import FLOWING_SIGMAS
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model

MODES = ("cc_charge", "cv_charge", "discharge")
CC_CHARGE, CV_CHARGE, DISCHARGE = range(len(MODES))


@equation
def add_evidence(
    model: Model, sample: Sample, offset_a: float, band_v: float, innovations: Innovations
) -> None:
    """Multiply each mode's likelihood by its chance, given the current's sign and whether a cell
    is within `band_v` of the top voltage. Rest counts as discharge.

    Modes with like parameters predict like voltages, so the voltage cannot tell them apart.
    """
    tuning, exponent, density = model.tuning, innovations.exponent, innovations.density
    into_band_v = sample.highest_cell_v - model.circuit.max_voltage_v + band_v
    is_finite = abs(into_band_v) < 1e300
    # Log-odds x give the chance exp(min(x, 0)) / (1 + exp(−|x|)). What all modes share is left out.
    charging = -2 * ((sample.current_a - offset_a) / tuning.current_noise_a + FLOWING_SIGMAS)
    at_ceiling = where(is_finite, into_band_v * (2 / tuning.voltage_noise_v), 0.0)
    exponent[CC_CHARGE] += min(charging, 0.0) + min(-at_ceiling, 0.0)
    exponent[CV_CHARGE] += min(charging, 0.0) + min(at_ceiling, 0.0)
    exponent[DISCHARGE] += min(-charging, 0.0)
    density[DISCHARGE] *= 1 + math.exp(-abs(at_ceiling))
