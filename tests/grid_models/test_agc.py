import math

import numpy as np
import pytest
from grids import HYDRO, build, simulate, step
from hypothesis import given
from hypothesis import strategies as st

from freqreg_base.errors import InputError
from grid_models import Connection, GeneratorTrip
from grid_models.generation.agc import sample_control, start_control


def agc(**keys):
    return {"enabled": True, **keys}


@pytest.mark.parametrize("machine", [HYDRO, {}])
def test_it_restores_the_frequency_with_its_time_constant(machine):
    grid = build(step(0, 10), machine=machine, agc=agc(time_constant_s=200), load={"damping": 2})
    deviation_hz = simulate(grid, 3000, 10).frequency_hz - 50
    assert deviation_hz[1000] / deviation_hz[800] == pytest.approx(math.exp(-1), rel=0.05)
    assert abs(deviation_hz[3000]) < 1e-6


def test_units_end_up_with_their_participation():
    machines = {"g2": HYDRO}
    grid = build(step(0, 20), machines=machines, agc=agc(participation={"g1": 1, "g2": 3}))
    series = simulate(grid, 1500, 10)
    change = series.iloc[-1] - series.iloc[0]
    assert change.pm_g2_mw == pytest.approx(3 * change.pm_g1_mw, rel=1e-4)
    assert change.agc_mw == pytest.approx(20 + change.losses_mw, rel=1e-4)


def test_it_sums_the_error_at_its_own_sample_time_whatever_the_step():
    def run(step_s):
        keys = agc(sample_time_s=0.75, bias_mw_per_hz=100, time_constant_s=50)
        return simulate(build(step(0, 10), agc=keys), 12, step_s)

    fine, coarse = run(0.25), run(2)
    sampled_hz = fine.frequency_hz.iloc[3:-1:3] - 50
    assert fine.agc_mw[12] == pytest.approx(-100 / 50 * 0.75 * sampled_hz.sum())
    assert fine.agc_mw.nunique() == 16
    columns = ["frequency_hz", "agc_mw"]
    np.testing.assert_allclose(coarse[columns], fine.loc[coarse.index, columns], atol=1e-5)


def test_a_storage_plant_is_asked_for_its_share_up_to_its_rating():
    connections = {"storage": Connection(bus=9, rated_power_mw=4)}
    keys = agc(participation={"g1": 1, "storage": 1})
    grid = build(step(0, 20), agc=keys, connections=connections)
    grid.step(10)
    assert 0.5 < grid.reading().regulation_mw == pytest.approx(grid.signals()["agc_mw"] / 2)
    for _ in range(1000):
        grid.step(1, grid.reading().regulation_mw)
    assert grid.reading().regulation_mw == 4
    assert grid.signals()["frequency_hz"] == pytest.approx(50, abs=1e-5)


def test_the_others_take_over_from_a_tripped_machine():
    machines = {"g3": {"bus": 3, "rating_mva": 100, "swing_damping": 20}}
    grid = build(step(0, 10), GeneratorTrip(at_s=100, machine="g3"), machines=machines, agc=agc())
    last = simulate(grid, 1500, 10).iloc[-1]
    assert (last.pe_g3_mw, last.pm_g3_mw) == (0, 0)
    assert last.frequency_hz == pytest.approx(50, abs=1e-5)


@given(
    st.lists(
        st.tuples(st.floats(0.01, 1), st.floats(0, 50), st.floats(0, 50)), min_size=1, max_size=5
    ),
    st.floats(-200, 200),
)
def test_the_request_is_shared_whole_and_within_limits(units, wanted_mw):
    weights, down_mw, up_mw = np.array(units).T
    control = start_control(1.0, weights, np.column_stack([-down_mw, up_mw]))
    sample_control(control, -wanted_mw, 1.0)
    changes_mw = control.changes_mw
    assert changes_mw.sum() == pytest.approx(
        np.clip(wanted_mw, -down_mw.sum(), up_mw.sum()), abs=1e-9
    )
    assert ((-down_mw <= changes_mw) & (changes_mw <= up_mw)).all()


@pytest.mark.parametrize(
    ("participation", "message"),
    [
        ({"g9": 1}, "participation.g9: no machine or storage plant"),
        ({"g1": 0}, "no running unit takes part"),
        ({"g2": 1}, "participation.g2: that machine has no governor"),
        ({"g1": -1}, "participation.g1 = -1"),
    ],
)
def test_senseless_participation_is_refused(participation, message):
    with pytest.raises(InputError, match=message):
        build(agc=agc(participation=participation), machines={"g2": {"governor": {"kind": "none"}}})
