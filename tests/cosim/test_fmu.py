"""A controller as an FMU."""

import math
import re
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from contextlib import closing
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from fmus import add, droop_fmu
from manual import blocks

import cosim
from cosim.control.catalogue import build_controller
from cosim.control.external.base import Surroundings
from cosim.scenario.reading import read_study
from freqreg_base.errors import InputError, SimulationError

pytestmark = pytest.mark.usefixtures("in_empty_folder")
both = pytest.mark.parametrize("version", [2, 3])
SHORT = {"duration_s": 12, "score_from_s": 0, "events.0.at_s": 1}
WARNING, DISCARD, ERROR, FATAL, ASK_TO_END, RETURN_EARLY = range(1, 7)


@pytest.fixture(autouse=True)
def unpacked(tmp_path, monkeypatch):
    """No test may leave an unpacked FMU behind."""
    (folder := tmp_path / "témp files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield lambda: list(folder.glob("freqreg-fmu-*"))
    assert not list(folder.glob("freqreg-fmu-*"))


def opened(table, step_s=0.1, **changes):
    own = {key: value for key, value in (table | changes).items() if key != "kind"}
    controller = build_controller("fmu", own)
    controller.open(Surroundings(step_s, 20.0, lambda *_: None, lambda: None))
    return closing(controller)


def answers(controller, deviations_hz, step_s=0.1, first=0, **others):
    usual = dict.fromkeys((each.name for each in fields(cosim.Observation)), 0.0)
    usual |= {"rated_power_mw": 20.0, "step_s": step_s} | others
    return [
        controller.step(
            cosim.Observation(
                **usual | {"time_s": round(tick * step_s, 9), "frequency_deviation_hz": deviation}
            )
        )
        for tick, deviation in enumerate(deviations_hz, start=first)
    ]


def refusal(table, **changes):
    with pytest.raises(InputError) as failure, opened(table, **changes):
        pass
    return str(failure.value)


def repack(table, change):
    with zipfile.ZipFile(table["fmu_file"]) as archive:
        members = [change(name, archive.read(name)) for name in archive.namelist()]
    with zipfile.ZipFile(table["fmu_file"], "w") as archive:
        for name, content in members:
            archive.writestr(name, content)
    return table


@pytest.mark.parametrize(("version", "real"), [(2, "Real"), (3, "Float64"), (3, "Float32")])
def test_the_droop_law_gives_the_built_in_frequency(version, real):
    table = droop_fmu(".", version, {name: {"type": real} for name in ("df", "P", "gain")})
    table["parameters"] = {"gain": 80}
    own = cosim.run("load_step", SHORT | {"controller": table}).timeseries
    built_in = {"controller": {"kind": "droop", "gain_mw_per_hz": 80.0}}
    expected = cosim.run("load_step", SHORT | built_in).timeseries
    assert expected.storage_mw.max() > 3
    np.testing.assert_allclose(own.frequency_hz, expected.frequency_hz, rtol=0, atol=1e-4)
    np.testing.assert_allclose(own.storage_command_mw, expected.storage_command_mw, atol=1e-4)


@both
@pytest.mark.parametrize("step_s", [0.1, 1 / 3])
def test_a_lag_starts_in_steady_state_and_gives_the_end_of_each_step(version, step_s):
    with opened(droop_fmu(".", version), parameters={"lag.T": 2.0}) as controller:
        powers_mw = answers(controller, [-0.083] * 5 + [-0.133] * 300, step_s)
        assert controller.warnings() == []
    rise = [10 - 5 * math.exp(-steps * step_s / 2) for steps in range(1, 301)]
    assert powers_mw == pytest.approx([5] * 5 + rise, abs=1e-10)


@pytest.mark.parametrize(("unit", "scale"), [("kW", 1e3), ("W", 1e6), ("pu", 1 / 20)])
def test_the_output_unit(unit, scale):
    table = droop_fmu(".", 2, {"P": {"unit": unit}}) | {"parameters": {"scale": scale}}
    with opened(table, output_unit=unit) as controller:
        assert answers(controller, [-0.133]) == pytest.approx([10])
    assert f'Set controller.output_unit = "{unit}"' in refusal(table)


@both
def test_constants_and_booleans(version):
    table = droop_fmu(".", version) | {"inputs": {"df": "frequency_deviation_hz"}}
    parameters = {"bus": {"request": 1}, "limit[1]": 12.0, "inverted": True}
    with opened(table, parameters=parameters) as controller:
        assert answers(controller, [-0.133, 1]) == pytest.approx([-9, 12])


def test_the_manual_example_with_an_override_and_its_rerun():
    Path("study.toml").write_text(blocks("fmu.md", "toml")[0])
    Path(droop_fmu(".", 2)["fmu_file"]).rename("droop.fmu")
    first = cosim.run("study.toml", SHORT | {"controller.parameters.band.width[1]": 0.01})
    series = first.timeseries
    beyond_hz = (50 - series.frequency_measured_hz - 0.01).clip(lower=0)
    np.testing.assert_allclose(series.controller_law_droop_1, 50 * beyond_hz, atol=1e-4)
    assert (series.controller_law_droop_1 - series.storage_command_mw).max() > 0.5
    Path("droop.fmu").unlink()
    assert cosim.run(first.folder / "scenario.toml").timeseries.equals(series)


@pytest.mark.parametrize("in_file", [{"band.width[1]": 0.1}, {"band": {"width[1]": 0.1}}])
@pytest.mark.parametrize("key", ["band.width[1]", "band.width.1", '"band.width[1]"'])
def test_an_override_beats_the_file_however_each_spells_the_name(in_file, key):
    table = droop_fmu(".", 2) | {"parameters": in_file | {"gain": 10}}
    Path("study.toml").write_text(tomli_w.dumps({"controller": table}), encoding="utf-8")
    study = read_study(Path("study.toml"), {f"controller.parameters.{key}": 0.2})
    with opened(study.scenario().controller.own_fields) as controller:
        assert answers(controller, [-0.5]) == pytest.approx([3])


@both
def test_two_plants_share_a_file_and_nothing_else(version):
    table = droop_fmu(".", version) | {"signals": ["steps", "inverted"]}
    north = {"storage": {"bus": 5}, "controller": table | {"parameters": {"gain": 25}}}
    result = cosim.run("load_step", SHORT | {"controller": table, "plants.north": north})
    series = result.timeseries
    assert series.north_storage_command_mw.max() == pytest.approx(
        series.storage_command_mw.max() / 4, rel=0.02
    )
    assert series.north_controller_steps.tolist() == list(range(1, 122))
    resolved = tomllib.loads((result.folder / "scenario.toml").read_text(encoding="utf-8"))
    assert (result.folder / resolved["plants"]["north"]["controller"]["fmu_file"]).is_file()


def test_a_refused_second_plant_frees_the_first():
    table = droop_fmu(".", 3) | {"parameters": {"trace": str(Path("trace").resolve())}}
    north = {"storage": {"bus": 5}, "controller": table | {"output": "Q"}}
    with pytest.raises(InputError, match=r"(?s)north.*no variable 'Q'"):
        cosim.run("load_step", SHORT | {"controller": table, "plants.north": north})
    assert Path("trace").read_text().split() == ["free"]


@both
def test_a_failure_keeps_the_rows_so_far(version):
    table = droop_fmu(".", version) | {"parameters": {"fail_at": 2, "failure": ERROR}}
    with pytest.raises(cosim.RunError, match=r"^At 2 s the FMU had an error.*gain of 100") as stop:
        cosim.run("load_step", SHORT | {"controller": table})
    assert stop.value.result.summary["status"] == "failed"
    assert stop.value.result.timeseries.time_s.iloc[-1] == 1.9


@pytest.mark.parametrize(
    ("version", "failure", "words", "calls"),
    [
        (version, *case)
        for version in (2, 3)
        for case in [
            (DISCARD, "discarded", ["terminate", "free"]),
            (ERROR, "had an error in fmi.DoStep", ["free"]),
            (FATAL, "had a fatal error", []),
            (ASK_TO_END, "asked to end the run", ["terminate", "free"]),
        ]
    ]
    + [(3, RETURN_EARLY, "returned before", ["terminate", "free"])],
)
def test_each_failure_has_its_own_log_and_lawful_last_calls(version, failure, words, calls):
    (trace := Path("trace").resolve()).touch()
    table = droop_fmu(".", version)
    parameters = {"fail_at": 0.2, "failure": failure, "gain": 7, "trace": str(trace)}
    with opened(table, parameters=parameters) as controller:
        with opened(table) as later:
            answers(later, [0])
        message = rf"^At 0.2 s the FMU {words}.* Its log: Trouble with a gain of 7\.$"
        with pytest.raises(SimulationError, match=message):
            answers(controller, [0] * 3)
    assert trace.read_text().split() == calls


def test_a_closed_simulation_opens_its_fmu_again_at_a_reset():
    keys = SHORT | {"controller": droop_fmu(".", 2)}
    with cosim.Simulation("load_step", keys) as simulation:
        simulation.close()
        simulation.reset()
        assert simulation.step().time_s == 0.1


@both
def test_closing_twice_frees_once(version, unpacked):
    parameters = {"trace": str(Path("trace").resolve())}
    with opened(droop_fmu(".", version), parameters=parameters) as controller:
        answers(controller, [0])
        assert len(unpacked()) == 1
        controller.close()
    assert Path("trace").read_text().split() == ["terminate", "free"]


@both
def test_warnings_outlast_the_run(version):
    table = droop_fmu(".", version, {"df": {"unit": "cycles"}})
    del table["inputs"]["bus.request"]
    parameters = {"fail_at": 0.1, "failure": WARNING, "bus.request": 0}
    with opened(table, parameters=parameters) as controller:
        answers(controller, [0] * 4, regulation_mw=1.0)
    unit, regulation, log = controller.warnings()
    assert "'df' in cycles" in unit
    assert "regulation_mw" in regulation
    assert log == "The FMU warned, first at 0.1 s: Trouble with a gain of 100."


def with_step(version, step_s, fixed):
    def edit(root):
        if fixed and version == 3:
            root[0].set("fixedInternalStepSize", str(step_s))
        else:
            add(root, "DefaultExperiment", stepSize=step_s)
            root[0].set("canHandleVariableCommunicationStepSize", str(not fixed).lower())

    return droop_fmu(".", version, edit=edit)


@both
@pytest.mark.parametrize("own_s", [0.04, 1.0])
def test_a_step_that_is_no_multiple_of_the_fmus(version, own_s):
    message = rf"fixed step of {own_s:g} s, and step_s = 0.1 is no multiple"
    with pytest.raises(InputError, match=message):
        opened(with_step(version, own_s, fixed=True))
    with opened(with_step(version, own_s, fixed=False)) as controller:
        answers(controller, [0])
    assert f"prefers a step of {own_s:g} s" in controller.warnings()[0]


@both
def test_a_multiple_within_rounding(version):
    with opened(with_step(version, 0.1, fixed=True), step_s=0.3) as controller:
        assert answers(controller, [-0.133], step_s=0.3) == pytest.approx([10])
    assert controller.warnings() == []


@both
def test_tuning(version):
    with opened(droop_fmu(".", version)) as controller:
        assert controller.tunable() == {"gain": 100}
    with opened(droop_fmu(".", version), parameters={"gain": 20}) as controller:
        assert controller.tunable() == {"gain": 20}
        controller.tune("gain", 30)
        controller.check_tuning("gain", 40)
        assert answers(controller, [-0.133]) == pytest.approx([3])
        controller.tune("gain", 50)
        assert answers(controller, [-0.133], first=1) == pytest.approx([5])
        with pytest.raises(InputError, match="gain = 1001: it should be at most 1000"):
            controller.check_tuning("gain", 1001)
        with pytest.raises(InputError, match=r"variability fixed.*tunable real parameters: gain\."):
            controller.tune("scale", 1)
        with pytest.raises(SimulationError, match=r"At 0.2 s, given gain = 13.*unlucky"):
            controller.tune("gain", 13)
        assert (controller.tunable(), controller.parameters) == ({"gain": 50}, {"gain": 20})


@both
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output": "p"}, r"output: .*no variable 'p'. Did you mean 'P'\? .*real outputs: P\.$"),
        ({"output": "df"}, "output: 'df' has causality input"),
        ({"output": "steps"}, "output: 'steps' has .* type Int"),
        ({"inputs": {"f": "soc"}}, r"inputs.f: .*real inputs: df, bus.request, limit\[1\]\.$"),
        ({"inputs": {"gain": "soc"}}, "inputs.gain: 'gain' has causality parameter"),
        ({"inputs": {"df": "frequency"}}, "inputs: .*Did you mean 'frequency_hz'"),
        ({"inputs": {"frequency_hz": "df"}}, 'comes first, as in "df" = "frequency_hz"'),
        ({"inputs": {"df": "frequency_hz"}}, r"no value: bus.request, limit\[1\]. Map each"),
        ({"parameters": {"df": 0.0}}, "inputs.df and controller.parameters.df set the same"),
        ({"parameters": {"gian": 1}}, "parameters.gian: .*Did you mean 'gain'.*lag.T"),
        ({"parameters": {"P": 1}}, "parameters.P: 'P' has causality output"),
        ({"parameters": {"gain": -1}}, "parameters.gain = -1: it should be at least 0"),
        ({"parameters": {"gain": True}}, "should be a number"),
        ({"parameters": {"gain": [1]}}, "should be a number"),
        ({"parameters": {"scale": math.nan}}, "should be a number"),
        ({"parameters": {"scale": math.inf}}, "should be at most"),
        ({"parameters": {"failure": 1.5}}, "should be a whole number"),
        ({"parameters": {"failure": 2**31}}, "should be at most 2147483647"),
        ({"parameters": {"inverted": 1}}, "should be true or false"),
        ({"parameters": {"trace": 1}}, "should be text"),
        ({"parameters": {"gain": 13}}, "parameters.gain = 13: .*A gain of 13 is unlucky"),
        ({"parameters": {"lag": {"T": 1}, "lag.T": 2}}, "parameters: lag.T is set twice"),
        ({"signals": ["trace"]}, "signals: 'trace' has .* type String"),
        ({"signals": ["P", "P"]}, "both be the column controller_P"),
    ],
)
def test_a_wrong_mapping(version, changes, message):
    assert re.search(rf"^controller\.(?:.*){message}", refusal(droop_fmu(".", version), **changes))


