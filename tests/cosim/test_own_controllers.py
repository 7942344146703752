"""A user's controller, from a file, a module or an object."""

import math
import sys
import textwrap
import threading
import tomllib
from pathlib import Path
from types import ModuleType

import cloudpickle
import pytest

import cosim

pytestmark = pytest.mark.usefixtures("in_empty_folder")
SHORT = {"grid": {"kind": "replay", "frequency": "nominal"}, "duration_s": 2, "step_s": 0.5}


class Ramp(cosim.Controller):
    rate_mw_per_s: float = 1.0
    _power_mw: float = 0.0

    def step(self, obs):
        self._power_mw += self.rate_mw_per_s * obs.step_s
        self.record(twice_mw=2 * self._power_mw)
        if obs.time_s in (0, 1):
            self.record(late=obs.time_s > 0)
        return self._power_mw


def commands(*arguments, **more):
    return cosim.run("default", *arguments, **more).timeseries.storage_command_mw.tolist()


def test_an_object_starts_each_run_with_its_own_state():
    ramp = Ramp(rate_mw_per_s=2)
    assert (
        commands(SHORT, controller=ramp)
        == commands(SHORT | {"controller": ramp})
        == [1, 2, 3, 4, 5]
    )
    assert cosim.run("default", SHORT, controller=ramp).controller._power_mw == 5
    assert ramp._power_mw == 0


@pytest.mark.parametrize("given", [Ramp, Ramp(rate_mw_per_s=9)])
def test_the_scenario_can_set_the_fields_of_a_class_or_an_object(given):
    assert commands(SHORT | {"controller.rate_mw_per_s": 4}, controller=given)[0] == 2


def test_its_signals_are_columns_that_hold_and_a_figure():
    result = cosim.run("default", SHORT, controller=Ramp())
    assert result.timeseries.controller_twice_mw.tolist() == [1, 2, 3, 4, 5]
    assert result.timeseries.controller_late.tolist() == [0, 0, 1, 1, 1]
    assert 'id="controller"' in result.report().read_text(encoding="utf-8")


def raises(_):
    raise KeyError("gain")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (raises, rf"raised KeyError: 'gain' \(.*, line {raises.__code__.co_firstlineno + 1}\)"),
        (
            lambda _: math.nan,
            r"returned nan, not a power in MW \(.*test_own_controllers.py, line \d+\)",
        ),
        (lambda _: None, "returned None"),
        (lambda _: sys.exit(3), "raised SystemExit: 3"),
        (lambda own: own.record(more=1) or 0, "recorded more for the first time"),
        (lambda own: own.record(level=math.inf) or 0, "recorded level = inf"),
    ],
)
def test_a_fault_stops_the_run_with_its_time_and_keeps_the_rows(fault, message):
    class Faulty(cosim.Controller):
        def step(self, obs):
            self.record(level=0)
            return fault(self) if obs.time_s > 1 else 0

    with pytest.raises(cosim.RunError, match=f"At 1.5 s the controller {message}") as stopped:
        cosim.run("default", SHORT, controller=Faulty())
    assert stopped.value.result.timeseries.time_s.tolist() == [0, 0.5, 1]


def test_a_file_finds_its_neighbours_and_data_and_its_folder_keeps_them():
    Path("mine").mkdir()
    Path("mine/helper.py").write_text("FACTOR = 2")
    Path("mine/level.txt").write_text("3")
    Path("mine/study.toml").write_text('[controller]\nkind = "c.py:C"\nlevel_file = "level.txt"')
    Path("mine/c.py").write_text(
        "from pathlib import Path\nimport cosim, helper\n"
        "class C(cosim.Controller):\n    level_file: Path\n"
        "    def step(self, obs): return helper.FACTOR * float(self.level_file.read_text())\n"
    )
    first = cosim.run("mine/study.toml", SHORT)
    Path("mine/helper.py").write_text("FACTOR = 3.0")
    assert cosim.run("mine/study.toml", SHORT).timeseries.storage_command_mw[0] == 9
    Path("mine").rename("gone")
    assert cosim.run(first.folder / "scenario.toml").timeseries.storage_command_mw[0] == 6


