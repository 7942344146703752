"""The three operating modes, and what the readings say of them."""

import math

from freqreg_base.kernels import equation
from freqreg_base.lanes import where
from storage_models.estimation.equations.imm import ByMode
from storage_models.estimation.equations.regression import FLOWING_SIGMAS
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Model

MODES = ("cc_charge", "cv_charge", "discharge")
CC_CHARGE, CV_CHARGE, DISCHARGE = range(len(MODES))


@equation
def evidence_of(model: Model, sample: Sample, offset_a: float, band_v: float) -> ByMode:
    """From the current's sign, and from a cell within `band_v` of the top voltage."""
    tuning = model.tuning
    charging = -2 * ((sample.current_a - offset_a) / tuning.current_noise_a + FLOWING_SIGMAS)
    into_band_v = sample.highest_cell_v - model.circuit.max_voltage_v + band_v
    is_finite = abs(into_band_v) < 1e300
    return log_evidence(charging, where(is_finite, into_band_v * (2 / tuning.voltage_noise_v), 0.0))


@equation
def log_evidence(charging: float, at_ceiling: float) -> ByMode:
    """The modes' log-chances, given the log-odds of charging and of being at the top voltage.

    Modes with like parameters predict like voltages, so the voltage cannot tell them apart.
    Rest counts as discharge.
    """
    charge, discharge = _log_chances(charging)
    ceiling, below = _log_chances(at_ceiling)
    return charge + below, charge + ceiling, discharge


@equation
def _log_chances(log_odds: float) -> tuple[float, float]:
    """For and against."""
    total = math.log(1 + math.exp(-abs(log_odds)))
    return min(log_odds, 0.0) - total, min(-log_odds, 0.0) - total