def test_a_long_list_is_capped():
    table = droop_fmu(".", 2, {f"y{at}": {"causality": "output"} for at in range(100)})
    assert refusal(table, output="power").endswith("y17, y18 and 81 more.")


@pytest.mark.parametrize(
    ("field", "good", "bad"),
    [
        ("frequency_hz", ["Hz", "1/s", "hertz", None], ["rad/s", "mHz", "pu", "rpm", "turns"]),
        ("rocof_hz_per_s", ["Hz/s", "1/s^2"], ["Hz", "rad/s2", "mHz/s"]),
        ("soc", ["1", "p.u."], ["%", "MWh"]),
        ("power_mw", ["MW"], ["W", "kw", "mW", "1"]),
        ("rated_energy_mwh", ["MWh"], ["J", "kW.h", "MW"]),
        ("time_s", ["s"], ["ms", "h"]),
    ],
)
def test_declared_units(field, good, bad):
    def table_in(unit):
        def edit(root):
            units = add(root, "UnitDefinitions")
            add(add(units, "Unit", name="hertz"), "BaseUnit", s=-1)
            add(add(units, "Unit", name="rad/s"), "BaseUnit", s=-1)
            add(add(units, "Unit", name="turns"), "BaseUnit", s=-1, factor=1 / 60)
            add(add(root, "TypeDefinitions"), "Float64Type", name="Measured", unit=unit)

        table = droop_fmu(".", 3, {"df": {"unit": None, "declaredType": "Measured"}}, edit)
        table["inputs"]["df"] = field
        return table

    for unit in good:
        with opened(table_in(unit)) as controller:
            assert controller.warnings() == []
    for unit in bad:
        assert f"controller.inputs.df: the FMU has 'df' in {unit}, " in refusal(table_in(unit))