def test_what_is_no_usable_object_is_refused():
    locked = Ramp()
    locked.lock = threading.Lock()
    for overrides, controller, message in (
        ({}, "droop", "is no Controller"),
        ({}, locked, "cannot be copied"),
        ({"controller.kind": "droop"}, Ramp(), "Keep one"),
        ({"storage.cell": Ramp()}, None, "storage.cell cannot be a controller"),
    ):
        with pytest.raises(cosim.InputError, match=message):
            cosim.run("default", SHORT | overrides, controller=controller)


def test_setting_a_field_keeps_the_rest_of_an_object_or_is_refused():
    class Derived(Ramp):
        def model_post_init(self, _):
            self._power_mw = self.rate_mw_per_s

    started, changed = Ramp(), SHORT | {"controller.rate_mw_per_s": 4}
    started._power_mw = 10
    assert commands(changed, controller=started)[0] == 12
    with pytest.raises(cosim.InputError, match="an object for each value"):
        commands(changed, controller=Derived())


def test_a_file_gets_its_own_neighbour_and_not_the_scripts(monkeypatch):
    scripts = ModuleType("helper")
    scripts.__file__, scripts.POWER_MW = str(Path("helper.py").resolve()), 9
    monkeypatch.setitem(sys.modules, "helper", scripts)
    Path("mine").mkdir()
    Path("mine/helper.py").write_text("POWER_MW = 2")
    Path("mine/c.py").write_text(
        "import cosim, helper\nclass C(cosim.Controller):\n"
        "    def step(self, obs): return helper.POWER_MW"
    )
    assert commands(SHORT | {"controller.kind": "mine/c.py:C"})[0] == 2
    assert sys.modules["helper"] is scripts


def test_an_infinite_default_does_not_keep_an_objects_other_fields_from_being_set():
    class Capped(Ramp):
        limit_mw: float = math.inf

    for given in (Capped(), cloudpickle.loads(cloudpickle.dumps(Capped()))):  # As in a sweep.
        assert commands(SHORT | {"controller.rate_mw_per_s": 4}, controller=given)[0] == 2


def run_class(body):
    source = "import numpy as np\nfrom cosim import Controller\nclass Own(Controller):\n"
    Path("own.py").write_text(source + textwrap.indent(textwrap.dedent(body), "    "))
    return cosim.run("default", {"controller.kind": "own.py:Own", "duration_s": 0.2})


def test_declared_state_list_fields_and_numpy_answers():
    result = run_class("""
        steps_mw: list[float] = [1.0, 2.0]
        _total_mw: float = 0.0
        def step(self, obs):
            self._total_mw += self.steps_mw[1]
            return np.where(True, self._total_mw, 0)
    """)
    assert result.timeseries.storage_command_mw.tolist() == [2, 4, 6]
    resolved = tomllib.loads((result.folder / "scenario.toml").read_text(encoding="utf-8"))
    assert resolved["controller"]["steps_mw"] == [1, 2]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("def __init__(self): super().__init__()", r"must take \*\*fields"),
        ("def model_post_init(self, _): open('gone')", "FileNotFoundError.*own.py, line 6"),
    ],
)
def test_a_controller_that_cannot_be_built_is_bad_input(method, message):
    with pytest.raises(cosim.InputError, match=message):
        run_class(f"gain: float = 1.0\ndef step(self, obs): return 0\n{method}")


@pytest.mark.parametrize(("feedback", "late_rows"), [("estimated", 5), ("ideal", 0)])
def test_the_delivered_power_comes_through_the_link(feedback, late_rows):
    class Echo(cosim.Controller):
        def step(self, obs):
            self.record(seen_mw=obs.power_mw)
            return obs.time_s

    events = [
        {"kind": "link_delay", "at_s": 0, "duration_s": 3, "delay_s": 0.5, "direction": "status"},
        {"kind": "link_loss", "at_s": 4, "direction": "status"},
    ]
    overrides = {"duration_s": 6, "events": events, "controller.feedback": feedback}
    rows = cosim.run("default", overrides, controller=Echo).timeseries
    seen_mw, true_mw = rows.controller_seen_mw.tolist(), rows.storage_mw.tolist()
    assert seen_mw[10:30] == true_mw[10 - late_rows : 30 - late_rows]
    assert seen_mw[-1] == true_mw[40 if late_rows else -1]
