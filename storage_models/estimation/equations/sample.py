"""One string's reading, screened, with what the cell file says of its SOC, temperature and current.

The filters identify resistances where their factors are 1, so a sample carries the factors.
"""

from typing import NamedTuple

from freqreg_base.kernels import equation


class Sample(NamedTuple):
    """The currents are as read, offset and all. The voltage is NaN if it is of no use.

    `known_v` is the drop over a third branch. A decay is the share of a state's distance
    from its target that outlasts the interval. `noise_v2` is without the error of the series drop.
    """

    is_first: bool  # No voltage came before it.
    interval_s: float
    current_a: float
    mean_current_a: float
    voltage_v: float
    highest_cell_v: float  # As read.
    gap_sigma_a: float  # How far off the mean current is, if it is unknown,
    hold_sigma_a: float  # and if it is only the last reading.
    leak_a: float
    soc_per_a: float
    branch1_decay: float
    branch2_decay: float
    hysteresis_decay: float
    error_decay: float
    series_factor: float
    branch1_factor: float
    branch2_factor: float
    contact_ohm: float
    known_v: float
    ocv_slope_v: float
    error_v: float
    noise_v2: float
    oversampling: float  # How many samples share the fast errors,
    correlated_samples: float  # and how many the model's.
    soc_swing: float


@equation
def series_ohm(sample: Sample, diaphragm_ohm: float) -> float:
    return sample.contact_ohm + diaphragm_ohm * sample.series_factor
