"""Several storage plants, AGC's signal to them, and a user's network from file to report."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib import pyplot

import cosim

pytestmark = pytest.mark.usefixtures("in_empty_folder")
SHORT = {"duration_s": 20}
DROOP = {"kind": "droop", "gain_mw_per_hz": 50}
NORTH = {"storage": {"bus": 9, "pcs_count": 2}, "controller": DROOP}


def test_two_half_plants_act_as_one_whole():
    whole = cosim.run("load_step", SHORT | {"controller.kind": "droop"}).timeseries
    result = cosim.run(
        "load_step", SHORT | {"storage.pcs_count": 2, "controller": DROOP, "plants.north": NORTH}
    )
    halves, metrics = result.timeseries, result.summary["metrics"]
    np.testing.assert_allclose(halves.frequency_hz, whole.frequency_hz, atol=1e-7)
    np.testing.assert_allclose(halves.north_storage_mw, whole.storage_mw / 2, atol=1e-5)
    assert metrics["north_energy_discharged_mwh"] == pytest.approx(metrics["energy_discharged_mwh"])
    assert (
        result.detail.north_cluster_soc_true[0].data != result.detail.cluster_soc_true[0].data
    ).all()


def test_each_plant_has_its_own_controller_state_and_figures():
    Path("mine.py").write_text(
        "from cosim import Controller\n"
        "class Mine(Controller):\n"
        "    power_mw: float = -3\n"
        "    def step(self, obs): return self.power_mw\n"
    )
    north = {"storage": {"bus": 5, "initial_soc": 0.3}, "controller.kind": "mine.py:Mine"}
    result = cosim.run(
        "load_step", SHORT | {"plants.north": north, "plants.north.estimator.kind": "coulomb"}
    )
    last = result.timeseries.iloc[-1]
    assert (last.north_storage_mw, last.north_soc_true) == pytest.approx((-3, 0.3), abs=1e-3)
    assert last.storage_mw > 3
    assert last.hydro_mw + last.wind_mw + last.storage_mw - 3 == pytest.approx(
        last.load_mw + last.losses_mw
    )
    page = result.report().read_text(encoding="utf-8")
    assert "State of charge, plant north" in page
    assert "Mode probabilities, plant north" not in page
    assert len(result.plot().axes) == 5
    pyplot.close("all")
    Path("mine.py").unlink()
    pd.testing.assert_frame_equal(
        cosim.run(result.folder / "scenario.toml").timeseries, result.timeseries
    )


def test_a_further_plant_runs_without_the_main_one_and_in_replay():
    Path("f.csv").write_text("time_s,frequency_hz\n0,49.867\n10,49.867\n")
    grid = {"kind": "replay", "frequency": "f.csv"}
    result = cosim.run(
        "default", {"grid": grid, "duration_s": 5, "storage.enabled": False, "plants.north": NORTH}
    )
    assert "storage_mw" not in result.timeseries
    assert result.timeseries.north_storage_mw.iloc[-1] == pytest.approx(5)
    assert "Plant north" in result.report().read_text(encoding="utf-8")


@pytest.mark.parametrize("controller", ["droop", "soc_adaptive"])
def test_the_controllers_deliver_what_agc_asks(controller):
    overrides = {
        "grid.agc": {"participation": {"g1": 1, "storage": 3}, "time_constant_s": 20},
        "controller.kind": controller,
        "duration_s": 400,
        "step_s": 0.2,
    }
    last = cosim.run("load_step", overrides).timeseries.iloc[-1]
    assert last.frequency_hz == pytest.approx(50, abs=1e-3)
    assert last.storage_mw == pytest.approx(0.75 * last.agc_mw, rel=1e-3)
    assert last.regulation_mw == pytest.approx(7.5, rel=0.05)


def test_a_disabled_plant_leaves_its_share_of_agc_to_the_others():
    overrides = {"grid.agc.participation": {"g1": 1, "storage": 3}, "storage.enabled": False}
    assert cosim.run("load_step", overrides).timeseries.agc_mw.iloc[-1] > 5


def test_a_users_network_runs_to_a_report_and_reruns_from_its_folder():
    net = pp.create_empty_network(f_hz=60)
    pp.create_buses(net, 3, 110, name=["Süd <b>", "$Mitte$", "7"])
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 10, 0.1, 0.4, 9, 1)
    pp.create_ext_grid(net, 0)
    pp.create_gen(net, 2, 60, sn_mva=150)
    pp.create_load(net, 1, 200, 20)
    pp.to_json(net, "mine.json")
    Path("load.csv").write_text("time_s,load_mw\n0,1\n10,4\n")
    Path("study.toml").write_text(
        'extends = "load_step"\nduration_s = 10\n'
        'events = [{ kind = "load_profile", at_s = 1, bus = "7", file = "load.csv" }]\n'
        'grid.network = "mine.json"\ngrid.wind = { bus = 7, turbines = 5 }\n'
        'grid.meters.mid.bus = "$Mitte$"\n'
        'storage.bus = "Süd <b>"\n',
        encoding="utf-8",
    )
    result = cosim.run("study.toml")
    assert result.timeseries.frequency_hz[0] == 60
    assert result.detail.bus_voltage_pu.sel(bus="Süd <b>")[0] == pytest.approx(1)
    page = result.report().read_text(encoding="utf-8")
    assert "<b>" not in page
    for words in (
        "governor.droop=0.05",
        "damping=1.5",
        "external grid at bus Süd &lt;b&gt;",
        "load.csv",
    ):
        assert words in page
    for name in ("mine.json", "load.csv"):
        Path(name).unlink()
    again = cosim.run(result.folder / "scenario.toml")
    pd.testing.assert_frame_equal(again.timeseries, result.timeseries, check_exact=True)


def test_islanding_keeps_the_results_so_far():
    trip = {"kind": "line_trip", "at_s": 2.05, "from_bus": 2, "to_bus": 7}
    with pytest.raises(cosim.RunError, match=r"At 2\.05 s .* islands: bus 2 ") as failure:
        cosim.run("default", {"events": [trip]})
    result = failure.value.result
    assert result.timeseries.time_s.iloc[-1] == 2
    assert result.timeseries.notna().all().all()
    assert "from bus 2 to bus 7 trips" in result.report().read_text(encoding="utf-8")


def test_an_empty_table_in_the_overrides_counts():
    overrides = {"grid": {"kind": "replay", "frequency": "nominal"}, "duration_s": 1}
    result = cosim.run("default", overrides | {"plants": {"b": {}}, "storage": {}})
    assert [*result.summary["system"]["plants"]] == ["b"]
    with pytest.raises(cosim.InputError, match=r"'plants\.b\.storage\.bus' is missing"):
        cosim.run("default", {"plants.b": {}})
    with pytest.raises(cosim.InputError, match="Unknown key 'storge'"):
        cosim.run("default", {"storge": {}})
