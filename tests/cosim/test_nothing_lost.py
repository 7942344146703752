"""However a run ends, what it recorded opens, and is not marked complete."""

import errno
import gc
import io
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from sweeps import COMMAND, wait_for

import cosim
from cosim.results import journal
from cosim.results.detail import DetailWriter
from cosim.results.detail_reading import read_detail
from cosim.results.folder import claim
from cosim.results.recording import Recording
from grid_models.simulation.system import System
from storage_models.plant.plant import Plant

pytestmark = pytest.mark.usefixtures("in_empty_folder")
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and limits")
ENDLESS = [*COMMAND, "run", "--set", "duration_s=100000", "--out", "out"]


def assert_is_kept(status):
    result = cosim.load("out")
    assert result.summary["status"] == status
    assert len(result.timeseries) > 10
    assert np.diff(result.timeseries.time_s) == pytest.approx(0.1)
    assert result.timeseries.notna().all(axis=None)
    assert (result.detail.cluster_soc_true > 0.5).all()
    assert "not complete" in result.report().read_text(encoding="utf-8")
    return result


@posix_only
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_run_outlasts_a_reader_and_keeps_its_rows_when_stopped(name, status):
    rows = Path("out/timeseries.csv")
    with started(ENDLESS) as process:
        wait_for(lambda: process.poll() or (rows.exists() and rows.stat().st_size > 10_000))
        wait_for(lambda: process.poll() or Path("out/detail.nc").stat().st_size > 100_000)
        time.sleep(0.5)  # Past that write.
        size = Path("out/detail.nc").stat().st_size
        with h5py.File("out/detail.nc"):  # Someone looks at the running study.
            wait_for(lambda: process.poll() or Path("out/detail.nc").stat().st_size > size)
        process.send_signal(getattr(signal, name))
        errors = process.communicate()[1]
    assert process.returncode == status
    assert "Traceback" not in errors
    assert_is_kept("interrupted")


def started(command):
    return subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def press_until_it_ends(process, apart_s):
    while process.poll() is None:
        process.send_signal(signal.SIGINT)
        time.sleep(apart_s)
    assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130


@posix_only
@pytest.mark.parametrize("at_5_s", ["pass", "time.sleep(1000)"], ids=["running", "stuck"])
def test_a_hail_of_ctrl_c_loses_nothing(at_5_s):
    Path("c.py").write_text(
        "import pathlib, time, cosim\n"
        "class C(cosim.Controller):\n"
        "    def step(self, obs):\n"
        f"        if obs.time_s == 5: pathlib.Path('there').touch(); {at_5_s}\n"
        "        return 0\n"
    )
    with started([*ENDLESS, "--set", "controller.kind=c.py:C"]) as process:
        wait_for(lambda: process.poll() or Path("there").exists())
        press_until_it_ends(process, 0.005)
    assert assert_is_kept("interrupted").summary["metrics"]["nadir_hz"] > 49


@posix_only
def test_ctrl_c_during_the_imports():
    with started([COMMAND[0], "-X", "importtime", *ENDLESS[1:]]) as process:
        next(line for line in process.stderr if "typer" in line)
        press_until_it_ends(process, 0.05)


@pytest.mark.parametrize("dies_in", ["write_resolved", "Recording", "write_summary"])
def test_a_folder_that_was_only_claimed_can_be_used_again(dies_in):
    script = (
        f"import os, cosim.results.run_folder; "
        f"cosim.results.run_folder.{dies_in} = lambda *_: os._exit(9); "
        "cosim.run('default', {'grid': {'kind': 'replay', 'frequency': 'nominal'}}, out='out')"
    )
    assert subprocess.run([COMMAND[0], "-c", script], check=False).returncode == 9
    assert cosim.run("default", {"duration_s": 1}, out="out").summary["status"] == "complete"
    assert not [*Path("out").glob("*.lock")]
    with pytest.raises(cosim.InputError, match="not an empty folder"):
        cosim.run("default", {"duration_s": 1}, out="out")


def test_a_claim_keeps_others_out():
    with claim(Path("out"), "first"), pytest.raises(cosim.InputError, match="not an empty folder"):
        cosim.run("default", {"duration_s": 1}, out="out")


@pytest.mark.parametrize("scenario", ["default", "sensor_fault", "high_wind"])
def test_a_finished_run_frees_its_models_at_once(scenario):
    def models():
        return sum(type(each) in (Plant, System, Recording) for each in gc.get_objects())

    cosim.run(scenario, {"duration_s": 1})  # Compiling keeps the frames of its callers.
    gc.collect()
    before = models()
    gc.disable()
    try:
        result = cosim.run(scenario, {"duration_s": 1})
        assert (result.summary["status"], models()) == ("complete", before)
    finally:
        gc.enable()


