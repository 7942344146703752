"""mosaik, the direct engine and a user's own steps give the same numbers, to the last bit."""

from pathlib import Path

import numpy as np
import pytest
from commands import printed_by
from random_studies import SMALL, random_study

import cosim
from cosim.control.catalogue import BUILT_IN_CONTROLLERS
from cosim.loop.recorder import Recorder
from cosim.scenario.reading import built_in_scenarios

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]


def stepped(scenario, overrides, **options):
    with cosim.Simulation(scenario, overrides, **options) as simulation:
        while not simulation.done:
            simulation.step()
        return simulation.result()


def assert_the_ways_agree(monkeypatch, scenario, overrides, **options):
    """The file has ten digits, so the rows are compared as they go to the metrics too."""
    blocks, measure = [], Recorder._measure

    def note_rows(recorder, metrics):
        blocks[-1].append(recorder._rows.value.block[: recorder._counts[0].rows].tobytes())
        measure(recorder, metrics)

    monkeypatch.setattr(Recorder, "_measure", note_rows)
    results = []
    for way, engine in ((cosim.run, "mosaik"), (cosim.run, "direct"), (stepped, "direct")):
        blocks.append([])
        results.append(way(scenario, overrides | {"engine": engine}, **options))
    first, *others = results
    assert blocks[0] == blocks[1] == blocks[2] != []
    assert first.summary["status"] == "complete"
    for other in others:
        rows = ((each.folder / "timeseries.csv").read_bytes() for each in (first, other))
        assert len({*rows}) == 1
        assert other.detail.identical(first.detail)
        for key in ("status", "metrics", "cycles", "events", "notes", "warnings"):
            assert other.summary[key] == first.summary[key]
    return first


@pytest.mark.parametrize("name", built_in_scenarios())
def test_built_in_scenarios(monkeypatch, name):
    assert_the_ways_agree(monkeypatch, name, {"duration_s": 40})


@pytest.mark.parametrize("seed", range(12))
def test_random_scenarios_with_events_and_faults(monkeypatch, seed):
    result = assert_the_ways_agree(monkeypatch, "default", random_study(seed))
    assert len(result.summary["events"]) >= 4


def test_beyond_a_block_of_rows_and_without_a_plant(monkeypatch):
    keys = {"duration_s": 420.3, "record_step_s": 0.7, "storage.enabled": False}
    assert len(assert_the_ways_agree(monkeypatch, "default", keys).timeseries) == 602


class Integrating(cosim.Controller):
    total_mw: float = 0.0

    def step(self, obs):
        self.total_mw -= obs.frequency_deviation_hz * obs.step_s
        self.record(total_mw=self.total_mw, seen_mw=obs.power_mw)
        return self.total_mw


def test_a_controller_in_python(monkeypatch):
    result = assert_the_ways_agree(
        monkeypatch, "load_step", {"duration_s": 20}, controller=Integrating
    )
    rows = result.timeseries
    assert rows.controller_total_mw.equals(rows.storage_command_mw.rename("controller_total_mw"))
    assert rows.storage_mw.iloc[-1] > 0.1


@pytest.mark.parametrize("kind", sorted(BUILT_IN_CONTROLLERS.keys() - {"fmu", "modbus"}))
def test_a_built_in_law_does_the_same_when_python_calls_it(kind):
    class Wrapped(BUILT_IN_CONTROLLERS[kind]):
        def step(self, obs):
            return super().step(obs)

    Path("f.csv").write_text("time_s,frequency_hz\n0,50\n8,49.5\n16,50.3\n24,50.02\n32,50\n40,50\n")
    Path("r.csv").write_text("time_s,signal_pu\n0,0.1\n20,-0.1\n")
    keys = {"grid": {"kind": "replay", "frequency": "f.csv"}, "regulation.signal": "r.csv"}
    keys |= {"engine": "direct", "duration_s": 40, "storage": SMALL | {"initial_soc": 0.15}}
    compiled = cosim.run("default", keys | {"controller.kind": kind}).timeseries
    assert cosim.run("default", keys, controller=Wrapped).timeseries.equals(compiled)
    assert compiled.storage_command_mw.any() == (kind != "none")


def test_a_failure_leaves_the_same_rows_on_both_engines():
    collapse = {"kind": "load_step", "at_s": 3.05, "bus": 5, "power_mw": 5000.0}
    ends = []
    for engine in ("mosaik", "direct"):
        with pytest.raises(cosim.RunError, match="no solution") as failure:
            cosim.run("load_step", {"engine": engine, "events": [collapse]})
        ends.append(failure.value.result.timeseries)
    assert ends[0].equals(ends[1])
    assert ends[0].time_s.iloc[-1] == 3


def test_times_do_not_drift():
    keys = {"engine": "direct", "grid": {"kind": "replay", "frequency": "nominal"}, "events": []}
    keys |= {"storage.enabled": False, "duration_s": 1e5, "record_step_s": 1e4}
    simulation = cosim.Simulation("default", keys)
    simulation._loop.run_steps(999_990)
    assert simulation.signals()["time_s"] == simulation._loop.grid.model.time_s == 99_999


def test_only_a_long_run_on_mosaik_is_told_of_direct_and_only_once(monkeypatch):
    monkeypatch.setattr("cosim.running.mosaik_engine._LONG_RUN_TICKS", 2500)
    told = [
        printed_by(f"run wscc9 --no-report --set duration_s={keys}").err.count('engine = "direct"')
        for keys in ("450", "240", "450 --set engine=direct")
    ]
    assert told == [1, 0, 0]


@pytest.mark.parametrize(
    ("overrides", "engine"), [({}, "direct"), ({"engine": "mosaik"}, "mosaik")]
)
def test_a_sweep_is_direct_unless_its_scenario_says_otherwise(overrides, engine):
    done = cosim.sweep("wscc9", seeds=1, overrides=overrides | {"duration_s": 1}, workers=1)
    assert [each.result.summary["engine"] for each in done.members] == [engine]
    assert cosim.run("wscc9", {"duration_s": 1}).summary["engine"] == "mosaik"
    assert np.isfinite(done.runs.nadir_hz).all()
