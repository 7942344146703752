"""The three operating modes, and what the readings say of them."""

import math

from freqreg_base.kernels import equation

MODES = ("cc_charge", "cv_charge", "discharge")
CC_CHARGE, CV_CHARGE, DISCHARGE = range(len(MODES))


@equation
def log_evidence(charging: float, at_ceiling: float) -> tuple[float, float, float]:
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
