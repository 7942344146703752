"""A run that was stopped goes on from its checkpoint, and ends as if it never had been."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from commands import printed_by

import cosim
from cosim.running import job

pytestmark = pytest.mark.usefixtures("in_empty_folder")
# It kills its process at a time that a file names, as a crash would.
CONTROLLER = """
import os, pathlib, signal, time, cosim
class Dying(cosim.Controller):
    total_mw: float = 0.0
    def step(self, obs):
        if obs.time_s % 500 == 0 and (order := pathlib.Path(f"at {obs.time_s:g}")).exists():
            how = order.read_text()
            order.unlink()
            if how == "kill":
                time.sleep(0.5)
                os._exit(9)
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.5)
        self.total_mw = 0.99 * self.total_mw - 0.1 * obs.frequency_deviation_hz
        self.record(total_mw=self.total_mw)
        return self.total_mw
"""
SCENARIO = """
duration_s = 3000
step_s = 0.5
record_step_s = 3.5
events = [
    {kind = "link_delay", at_s = 100, delay_s = 1.3},
    {kind = "pcs_trip", at_s = 2700, pcs = 1},
]
grid = {kind = "replay", frequency = "f.csv", measurement.noise_hz = 0.001}
storage = {packs_per_cluster = 1, clusters_per_pcs = 2, watch.all_cells_step_s = 400}
controller.kind = "dying.py:Dying"
"""
# Checkpoints are frequent here, so that rows and details lie between the last and the kill.
COMMAND = """
import signal
from cosim.__main__ import main
from cosim.results import recording
from cosim.running import direct_engine, job
signal.signal(signal.SIGINT, signal.default_int_handler)
recording._FLUSH_WALL_S, direct_engine._MOST_TICKS, job._POLL_S = 0, 170, 0.001
hand_over = job._Writer.hand_over
def at_times(writer, is_interrupted):
    tick, saved = writer.loop.tick, vars(writer).setdefault("saved", writer.loop.tick)
    writer._checkpoint_due_s = 0 if tick >= saved + 1300 else float("inf")
    writer.saved = saved if writer._checkpoint_due_s else tick
    hand_over(writer, is_interrupted)
    writer.due_s = 0 if writer.loop.scenario.engine == "direct" else writer.due_s
