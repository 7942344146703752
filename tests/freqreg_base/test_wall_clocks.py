"""Elapsed time is held against any clock in the file."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
from signal_tables import read

from freqreg_base.errors import InputError

pytestmark = pytest.mark.usefixtures("in_empty_folder")
TIME_S = 120.0 * np.arange(30)
WALL = pd.Timestamp("2025-01-31 23:30:20") + pd.to_timedelta(TIME_S, unit="s")
UNIX_S = 1.7e9 + TIME_S
CLOCKS = {
    "any name": {"Aufnahme": WALL},
    "American": {"DPT Time": WALL.strftime("%m/%d/%Y %I:%M:%S\u202f%p")},
    "without seconds": {"when": WALL.strftime("%d/%m/%Y %H:%M")},
    "compact": {"stamp": WALL.strftime("%Y%m%d%H%M%S")},
    "time of day": {"Day": WALL.strftime("%d.%m.%Y"), "Clock": WALL.strftime("%H:%M:%S")},
    "Unix": {"DateTime": UNIX_S},
    "Unix in ms": {"epoch": 1e3 * UNIX_S},
    "day numbers": {"Date": 45_000.3 + TIME_S / 86_400},
    "late": {"Clock": WALL.where(TIME_S > 300)},
    "for a spreadsheet": {"Clock": WALL.strftime('="%Y-%m-%d %H:%M:%S"')},
    "with a pause": {"DateTime": UNIX_S + 50_000 * (TIME_S > 1000)},
    "beside a constant": {"Begun": WALL[0], "Now": WALL},
}


def table(header, times, clock=None):
    return pd.DataFrame({header: times, "f": 50.0} | (clock or {"Clock": WALL}))


def text(*columns):
    return table(*columns).to_csv(index=False)


@pytest.mark.parametrize("clock", CLOCKS)
def test_any_clock_shows_the_unit(clock):
    signal, source = read(text("Test time", TIME_S / 60, CLOCKS[clock]))
    assert signal.time_s == pytest.approx(TIME_S)
    assert "states no unit, and is read in min" in source.note


@pytest.mark.parametrize("header", ["Time", "Time (s)", "time_ms", "Time [h]"])
@pytest.mark.parametrize("unit_s", [1e-3, 1, 60, 3600, 86_400])
def test_whatever_the_header_says(header, unit_s):
    signal, source = read(text(header, TIME_S / unit_s))
    assert signal.time_s == pytest.approx(TIME_S)
    stated_s = {"time_ms": 1e-3, "Time [h]": 3600}.get(header, 1)
    assert ("is read in" in source.note) == (unit_s != stated_s)


@pytest.mark.parametrize("form", ["parquet", "excel", "matlab"])
def test_in_binary_files(form):
    frame = table("time_s", TIME_S / 60)
    with open("signal", "wb") as file:  # noqa: PTH123
        if form == "matlab":
            scipy.io.savemat(file, {"time_s": TIME_S / 60, "f": frame.f.array, "unix": UNIX_S})
        else:
            getattr(frame, f"to_{form}")(file, index=False)
    assert read()[0].time_s == pytest.approx(TIME_S)


@pytest.mark.parametrize("step_s", [0.02, 0.7, 1.4, 45, 100])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M", "%Y-%m-%d"])
def test_a_coarse_clock_changes_no_right_time(step_s, form):
    time_s = np.cumsum(step_s * np.random.default_rng(1).uniform(0.1, 1.9, 9000))
    clock = {"Clock": (WALL[0] + pd.to_timedelta(time_s, unit="s")).strftime(form)}
    assert read(text("time_s", time_s, clock))[0].time_s == pytest.approx(time_s - time_s[0])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text("Time", TIME_S / 60), {"time_unit": "s"}, "time_unit says s.*time_unit = 'min'"),
        (text("n", TIME_S), {"interval_s": 60}, "interval_s says 60.* 120 s apart"),
        (text("time_s", TIME_S, {"x": 1}), {"interval_s": 1}, "'time_s' the rows are 120 s apart"),
        (text("n", 1, {"Clock": WALL[::-1]}), {"interval_s": 120}, "-120 s apart"),
        (text("Time", TIME_S / 12), {}, "12 times as fast.*time_column = 'Clock'"),
        (text("Time (mm:ss)", [f"0:{2 * row:02}" for row in range(30)]), {}, "time_unit = 'h:mm'"),
    ],
    ids=["unit", "interval", "interval by elapsed time", "backwards", "no unit fits", "m:ss"],
)
def test_what_a_clock_contradicts_is_refused(content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_the_clock_of_a_simulation_can_be_passed_over():
    signal, source = read(text("time_s", 7 * TIME_S), time_unit="s")
    assert signal.time_s == pytest.approx(7 * TIME_S)
    assert "runs 0.143 times as fast as 'time_s'. It is passed over" in source.note


def test_unix_time_under_the_wrong_unit():
    assert read(text("time_s", 1e3 * UNIX_S, {"x": 1}))[0].time_s == pytest.approx(TIME_S)
