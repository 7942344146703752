import numpy as np
import pytest
from grids import HYDRO, STORAGE, build, simulate, step

from freqreg_base.errors import InputError
from grid_models import LoadProfile, LoadRamp, LoadStep

LOADS_MW = {5: 125, 6: 90, 8: 100}


def test_loads_follow_voltage_and_frequency_as_declared():
    load = {"impedance_share": 0.5, "current_share": 0.2, "damping": 2}
    grid = build(LoadStep(at_s=0, bus=7, power_mw=30, reactive_mvar=40), load=load)
    before_pu = grid.by_bus()["voltage_pu"]
    grid.step(3)
    ratio, now = grid.by_bus()["voltage_pu"] / before_pu, grid.signals()
    shape = 0.3 + 0.2 * ratio + 0.5 * ratio**2
    drawn_mw = sum(power_mw * shape[bus - 1] for bus, power_mw in (LOADS_MW | {7: 30}).items())
    assert ratio.min() < 0.97
    assert now["load_mw"] == pytest.approx(drawn_mw * (1 + 2 * (now["frequency_hz"] / 50 - 1)))


def test_reactive_load_follows_the_frequency():
    def lowest_pu(damping):
        return simulate(
            build(step(0, 40), load={"reactive_damping": damping}), 3
        ).bus_voltage_min_pu[3]

    assert lowest_pu(-5) + 0.002 < lowest_pu(0) < lowest_pu(5) - 0.002


def test_a_ramp_and_a_profile_add_their_own_shapes(tmp_path):
    (path := tmp_path / "furnace.csv").write_text("time_s,load_mw\n50,2\n51.5,8\n53,-4\n60,3\n")
    ramp = LoadRamp(at_s=0.33, bus=5, power_mw=12, duration_s=2.5)
    grid = build(ramp, LoadProfile(at_s=1.05, bus=4, file=str(path)))
    load_mw = simulate(grid, 10).load_mw
    time_s = load_mw.index.to_numpy()
    expected_mw = 315 + np.interp(time_s, [0.33, 2.83], [0, 12])
    expected_mw += np.interp(time_s - 1.05, [0, 1.5, 3, 10], [2, 8, -4, 3], left=0)
    np.testing.assert_allclose(load_mw, expected_mw)
    assert grid.sources["events.1.file"].ends_s == 1.05 + 10 + 1.5


def test_all_loads_follow_the_shape_of_a_measured_profile(tmp_path):
    (path := tmp_path / "country.csv").write_text("time_s,load_mw\n0,40000\n10,42000\n20,39000\n")
    load_mw = simulate(build(load={"profile": str(path)}), 20, 5).load_mw
    np.testing.assert_allclose(load_mw, 315 * np.array([40, 41, 42, 40.5, 39]) / 40)


def test_disturbances_depend_on_neither_the_step_nor_the_storage():
    def disturbed(step_s, storage_mw):
        grid = build(load={"disturbance": 0.025}, wind={"bus": 3}, connections=STORAGE)
        return simulate(grid, 2500, step_s, storage_mw)[["load_mw", "wind_mw"]]

    coarse, fine = disturbed(2500 / 2, 0), disturbed(2, 5)
    np.testing.assert_allclose(coarse, fine.loc[coarse.index], atol=1e-6)
    assert 0.02 < (fine.load_mw / 315 - 1).abs().max() <= 0.025
    assert fine.wind_mw.mean() == pytest.approx(120, abs=10)


def shedding_run(stages, step_s=0.1, power_mw=70):
    log = []
    grid = build(
        step(1, power_mw),
        machine=HYDRO,
        load={"shedding": stages},
        log=lambda *entry: log.append(entry),
    )
    return simulate(grid, 12, step_s), log[1:]


def test_stages_shed_once_each_after_their_delay_whatever_the_step():
    stages = [{"frequency_hz": hz, "share": 0.1, "delay_s": 0.15} for hz in (49.5, 49.2, 47.5)]
    series, log = shedding_run(stages, 0.002)
    assert [what for _, what in log] == [f"The {hz} Hz stage sheds 31.5 MW." for hz in (49.5, 49.2)]
    for (time_s, _), threshold_hz in zip(log, (49.5, 49.2), strict=True):
        crossing_hz = np.interp(time_s - 0.15, series.index, series.frequency_hz)
        assert crossing_hz == pytest.approx(threshold_hz, abs=1e-5)
    assert series.iloc[-1][["shed_mw", "load_mw"]].tolist() == pytest.approx([63, 322])
    coarse, _ = shedding_run(stages, 2)
    np.testing.assert_allclose(coarse.frequency_hz, series.frequency_hz[coarse.index], atol=1e-5)


def test_a_dip_shorter_than_the_delay_sheds_nothing():
    free, _ = shedding_run([], power_mw=20)
    threshold_hz = free.frequency_hz.min() + 0.01
    below_s = 0.1 * (free.frequency_hz < threshold_hz).sum()
    for delay_s, sheds in ((below_s - 0.3, 1), (below_s + 0.3, 0)):
        stage = {"frequency_hz": threshold_hz, "share": 0.1, "delay_s": delay_s}
        assert len(shedding_run([stage], power_mw=20)[1]) == sheds


def test_a_stage_sheds_no_more_than_is_left():
    load = {"shedding": [{"frequency_hz": 49.5, "share": 0.5, "bus": 5}]}
    last = simulate(build(step(0, -100), step(0, 150, bus=7), load=load), 5).iloc[-1]
    assert (last.shed_mw, last.load_mw) == pytest.approx((25, 340))


def test_a_stage_at_a_bus_measures_and_sheds_there():
    _, ((central_s, _),) = shedding_run([{"frequency_hz": 49.3, "share": 0.5}])
    series, ((local_s, _),) = shedding_run([{"frequency_hz": 49.3, "share": 0.5, "bus": 6}])
    assert series.shed_mw.iloc[-1] == pytest.approx(45)
    assert local_s - central_s == pytest.approx(0.1, abs=0.02)  # Its meter's filter.


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"impedance_share": 0.6, "current_share": 0.6}, "add up to over 1"),
        ({"shedding": [{"frequency_hz": 59.3, "share": 0.1}]}, "does not suit a grid of 50 Hz"),
        ({"shedding": [{"frequency_hz": 49, "share": 0.6}] * 2}, "more than the whole load"),
        ({"shedding": [{"frequency_hz": 49, "share": 0.1, "bus": 4}]}, "no load there"),
    ],
)
def test_senseless_loads_are_refused(load, message):
    with pytest.raises(InputError, match=message):
        build(load=load)
