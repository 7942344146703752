"""Time as people write it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from signal_tables import read, timed

from freqreg_base.errors import InputError
from freqreg_base.tables.quantities import LOAD

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize(
    ("header", "first", "second", "options", "apart_s"),
    [
        ("Time [h]", "1,5", "2", {}, 1800),
        ("hour_of_day", "3", "4", {}, 3600),
        ("Time of day", "3", "4", {}, 1),
        ("Date;Time", "2024-05-14;10:00.0", "2024-05-14;10:01.0", {}, 1),
        ("minutes", "3", "4", {}, 60),
        ("timestamp", "1700000000000", "1700000000020", {}, 0.02),
        ("timestamp", "1700000000", "1700000060", {}, 60),
        ("time", "23:59:59", "24:00:01", {}, 2),
        ("time", "143:59:59.5", "144:00:00,25", {}, 0.75),
        ("time", "0:00:01:500", "0:00:02:000", {}, 0.5),
        ("time", "0d 23:59:59", "1d 00:00:00", {}, 1),
        ("time", "23:59:59", "1.00:00:00", {}, 1),
        ("time", "0 days 23:59:59", "1 day, 0:00:00", {}, 1),
        ("time", "23:59:59", "00:00:00", {}, 1),
        ("time", "11:59:59 AM", "12:00:00 PM", {}, 1),
        ("time", "00:59.9", "01:00.0", {}, 0.1),
        ("time", "1:00", "1:30", {"time_unit": "h:mm"}, 1800),
        ("time (mm:ss)", "1:00", "1:30", {}, 30),
        ("dtm", "2019-08-09 23:59:59", "2019-08-10", {}, 1),
        ("dtm", "2019/8/9 23:59", "2019/8/10 0:00", {}, 60),
        ("dtm", "20190809235959", "20190810000000", {}, 1),
        ("dtm", "20190809T235959Z", "20190810T000000Z", {}, 1),
        ("dtm", "01.02.24 23:59:59", "02.02.24 00:00:00", {}, 1),
        ("dtm", "09-Aug-2019 23:59:59", "10-Aug-2019 00:00:00", {}, 1),
        ("dtm", "Fri, August 9, 2019 11:59:59 PM", "Sat, August 10, 2019 12:00:00 AM", {}, 1),
        ("dtm", "31/01/2024 23:59:59", "01/02/2024 00:00:00", {}, 1),
        ("dtm", "01/02/2024 10:00:00", "01/02/2024 10:00:01", {}, 1),
        ("dtm", "01/02/2024 23:59:59", "01/03/2024 00:00:00", {"date_order": "mdy"}, 1),
        ("dtm", "2019-10-27T01:59:59+01:00", "2019-10-27T01:00:00Z", {}, 1),
        ("dtm", "2019-10-27 02:59:59 CEST", "2019-10-27 02:00:00 CET", {}, 1),
        ("dtm", "2024-03-10 01:59:59 -0500", "2024-03-10 03:00:00 -0400", {}, 1),
        ("dtm", "202401012350", "202401020000", {}, 600),
        ("dtm", "2024010123", "2024010200", {}, 3600),
        ("dtm", "13-Okt-2024 10:00", "13-Okt-2024 10:01", {}, 60),
        ("dtm", "2024-01-01 00:00-00:15", "2024-01-01 00:15-00:30", {}, 900),
        (
            "dtm",
            "01.01.2024 23:45 - 02.01.2024 00:00",
            "02.01.2024 00:00 - 02.01.2024 00:15",
            {},
            900,
        ),
        ("time", "120050", "120100", {"time_unit": "hhmmss"}, 10),
        ("Date;Time", "20240101;2350", "20240102;0", {"time_unit": "hhmm"}, 600),
        ("Date;Time", "2024-01-31 00:00:00;23:59:59", "2024-02-01 00:00:00;0:00:00", {}, 1),
        ("DATE;TIME", "31.01.2024;23:59:59", "01.02.2024;00:00:00", {}, 1),
        ("Date;Time", "2024-01-31;10:00", "2024-02-01;10:00", {}, 86_400),
        ("Date;Test time", "2024-01-31;0:00:00", "2024-02-01;0:00:05", {}, 5),
        ("Date;Hour", "2024-01-31;24", "2024-02-01;1", {}, 3600),
        ("Date;Time (s)", "2024-01-31 10:00:00;50", "2024-01-31 10:00:05;0", {}, 5),
    ],
)
def test_forms(header, first, second, options, apart_s):
    signal, _ = read(timed(header, first, second), **options)
    assert signal.time_s == pytest.approx([0, apart_s], abs=1e-6)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["0", "1000"], {}, "line 3.*has no unit.*grid.read.time_unit"),
        (["45000.5", "45000.501"], {}, "line 2.*day number"),
        (["20240514100000000", "20240514100000020"], {}, "line 2.*no date that we know"),
        (["0000", "0010"], {}, "line 2.*time of day"),
        (["120040", "120050", "120100", "120110"], {}, "line 2.*time of day"),
        (["24.05.14 23:59", "24.05.15 00:00"], {}, "line 3.*ymd or dmy"),
        (["1:00", "1:30"], {}, "line 2.*h:mm or m:ss"),
        (["1:00:00", "1:61:00", "2:00:00"], {}, "line 3.*no time like"),
        (["01/02/2024 23:59:59", "02/02/2024 00:00:00"], {}, "line 3.*dmy or mdy.*read.date_order"),
        (["13/02/2024 00:00", "02/14/2024 00:00"], {}, "line 3.*no date in the order dmy"),
        (["2024-02-29", "2024-02-30"], {}, "line 3.*no date"),
        (["2024-02-01 10:00Z", "2024-02-01 10:01"], {}, "line 3.*stating a zone"),
        (["2024-02-01 10:00 CET", "2024-02-01 10:01 XYZ"], {}, r"line 3.*like \+01:00"),
        (["2024-02-01 10:00Z", "2024-02-01 10:01Z"], {"zone": "UTC"}, "states its zone"),
        (["2024-03-31 01:59", "2024-03-31 02:00"], {"zone": "Europe/Berlin"}, "line 3.*not exist"),
    ],
)
def test_doubtful_times_are_refused(times, options, message):
    with pytest.raises(InputError, match=message):
        read(timed("time", *times), **options)


@pytest.mark.parametrize(
    ("header", "form", "step_s"),
    [
        ("time", "%H:%M:%S", 1),
        ("Date;Time", "%d.%m.%Y;%H:%M:%S", 1),
        ("Date;Time", "%d.%m.%Y;%H:%M:%S", 86_400),
    ],
)
def test_the_newest_row_may_come_first(header, form, step_s):
    times = pd.date_range("2024-01-20 23:59:57", periods=7, freq=f"{step_s}s")
    signal, source = read(timed(header, *times[::-1].strftime(form)))
    assert signal.time_s.tolist() == [step_s * row for row in range(7)]
    assert signal.values[:3].tolist() == [50, 49.85, 49.9]
    assert "The newest row comes first" in source.note


def test_a_load_must_state_its_unit_of_time():
    with pytest.raises(InputError, match="has no unit"):
        read("time,load_mw\n0,5\n1,5\n", LOAD)


@settings(max_examples=40)
@given(
    change=st.sampled_from(
        [
            ("Europe/Berlin", "2024-03-31 01:00Z"),
            ("Europe/Berlin", "2024-10-27 01:00Z"),
            ("Europe/London", "2019-10-27 01:00Z"),
            ("America/New_York", "2024-03-10 07:00Z"),
            ("America/New_York", "2024-11-03 06:00Z"),
            ("Australia/Sydney", "2024-04-06 16:00Z"),
        ]
    ),
    step_s=st.sampled_from([1, 60, 900, 3600]),
    before=st.integers(3, 70),
    after=st.integers(3, 70),
)
def test_local_time_across_a_clock_change_needs_its_zone(change, step_s, before, after):
    zone, moment = change
    elapsed_s = step_s * np.arange(-before, after)
    local = (pd.Timestamp(moment) + pd.to_timedelta(elapsed_s, unit="s")).tz_convert(zone)
    content = timed("time", *local.strftime("%Y-%m-%d %H:%M:%S"))
    with pytest.raises(InputError, match=f"line {before + 2}.*clock change.*grid.read.zone"):
        read(content)
    for each in (content, timed("time", *local[::-1].strftime("%Y-%m-%d %H:%M:%S"))):
        assert read(each, zone=zone)[0].time_s.tolist() == (elapsed_s - elapsed_s[0]).tolist()
