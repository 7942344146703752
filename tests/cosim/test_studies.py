"""What the built-in studies are meant to show."""

import numpy as np
import pandas as pd
import pytest

import cosim


def assert_the_papers_claims(result):
    series, last = result.timeseries, result.timeseries.iloc[-1]
    assert series.soc_true[0] - series.soc_estimated[0] == pytest.approx(0.2)
    assert series.soh_estimated[0] == 1
    assert (series.soc_estimated - series.soc_true)[series.time_s >= 300].abs().max() < 0.02
    assert abs(last.soh_estimated - last.soh_true) < 0.005
    assert result.summary["metrics"]["model_voltage_error_max_v"] < 0.05


def test_the_default_study_meets_the_papers_claims(default_study):
    assert default_study.summary["system"]["storage"]["cells"] == 30_360
    assert_the_papers_claims(default_study)


@pytest.mark.parametrize(("soh", "seed"), [(0.95, 2), (0.8, 3)])
@pytest.mark.parametrize("scenario", ["default", "paper"])
def test_so_do_other_seeds_and_an_older_plant(scenario, soh, seed):
    # A longer step, for time. benchmarks/accuracy.py runs five seeds of each at the full step.
    result = cosim.run(scenario, {"storage.initial_soh": soh, "seed": seed, "step_s": 0.25})
    assert_the_papers_claims(result)
    shares = [value for name, value in result.summary["metrics"].items() if "share_" in name]
    assert sum(share > 0.02 for share in shares) == (3 if scenario == "paper" else 2)


def test_storage_cuts_the_rms_deviation_by_a_quarter(default_study):
    without = cosim.run("default", {"storage.enabled": False})
    np.testing.assert_array_equal(without.timeseries.wind_mw, default_study.timeseries.wind_mw)
    before, after = (run.summary["metrics"]["rms_deviation_hz"] for run in (without, default_study))
    assert after < 0.75 * before


def test_in_low_soc_a_wrong_estimate_changes_power_and_frequency():
    right, wrong = (
        cosim.run("low_soc", {"estimator.kind": kind}).timeseries.set_index("time_s")
        for kind in ("imm_ukf", "coulomb")
    )
    assert (
        wrong.storage_command_mw.loc[60:180].mean()
        > 2 * right.storage_command_mw.loc[60:180].mean()
    )
    assert wrong.cell_voltage_min_v.loc[:1080].min() < 1.801 < right.cell_voltage_min_v.min()
    assert wrong.storage_mw.loc[1080:].max() < 3 < 9 < right.storage_mw.loc[1080:].max()
    assert wrong.frequency_hz.min() < 49.4 < 49.55 < right.frequency_hz.min()


def test_halving_the_coupling_step_hardly_moves_the_nadir():
    coarse, fine = (
        cosim.run("load_step", {"step_s": step_s, "duration_s": 20}).summary["metrics"]["nadir_hz"]
        for step_s in (0.1, 0.05)
    )
    assert coarse == pytest.approx(fine, abs=2e-3)


def test_a_nadir_between_two_steps_is_found():
    coarse, fine = (
        cosim.run("generator_trip", {"storage.enabled": False, "step_s": step_s, "duration_s": 30})
        for step_s in (10, 0.01)
    )
    assert coarse.timeseries.frequency_hz.min() > 49.5
    assert coarse.summary["metrics"]["nadir_hz"] == pytest.approx(
        fine.timeseries.frequency_hz.min(), abs=1e-3
    )


def test_in_generator_trip_storage_spares_the_load_shedding():
    spared, shed = (
        cosim.run("generator_trip", {"storage.enabled": enabled, "duration_s": 40}).summary
        for enabled in (True, False)
    )
    assert (spared["metrics"]["shed_mw"], shed["metrics"]["shed_mw"]) == (0, pytest.approx(15.75))
    assert "49 Hz stage sheds" in shed["events"][1]["what"]
    assert spared["warnings"] == []


def test_in_high_wind_the_boost_trades_the_first_dip_for_a_second():
    boosted, plain = (
        cosim.run("high_wind", changes | {"duration_s": 60})
        for changes in ({}, {"grid.wind.synthetic_inertia.kind": "none"})
    )
    assert boosted.summary["warnings"] == []
    assert boosted.timeseries.wind_mw[0] / 315 == pytest.approx(2 / 3, abs=0.02)
    with_hz, without_hz = (r.timeseries.set_index("time_s").frequency_hz for r in (boosted, plain))
    assert with_hz.loc[:36].min() > without_hz.loc[:36].min() + 0.1
    assert with_hz.loc[42:].min() < min(without_hz.loc[42:].min(), with_hz[34]) - 0.05


def test_the_event_of_9_august_2019(shared_file):
    grid = {"kind": "replay", "frequency": shared_file("data/grid/gb/gb-2019-08-09-frequency.csv")}
    result = cosim.run("default", {"grid": grid, "duration_s": 600})
    metrics = result.summary["metrics"]
    assert (metrics["nadir_hz"], metrics["nadir_time_s"]) == (pytest.approx(48.787), 229)
    assert result.timeseries.storage_mw.max() == pytest.approx(20)
    assert metrics["soc_error_max"] < 0.02
    assert "gb-2019-08-09-frequency.csv" in result.report().read_text(encoding="utf-8")


def test_measured_wind(shared_file):
    path = shared_file("data/signals/wind_85m.csv.gz")
    result = cosim.run("default", {"grid.wind.speed": path, "duration_s": 300})
    assert result.timeseries.wind_mw.between(200, 201.001).all()  # It blows above rated speed.
    calmer = {"grid.wind.speed": path, "grid.wind.speed_factor": 0.65, "grid.load.disturbance": 0}
    series = cosim.run("default", calmer | {"duration_s": 300}).timeseries
    assert series.wind_mw.between(100, 150).all()
    assert series.frequency_hz.corr(series.wind_mw.diff(100)) > 0.5
    assert "wind_85m.csv.gz" in result.report().read_text(encoding="utf-8")


def test_a_measured_day_under_fcr(shared_file):
    path = shared_file("data/signals/frequency_europe_2024-01-02.csv.gz")
    overrides = {
        "grid": {"kind": "replay", "frequency": path},
        "controller.kind": "fcr",
        "storage": {"packs_per_cluster": 1, "clusters_per_pcs": 1},
        "duration_s": 86_390,
        "step_s": 10,
        "detail_step_s": 3600,
    }
    result = cosim.run("default", overrides)
    above_hz = pd.read_csv(path).frequency_hz - 50
    expected_mwh = result.controller.reserve_mw * above_hz[above_hz > 0.0095].sum() / 0.2 / 3600
    taken_mwh = -result.timeseries.controller_response_mw.clip(upper=0).sum() * 10 / 3600
    assert taken_mwh == pytest.approx(expected_mwh, rel=0.03)
    # The baseline keeps the SOC down, and so takes a little off that.
    assert 0.85 * taken_mwh < result.summary["metrics"]["energy_charged_mwh"] < taken_mwh
    assert "Time (h)" in (result.report().parent / "figures/soc.svg").read_text(encoding="utf-8")


def test_a_weak_first_signal_does_not_throw_the_resistance():
    result = cosim.run("paper", {"storage.initial_soh": 0.8, "seed": 4, "duration_s": 25})
    assert result.summary["metrics"]["model_voltage_error_max_v"] < 0.03
