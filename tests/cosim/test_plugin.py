"""Our simulators in other people's worlds."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from worlds import OURS, close_loops, open_world, run, source

import cosim
from freqreg_base.errors import SimulationError

SMALL = {"storage.packs_per_cluster": 1, "storage.clusters_per_pcs": 3, "storage.pcs_count": 2}
TWO_PLANTS = {
    "events.0.at_s": 0.25,
    "grid.agc": {"enabled": True, "participation": {"g1": 1, "north": 1}},
    "plants.north": {"storage": {"bus": 6, "pcs_count": 1, "converters": {"reactive_mvar": 2}}},
}
STATUS = {"SOC": 0.175, "SOC_sigma": 0, "SOH": 1, "P_max_discharge[MW]": 9, "P_max_charge[MW]": 9}


@pytest.fixture(scope="module")
def own_run():
    return cosim.run("load_step", TWO_PLANTS | {"duration_s": 6}).timeseries


@pytest.mark.parametrize("cache", [False, True])
@pytest.mark.parametrize(("tick_s", "step_size"), [(0.1, 1), (0.001, 100), (0.1 / 3, 3)])
def test_a_users_world_gives_the_commands_result(own_run, tick_s, step_size, cache):
    with open_world(time_resolution=tick_s, cache=cache) as world:
        study = {"scenario": "load_step", "overrides": TWO_PLANTS}
        grid, *_, north = close_loops(world, ("storage", "north"), step_size, **study)
        table = run(world, 61 * step_size, hz=(grid, "f[Hz]"), north=(north, "signals"))
    assert own_run.north_regulation_mw.abs().max() > 0.01
    np.testing.assert_allclose(table.hz, own_run.frequency_hz, atol=1e-8, rtol=0)
    for name, values in pd.DataFrame([*table.north]).items():
        np.testing.assert_allclose(values, own_run[f"north_{name}"], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("tick_s", [0.25, 1, 60])
def test_children_add_up_to_their_plant(tick_s):
    trip = [{"kind": "pcs_trip", "at_s": 2.5 * tick_s, "pcs": 1}]
    with open_world(time_resolution=tick_s) as world:
        plant = world.start("Storage").Storage(
            overrides=SMALL | {"events": trip}, children=["PCS", "Cluster"]
        )
        world.connect(
            source(world, lambda tick: 0.02 * (-1) ** tick), plant, ("value", "P_set[MW]")
        )
        units = {f"pcs{n}": (plant.children_dict[f"Storage-0-PCS-{n}"], "P[MW]") for n in (1, 2)}
        socs = {each.eid: (each, "SOC_true") for each in plant.children if each.type == "Cluster"}
        table = run(world, 5, mw=(plant, "P[MW]"), soc=(plant, "SOC_true"), **units, **socs)
    np.testing.assert_allclose(table.pcs1 + table.pcs2, table.mw, atol=1e-12)
    assert [*np.sign(table.pcs1[[0, 1, 3, 4]])] == [1, -1, 0, 0]
    assert table.pcs1[2] != 0
    assert len(socs) == 6
    np.testing.assert_allclose(table[[*socs]].mean(axis=1), table.soc, atol=1e-4)


def test_plants_made_together_differ_in_their_cells():
    with open_world() as world:
        plants = world.start("Storage").Storage.create(3, overrides=SMALL)
    energies = {each.extra_info["initial_data"]["signals"]["stored_energy_mwh"] for each in plants}
    assert len(energies) == len({each.eid for each in plants}) == 3


def frequency_under(buses, feeds, **study):
    with open_world(time_resolution=0.1) as world:
        grid = world.start("Grid").Grid(scenario="wscc9", buses=buses, **study)
        for attribute, function in feeds:
            world.connect(source(world, function), grid.children[0], ("value", attribute))
        return run(world, 50, hz=(grid, "f[Hz]"), pu=(grid.children[0], "Vm[pu]"))


def test_a_foreign_load_acts_as_a_load_step_at_its_time():
    step = {"kind": "load_step", "at_s": 1, "bus": 5, "power_mw": 10, "reactive_mvar": 4}
    planned = frequency_under([5], [], overrides={"events": [step]})
    parts = [("P_load[MW]", 9), ("P_load[MW]", 4), ("P_gen[MW]", 3), ("Q_gen[MVar]", -4)]
    fed = frequency_under([5], [(name, lambda t, v=value: v * (t >= 10)) for name, value in parts])
    assert planned.hz.min() < 59.8
    np.testing.assert_allclose(fed, planned, atol=1e-8, rtol=0)  # The solver's tolerance.


def test_an_initial_load_leaves_the_grid_at_rest():
    bus = {"bus": 5, "load_mw": 30, "load_mvar": 20}
    table = frequency_under([bus], [("P_load[MW]", lambda _: 30)])
    assert np.ptp(table.hz) < 1e-6
    assert table.pu[49] < frequency_under([5], []).pu[49] - 0.01


def commands(feeds, step_size=1, **overrides):
    feeds = {"f[Hz]": 49.867, "P[MW]": 0} | STATUS | feeds
    with open_world(time_resolution=0.1) as world:
        controller = world.start("Controller", step_size=step_size).Controller(overrides=overrides)
        for attribute, value in feeds.items():
            if value is not ...:
                function = value if callable(value) else lambda _, value=value: value
                world.connect(source(world, function), controller, ("value", attribute))
        return run(world, 41, mw=(controller, "P_set[MW]")).mw


def test_our_controller_on_a_foreign_battery():
    # Halfway down the taper, 100 mHz beyond the dead band.
    assert [*commands({})] == pytest.approx([5] * 41)


@pytest.mark.parametrize("step_size", [1, 5])
def test_rocof_is_derived_where_the_source_has_none(step_size):
    law = {"controller": {"kind": "virtual_inertia", "gain_mw_per_hz": 0}}
    mw = commands({"f[Hz]": lambda tick: 50 - 0.02 * tick}, step_size, **law)
    time_s = 0.1 * mw.index.to_numpy()
    # A step of 0.2 Hz/s through two lags of 0.25 s.
    np.testing.assert_allclose(mw, 2 * (1 - (1 + 4 * time_s) * np.exp(-4 * time_s)), atol=1e-9)


@pytest.mark.parametrize(
    ("feeds", "message"),
    [
        ({"f[Hz]": ...}, r"At 0 s Controller-0 needs one value of f\[Hz\].*cache=False"),
        ({"f[Hz]": lambda tick: 50 if tick < 7 else None}, r"At 0.7 s .*f\[Hz\], but got \[None\]"),
        ({"f[Hz]": math.nan}, r"finite number as f\[Hz\]"),
        ({"f[Hz]": "50,01"}, "finite number"),
        ({"f[Hz]": 60.0}, "nominal_frequency_hz is 50"),
        ({"f[Hz]": lambda tick: 50 * (tick < 7)}, r"At 0.7 s .*gets f\[Hz\] = 0,"),
        ({"SOC": -5}, "SOC as a fraction"),
        ({"P_max_charge[MW]": -9}, "as a size"),
        ({"P[MW]": True}, "finite number"),
        ({"SOC": 55}, "SOC as a fraction"),
        ({"SOH": ...}, "needs one value of SOH"),
        ({"status": 0.5}, "the status of a Storage"),
        ({"P_set[MW]": 1}, r"P_set\[MW\] is not among the inputs"),
    ],
)
def test_a_wrong_input_is_refused(feeds, message):
    with pytest.raises(SimulationError, match=message):
        commands(feeds)


def test_a_regulation_request_from_another_simulator():
    law = {"controller": {"kind": "regulation", "recovery_share": 0}}
    assert [*commands({"P_reg[MW]": lambda tick: tick / 10}, **law)[:3]] == [0, 0.1, 0.2]
    with pytest.raises(SimulationError, match=r"needs one value of P_reg\[MW\]"):
        commands({}, **law)


def test_a_plant_that_nothing_feeds_stops_the_grid():
    with open_world() as world:
        world.start("Grid").Grid()
        with pytest.raises(SimulationError, match=r"Connection-storage needs one value of P_gen"):
            world.run(until=2, print_progress=False)


def test_a_regulation_signal_does_not_outlast_its_file(tmp_path):
    (path := tmp_path / "signal.csv").write_text("time_s,signal_pu\n0,0.5\n1,0.8\n")
    with pytest.raises(SimulationError, match=r"At 2 s regulation\.signal ends"):
        commands({}, regulation={"signal": path})


def loop_of(grid, plant=None, at="Connection-storage"):
    """The controller is always the default plant's."""
    with open_world(time_resolution=0.5) as world:
        network = world.start("Grid").Grid(scenario="load_step", **grid)
        controller = world.start("Controller").Controller()
        storage = world.start("Storage").Storage(overrides=plant)
        back = {"time_shifted": True, **storage.extra_info}
        world.connect(network.children_dict[at], controller, "f[Hz]", "RoCoF[Hz/s]")
        world.connect(controller, storage, "P_set[MW]")
        world.connect(storage, controller, "P[MW]", "status", **back)
        world.connect(storage, network.children_dict[at], ("P[MW]", "P_gen[MW]"), **back)
        return run(world, 30, hz=(network, "f[Hz]")).hz


