"""Users' own pandapower networks, against pandapower's power flow."""

import copy
import json
import sys

import numpy as np
import pandapower as pp
import pytest
from grids import on_network, simulate, step
from pandapower import networks

from freqreg_base.errors import InputError, SimulationError
from grid_models import Connection, GeneratorTrip, LineTrip, LoadRamp
from grid_models.network.catalogue import load_network

pytestmark = pytest.mark.filterwarnings("ignore:tap_dependency_table")
TRAFO = {
    "sn_mva": 200,
    "vn_hv_kv": 220,
    "vk_percent": 12,
    "vkr_percent": 0.3,
    "pfe_kw": 60,
    "i0_percent": 0.06,
}
TAP = {
    "tap_neutral": 0,
    "tap_min": -9,
    "tap_max": 9,
    "tap_step_percent": 1.5,
    "tap_changer_type": "Ratio",
}


@pytest.fixture(scope="module")
def pristine():
    """One of everything that is supported, under names and indices that differ."""
    net = pp.create_empty_network(f_hz=60, sn_mva=50)
    names = ["North", "South", "South B", "East", "City", "Mill", "Plant", "Spare", "Dark", "Works"]
    levels = [220, 220, 220, 220, 110, 20, 20, 220, 220, 110]
    north, south, south_b, east, city, mill, plant, spare, dark, works = (
        pp.create_bus(net, kv, name, index=70 - 7 * number, in_service=name != "Spare")
        for number, (name, kv) in enumerate(zip(names, levels, strict=True))
    )

    def line(start, end, **keys):
        return pp.create_line_from_parameters(net, start, end, 40, 0.06, 0.4, 9, 1, **keys)

    line(north, south, parallel=2), line(south_b, east), line(east, north), line(east, north)
    line(north, south_b, in_service=False), line(east, spare)
    pp.create_switch(net, south, south_b, "b")
    pp.create_switch(net, east, dark, "b", closed=False)
    pp.create_switch(net, city, works, "b", z_ohm=0.5)
    pp.create_switch(net, east, line(south, east), "l", closed=False)
    pp.create_impedance(net, north, south_b, 0.01, 0.2, 100)
    pp.create_transformer_from_parameters(
        net, south, plant, vn_lv_kv=21, shift_degree=150, tap_side="hv", tap_pos=3, **TRAFO, **TAP
    )
    pp.create_transformer3w_from_parameters(
        net, east, city, mill, 220, 110, 20, 200, 150, 60, 11, 10, 10, 0.3, 0.3, 0.3, 40, 0.1
    )
    pp.create_ext_grid(net, north, 1.03, va_degree=20)
    pp.create_gen(net, plant, 50, 1.01, name="Unit 1", scaling=0.8, sn_mva=90)
    pp.create_gen(net, plant, 30, 1.01, max_p_mw=60)
    pp.create_gen(net, city, 500, 1.1, in_service=False)
    pp.create_load(net, city, 100, 30, scaling=0.9)
    pp.create_load(
        net, works, 40, 15, const_z_p_percent=50, const_i_p_percent=20, const_z_q_percent=80
    )
    pp.create_load(net, south_b, 60, 10)
    pp.create_load(net, south, 900, 0, in_service=False)
    pp.create_load(net, dark, 70, 0)
    pp.create_sgen(net, mill, 30, -4, scaling=0.5)
    pp.create_storage(net, mill, 3, 10)
    pp.create_ward(net, east, 5, 1, 2, 3)
    pp.create_shunt(net, city, -10, 0.1, step=2, max_step=3)
    pp.create_svc(net, city, 1, -10, 1, 145, in_service=False)
    return net


@pytest.fixture
def net(pristine):
    return copy.deepcopy(pristine)


@pytest.fixture
def saved(tmp_path):
    def save(net):
        pp.to_json(net, str(path := tmp_path / "net.json"))
        return path

    return save


def assert_same_voltages(grid, net):
    pp.runpp(net, numba=False, calculate_voltage_angles=True, init="dc", tolerance_mva=1e-9)
    flow, ours = net.res_bus.dropna(subset="vm_pu"), grid.by_bus()
    assert grid.topology()["buses"] == net.bus.name[flow.index].tolist()
    np.testing.assert_allclose(ours["voltage_pu"], flow.vm_pu, atol=1e-6)
    turned = np.exp(1j * np.radians(ours["angle_deg"] - flow.va_degree.to_numpy()))
    np.testing.assert_allclose(turned, turned[0], atol=1e-6)


