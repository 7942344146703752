"""What keeps a long run's memory and time small loses nothing."""

import multiprocessing
import os
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.results.csv_lines import csv_lines
from cosim.support import forks
from freqreg_base import cores
from grid_models.simulation import system


def test_numbers_are_written_to_ten_digits():
    texts = {
        "0.0": 0.0,
        "-0.0": -0.0,
        "50.0": 50,
        "0.3": 0.1 + 0.2,
        "1000000.0": 999_999.999_999,
        "0.00001": 1e-5,
        "-0.00001234567891": -1.2345678912e-5,
        "9.0e-6": 9e-6,
        "315359999.9": 315_359_999.9,
        "9999999999.0": 9_999_999_999,
        "1.0e10": 9_999_999_999.7,
        "-1.234567891e-308": -1.2345678912e-308,
        "4.940656458e-324": 5e-324,
    }
    lines, _ = csv_lines(np.array([[*texts.values()]] * 2))
    assert bytes(lines).decode() == (",".join(texts) + "\n") * 2


@settings(deadline=None, max_examples=300)
@given(st.lists(st.floats(-1e308, 1e308), min_size=1, max_size=5), st.integers(0, 2**32))
def test_written_numbers_are_those_that_python_would_print(extremes, seed):
    stream = np.random.default_rng(seed)
    usual = stream.standard_normal(9) * 10.0 ** stream.integers(-15, 15, 9)
    rows = stream.choice([*extremes, *usual], (30, 4))
    lines, rounded = csv_lines(rows)
    read = np.loadtxt(bytes(lines).decode().splitlines(), delimiter=",")
    np.testing.assert_allclose(read, rows, rtol=5.00001e-10, atol=0)
    assert all(float(f"{each:.9e}") == each for each in read.flat)
    np.testing.assert_allclose(rounded, read, rtol=1e-15, atol=1e-323)
    is_usual = (abs(rows) > 1e-12) & (abs(rows) < 1e30)
    np.testing.assert_array_equal(rounded[is_usual], read[is_usual])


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