def test_the_further_types_and_aliases_of_fmi_3():
    def edit(root):
        modes = add(add(root, "TypeDefinitions"), "EnumerationType", name="Mode")
        add(modes, "Item", name="usual", value=0)
        add(modes, "Item", name="inverse", value=1)
        add(root.find(".//*[@name='df']"), "Alias", name="deviation")

    types = {
        "inverted": {"type": "Enumeration", "declaredType": "Mode", "start": 0},
        "scale": {"type": "UInt8", "max": 9},
        "lag.T": {"type": "Float32"},
    }
    table = droop_fmu(".", 3, types, edit)
    with opened(table, parameters={"inverted": 1, "scale": 2}) as controller:
        assert answers(controller, [-0.133]) == pytest.approx([-20])
    assert "one of 0 (usual), 1 (inverse)" in refusal(table, parameters={"inverted": 2})
    assert "at most 9" in refusal(table, parameters={"scale": 10})
    assert "at least 0" in refusal(table, parameters={"scale": -1})
    assert "at most 3.4" in refusal(table, parameters={"lag.T": 1e39})
    assert "the same variable" in refusal(table, parameters={"deviation": 0})


def test_arrays():
    def edit(root):
        add(root.find(".//*[@name='u']"), "Dimension", start=2)

    table = droop_fmu(".", 3, {"u": {"causality": "input", "start": "0 0"}}, edit)
    assert "the input 'u' is an array" in refusal(table)
    for name in ("u", "u[1]"):
        assert f"inputs.{name}: 'u' is an array" in refusal(table, inputs={name: "soc"})