def test_an_exception():
    class Breaks(cosim.Controller):
        def step(self, obs):
            return 1 / (obs.time_s < 7)

    with pytest.raises(cosim.RunError, match="ZeroDivisionError"):
        cosim.run("load_step", controller=Breaks(), out="out")
    assert assert_is_kept("failed").timeseries.time_s.iloc[-1] == pytest.approx(6.9)


@posix_only
@pytest.mark.parametrize("first_full", ["timeseries.csv", "detail.nc"])
def test_a_full_disk(first_full):
    """The system's limit on a file's size refuses a write just as a full disk does."""
    import resource

    cosim.run("default", {"duration_s": 2})  # So that nothing is left to compile.
    more = ["--set", "detail_step_s=0.1"] * (first_full == "detail.nc")
    done = subprocess.run(
        [*ENDLESS, *more, "--no-report"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000,) * 2),
    )
    assert done.returncode == 1
    assert "Cannot write the results" in done.stderr
    assert "Traceback" not in done.stderr
    result = cosim.load("out")
    assert (result.summary["status"], len(result.timeseries) > 10) == ("failed", True)
    assert np.diff(result.timeseries.time_s) == pytest.approx(0.1)
    assert "not complete" in result.report().read_text(encoding="utf-8")


def test_a_disk_without_room_for_the_last_summary(monkeypatch):
    write_text = Path.write_text

    def refuse_the_second(path, text, **options):
        if Path("out/summary.json").exists():
            write_text(path, text[:100], **options)
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_text(path, text, **options)

    with monkeypatch.context() as patched:
        patched.setattr(Path, "write_text", refuse_the_second)
        with pytest.raises(cosim.RunError, match=r"summary.json: No space") as failure:
            cosim.run("load_step", {"duration_s": 5}, out="out")
    assert len(failure.value.result.timeseries) == 51
    assert not [*Path("out").glob("*part*")]
    assert "disk is full" in assert_is_kept("interrupted").summary["reason"]


def test_a_disk_that_is_full_for_a_moment(monkeypatch):
    class Hiccups(io.BufferedWriter):
        def write(self, content):
            if len(content) > 10_000 and "once" not in vars(self):
                self.once = super().write(content[:5000])
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content)

    def opened(path, *arguments, real=Path.open, **keys):
        is_rows = path.name == "timeseries.csv" and arguments[0] == "wb"
        return Hiccups(io.FileIO(path, "w")) if is_rows else real(path, *arguments, **keys)

    monkeypatch.setattr(Path, "open", opened)
    with pytest.raises(cosim.RunError, match="No space") as failure:
        cosim.run("wscc9", {"duration_s": 300, "record_step_s": 0.2}, out="out")
    assert np.diff(failure.value.result.timeseries.time_s) == pytest.approx(0.2)


def test_details_are_whole_wherever_their_writing_stops(monkeypatch):
    """A copy of the folder before each single write stands for a kill at that moment."""
    Path("out").mkdir()
    writer, apply, copies = DetailWriter(Path("out/detail.nc"), {}), journal._apply, []

    def write_one_by_one(file, patches):
        for patch in patches:
            if patch[1]:
                copies.append(shutil.copytree("out", f"copy{len(copies)}"))
            apply(file, [patch])

    monkeypatch.setattr(journal, "_apply", write_one_by_one)
    for first, end in ((0, 3), (3, 70)):
        for time_s in range(first, end):
            values = np.full((1, 3), float(time_s))
            of_cells = {"a_v": np.full((1, 1, 1, 2), float(time_s))}
            writer.add(values[:, 0], {"pcs": {"a_v": values, "b_v": -values}, "cell": of_cells})
        writer.flush()
    lengths = set()
    for copy in [*copies, "out"]:
        detail = read_detail(Path(copy, "detail.nc"))
        lengths.add(rows := detail.sizes["time_s"])
        if rows:
            assert (detail.pcs_a_v == detail.time_s).all()
            assert (detail.pcs_b_v[:, 2] == -np.arange(rows)).all()
            assert (detail.cell_a_v == detail.cell_time_s).all()
    assert lengths == {0, 3, 70}


def test_a_full_disk_leaves_the_details_as_they_were(monkeypatch):
    writer, path = DetailWriter(Path("detail.nc"), {}), Path("detail.nc")
    writer.add(np.zeros(1), {"pcs": {"a_v": np.ones((1, 3))}})
    writer.flush()
    before, apply = path.read_bytes(), journal._apply

    def run_out_of_room(file, patches):
        apply(file, patches[: len(patches) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    writer.add(np.arange(1.0, 200), {"pcs": {"a_v": np.ones((199, 3))}})
    with monkeypatch.context() as patched:
        patched.setattr(journal, "_apply", run_out_of_room)
        with pytest.raises(OSError, match="No space"):
            writer.flush()
    assert path.read_bytes() == before
    writer.flush()
    assert read_detail(path).time_s.to_numpy().tolist() == [*range(200)]
