"""Stepping a scenario from one's own code, and copying it and the bare models."""

import copy
import inspect
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from random_studies import SMALL, random_study

import cosim
from cosim.loop.loop import Loop
from freqreg_base.errors import SimulationError
from grid_models import (
    Connection,
    LoadStep,
    PhasorGrid,
    PhasorGridParameters,
    ReplayGrid,
    ReplayGridParameters,
)
from storage_models import ImmUkfParameters, LinkDelay, PcsTrip, PlantParameters, StorageSystem

pytestmark = pytest.mark.usefixtures("in_empty_folder")
SHORT = {"duration_s": 10, "storage": SMALL}


def go_on(thing, steps):
    """What it shows at each step. It stands alone, since another process runs it too."""
    shown = []
    for _ in range(steps):
        if type(thing).__name__ == "Simulation":
            thing.step()
        elif type(thing).__name__ == "StorageSystem":
            thing.step(0.7, 15.0)
            shown.append(thing.status())
        else:
            thing.step(0.7, 2.0)
            shown.append(tuple(thing.reading()))
        shown.append(thing.signals())
    return shown


def in_another_process(things, steps):
    Path("in.pickle").write_bytes(pickle.dumps(things))
    script = f"import pickle\n{inspect.getsource(go_on)}\n"
    script += f"shown = [go_on(each, {steps}) for each in pickle.load(open('in.pickle', 'rb'))]\n"
    script += "pickle.dump(shown, open('out.pickle', 'wb'))"
    subprocess.run([sys.executable, "-c", script], check=True)
    return pickle.loads(Path("out.pickle").read_bytes())


def bare_models():
    machines = {"g1": {"bus": 1, "rating_mva": 280}, "g2": {"bus": 2, "rating_mva": 225}}
    noisy = {"noise_hz": 0.01}
    Path("f.csv").write_text("time_s,frequency_hz\n0,50\n9,49.9\n18,50.1\n27,50\n")
    faults = [LinkDelay(at_s=1, delay_s=2), PcsTrip(at_s=6, pcs=1, duration_s=3)]
    return [
        PhasorGrid(
            PhasorGridParameters(machines=machines, measurement=noisy),
            events=[LoadStep(at_s=6, bus=5, power_mw=10)],
            connections={"storage": Connection(bus=9)},
        ),
        ReplayGrid(ReplayGridParameters(frequency=str(Path("f.csv").resolve()), measurement=noisy)),
        StorageSystem(PlantParameters(), ImmUkfParameters(), events=faults),
    ]


def simulations():
    Path("own.py").write_text(
        "import cosim, numpy\n"
        "class Noisy(cosim.Controller):\n"
        "    def step(self, obs):\n"
        "        if not obs.time_s:\n"
        "            self.stream = numpy.random.default_rng(1)\n"
        "        self.record(draw=self.stream.random())\n"
        "        return self.stream.random()\n"
    )
    return [
        *(cosim.Simulation("default", random_study(seed) | {"step_s": 1.0}) for seed in range(4)),
        *(
            cosim.Simulation(name, {"step_s": 1.0})
            for name in ("generator_trip", "high_wind", "ieee39")
        ),
        cosim.Simulation("default", SHORT | {"controller.kind": "own.py:Noisy"}),
    ]


@pytest.mark.parametrize("make", [bare_models, simulations])
@pytest.mark.parametrize("before", [0, 5])
def test_a_copy_goes_on_exactly_as_the_original_and_leaves_it_alone(make, before):
    originals, untouched = make(), make()
    for each in (*originals, *untouched):
        go_on(each, before)
    expected = [go_on(each, 22) for each in untouched]
    assert all(each[1] != each[-1] for each in expected)
    assert in_another_process(originals, 22) == expected
    for way in (
        copy.deepcopy,
        copy.copy,
        lambda each: copy.deepcopy(pickle.loads(pickle.dumps(each))),
    ):
        assert [go_on(way(each), 22) for each in originals] == expected
    copies = copy.deepcopy(originals)
    assert [go_on(each, 22) for each in originals] == expected
    assert [go_on(each, 22) for each in copies] == expected


def test_a_branch_keeps_the_rows_so_far_and_then_its_own():
    simulation = cosim.Simulation("load_step", {"duration_s": 10})
    go_on(simulation, 50)
    branch = copy.deepcopy(simulation)
    for each, power_mw in ((simulation, 3), (branch, -3.0)):
        while not each.done:
            each.step(power_mw)
    rows, other = simulation.result().timeseries, branch.result().timeseries
    assert rows[:50].equals(other[:50])
    assert [rows.storage_mw.iloc[-1], other.storage_mw.iloc[-1]] == pytest.approx([3, -3])
    assert "gave a command in 50 of 100 steps" in " ".join(branch.result().summary["notes"])


def test_own_commands_give_what_the_same_law_gives_in_a_run():
    keys = {
        "duration_s": 20,
        "controller": {"kind": "droop", "dead_band_hz": 0.0, "gain_mw_per_hz": 64.0},
    }
    rows = cosim.run("load_step", keys).timeseries
    simulation = cosim.Simulation("load_step", {"duration_s": 20})
    obs = simulation.reset()
    for _, row in rows[1:].iterrows():
        obs = simulation.step(np.array([-64 * obs.frequency_deviation_hz]))
        signals = simulation.signals()
        assert [*signals] == [*rows]
        assert (obs.time_s, obs.power_mw) == (signals["time_s"], signals["storage_mw"])
        now = row.drop("storage_command_mw")
        assert [signals[name] for name in now.index] == pytest.approx([*now], rel=1e-9, abs=1e-12)