def test_every_supported_element_is_honoured_and_the_start_is_steady(net, saved):
    grid = on_network(saved(net), connections={"storage": Connection(bus="South B")})
    series = simulate(grid, 20, 5)
    assert_same_voltages(grid, net)
    assert np.ptp(series.to_numpy(), axis=0).max() < 1e-5
    first = series.iloc[0]
    assert first[
        ["frequency_hz", "pe_Unit_1_mw", "pe_gPlant_mw", "static_mw"]
    ].tolist() == pytest.approx([60, 40, 30, 7])
    assert first.pe_gNorth_mw == pytest.approx(net.res_ext_grid.p_mw[0])
    assert first.load_mw == pytest.approx(net.res_load.p_mw.sum())
    assert "left out: Dark" in " ".join(grid.topology()["notes"])


def test_after_settling_the_power_balances_as_in_a_power_flow(net, saved):
    events = [
        step(1, 25, "City"),
        LineTrip(at_s=2, from_bus="South", to_bus="North", circuit=2),
        LineTrip(at_s=3, from_bus="North", to_bus="East", circuit=1),
        GeneratorTrip(at_s=4, machine="gPlant"),
    ]
    grid = on_network(
        saved(net),
        *events,
        connections={"storage": Connection(bus="Mill")},
        machines={"gNorth": {"rating_mva": 500}},
    )
    grid.step(400, 8)
    now, bus = grid.signals(), net.bus.reset_index().set_index("name")["index"]
    voltage_pu = dict(zip(grid.topology()["buses"], grid.by_bus()["voltage_pu"], strict=True))
    pp.create_load(net, bus["City"], 25)
    pp.create_sgen(net, bus["Mill"], 8)
    net.line.loc[0, "parallel"], net.line.loc[2, "in_service"] = 1, False
    net.gen.loc[1, "in_service"] = False
    net.gen.loc[0, ["p_mw", "vm_pu", "scaling"]] = now["pe_Unit_1_mw"], voltage_pu["Plant"], 1
    net.ext_grid["vm_pu"] = voltage_pu["North"]
    assert_same_voltages(grid, net)
    assert now["pe_gNorth_mw"] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-4)
    assert now["pm_gNorth_mw"] == pytest.approx(now["pe_gNorth_mw"], abs=1e-4)
    branches = (net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance)
    losses_mw = sum(each.pl_mw.sum() for each in branches) + net.res_shunt.p_mw.sum()
    losses_mw += net.res_ward.p_mw[0] - 5 + net.res_switch[["p_from_mw", "p_to_mw"]].loc[2].sum()
    assert now["losses_mw"] == pytest.approx(losses_mw, abs=1e-4)


@pytest.mark.parametrize(
    "name", ["case14", "case118", "create_cigre_network_hv", "GBreducednetwork"]
)
def test_a_named_case_runs_on_defaults_alone(name):
    net = getattr(networks, name)()
    grid = on_network(name)
    assert_same_voltages(grid, net)
    assert grid.parameters.nominal_frequency_hz == net.f_hz
    assert grid.linearise().modes().real_per_s.max() < -0.01


def test_another_nominal_frequency_keeps_the_power_flow():
    grid = on_network("case9", nominal_frequency_hz=50)
    assert_same_voltages(grid, networks.case9())
    assert grid.signals()["frequency_hz"] == 50


def test_machines_claim_generators_by_name_or_bus_and_the_rest_get_listed_defaults():
    machines = {"g2": {"inertia_s": 6}, "mine": {"bus": 3, "rating_mva": 111, "damping": 1}}
    grid = on_network("case14", machines=machines, machine_defaults={"governor": {"droop": 0.03}})
    units = {unit["name"]: unit for unit in grid.topology()["machines"]}
    assert [*units] == ["g1", "g2", "mine", "g6", "g8"]
    assert [unit["governor"] for unit in units.values()] == ["tgov1"] * 2 + ["none"] * 3
    assert (units["g2"]["inertia_s"], units["g2"]["rating_mva"]) == (6, 140)
    assert units["g2"]["defaults"].items() >= {"rating_mva": 140, "swing_damping": 10}.items()
    assert not units["g2"]["defaults"].keys() & {"inertia_s", "governor.droop"}
    assert units["mine"]["defaults"].items() >= {"inertia_s": 4, "swing_damping": 0}.items()
    assert grid.parameters.machines["g1"].governor.droop == 0.03


