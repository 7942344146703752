"""Pacing, on a made-up clock. How well a machine keeps up is for the benchmark."""

import gc
import subprocess
import sys
from contextlib import closing

import pytest
from commands import printed_by

import cosim
from cosim.running.realtime.pacer import Pacer
from cosim.support.backlog import Backlog

pytestmark = pytest.mark.usefixtures("in_empty_folder")


class Clock:
    def __init__(self, oversleep_s=0.0):
        self.now_s, self._oversleep_s = 1000.0, oversleep_s

    def sleep(self, time_s):
        self.now_s += time_s + self._oversleep_s

    def pace(self, work_s, step_s=0.01, meanwhile=lambda _: 0.0, **options):
        """Returns when each step after the first began, and the summary."""
        pacer, starts_s = Pacer(step_s, clock=lambda: self.now_s, sleep=self.sleep, **options), []
        for step, time_s in enumerate([99.0, *work_s]):
            pacer.wait_for(step * step_s, meanwhile)
            starts_s.append(self.now_s - 1099)
            self.now_s += time_s
        return starts_s[1:], pacer.summary()


@pytest.mark.parametrize(("step_s", "speed"), [(0.01, 1), (0.1, 10), (1, 0.5)])
def test_oversleeping_does_not_add_up(step_s, speed):
    starts_s, summary = Clock(oversleep_s=0.001).pace([0.004] * 200, step_s, speed=speed)
    assert starts_s == pytest.approx([n * step_s / speed + 0.001 for n in range(1, 201)])
    assert (summary["steps"], summary["overruns"]) == (200, 0)
    assert summary["lateness_p99_s"] == pytest.approx(0.001)
    assert summary["busy_share"] == pytest.approx(0.004 * speed / step_s, rel=0.01)


def test_a_stall_is_counted_and_made_up_for():
    starts_s, summary = Clock().pace([0.002, 0.027, *[0.002] * 298])
    assert starts_s[:6] == pytest.approx([0.01, 0.02, 0.047, 0.049, 0.051, 0.06])
    assert (summary["overruns"], summary["overrun_share"]) == (3, 0.01)
    assert summary["lateness_max_s"] == pytest.approx(0.017)
    assert summary["lateness_mean_s"] == pytest.approx((0.017 + 0.009 + 0.001) / 300)
    assert summary["lateness_p99_s"] < 1e-9


def test_a_pause_stops_the_clock():
    clock = Clock()

    def pause(time_s):
        clock.now_s += (held_s := 7.0 * (time_s == 0.02))
        return held_s

    starts_s, summary = clock.pace([0.002] * 3, meanwhile=pause)
    assert starts_s == pytest.approx([0.01, 7.02, 7.03])
    assert (summary["overruns"], summary["paused_s"]) == (0, 7)


def test_a_paced_run_gives_the_same_results_and_leaves_python_as_it_was():
    before = sys.getswitchinterval(), gc.get_threshold(), gc.get_freeze_count()
    free = cosim.run("load_step", {"duration_s": 20})
    paced = cosim.run("load_step", {"duration_s": 20}, realtime=10)
    assert paced.timeseries.equals(free.timeseries)
    assert paced.detail.identical(free.detail)
    assert paced.summary["metrics"] == free.summary["metrics"]
    assert "realtime" not in free.summary
    assert paced.summary["realtime"]["steps"] == 200
    assert paced.summary["realtime"]["wall_s"] > 1.999  # Never early, however slow the machine.
    assert (sys.getswitchinterval(), gc.get_threshold()) == before[:2]
    assert gc.get_freeze_count() <= before[2]


def test_a_run_that_cannot_keep_up_says_so():
    printed = printed_by("run --speed 10000 --set step_s=0.01 --set duration_s=1 --no-report")
    assert "of 100 steps, at speed 10000" in printed.out
    assert "did not keep to the clock" in printed.err


LOADS_LATE = """
import sys, cosim
from freqreg_base.kernels import Kernel

def loaded():
    return sum(
        len(value.dispatcher.signatures)
        for name, module in [*sys.modules.items()] if "_models" in name or "cosim" in name
        for value in vars(module).values() if isinstance(value, Kernel)
    )

class Watching(cosim.Controller):
    def step(self, obs):
        self.record(kernels=loaded())
        return 5.0

faults = [dict(kind=each, at_s=3, cluster=1) for each in ("weak_cell", "cluster_trip")]
grid = dict(kind="replay", frequency="nominal")
overrides = dict(duration_s=210, step_s=0.1, events=faults, grid=grid)
result = cosim.run("default", overrides, controller=Watching, realtime=1000)
print(*result.timeseries.controller_kernels)
"""


def test_no_kernel_is_loaded_once_the_clock_runs():
    done = subprocess.run([sys.executable, "-c", LOADS_LATE], capture_output=True, check=True)
    (count,) = {*done.stdout.split()}
    assert float(count) > 3


@pytest.mark.parametrize("options", [{"realtime": 0}, {"realtime": "2"}, {"live": 70000}])
def test_wrong_options(options):
    with pytest.raises(cosim.InputError, match="It must be from"):
        cosim.run(**options)


def test_a_failure_in_the_backlog_ends_it_and_reaches_the_caller():
    done = []

    def work():
        with closing(Backlog(10)) as backlog:
            for job in (done.append, lambda _: 1 / 0, done.append):
                backlog.do(job, "row")

    with pytest.raises(ZeroDivisionError):
        work()
    assert done == ["row"]