def test_reset_starts_anew_and_a_seed_stays():
    simulation = cosim.Simulation("default", SHORT)
    first = simulation.reset(), go_on(simulation, 30)
    simulation.add_event({"kind": "pcs_trip", "pcs": 1})
    assert (simulation.reset(), go_on(simulation, 30)) == first
    other = simulation.reset(seed=4), go_on(simulation, 30)
    fresh = cosim.Simulation("default", SHORT | {"seed": 4})
    assert other == (fresh.reset(), go_on(fresh, 30)) != first
    for each in (simulation, copy.deepcopy(simulation)):
        assert (each.reset(), go_on(each, 30)) == other
    assert simulation.result().summary["seed"] == 4


def test_several_plants_and_none():
    north = {"storage": {"bus": 5}, "controller.kind": "none"}
    simulation = cosim.Simulation("load_step", {"plants.north": north})
    for command, powers_mw in (({"north": 2, "storage": -1}, [-1, 2]), (4.0, [4, 0])):
        for _ in range(20):
            simulation.step(command)
        seen = simulation.observations()
        assert [seen[name].power_mw for name in seen] == pytest.approx(powers_mw, abs=1e-6)
    with pytest.raises(cosim.InputError, match="Did you mean 'north'"):
        simulation.step({"nort": 1})
    alone = cosim.Simulation("wscc9")
    assert (alone.reset(), alone.step(), alone.signals()["time_s"]) == (None, None, 0.1)
    with pytest.raises(cosim.InputError, match="no plant"):
        alone.step(1.0)


@pytest.mark.parametrize("command", [np.nan, np.inf, "5", True, [1, 2]])
def test_a_wrong_command_takes_no_step(command):
    simulation = cosim.Simulation("default", SHORT)
    with pytest.raises(cosim.InputError, match="finite power"):
        simulation.step(command)
    assert simulation.step().time_s == 0.1


def test_an_added_event_acts_as_if_it_were_planned_and_is_in_the_result():
    event = {"kind": "load_step", "bus": 5, "power_mw": 10.0}
    simulation = cosim.Simulation("default", SHORT | {"events": []})
    go_on(simulation, 20)
    simulation.add_event(event)
    go_on(simulation, 80)
    result = simulation.result("out")
    assert result.timeseries.equals(cosim.run("out/scenario.toml").timeseries)
    assert result.summary["events"][0]["time_s"] == 2
    with pytest.raises(cosim.InputError, match="is at 10 s"):
        simulation.add_event(event | {"at_s": 1})


def test_the_end_a_failure_and_a_result_in_between():
    simulation = cosim.Simulation("default", SHORT)
    go_on(simulation, 40)
    early = simulation.result()
    assert (early.summary["status"], len(early.timeseries)) == ("interrupted", 40)
    go_on(simulation, 60)
    assert simulation.result().summary["metrics"] == cosim.run("default", SHORT).summary["metrics"]
    with pytest.raises(SimulationError, match="ends at 10 s"):
        simulation.step()
    simulation.reset()
    simulation.add_event({"kind": "load_step", "bus": 5, "power_mw": 5000.0})
    for message in ("no solution", "needs a reset"):
        with pytest.raises(SimulationError, match=message):
            simulation.step()
    assert simulation.result().summary["status"] == "failed"
    assert simulation.reset().time_s == 0
    with pytest.raises(cosim.InputError, match="record=True"):
        cosim.Simulation("default", SHORT, record=False).result()


class Locked(cosim.Controller):
    def model_post_init(self, _):
        self.lock, self.steps = threading.Lock(), 0

    def step(self, _):
        self.steps += 1
        return 0.001 * self.steps


def test_a_controller_that_cannot_be_copied_can_still_be_reset():
    simulation = cosim.Simulation("default", SHORT, controller=Locked)
    first = go_on(simulation, 5)
    with pytest.raises(TypeError, match="lock"):
        copy.deepcopy(simulation)
    simulation.reset()
    assert go_on(simulation, 5) == first


def test_ctrl_c_in_a_compiled_step_loses_nothing(monkeypatch):
    """Python raises it only when the kernel has returned."""
    simulation, run_steps = cosim.Simulation("default", SHORT), Loop.run_steps
    expected = go_on(copy.deepcopy(simulation), 100)

    def pressed(loop, count):
        run_steps(loop, count)
        raise KeyboardInterrupt

    monkeypatch.setattr(Loop, "run_steps", pressed)
    for signals in expected:
        with pytest.raises(KeyboardInterrupt):
            simulation.step()
        assert (simulation.time_s, simulation.signals()) == (signals["time_s"], signals)
    assert simulation.done


def test_the_limit_on_rows_holds_only_where_they_are_kept():
    keys = {"duration_s": 9e6, "storage": SMALL}
    assert cosim.Simulation("default", keys, record=False).step().time_s == 0.1
    with pytest.raises(cosim.InputError, match="Raise record_step_s"):
        cosim.Simulation("default", keys)


class Counting(cosim.Controller):
    steps: int = 0

    def step(self, _):
        self.steps += 1
        return 0.0


def test_a_results_controller_stays_as_it_was():
    simulation = cosim.Simulation("default", SHORT, controller=Counting)
    go_on(simulation, 5)
    early = simulation.result()
    go_on(simulation, 5)
    assert (early.controller.steps, simulation.result().controller.steps) == (5, 10)
