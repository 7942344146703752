import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

from storage_models.cells.monotone_cubic import cubic_at, cubic_integral


@given(st.lists(st.tuples(st.floats(0.01, 1), st.integers(-4, 4)), min_size=2, max_size=9))
def test_it_equals_scipys_through_flats_and_turns(points):
    widths, values = np.array(points).T
    knots = widths.cumsum()
    positions, scipys = np.linspace(knots[0], knots[-1], 200), PchipInterpolator(knots, values)
    assert cubic_at([*knots], [*values], positions) == pytest.approx(scipys(positions), abs=1e-12)
    whole = scipys.integrate(knots[0], knots[-1])
    assert cubic_integral([*knots], [*values]) == pytest.approx(whole, abs=1e-12)
