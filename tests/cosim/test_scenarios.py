from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.scenario.reading import built_in_scenarios, find_scenario, parse_override, read_study
from cosim.scenario.writing import write_template

pytestmark = pytest.mark.usefixtures("in_empty_folder")
STEP = {"kind": "load_step", "at_s": 1, "bus": 5, "power_mw": 10}


def read_scenario(path, overrides=None):
    return read_study(path, overrides).scenario()


def read(text, overrides=None):
    Path("study.toml").write_text(text, encoding="utf-8")
    return read_scenario(find_scenario("study.toml"), overrides)


def test_tables_merge_lists_replace_and_another_kind_replaces():
    scenario = read(
        'extends = "low_soc"\n'
        "events = []\n"
        "grid.machines.g1.governor.droop = 0.06\n"
        'controller.kind = "droop"\n'
    )
    governor = scenario.grid.machines["g1"].governor
    assert (governor.droop, governor.reset_time_s, governor.servo_time_s) == (0.06, 7, 0.5)
    assert (scenario.events, scenario.controller.own_fields) == ([], {})
    assert (scenario.storage.initial_soc, scenario.description) == (0.08, "")


def test_another_network_inherits_nothing_that_was_placed_on_the_last():
    for grid in (
        read('extends = "high_wind"\ngrid.network = "case39"').grid,
        read('extends = "high_wind"', {"grid.network": "case39"}).grid,
    ):
        assert (grid.machines, grid.running_farms, grid.load.disturbance) == ({}, {}, 0.005)
        assert "nominal_frequency_hz" not in grid.model_fields_set
    assert read('extends = "high_wind"\ngrid.network = "wscc9"').grid.running_farms


def test_a_variant_of_a_network_file_keeps_what_was_placed_on_it():
    Path("a.json").touch()
    Path("b.json").touch()
    text = 'grid.network = "a.json"\ngrid.machines.g7.inertia_s = 9'
    assert [*read(text, {"grid.network": "b.json"}).grid.machines] == ["g7"]


def test_overrides_take_any_order_list_entries_and_numpy_values():
    overrides = {
        "controller.dead_band_hz": np.float32(0.25),
        "controller.kind": "droop",
        "events[1].power_mw": 5,
        "storage": {"initial_soh": 0.9},
        "seed": np.int64(7),
    }
    scenario = read('extends = "low_soc"', overrides)
    assert scenario.controller.own_fields == {"dead_band_hz": 0.25}
    assert [event.power_mw for event in scenario.events] == [15, 5]
    assert (scenario.storage.initial_soh, scenario.storage.initial_soc) == (0.9, 0.08)
    assert scenario.seed == 7


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e3", 1000),
        ("False", False),
        ("droop", "droop"),
        (r"C:\a=b.csv", r"C:\a=b.csv"),
        ("[]", []),
    ],
)
def test_values_on_the_command_line(text, value):
    assert parse_override(f"a.b={text}") == ("a.b", value)