@both
def test_files_that_cannot_run(version):
    def edited(edit):
        return refusal(droop_fmu(".", version, edit=edit))

    def repacked(change):
        return refusal(repack(droop_fmu(".", version), change))

    here, token = Path.cwd(), "guid" if version == 2 else "instantiationToken"
    assert "has FMI 1. Export" in edited(lambda root: root.set("fmiVersion", "1.0"))
    assert "model exchange only" in edited(lambda root: setattr(root[0], "tag", "ModelExchange"))
    assert "Its log: Wrong token." in edited(lambda root: root.set(token, "other"))
    assert "no modelDescription.xml" in repacked(lambda name, data: (f"inner/{name}", data))
    assert "cannot read" in repacked(lambda name, data: (name, data[:50]))
    assert "It has: other32/law.dll." in repacked(
        lambda name, data: (re.sub("/.*", "/other32/law.dll", name), data)
    )
    assert "cannot be started" in repacked(
        lambda name, data: (name, b"no code" if "binaries" in name else data)
    )
    assert Path.cwd() == here
    Path("text.fmu").write_text("no zip")
    message = refusal(droop_fmu(".", version), fmu_file="text.fmu")
    assert message.startswith("controller.fmu_file: cannot read text.fmu as an FMU")


@both
def test_an_untidy_export_runs(version):
    table = droop_fmu(".", version, edit=lambda root: add(root, "NotInTheSchema"))
    with opened(repack(table, lambda name, data: (name.replace("/", "\\"), data))) as controller:
        assert answers(controller, [-0.133]) == pytest.approx([10])