def test_free_machines_make_room_for_wind_in_proportion():
    wind = {"bus": 16, "turbines": 300, "speed": {"mean_m_s": 15}}
    machines = {"g38": {"enabled": False}, "g39": {"power_mw": 1000}}
    grid = on_network("case39", wind=wind, machines=machines)
    now = grid.signals()
    assert (now["wind_mw"], now["pe_g39_mw"]) == pytest.approx((900, 1000))
    assert now["pe_g30_mw"] / 250 == pytest.approx(now["pe_g32_mw"] / 650)
    assert now["pe_g30_mw"] / 250 == pytest.approx(1 - 70 / 4467.87, rel=1e-5)
    assert "start from another power" in " ".join(grid.topology()["notes"])


@pytest.mark.parametrize("buses", [1, 2])
@pytest.mark.parametrize("exchange_mw", [-30, 1])
@pytest.mark.parametrize("power_mw", [20, -20])
def test_an_external_grid_answers_both_ways_whatever_it_exchanges(
    saved, buses, exchange_mw, power_mw
):
    net = pp.create_empty_network()
    for bus in pp.create_buses(net, buses, 110):
        pp.create_ext_grid(net, bus)
        pp.create_load(net, bus, 100)
        pp.create_sgen(net, bus, 100 - exchange_mw)
    if buses == 2:
        pp.create_impedance(net, 0, 1, 0, 0.1, 100)
    machines = {f"g{bus}": {"rating_mva": 10_000 / buses} for bus in range(buses)}
    series = simulate(on_network(saved(net), step(0, power_mw, 0), machines=machines), 100, 50)
    assert series.pe_g0_mw[0] == pytest.approx(exchange_mw)
    assert series.frequency_hz[100] - 50 == pytest.approx(-50 * 0.05 * power_mw / 10_000, rel=1e-4)


def test_a_condenser_gets_a_governor_only_from_its_own_table():
    machines = {"g3": {"inertia_s": 2}, "g6": {"governor": {"kind": "tgov1"}}}
    grid = on_network("case14", machines=machines, machine_defaults={"governor": {"droop": 0.04}})
    kinds = [grid.parameters.machines[name].governor.kind for name in ("g3", "g6", "g8")]
    assert kinds == ["none", "tgov1", "none"]


def test_placeholder_limits_are_no_ratings_and_missing_response_is_noted():
    machines = on_network("iceland").topology()["machines"]
    assert sum(each["rating_mva"] for each in machines) < 2 * sum(
        each["power_mw"] for each in machines
    )
    notes = " ".join(on_network("case24_ieee_rts").topology()["notes"])
    assert "static generators give 1632 MW" in notes
    assert "start at full power" in notes


def test_a_users_own_tables_and_joined_buses_are_no_obstacle(net, saved):
    net.load["metering_bus"] = np.nan
    net["crews"] = net.load[["name", "in_service"]]
    net.gen.pop("name")
    machines = {"new": {"bus": "South", "rating_mva": 50, "power_mw": 9, "voltage_pu": 1.02}}
    wind = {"bus": "South B", "turbines": 3, "voltage_pu": 1.05}
    assert on_network(saved(net), machines=machines, wind=wind).by_bus()["voltage_pu"][
        2
    ] == pytest.approx(1.02)


def test_voltage_collapses_at_the_nose_and_not_before(saved):
    """A voltage E behind a reactance x feeds at most E² / 2x at unity power factor."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 100)
    pp.create_impedance(net, 0, 1, 0, 0.3, 100)
    pp.create_ext_grid(net, 0)
    machines = {"g0": {"rating_mva": 1000, "transient_reactance": 2}}
    ramp = LoadRamp(at_s=0, bus=1, power_mw=200, duration_s=200)
    grid = on_network(saved(net), ramp, machines=machines)
    with pytest.raises(SimulationError, match=r"At (99\.99|100\.00) s the network has no solution"):
        grid.step(200)


@pytest.mark.parametrize(
    ("names", "buses"),
    [
        ([None] * 3, [4, 8, 6]),
        ([1.0, 2.0, 3.0], [1, 2, 3]),
        (["a", "a", "7"], ["index 4", "index 8", 7]),
    ],
)
def test_buses_without_a_name_of_their_own_go_by_index(saved, names, buses):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20, index=[4, 8, 6], name=names)
    pp.create_lines_from_parameters(net, [4, 8], [8, 6], 1, 0.1, 0.1, 0, 1)
    pp.create_ext_grid(net, 4)
    pp.create_load(net, 6, 1)
    assert on_network(saved(net)).topology()["buses"] == buses


def test_a_files_results_start_the_power_flow_also_after_a_bus_was_added(saved):
    """The capacitor makes the source 2.5 pu behind 1.25 pu: 200 MW flow at √5 or √1.25 pu."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 100, index=[5, 3])
    pp.create_impedance(net, 5, 3, 0, 0.5, 100)
    pp.create_ext_grid(net, 5, va_degree=120)
    pp.create_shunt(net, 3, -120)
    pp.create_load(net, 3, 200)
    pp.runpp(net, numba=False, init_vm_pu=[1, 2.2], init_va_degree=[120, 95])
    pp.create_impedance(net, 3, pp.create_bus(net, 100), 0, 0.1, 100)
    grid = on_network(saved(net), machines={"g5": {"rating_mva": 1e6}})
    assert sorted(grid.by_bus()["voltage_pu"]) == pytest.approx([1, 5**0.5, 5**0.5])


