"""From lanes back to plain numbers, beside NumPy."""

import numpy as np

from freqreg_base.kernels import kernel
from freqreg_base.lanes import LANES, greatest, least, neighbours_from, put, total


@kernel
def reduce_and_copy(values, copy):
    lanes = values[neighbours_from(0)]
    put(copy, 1, lanes)
    return total(lanes), least(lanes), greatest(lanes)


def test_each_lane_counts_and_nothing_else_is_written():
    for shift in range(LANES):
        values = np.roll(np.linspace(-1 / 3, 5, LANES), shift)
        for precision in (np.float32, np.float64):
            copy = np.zeros(LANES + 2, precision)
            found = reduce_and_copy(values, copy)
            np.testing.assert_allclose(found, [values.sum(), values.min(), values.max()], 1e-14)
            np.testing.assert_array_equal(copy, np.pad(values.astype(precision), 1))