job._Writer.hand_over = at_times
main()
"""


def write_study():
    Path("dying.py").write_text(CONTROLLER)
    Path("study.toml").write_text(SCENARIO)
    rows = (f"{time_s},{50 + 0.1 * np.sin(time_s / 37):.4f}" for time_s in range(3001))
    Path("f.csv").write_text("\n".join(["time_s,frequency_hz", *rows]) + "\n")


def stopped(arguments, at_s, how):
    Path(f"at {at_s}").write_text(how)
    command = [sys.executable, "-c", COMMAND, *arguments.split(), "--no-report"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == (9 if how == "kill" else 130), done.stderr
    return done.stderr


def contents(folder):
    return {
        path: path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file() and path.suffix != ".lock"
    }


@pytest.mark.parametrize("engine", ["direct", "mosaik"])
def test_a_killed_and_an_interrupted_run_end_as_one_that_was_not(engine):
    write_study()
    whole = cosim.run("study.toml", {"engine": "direct"}, out="whole")
    stopped(f"run study.toml --set engine={engine} --out out", 1000, "kill")
    assert 600 < cosim.load("out").timeseries.time_s.iloc[-1] <= 1000
    Path("out").rename("moved")
    for name in ("f.csv", "dying.py", "study.toml"):
        Path(name).unlink()
    assert "Going on from" in stopped("resume moved", 2000, "Ctrl-C")
    assert cosim.load("moved").summary["status"] == "interrupted"
    Path("moved").rename("out")
    assert "complete, 3000 s" in printed_by("resume out --no-report").out

    result = cosim.load("out")
    assert Path("out/timeseries.csv").read_bytes() == Path("whole/timeseries.csv").read_bytes()
    assert result.detail.identical(whole.detail)
    for key in ("status", "metrics", "cycles", "events", "notes", "warnings"):
        assert result.summary[key] == whole.summary[key]
    assert {each.name for each in Path("out").iterdir()} == {
        each.name for each in Path("whole").iterdir()
    }
    assert not Path("out/checkpoint.bin").exists()
    assert "complete already" in printed_by("resume out").out


def test_what_does_not_fit_is_refused_and_the_results_stay(monkeypatch):
    write_study()
    stopped("run study.toml --set engine=direct --out kept", 1000, "kill")
    stopped("run study.toml --set engine=direct --set seed=2 --out other", 1000, "kill")

    def edited(name, change):
        return lambda: Path("out", name).write_bytes(change(Path("out", name).read_bytes()))

    def flipped(content):
        middle = len(content) // 2
        return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]

    for spoil, message in [
        (edited("checkpoint.bin", flipped), "is damaged"),
        (edited("checkpoint.bin", lambda content: content[:-100]), "is damaged"),
        (edited("checkpoint.bin", lambda _: b""), "is damaged"),
        (Path("out/checkpoint.bin").unlink, "has no checkpoint"),
        (lambda: shutil.copy("other/checkpoint.bin", "out"), "of another scenario"),
        (
            edited("scenario.toml", lambda text: text.replace(b"3000.0", b"2000.0")),
            "another scenario",
        ),
        (
            edited("inputs/grid_frequency/f.csv", lambda text: text + b"3001,50\n"),
            "another scenario",
        ),
        (edited("timeseries.csv", lambda text: text[:5000]), "no longer holds the rows"),
        (
            edited("timeseries.csv", lambda text: text.replace(b"0.0,50", b"0.0,51", 1)),
            "no longer holds",
        ),
        (edited("detail.nc", lambda content: content[:5000]), "no longer holds"),
        (
            lambda: monkeypatch.setattr("cosim.running.checkpoint.program_digest", str),
            "another version",
        ),
    ]:
        shutil.rmtree("out", ignore_errors=True)
        shutil.copytree("kept", "out")
        spoil()
        before = contents("out")
        assert message in printed_by("resume out", status=2).err
        assert contents("out") == before


def test_a_run_that_is_still_going_is_not_resumed():
    class Meddling(cosim.Controller):
        def step(self, obs):
            if obs.time_s == 1:
                self.record(refused="still going" in printed_by("resume out", status=2).err)
            elif not obs.time_s:
                self.record(refused=0)
            return 0.0

    result = cosim.run("load_step", {"duration_s": 1}, controller=Meddling, out="out")
    assert result.timeseries.controller_refused.iloc[-1] == 1


def test_a_controller_from_a_module_in_the_working_folder_is_found_again():
    write_study()
    keys = "--set engine=direct --set controller.kind=dying:Dying"
    stopped(f"run study.toml {keys} --out out", 1000, "kill")
    command = [sys.executable, "-P", "-m", "cosim", "resume", "out", "--no-report"]  # As installed.
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "complete, 3000 s" in done.stdout, done.stderr


def test_what_a_file_browser_leaves_among_the_inputs_does_no_harm():
    write_study()
    stopped("run study.toml --set engine=direct --out out", 1000, "kill")
    Path("out/inputs/.DS_Store").write_bytes(b"view")
    assert "complete, 3000 s" in printed_by("resume out --no-report").out


def test_ctrl_c_while_rows_are_handed_over_leaves_a_checkpoint(monkeypatch):
    hand_over = job._Writer.hand_over

    def pressed_meanwhile(writer, is_interrupted):
        hand_over(writer, is_interrupted)
        if not writer.loop.tick:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.5)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        monkeypatch.setattr(job._Writer, "hand_over", pressed_meanwhile)
        with pytest.raises(KeyboardInterrupt):
            cosim.run("load_step", {"duration_s": 5}, out="out")
    finally:
        signal.signal(signal.SIGINT, before)
    assert "complete, 5 s" in printed_by("resume out --no-report").out
