"""The voltage's noise from the recent innovations (the SP-UKF paper, eq. 30 to 32)."""

import math

from freqreg_base.kernels import Record, equation, record_type
from freqreg_base.lanes import not_, where

# Eq. 32's window grows without end; this is the cap. The paper leaves η open.
LONGEST_WINDOW, _ETA = 64, 0.5
WINDOW = record_type("samples", "noise_v2", squares_v2=(LONGEST_WINDOW,))  # Newest first.


@equation
def match_noise(window: Record, innovation_v: float, model_v2: float, least_v2: float) -> float:
    """The noise's variance, with this innovation taken in, unless it is NaN.

    A surprise shortens the window.
    """
    takes, squares_v2, newer_v2 = not_(math.isnan(innovation_v)), window.squares_v2, innovation_v**2
    window.samples += takes
    surprise = newer_v2 / (model_v2 + max(window.noise_v2, least_v2))
    width = round(min(window.samples, LONGEST_WINDOW) * math.exp(math.log(_ETA) * min(1, surprise)))
    width, total_v2 = where(surprise < 1, max(width, 1.0), 1.0), 0.0
    for age in range(LONGEST_WINDOW):
        squares_v2[age], newer_v2 = where(takes, newer_v2, squares_v2[age]), squares_v2[age]
        total_v2 += where(age < width, squares_v2[age], 0.0)
    window.noise_v2 = where(takes, max(total_v2 / width - model_v2, least_v2), window.noise_v2)
    return where(takes, window.noise_v2, least_v2)