def test_a_loop_through_a_shifted_bus_has_no_more_delay_than_ours():
    grid = {"overrides": {"storage.enabled": False}, "buses": [{"bus": 9, "shifted": True}]}
    np.testing.assert_allclose(loop_of(grid, at="Bus-9"), loop_of({}), atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    ("grid", "plant", "message"),
    [
        ({}, {"storage.pcs_count": 1}, "made for 20 MW.* its plant has 5 MW"),
        ({}, {"controller.feedback": "ideal"}, "its plant has .* ideal feedback"),
        ({"grid.agc": {"enabled": True, "participation": {"storage": 1}}}, {}, "nothing reads"),
    ],
)
def test_parts_from_scenarios_that_disagree_are_refused(grid, plant, message):
    with pytest.raises(SimulationError, match=message):
        loop_of({"overrides": grid}, plant)


def test_a_bus_that_does_not_start_as_declared_warns(caplog):
    frequency_under([{"bus": 5, "load_mw": 12}], [("P_load[MW]", lambda _: 12)])
    assert "at rest" not in caplog.text
    frequency_under([{"bus": 5, "load_mw": 12}], [("P_gen[MW]", lambda _: 0)])
    assert "is 0, but `buses` gives 12" in caplog.text


def test_an_input_is_no_output():
    with open_world() as world:
        grid = world.start("Grid").Grid(scenario="wscc9", buses=[5])
        with pytest.raises(SimulationError, match=r"P_load\[MW\] is not among the outputs"):
            run(world, 2, mw=(grid.children[0], "P_load[MW]"))


