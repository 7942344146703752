"""Each preset against its service's curve and timing, as the plant delivers it in a replay."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.control.catalogue import build_controller

pytestmark = pytest.mark.usefixtures("in_empty_folder")
# Two hours of its rated power, as the default plant has, in few cells.
SMALL = {"packs_per_cluster": 1, "cells_per_pack": 8, "clusters_per_pcs": 1, "pcs_count": 1}


def sized(power_mw, energy_mwh):
    size = {"power_mw": power_mw, "energy_mwh": energy_mwh, "dc_voltage_v": 1200.0}
    return {"cell": "lco_50ah", "size": size, "cells_per_pack": 9, "pcs_count": 1}


def replay(kind, points, step_s=0.05, soc=0.5, storage=None, **fields):
    """`points` are times and deviations. Gives the rows, with `share` of the reserve delivered."""
    time_s = np.union1d(np.arange(points[-1][0]), [at_s for at_s, _ in points])
    frequency_hz = 50 + np.interp(time_s, *np.transpose(points))
    pd.DataFrame({"time_s": time_s, "frequency_hz": frequency_hz}).to_csv("f.csv", index=False)
    plant = (storage or SMALL) | {"initial_soc": soc, "spread.soc": 0.0}
    result = cosim.run(
        "default",
        {
            "grid": {"kind": "replay", "frequency": "f.csv"},
            "controller": {"kind": kind} | fields,
            "storage": plant,
            "duration_s": points[-1][0],
            "step_s": step_s,
        },
    )
    series = result.timeseries.set_index("time_s")
    series.attrs = result.summary["system"]["storage"] | {
        "notes": " ".join(result.summary["notes"])
    }
    return series.assign(share=series.storage_mw / result.controller.reserve_mw)


@pytest.mark.parametrize(
    ("kind", "curve"),
    [
        ("fcr", {0.009: 0, 0.01: 0.05, 0.02: 0.1, 0.1: 0.5, 0.2: 1, 0.6: 1}),
        ("fcr_n", {0.01: 0.1, 0.05: 0.5, 0.1: 1, 0.3: 1}),
        ("fcr_d", {0.099: 0, 0.2: 0.25, 0.3: 0.5, 0.5: 1, 0.7: 1}),
        ("dynamic_containment", {0.014: 0, 0.1075: 0.025, 0.2: 0.05, 0.35: 0.525, 0.5: 1, 0.8: 1}),
        # At 1 % droop 0.5 Hz calls the rating, which is 1.25 reserves.
        ("gbt_40595", {0.039: 0, 0.14: 0.25, 0.44: 1, 0.7: 1}),
    ],
)
def test_the_curve_on_both_sides(kind, curve):
    levels = {side * size_hz: -side * share for size_hz, share in curve.items() for side in (-1, 1)}
    points = [(3 * place + at_s, hz) for place, hz in enumerate(levels) for at_s in (0.1, 3)]
    shares = replay(kind, [(0, 0), *points], 0.1).share.loc[3 * np.arange(1, len(levels) + 1)]
    assert shares.tolist() == pytest.approx([*levels.values()], abs=0.002)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("kind", "size_hz", "within_s", "share"),
    [
        ("fcr", 0.2, 30, 0.999),
        ("fcr_d", 0.5, 7.5, 0.86),
        ("dynamic_containment", 0.5, 1, 0.99),
        ("gbt_40595", 0.44, 1, 0.1),
        ("gbt_40595", 0.44, 3, 0.9),
        ("gbt_40595", 0.44, 4, 0.98),
    ],
)
def test_it_is_in_time_and_stays(kind, size_hz, within_s, share, side):
    step = [(0, 0), (1, 0), (1.001, side * size_hz), (within_s + 4, side * size_hz)]
    delivered = -side * replay(kind, step, 0.1).share
    assert delivered.loc[:1].abs().max() < 1e-9
    assert delivered.loc[1 + within_s :].between(share, 1.001).all()


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("kind", ["fcr", "dynamic_containment"])
def test_it_endures_from_the_edge_of_its_window(kind, side):
    kept = 0.1 + 16 * 0.25 / 40
    points = [(0, side * 0.6), (900, side * 0.6)]
    delivered = -side * replay(kind, points, 10, kept if side < 0 else 1 - kept).share
    assert delivered.iloc[2:].min() > 0.99


@pytest.mark.parametrize(("soc", "sign"), [(0.12, -1), (0.88, 1)])
def test_the_baseline_brings_the_soc_back_and_stands_still_in_a_disturbance(soc, sign):
    points = [(0, 0), (150, 0), (151, sign * 0.3), (200, sign * 0.3), (201, 0), (20_000, 0)]
    series = replay("fcr", points, 5, soc)
    baseline = series.controller_baseline_mw / series.controller_baseline_mw[1000]
    assert series.share[1000] == pytest.approx(sign * 0.25, abs=0.002)
    assert baseline[[150, 200]].tolist() == pytest.approx([0.5, 0.5], abs=0.02)
    # It has a quarter of an hour's energy again within two hours.
    assert abs(series.soc_true[7200] - 0.5) < 0.3
    assert (series.soc_true.iloc[-1], baseline.iloc[-1]) == pytest.approx((0.5, 0), abs=0.02)


@pytest.mark.parametrize(("trigger_hz", "within_s"), [(0.3, 1.3), (0.4, 1.0), (0.5, 0.7)])
@pytest.mark.parametrize(("support", "holds_s"), [("short", 5), ("long", 30)])
def test_ffr_triggers_holds_and_lets_go(trigger_hz, within_s, support, holds_s):
    dip = [(0, 0.7), (1, 0.01 - trigger_hz), (2, 0.01 - trigger_hz), (2.001, -0.01 - trigger_hz)]
    points = [*dip, (2.5, -0.01 - trigger_hz), (3, 0), (40, 0)]
    share = replay("ffr", points, 0.1, trigger_hz=trigger_hz, support=support).share
    assert share.loc[:2].abs().max() < 1e-9
    assert share.loc[2 + within_s : 2 + within_s + holds_s].min() > 0.99
    assert share.iloc[-1] < 1e-6
    assert support == "long" or share.diff().min() > -0.2 * 0.1 - 1e-4


def test_ffr_is_ready_again_after_a_quarter_of_an_hour():
    share = replay("ffr", [(0, 0), (5, 0), (6, -0.35), (920, -0.35)], 1).share
    assert share.index[(share > 0.5) & (share.shift() < 0.5)].tolist() == [7, 907]


def test_ffr_does_not_recharge_while_it_is_called():
    points = [(0, 0), (400, 0), (401, -0.35), (402, 0), (500, 0)]
    series = replay("ffr", points, 1, 0.08, recovery_ramp_s=4.0)
    baseline = series.controller_baseline_mw / series.controller_response_mw.max()
    assert baseline[[400, 410, 426, 440]].tolist() == pytest.approx([-0.25, 0, 0, -0.25])


def steps(*levels):
    """From frequencies and the minutes that each lasts."""
    ends_s = 60 * np.cumsum([minutes for _, minutes in levels])
    return [
        (at_s, hz - 50)
        for (hz, minutes), end_s in zip(levels, ends_s, strict=True)
        for at_s in (end_s - 60 * minutes, end_s - 0.01)
    ] + [(ends_s[-1], levels[-1][0] - 50)]


@pytest.mark.parametrize("side", [-1, 1])
def test_fcr_d_short_of_energy_does_not_work_against_the_frequency(side):
    points = [(0, 0), (400, 0), (401, side * 0.15), (1300, side * 0.15)]
    series = replay("fcr_d", points, 2, 0.5 + side * 0.29, {"pcs_count": 4}, reserve_mw=16.0)
    assert series.storage_mw[400] == pytest.approx(side * 0.2 * 16, rel=0.01)
    assert series.storage_mw.loc[710:].to_numpy() == pytest.approx(-side * 2, rel=0.01)


@pytest.mark.parametrize("ramp_s", [1.0, 1e-9, 1e-300])
def test_a_nordic_baseline_without_a_ramp_switches_in_one_step(ramp_s):
    points = [(0, 0), (10, 0), (11, -0.15), (20, -0.15)]
    series = replay("fcr_d", points, 1, 0.2, recovery_ramp_s=ramp_s, feedback="ideal")
    assert series.share[[9, 19]].tolist() == pytest.approx([-0.2, 0.125], abs=0.002)


def test_the_operators_test_of_energy_management_in_fcr_n():
    """Their example plant, through their sequence. Each stage is as long as this plant needs."""
    levels = [(50, 2), (50.09, 28), (50.11, 6), (50.09, 2.5), (50.11, 20), (50.09, 10)]
    levels += [(49.91, 110), (49.89, 5), (49.91, 2.5), (49.89, 10), (49.91, 10), (50, 200)]
    plant = sized(1.34, 2.0)
    series = replay("fcr_n", steps(*levels), 5, 0.625, plant, reserve_mw=1.0)
    baseline, seen_soc = series.controller_baseline_mw, series.soc_estimated.shift()
    whole_minutes = 60 * series.attrs["rated_energy_mwh"]
    assert whole_minutes == pytest.approx(120, rel=0.03)
    minutes_left = whole_minutes * (1 - seen_soc)
    # The baseline starts with 30 minutes left, and takes five to reach 34 %.
    starts_s = minutes_left.lt(30).idxmax()
    assert baseline[[starts_s, starts_s + 150, starts_s + 300]].tolist() == pytest.approx(
        [0, 0.17, 0.34]
    )
    # Five minutes beyond 50.1 Hz take it back to zero.
    assert baseline[[30 * 60, 32.5 * 60, 35 * 60]].tolist() == pytest.approx(
        [0.34, 0.17, 0], abs=0.006
    )
    # With five minutes left the response fades out, in five minutes.
    alert_s = minutes_left.lt(5).idxmax()
    assert series.controller_alert.idxmax() == alert_s
    response = series.controller_response_mw
    assert response[[alert_s, alert_s + 150]].tolist() == pytest.approx([-1, -0.5], abs=0.02)
    # The other end does the same, and the plant ends in the middle with both schemes off.
    assert series.controller_alert[seen_soc < 5 / whole_minutes].min() == 1
    assert baseline.min() == pytest.approx(-0.34)
    assert (baseline.iloc[-1], series.controller_alert.iloc[-1]) == (0, 0)
    assert 57.5 / whole_minutes < seen_soc.iloc[-1] < 0.52
    assert "may not hold it for 3600 s" in series.attrs["notes"]


@pytest.mark.parametrize(("sides", "soc", "sign"), [("under", 0.9, 1), ("over", 0.1, -1)])
def test_one_side_of_fcr_d_needs_energy_on_that_side_alone(sides, soc, sign):
    points = [(0, 0), (600, 0), (601, -sign * 0.6), (1500, -sign * 0.6)]
    plant = {"cell": "lco_50ah", "clusters_per_pcs": 39, "converters.pcs_rating_mw": 5.0}  # 10 MWh.
    series = replay("fcr_d", points, 5, soc, plant, sides=sides, reserve_mw=20.0, feedback="ideal")
    assert series.attrs["rated_energy_mwh"] == pytest.approx(10, rel=0.02)
    assert series.storage_mw.loc[:600].abs().max() < 1e-9
    assert series.storage_command_mw.loc[615:].to_numpy() == pytest.approx(sign * 20, rel=0.01)


def test_fcr_moves_the_energy_that_a_real_plant_does(shared_file):
    day = pd.read_parquet(shared_file("data/field/m5bat_2023-04-07.parquet"))
    controller = build_controller("fcr", {"reserve_mw": 3.0})
    controller.size_for(4.0, 6.0)
    plant = dict.fromkeys(cosim.Observation.__slots__, 0.0)
    plant |= {"soc": 0.5, "step_s": 1.0, "rated_power_mw": 4.0}
    ours_kw = [
        1000 * controller.step(cosim.Observation(**plant | {"frequency_deviation_hz": mhz / 1000}))
        for mhz in day.Grid_frequency.astype(float) - 50_000
    ]
    ours_kw, theirs_kw = np.array(ours_kw[:-2]), day.FCR_P.to_numpy(float)[2:]  # It lags by 2 s.
    assert np.abs(ours_kw).sum() == pytest.approx(np.abs(theirs_kw).sum(), rel=0.01)
    assert abs(np.corrcoef(ours_kw, theirs_kw)[0, 1]) > 0.98


def test_one_side_and_a_ramp():
    points = [(0, 0.3), (5, 0.3), (5.001, -0.3), (20, -0.3)]
    share = replay("fcr", points, 0.1, sides="under", ramp_time_s=10.0).share
    assert share[[5, 10, 20]].tolist() == pytest.approx([0, 0.5, 1], abs=0.03)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"controller": {"kind": "fcr", "reserve_mw": 21.0}}, "rated at 20 MW"),
        (
            {
                "controller": {"kind": "fcr_n", "reserve_mw": 20.0},
                "storage.packs_per_cluster": 14,
                "storage.converters.pcs_rating_mw": 5.0,
            },
            "3600 s each way",
        ),
        ({"controller": {"kind": "ffr", "trigger_hz": 49.7}}, "the dip below nominal"),
        ({"controller.kind": "regulation"}, "nothing to follow"),
        ({"regulation.capacity_mw": 5.0}, "needs a signal"),
        ({"regulation.signal": "s.csv"}, "regulation.signal: the file ends after 8 s"),
        ({"regulation.signal": "s.csv", "grid.agc.participation.storage": 1}, "Keep one"),
    ],
)
def test_bad_input(overrides, message):
    Path("s.csv").write_text("time_s,signal_pu\n0,1\n4,-1\n")
    with pytest.raises(cosim.InputError, match=message):
        cosim.run("load_step", overrides)


def test_regulation_holds_each_row_of_its_signal():
    Path("s.csv").write_text("time_s,signal_pu\n0,0.5\n4,-1\n")
    overrides = {
        "grid": {"kind": "replay", "frequency": "nominal"},
        "controller.kind": "regulation",
        "regulation": {"signal": "s.csv", "capacity_mw": 8.0},
        "duration_s": 8,
    }
    result = cosim.run("default", overrides)
    series = result.timeseries.set_index("time_s")
    assert series.storage_mw[[4, 8]].tolist() == pytest.approx([4, -8], rel=1e-4)
    assert result.summary["system"]["measured_inputs"] == {"regulation signal": "s.csv"}


@pytest.mark.parametrize("power_mw", [10.0, -10.0])
def test_regulation_follows_agc(power_mw):
    overrides = {
        "controller.kind": "regulation",
        "grid.agc.participation.storage": 1,
        "events.0.power_mw": power_mw,
        "duration_s": 400,
        "step_s": 0.5,
    }
    result = cosim.run("load_step", overrides)
    assert result.timeseries.storage_mw.iloc[-1] == pytest.approx(power_mw, rel=0.05)
    assert result.summary["metrics"]["pjm_score"] > 0.98