def test_paths_are_relative_to_the_file_that_names_them():
    Path("base").mkdir()
    Path("base/f.csv").touch()
    Path("base/parent.toml").write_text('[grid]\nkind = "replay"\nfrequency = "f.csv"')
    assert (
        Path(read(r"extends = 'base\parent.toml'").grid.frequency) == Path("base/f.csv").resolve()
    )


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_template_is_the_same_scenario(name):
    scenario = read_scenario(find_scenario(name))
    write_template(scenario, Path("new.toml"))
    again = read_scenario(find_scenario("new.toml"))
    controllers = {"controller": True, "plants": {"__all__": {"controller"}}}
    assert again.model_dump(exclude=controllers) == scenario.model_dump(exclude=controllers)
    assert again.controller.own_fields.items() >= scenario.controller.own_fields.items()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"duration": 5}, "Unknown key 'duration'. Did you mean 'duration_s'"),
        ({"storage.inital_soc": 0.5}, "'storage.inital_soc'. Did you mean 'initial_soc'"),
        ({"grid.machines.g1.governor.drop": 1}, "'grid.machines.g1.governor.drop'.*'droop'"),
        ({"grid.wind.speed.mean": 9}, "'grid.wind.speed.mean'. Did you mean 'mean_m_s'"),
        ({"estimator.initial_sco": 0.5}, "'estimator.initial_sco'. Did you mean 'initial_soc'"),
        ({"controller.gain": 1}, "'controller.gain'. Did you mean 'gain_mw_per_hz'"),
        ({"controller.fedback": "ideal"}, "Did you mean 'feedback'"),
        ({"events": [STEP | {"power": 1}]}, "'events.0.power'. Did you mean 'power_mw'"),
        ({"storage.initial_soc": 60}, "storage.initial_soc = 60: .*less than or equal to 1"),
        ({"storage.initial_soc": True}, "storage.initial_soc = True"),
        ({"duration_s": float("nan")}, "duration_s = nan"),
        ({"duration_s": 1.05}, "duration_s = 1.05 is no multiple"),
        ({"record_step_s": 0.01}, "record_step_s = 0.01 is no multiple"),
        ({"initial_soh": 1}, "There is 'storage.initial_soh' or 'estimator.initial_soh'"),
        ({"grid.frequency": "short.csv"}, 'with grid.kind = "replay"'),
        ({"grid.machines.G1.inertia_s": 3}, "Did you mean 'g1'"),
        ({"extends": "paper"}, "extends cannot be overridden"),
        ({"grid.wind.speed": "short.csv", "grid.wind.speed.mean_m_s": 8}, "both set"),
        ({"storage.enabled": False, "controller.kind": "dorp"}, "Did you mean 'droop'"),
        ({"storage": 3}, "storage = 3: it should be a table"),
        ({"controller.soc_low": 0.01}, "controller: the order must be"),
        ({"estimator.kind": "imm-ukf"}, "estimator.kind.*Did you mean 'imm_ukf'"),
        ({"controller.kind": "drop"}, "controller.kind.*Did you mean 'droop'"),
        ({"controller.kind": "none.py:X"}, "controller.kind.*none.py does not exist"),
        ({"controller.kind": "json:X"}, "no subclass of Controller named 'X'"),
        ({"events": [{"kind": "trip", "machine": "g1"}]}, "events.0.kind: unknown kind 'trip'"),
        ({"events.3.bus": 1}, "the list has 0 entries"),
        ({"events": [STEP | {"bus": 12}]}, "events.0.bus = 12: the network's buses"),
        ({"storage.bus": 0}, "storage.bus = 0"),
        ({"storage.cell": "leadcarbon"}, "storage.cell.*Did you mean 'lead_carbon'"),
        ({"grid.kind": "replay"}, "'grid.frequency' is missing"),
        ({"grid.kind": "replay", "grid.frequency": "no.csv"}, "grid.frequency.*no.csv"),
        ({"grid.wind.speed": "short.csv"}, "grid.wind.speed.*Set duration_s = 2.5 or less"),
        ({"grid.machines.g3.inertia_s": 3}, "'grid.machines.g3.bus' is missing"),
        ({"grid.machines.g2.bus": 1}, "both at bus 1"),
        ({"grid.machines.g1.power_mw": 9, "grid.machines.g2.power_mw": 9}, "to be the slack"),
        ({"grid.network": "case40"}, "grid.network: there is no network 'case40'. Did you"),
        ({"grid.network": "gone.json"}, "grid.network: the file .*gone.json does not exist"),
        ({"grid.network": "case5"}, "storage.bus = 9: the network's buses are 0, 1, 2, 3, 4"),
        ({"grid.wind_farms.sea.turbines": 5}, "'grid.wind_farms.sea.bus' is missing"),
        ({"grid.meters.m.bus": 12}, "grid.meters.m.bus = 12"),
        ({"grid.meters.measured.bus": 1}, "meters.measured is taken"),
        ({"plants.north.storage.pcs_count": 1}, "'plants.north.storage.bus' is missing"),
        ({"plants.north.storage.bus": 12}, "plants.north.storage.bus = 12"),
        ({"plants.storage.storage.bus": 5}, "cannot be named 'storage'"),
        ({"plants.n": {"storage.bus": 5, "controller.gain": 1}}, "plants.n: .*'controller.gain'"),
        ({"storage.watch.cells": [[1, 16, 1]]}, r"\[1, 16, 1\] is not in the layout"),
        ({"events": [STEP, {"kind": "pcs_trip", "at_s": 1, "pcs": 5}]}, "events.1.pcs = 5"),
        ({"events": [{"kind": "pcs_trip", "at_s": 1, "pcs": 1, "plant": "x"}]}, "no plant 'x'"),
        (
            {"events": [{"kind": "pcs_trip", "at_s": 1, "pcs": 1}, STEP | {"bus": 0}]},
            "events.1.bus",
        ),
        ({"grid.load.scale": 20}, "power flow does not converge.*grid.load.scale"),
        ({"grid.load.scale": 1.8}, "grid.machines.g1: the power flow asks for"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(overrides, message):
    Path("short.csv").write_text("time_s,wind_speed_m_s\n0,9\n1.275,9\n")
    with pytest.raises(cosim.InputError, match=message):
        cosim.run("default", overrides, out="out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "study.toml is empty"),
        ("seed = ", "study.toml is not valid TOML"),
        ('extends = "study.toml"', "circle: study.toml -> study.toml"),
        ('extends = "papr"', "Did you mean 'paper'"),
        ('extend = "paper"', "Did you mean 'extends'"),
        ('extends = "gone.toml"', "gone.toml does not exist"),
    ],
)
def test_a_bad_file_is_named(text, message):
    with pytest.raises(cosim.InputError, match=message):
        read(text)


def test_a_template_quotes_the_names_that_need_it():
    text = '[controller]\nkind = "json:X"\nparameters = { "a[1]" = { k = 3 }, "b c" = [1, 2] }'
    write_template(read(text), Path("new.toml"))
    assert read_scenario(Path("new.toml")).controller == read(text).controller