@pytest.mark.parametrize("length_km", [1e-2, 1e-4])
def test_a_very_short_line_acts_as_a_closed_switch(saved, length_km):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 380, name=[*"abcd"])
    pp.create_lines_from_parameters(net, [0, 2, 1], [1, 3, 2], [50, 20, length_km], 0, 0.25, 0, 2)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 3, 300)
    drop_pu = 300 * 0.25 * (70 + length_km) / 380**2
    voltage_pu = on_network(saved(net)).by_bus()["voltage_pu"][3]
    assert voltage_pu == pytest.approx(np.sqrt(0.5 + np.sqrt(0.25 - drop_pu**2)), abs=1e-7)


@pytest.mark.parametrize(
    "option", [{"voltage_depend_loads": False}, {"neglect_open_switch_branches": True}]
)
def test_a_stored_option_that_describes_the_elements_is_honoured(net, saved, option):
    without = on_network(saved(net)).by_bus()["voltage_pu"]
    pp.set_user_pf_options(net, **option)
    grid = on_network(saved(net))
    assert_same_voltages(grid, net)
    assert np.abs(grid.by_bus()["voltage_pu"] - without).max() > 1e-5


def test_whatever_else_a_file_holds_is_told(net, saved):
    def told():
        return [each for each in on_network(saved(net)).topology()["notes"] if "not used" in each]

    pp.set_user_pf_options(net, max_iteration=5, enforce_q_lims=False, ac=True)
    pp.create_poly_cost(net, 0, "gen", 1)
    pp.create_motor(net, net.bus.index[~net.bus.in_service][0], 1, 0.9)
    assert told() == ["These tables of the network are not used: motor."]
    pp.set_user_pf_options(net, calculate_voltage_angles=False, distributed_slack=True, novel=3)
    net["heat_pump"], net["profiles"] = net.load[["bus", "p_mw"]], {"load": [1, 2]}
    assert told() == [
        "These entries of the network are not used: profiles.",
        "These options of the network are not used: calculate_voltage_angles = False, "
        "distributed_slack = True, novel = 3.",
        "These tables of the network are not used: motor, heat_pump.",
    ]


def test_a_machine_without_a_governor_has_no_turbines_limit():
    machines = {"g2": {"rating_mva": 100, "governor": {"kind": "none"}}}
    grid = on_network("case9", step(0, 5), machines=machines, agc={"enabled": True})
    end = simulate(grid, 600, 300).iloc[-1]
    assert (end.pm_g2_mw, end.frequency_hz) == pytest.approx((163, 60), abs=1e-3)
    assert "above their rating: g2 (163 MW of 100 MVA)" in " ".join(grid.topology()["notes"])


@pytest.mark.parametrize(
    ("off", "told"),
    [
        ([], "900 MW at the start, but all machines stay online"),
        (["g30"], "replaces machines of only 250 MW. The others stay online"),
        (["g38"], None),
    ],
)
def test_wind_that_displaces_no_inertia_is_noted(off, told):
    wind = {"bus": 16, "turbines": 300, "speed": {"mean_m_s": 15}}
    grid = on_network("case39", wind=wind, machines={name: {"enabled": False} for name in off})
    notes = [each for each in grid.topology()["notes"] if "improve the nadir" in each]
    assert [told in each for each in notes] == ([True] if told else [])


def without_slack(net):
    net.ext_grid["in_service"] = False