@pytest.mark.parametrize("shift", [1, 2, 3, 7])
@pytest.mark.parametrize(("ours", "theirs"), [(1, 3), (3, 1), (2, 5), (5, 2)])
@pytest.mark.filterwarnings("ignore:Simulator Input")
def test_with_mosaiks_cache_a_run_is_right_or_refused(shift, ours, theirs):
    def powers(cache):
        with open_world(cache=cache) as world:
            plant = world.start("Storage", step_size=ours).Storage(overrides=SMALL)
            ramp = source(world, lambda tick: tick / 1000, theirs)
            late = {"time_shifted": shift, "initial_data": {"value": 0.0}}
            world.connect(ramp, plant, ("value", "P_set[MW]"), **late)
            try:
                return [*run(world, 20, mw=(plant, "P[MW]")).mw]
            except SimulationError as failure:
                return str(failure)

    right, cached = powers(cache=False), powers(cache=True)
    assert right[-1] > 0.005
    assert cached == right or "cache=False" in cached


@pytest.mark.parametrize(
    ("model", "parameters", "message"),
    [
        ("Grid", {"buses": [55]}, "55: the network's buses are"),
        ("Grid", {"buses": [5, "5"]}, "listed twice"),
        ("Grid", {"buses": 5}, "should be a list"),
        ("Grid", {"buses": [{"bus": 5, "load": 1}]}, "load_mw"),
        ("Storage", {"overrides": {"step_s": 1}}, "step_size"),
        ("Storage", {"overrides": {"storage.initial_sco": 1}}, "initial_soc"),
        ("Storage", {"children": ["Cell"]}, "PCS"),
        ("Storage", {"scenario": "wscc9"}, "no enabled 'storage'"),
        ("Controller", {"plant": "north"}, "no enabled 'north'"),
    ],
)
def test_wrong_parameters(model, parameters, message):
    with open_world() as world, pytest.raises(cosim.InputError, match=message):
        getattr(world.start(model), model)(**parameters)


def test_a_step_must_be_whole_ticks_and_not_too_short():
    refused = pytest.raises(cosim.InputError, match="larger step_size")
    with open_world(time_resolution=1e-6) as world, refused:
        world.start("Storage").Storage()
    with pytest.raises(cosim.InputError, match="whole number of ticks"):
        cosim.GridSimulator().init("Grid", step_size=0.5)


def test_every_model_parameter_and_attribute_is_documented():
    page = (Path(__file__).parents[2] / "docs/plugin.md").read_text(encoding="utf-8")
    for name in OURS:
        for model, meta in getattr(cosim, f"{name}Simulator")().meta["models"].items():
            row = re.search(rf"^\| `{model}` \|.*", page, re.MULTILINE)[0]
            assert {*re.findall("`(.*?)`", row)} == {model, *meta["attrs"]}
            assert [each for each in meta["params"] if f"`{each}`" not in page] == []
