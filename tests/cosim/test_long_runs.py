"""What keeps a long run's memory and time small loses nothing."""

import multiprocessing
import os
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.results.series_file import csv_lines, rounded
from cosim.support import forks
from freqreg_base import cores
from grid_models.simulation import system


def test_numbers_are_written_to_ten_digits():
    stream = np.random.default_rng(1)
    rows = stream.standard_normal((500, 7)) * 10.0 ** stream.integers(-30, 30, (500, 7))
    rows[0] = 0, -0.0, 50, 0.1 + 0.2, 999_999.999_999, 1e-5, 86_399.9
    lines = csv_lines(rounded(rows)).decode().splitlines()
    assert lines[0].replace("1e-5", "0.00001") == "0.0,-0.0,50.0,0.3,1000000.0,0.00001,86399.9"
    np.testing.assert_allclose(np.loadtxt(lines, delimiter=","), rows, rtol=5.01e-10, atol=0)


@pytest.mark.parametrize("every", [1, 7, 2500])
def test_each_due_row_is_written_once_whenever_the_file_is_flushed(monkeypatch, every):
    monkeypatch.setattr("cosim.results.recording._FLUSH_WALL_S", 0.01)
    result = cosim.run("wscc9", {"duration_s": 450.3, "record_step_s": every / 10})
    ticks = sorted({*range(0, 4504, every), 4503})
    assert result.timeseries.time_s.tolist() == [tick / 10 for tick in ticks]


def test_the_windows_of_wind_and_load_leave_no_trace(monkeypatch, tmp_path):
    (tmp_path / "load.csv").write_text("time_s,load_mw\n0,100\n7.7,103\n13.1,99\n40,101\n")
    gust = {"kind": "gust", "at_s": 3.07, "duration_s": 20, "speed_m_s": 2}
    keys = {"duration_s": 30, "storage.enabled": False, "events": [gust]}
    keys["grid.load.profile"] = tmp_path / "load.csv"
    whole = cosim.run("default", keys).timeseries
    monkeypatch.setattr(system, "_WINDOW_S", 0.73)
    pd.testing.assert_frame_equal(cosim.run("default", keys).timeseries, whole, rtol=1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="only there are figures drawn in copies")
@pytest.mark.filterwarnings("ignore:This process:DeprecationWarning")
def test_a_job_that_fails_in_a_copy_raises_here(monkeypatch, tmp_path):
    monkeypatch.setattr(forks, "_allowed", True)
    monkeypatch.setattr(cores, "usable_cores", lambda: 2)

    parent, begun = os.getpid(), multiprocessing.Barrier(2)

    def job(name, fails_in):
        """Each process gets one job, since the two wait for each other."""
        place = "here" if os.getpid() == parent else "copy"
        if not (tmp_path / f"{name} copy").exists():
            (tmp_path / f"{name} {place}").touch()
            begun.wait(60)
        elif fails_in == "both":
            raise FileNotFoundError("missing")
        if place == "copy" and fails_in:
            raise FileNotFoundError("missing")
        done.append(name)

    done = []
    forks.do_all([partial(job, name, "") for name in "ab"])
    assert len(done) == 1
    assert sorted(path.name[2:] for path in tmp_path.iterdir()) == ["copy", "here"]
    forks.do_all([partial(job, name, "copy") for name in "cd"])
    assert sorted(done[1:]) == ["c", "d"]
    with pytest.raises(FileNotFoundError, match="missing"):
        forks.do_all([partial(job, name, "both") for name in "ef"])