def without_reactance(net):
    net.line.loc[1, "x_ohm_per_km"] = np.nan


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda net: pp.create_dcline(net, 70, 49, 10, 1, 1, 1, 1, name="Link"),
            r"dcline 0 \('Link'\) is not supp",
        ),
        (lambda net: pp.create_motor(net, 42, 1, 0.9), "motor 0 is not supported"),
        (lambda net: pp.create_xward(net, 42, 1, 1, 1, 1, 1, 1, 1), "xward 0 is not supported"),
        (lambda net: pp.control.DiscreteTapControl(net, 0, 0.99, 1.01), "controller 0 is not supp"),
        (lambda net: pp.create_gen(net, 14, 5), "2 islands with generators.*Dark"),
        (lambda net: pp.create_load(net, 42, 5000), "its own power flow does not converge"),
        (lambda net: net.bus.drop(42, inplace=True), "load 0 is at a bus that the network lacks"),
        (lambda net: net.update(f_hz="60"), "its f_hz is '60', not a positive number"),
        (lambda net: net.gen.pop("scaling"), "gen 0 .* has no number for scaling"),
        (lambda net: net.line.update({"length_km": {2: 0}}), "line 2 has no impedance"),
        (
            lambda net: net.trafo.insert(0, "tap_dependent_impedance", True),
            "trafo 0 has a tap char",
        ),
        (without_slack, "has no slack"),
        (without_reactance, "line 1 has no number for x_ohm_per_km"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(net, saved, change, message):
    change(net)
    with pytest.raises(InputError, match=message):
        on_network(saved(net))


@pytest.mark.parametrize(
    ("events", "tables", "message"),
    [
        ([step(1, 1, "Citty")], {}, "Did you mean 'City'"),
        ([step(1, 1, "Dark")], {}, "out of service, or not connected"),
        ([LineTrip(at_s=1, from_bus="East", to_bus="North")], {}, "choose from 1 to 2"),
        ([LineTrip(at_s=1, from_bus="East", to_bus="South")], {}, "no line or two-winding"),
        ([], {"machines": {"Unit1": {"inertia_s": 3}}}, "Did you mean 'Unit_1'"),
        ([], {"machines": {"new": {"bus": "City", "rating_mva": 50}}}, "new.power_mw' is missing"),
        (
            [],
            {"machines": {"Unit_1": {"voltage_pu": 1}, "gPlant": {"voltage_pu": 1.05}}},
            "another machine holds",
        ),
        ([], {"wind": {"bus": 3.5}}, "grid.wind.bus: 3.5 is no bus name"),
    ],
)
def test_a_wrong_place_is_refused(pristine, saved, events, tables, message):
    with pytest.raises(InputError, match=message):
        on_network(saved(pristine), *events, **tables)


def test_a_file_cannot_make_us_import_a_module(net, saved, tmp_path, monkeypatch):
    (tmp_path / "stowaway.py").write_text("def board(): pass")
    monkeypatch.syspath_prepend(tmp_path)
    foreign = {"_module": "stowaway", "_class": "function", "_object": "board"}
    content = json.loads((path := saved(net)).read_text())
    entries = content["_object"]
    entries["name"] = entries["extra"] = foreign
    table = json.loads(entries["load"]["_object"])
    table["data"][0][table["columns"].index("name")] = foreign
    entries["load"]["_object"] = json.dumps(table)
    path.write_text(json.dumps(content))
    assert_same_voltages(on_network(path), net)
    assert "stowaway" not in sys.modules


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", "{", "not valid JSON"),
        ("a.json", "[1]", "not a network saved by pandapower"),
        ("a.raw", "0", "neither pandapower's"),
        ("a.mat", "0" * 200, "Cannot read .* as a MATLAB file"),
    ],
)
def test_a_foreign_file_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"grid.network: .*{message}"):
        on_network(tmp_path / name)


def test_a_change_to_one_nine_bus_network_does_not_reach_the_next():
    changed = load_network("wscc9", 50)
    changed.load.loc[0, "p_mw"] = 0
    pp.create_shunt(changed, 5, 10)
    at_50_hz, at_60_hz = load_network("wscc9", 50), load_network("wscc9", 60)
    assert at_50_hz.load.p_mw.tolist() == [125, 90, 100]
    assert at_50_hz.shunt.empty
    assert (at_50_hz.line.c_nf_per_km / at_60_hz.line.c_nf_per_km).to_numpy() == pytest.approx(1.2)