def test_only_opening_needs_fmpy(monkeypatch):
    code = "import sys, cosim.control.catalogue; sys.exit('fmpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    monkeypatch.setitem(sys.modules, "fmpy", None)
    assert 'pip install ".[fmi]"' in refusal({"fmu_file": "any.fmu", "output": "P"})


def test_changing_one_parameter_keeps_the_others():
    table = droop_fmu(".", 2) | {"parameters": {"gain": 7.0, "scale": 2.0}}
    given = build_controller("fmu", {key: table[key] for key in table.keys() - {"kind"}})
    changed = build_controller(given, {"parameters": {"gain": 8.0}})
    assert changed.parameters == {"gain": 8.0, "scale": 2.0}

    Path("a.toml").write_text('[controller]\nkind = "fmu"\nparameters = { kind = 1, gain = 7 }')
    Path("b.toml").write_text('extends = "a.toml"\ncontroller.parameters.kind = 2')
    for name, overrides in (("b.toml", {}), ("a.toml", {"controller.parameters.kind": 2})):
        fields = read_study(Path(name).resolve(), overrides).table["controller"]
        assert fields["parameters"] == {"kind": 2, "gain": 7}


def test_an_older_spelling_never_wins_in_a_chain_of_files():
    start = tomli_w.dumps({"controller": droop_fmu(".", 2) | {"parameters": {"lag.T": 1.0}}})
    Path("a.toml").write_text(start)
    Path("b.toml").write_text('extends = "a.toml"\ncontroller.parameters.lag.T = 2.0')
    Path("c.toml").write_text('extends = "b.toml"\ncontroller.parameters."lag.T" = 3.0')
    with pytest.raises(InputError, match=r"lag\.T is set twice"):
        cosim.run("c.toml")


def test_an_output_far_beyond_the_rating_is_reported():
    with opened(droop_fmu(".", 2), parameters={"scale": 1000.0}) as controller:
        answers(controller, [-0.133])
    assert "1e+04 MW of a plant of 20 MW. Check controller.output_unit" in controller.warnings()[0]
