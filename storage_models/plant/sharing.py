"""Sharing power among PCS and clusters."""

import math
from typing import Literal

from pydantic import Field

from freqreg_base.kernels import Floats, equation
from freqreg_base.parameters import Parameters

_LEAST_WEIGHT = 0.02


class Sharing(Parameters):
    """How power is shared among PCS and clusters. What one cannot take goes to the others."""

    kind: Literal["equal"] = Field("equal", description='"equal" or "by_state".')


class SharingByState(Parameters):
    """By the estimated capacity, which follows the SOH, and towards one estimated SOC."""

    kind: Literal["by_state"] = Field("by_state", description='"equal" or "by_state".')
    soc_gain: float = Field(
        10.0, ge=0, le=100, description="Relative change of a share for each SOC above the mean."
    )


@equation
def weights_by_state(lead: float, capacity: float) -> tuple[float, float]:
    """For discharge and for charge. `lead` is the gain times the SOC above the plant's mean."""
    return capacity * max(1 + lead, _LEAST_WEIGHT), capacity * max(1 - lead, _LEAST_WEIGHT)


@equation
def share(total_w: float, weights: Floats, limits_w: Floats, shares_w: Floats) -> None:
    """In proportion to the weights, where what one unit cannot take goes to the others."""
    level_w, last_free = 0.0, len(weights) + 1
    while True:
        rest_w, weight, free = abs(total_w), 0.0, 0
        for unit in range(len(weights)):
            if limits_w[unit] <= level_w * weights[unit]:
                rest_w -= limits_w[unit]
            else:
                weight += weights[unit]
                free += 1
        if weight == 0 or free >= last_free:
            break
        level_w, last_free = rest_w / weight, free
    for unit in range(len(weights)):
        shares_w[unit] = math.copysign(min(level_w * weights[unit], limits_w[unit]), total_w)
