"""Each way in which people save a table gives the same signal, or a message with a remedy."""

import gzip
import io
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from signal_tables import FRAME, FREQUENCY, PLAIN, assert_is_plain, read

from freqreg_base import signal_checks
from freqreg_base.errors import InputError
from freqreg_base.tables import table as tables
from freqreg_base.tables.quantities import LOAD, REGULATION, WIND_SPEED

pytestmark = pytest.mark.usefixtures("in_empty_folder")
BODY = PLAIN.partition("\n")[2]


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


TEXTS = {
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "code page": ("Station Süd, 5 °C\n\n" + PLAIN + ",\n").encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped(day=PLAIN),
    **{repr(end): PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{repr(mark): PLAIN.replace(",", mark) for mark in ("\t", ";", "|", " ", "    ", ", ", " ; ")},
    "decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": 'time_s,f\n0,"50,000"\n1,"49,900"\n2,"49,850"\n',
    "separator line": "sep=;\n" + PLAIN.replace(",", ";"),
    "title with the words": "Frequency, time\nLogger 7,2019-08-09\nRate,1\n" + PLAIN,
    "units row": "Time,Frequency\nms,mHz\n0,50000\n1000,49900\n2000,49850\n",
    "units, dashes and remarks": "Zeit,Netz\n---,---\n[s],[Hz]\nAvg,Smp\n" + BODY,
    "units above": "ms,mHz\nTime,f\n0,50000\n1000,49900\n2000,49850\n",
    "units in the second row": "Time,f\nClock,Feeder\nms,mHz\n0,50000\n1000,49900\n2000,49850\n",
    "a temperature named T": "Zeit;f;T\n0;50;21\n1;49,9;22\n2;49,85;23\n",
    "text for a spreadsheet": 'Time,f\n="0:00:00",50\n="0:00:01",49.9\n="0:00:02",49.85\n',
    "an index of dates": ",f\n" + "".join(f"2024-01-01 10:00:0{row}\n" for row in BODY.split()),
    "units alone": "seconds,Hz\n" + BODY,
    "aligned": "  Time (s)   Grid frequency (Hz)\n  0   50.0\n  1   49.9\n  2   49.85\n",
    "numpy": "# t (s) f (Hz)\n0e0 5.0e+01\n1e0 4.99E1\n2e0 +49.85\n",
    "comments": PLAIN.replace("1,", "# checked, twice\n1,"),
    "control bytes": PLAIN.replace("\n1", "\n\0\0\x0c1") + "\x1a",
    "two files joined": PLAIN.replace("2,", "\ufefftime_s,frequency_hz\n2,"),
    "closing lines": PLAIN + "\nMean,49.92\nEnd of data\n",
    "cut off": PLAIN + "3",
    "a row twice": PLAIN.replace("1,49.9\n", "1,49.9\n" * 2),
    "missing values": PLAIN.replace("1,", "0.3,\n0.5,#N/A\n0.7,NaN\n1,"),
    "other order and case": '"F_[HZ]","time [S]",note\n50,100,a\n49.9,101,\n49.85,102,"b,\nc"\n',
    "camel case": "TimeSec,FreqHz\n" + BODY,
    "no units": "Time,Bus1.F\n" + BODY,
    "per unit": "t/s,f (pu)\n0,1\n1,0.998\n2,0.997\n",
    "deviation": "time_s,Δf (mHz)\n0,0\n1,−100\n2,-150\n",
    "a number as a header": "time_s,f,2024\n" + BODY.replace("\n", ",1\n"),
    "no header": BODY,
    "no header, with dates": "".join(f"01.01.2024,10:00:0{row}\n" for row in BODY.split()),
    "lines in quotes": "".join(f'"{line}"\n' for line in PLAIN.split()),
    "newest first": "time_s,f\n2,49.85\n1,49.9\n0,50\n",
    "cut off before a line end": PLAIN + "3\n",
    "cut off within quotes": PLAIN + '"3","49.',
    "markers": PLAIN.replace("1,", "0.3,Bad\n0.5,-9999\n0.7,-1.#IND\n1,"),
    "a row without a time": PLAIN.replace("1,", ",50\n1,"),
    "a time of zero": PLAIN.replace("2,", "0,49.9\n2,") + "0,0\n",
    "a date of zero": "dtm,f\n1970-01-01 00:00:00,50\n"
    + "".join(f"2024-01-01 10:00:0{row[0]}.0000{row[1:]}\n" for row in BODY.split()),
    "millihertz without a unit": "time_s,Grid_frequency\n0,50000\n1,49900\n2,49850\n",
    "millihertz called hertz": "time_s,f (Hz)\n0,50000\n1,49900\n2,49850\n",
    "a remark beside the unit": 'Time (s) (local),"f (mHz, filtered)"\n0,50e3\n1,49900\n2,49850\n',
    "a remark after the name": "time_s,Frequency L1\n" + BODY,
    "run together": "STARTTIME,METERL1FREQUENCY\n" + BODY,
    "beside a set point": "time_s,Set f (Hz),Measured (Hz)\n0,50,50\n1,50,49.9\n2,50,49.85\n",
}


@pytest.mark.parametrize("form", TEXTS)
def test_each_way_of_saving_text(form):
    assert_is_plain(read(TEXTS[form]))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (BODY, {"time_column": 1, "column": 2}),
        ("A logger\nx,y\n" + BODY, {"time_column": 1, "column": 2}),
        ("f\n50\n49.9\n49.85\n", {"interval_s": 1}),
        ("n,f\n1,50\n2,49.9\n3,49.85\nMean,49.92\n", {"interval_s": 1}),
        ("f\n50,0\n49,9\n49,85\n", {"interval_s": 1, "column": 1}),
        ("50,0\n49,9\n49,85\n", {"interval_s": 1, "column": 1, "decimal": "comma"}),
        ("a,b\n,mHz\n,Avg\n0,50000\n0.5,\n1,49900\n2,49850\n", {"time_column": 1, "column": 2}),
        ("50\n49.9\n49.85\n", {"interval_s": 1, "column": 1}),
        ("t,a.f,B.f\n0,51,50\n1,51,49.9\n2,51,49.85\n", {"column": "b.F"}),
        (
            "t,x\n0,0\n1000,-100\n2000,-150\n",
            {"column": "x", "unit": "mHz", "offset": 50, "time_unit": "ms"},
        ),
        ("t_s,f\n-99,0\n4,50.1\n6,49.9\n7,49.85\n99,0\n", {"start_s": 104, "end_s": 106}),
    ],
)
def test_options_say_what_the_file_does_not(content, options):
    assert_is_plain(read(content, **options))


@pytest.mark.parametrize(
    ("quantity", "content", "values"),
    [
        (LOAD, "time_h;Load (kW)\n0;1.234,5\n1;987\n", [1.2345, 0.987]),
        (LOAD, 'time_h,Demand_MW\n0,"1,234.5"\n1,987\n', [1234.5, 987]),
        (LOAD, "time_h\tP [MW]\n0\t1 234\n1\t1'235\n", [1234, 1235]),
        (LOAD, "time_h;load_mw\n0,5;1.234\n1,5;987\n", [1234, 987]),
        (LOAD, "time_h,Load (kW)\n0,101.234\n1,100\n", [0.101234, 0.1]),
        (LOAD, "time_h,Load 1,PV (kW)\n0,5,1\n1,6,1\n", [5, 6]),
        (LOAD, "time_h,Load_W_avg\n0,5e6\n1,6e6\n", [5, 6]),
        (WIND_SPEED, "t_s,Wind Speed (km/h) at 10m,Direction Wind\n0,36,1\n1,72,1\n", [10, 20]),
        (LOAD, "time_h,kW Demand\n0,500\n1,600\n", [0.5, 0.6]),
        (LOAD, "time_h,ActivePowerKW,Reactive power\n0,500,1\n1,600,1\n", [0.5, 0.6]),
        (REGULATION, "time_s,signal\n0,50%\n2,-1%\n", [0.5, -0.01]),
        (WIND_SPEED, "Time,WS_Avg\nTS,meters/second\n,Avg\n0:00:00,10\n0:00:01,20\n", [10, 20]),
        (WIND_SPEED, "time_s,Wind speed (km/h)\n0,36\n1,72\n", [10, 20]),
        (WIND_SPEED, "time_s,wind_speed_m_s,direction\n0,10,3\n1,20,3\n", [10, 20]),
        (WIND_SPEED, "time_s,v85 [m/s]\n0,10\n1,20\n", [10, 20]),
        (REGULATION, "time_s,RegD (%)\n0,50\n2,-100\n", [0.5, -1]),
    ],
)
def test_other_signals_and_thousands(quantity, content, values):
    assert read(content, quantity)[0].values == pytest.approx(values)


@pytest.mark.parametrize("separator", "\t;")
def test_thousands_that_may_be_a_fraction(separator):
    content = "time_s\tload_mw\n0\t1,234\n1\t987\n".replace("\t", separator)
    with pytest.raises(InputError, match=r"line 2: load_mw '1,234' .* grid.read.decimal = 'comma'"):
        read(content, LOAD)
    assert read(content, LOAD, decimal="comma")[0].values[0] == 1.234
    assert read(content, LOAD, decimal="point")[0].values[0] == 1234


def test_a_last_value_that_was_cut_short_is_dropped():
    content = "t_s,load_mw\n" + "".join(f"{row},315.20\n" for row in range(12))
    assert read(content[:-5], LOAD)[0].values.tolist() == [315.2] * 11
    assert read(content.replace(".20", ".2") + "12,8", LOAD)[0].values[-1] == 8


def test_a_last_time_that_was_cut_short_is_dropped():
    content = "f,dtm\n" + "".join(f"50,2024-01-01 10:00:{row:02}\n" for row in range(13))
    assert read(content[:-5] + "\n")[0].time_s.tolist() == [*range(12)]


def test_a_code_that_may_be_a_value_is_refused():
    with pytest.raises(InputError, match=r"line 3.*code for no value"):
        read("t_s,Load (kW)\n0,-1200\n1,-999\n2,800\n", LOAD)


def test_it_says_what_it_understood():
    _, source = read("Time;f (mHz)\n0;50000\n1;\n2;49900\n3;49850\n4;49850\nEnd\n")
    assert source.note == (
        "signal: frequency from 'f (mHz)' in mHz; time from 'Time' taken as s. 4 rows over 4 s, "
        "from 49.85 to 50 Hz. Dropped line 7: text after the data. Dropped line 3: no value. "
        "Rows are mostly 1 s apart, and up to 2 s."
    )
    assert source[:2] == (5, "signal, line 6")


@pytest.mark.parametrize(
    ("quantity", "value"), [(FREQUENCY, 50), (LOAD, 5), (WIND_SPEED, 9), (REGULATION, 1)]
)
def test_a_day_of_rows_serves_a_day(quantity, value):
    content = f"time_s,{quantity.stems.split()[0]}\n"
    content += "".join(f"{row},{value}\n" for row in range(86_400))
    assert read(content, quantity)[1].ends_s == 86_400
    assert read(None, quantity, start_s=86_000.5)[1].ends_s == 399.5


def test_a_gap_before_the_last_row_does_not_lengthen_it():
    assert read(PLAIN + "300,50\n", longest_gap_s=300)[1].ends_s == 301


def test_a_gap_is_bridged_only_on_request():
    with pytest.raises(InputError, match=r"line 5.* gap of 298 s.*grid.read.longest_gap_s"):
        read(PLAIN + "300,50\n")
    assert "up to 298 s" in read(PLAIN + "300,50\n", longest_gap_s=300)[1].note


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("time_s,f\n", {}, "two rows"),
        ("time_s,f\n0,50\n", {}, "two rows"),
        ("time_s,f\n0,\n1,\n", {}, "two rows"),
        (
            "time_s,x\n0,50\n1,50\n",
            {},
            "no column for the frequency. It has 'time_s', 'x'.*read.column",
        ),
        ("f\n50\n50\n", {}, "no column for the time.*read.interval_s"),
        (BODY.replace("\n", ",50\n"), {}, "no column.*To name or number"),
        (",price\n2024-01-01,50\n2024-01-02,50\n2024-01-03,50\n", {}, "no column"),
        ("a;b\n0,5;49,50\n1,5;49,51\n2,5;49,52\n", {}, "no column"),
        ("time_s,f (scaled)\n" + BODY, {}, "'scaled' .* is no unit"),
        ("time_s,f\n0,50000\n1,49900\n", {"unit": "Hz"}, "says Hz.*unit = 'mHz'"),
        (PLAIN + "0,50\n1,50\n", {}, "line 5.*earlier"),
        (PLAIN, {"column": "g"}, "no column 'g'"),
        ("time_s,f,frequency_hz\n0,50,50\n1,50,50\n", {}, r"could be 'f' \(column 2\) or"),
        ("time_s,f (rad/s)\n0,50\n1,50\n", {}, "'rad/s' .* is no unit of frequency.*read.unit"),
        ("time_s,f_hz\ns,mHz\n0,50\n1,50\n", {}, "is in Hz and in mHz"),
        ("time_s,f (mHz)\n0,5\n1,-5\n", {}, r"line 2.*between 40 and 70 Hz.*offset = 50"),
        (PLAIN + "3,0\n", {}, "line 5.*between 40 and 70 Hz.*empty the cell"),
        (PLAIN.replace("50.0", "about 50"), {}, "line 2.*not a number"),
        ("Unit: mHz\nt_s,f\n" + BODY, {}, "mentions mHz.*read.unit"),
        ("time_s,df\n0,0\n1,0.1\n", {}, "line 2.*offset"),
        ("50,0\n49,9\n", {"interval_s": 1, "column": 1}, "line 1.*decimal mark"),
        (PLAIN + "time_s,f_mhz\n3,50000\n", {}, "line 5.*differs from the first header"),
        (PLAIN + "3,49.8 Hz\n", {}, "line 5.*not a number"),
        (PLAIN + "3,49\0.8\n", {}, "line 5.*not a number"),
        (PLAIN + '3,"49,8"\n', {}, "line 5.*not a number with a decimal point"),
        (PLAIN + "3\n4,50\n", {}, "line 5: 1 fields"),
        (PLAIN + "3,49,9\n", {}, "line 5: 3 fields"),
        (PLAIN + "Pause\n4,50\n", {}, "line 5: 1 fields"),
        (PLAIN + '3,"50\n4,50\n', {}, "line 5.*quotation marks"),
        (PLAIN + ",50\n,50\n4,50\n", {}, "line 5.*is no time"),
        (PLAIN + "2,50\n", {}, "line 5.*repeats"),
        (PLAIN + "1.5,50\n", {}, "line 5.*earlier.*Sort"),
        ("f\n50\n50\n\n50\n", {"interval_s": 1}, "line 4.*write NaN"),
        (PLAIN, {"start_s": 2}, "lasts 2 s"),
        (PLAIN, {"sheet": "A"}, "has no sheets"),
        (PLAIN, {"zone": "UTC"}, "leave out the option zone"),
        (FRAME.to_parquet(), {"decimal": "comma"}, "leave out the option decimal"),
        (zipped(a=PLAIN, b=PLAIN), {}, "holds 2 files"),
        (gzip.compress(PLAIN.encode())[:-9], {}, "ended before"),
        (b"PK\x03\x04\0\0", {}, "as an Excel or zip file"),
        (FRAME.to_parquet()[:-9], {}, "as a Parquet file"),
        (bytes(range(256)) * 9, {}, "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_doubtful_file_is_refused(content, options, message):
    with pytest.raises(InputError, match=f"signal.*{message}"):
        read(content, **options)


def test_the_limits_come_before_the_memory_is_taken(monkeypatch):
    with open("signal", "wb") as file:  # noqa: PTH123
        file.truncate(501_000_000)
    with pytest.raises(InputError, match="over 500 MB"):
        read()
    with pytest.raises(InputError, match="over 500 MB"):
        read(gzip.compress(bytes(10_000_000)) * 51)
    book = openpyxl.Workbook(write_only=True)  # It does not state the sheet's size.
    sheet = book.create_sheet()
    for row in [[1], *[[]] * 4000, [None] * 16_000 + [1]]:
        sheet.append(row)
    book.save("signal")
    with pytest.raises(InputError, match="over 50,000,000 cells"):
        read()
    monkeypatch.setattr(signal_checks, "MOST_ROWS", 2)
    for content in (PLAIN, FRAME.to_parquet()):
        with pytest.raises(InputError, match="over 2 rows"):
            read(content)
    monkeypatch.setattr(tables, "MOST_ROWS", 2)
    with pytest.raises(InputError, match="signal has over 2 rows"):
        read(gzip.compress(FRAME.to_parquet()))


@settings(max_examples=150)
@given(
    millihertz=st.lists(st.integers(47_000, 52_000), min_size=2, max_size=12),
    start_s=st.sampled_from([0, 17, 86_395, 1_700_000_000]),
    time_form=st.sampled_from(["s", "ms", "clock", "iso", "german", "american"]),
    in_millihertz=st.booleans(),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Süd; 9.8.2019\n\n", "# frequency over time\n", "a,b,c,d\n1,2\n"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    units_row=st.booleans(),
    swapped=st.booleans(),
)
def test_any_mix_of_forms(
    millihertz,
    start_s,
    time_form,
    in_millihertz,
    separator,
    decimal,
    end,
    encoding,
    title,
    case,
    units_row,
    swapped,
):
    def stamp(form):
        return lambda at_s: f"{datetime(2024, 1, 20) + timedelta(seconds=at_s % 10**6):{form}}"

    time_unit, write_time = {
        "s": ("s", lambda at_s: f"{at_s:.3f}".replace(".", decimal)),
        "ms": ("ms", lambda at_s: f"{1000 * at_s}"),
        "clock": ("", lambda at_s: f"{at_s // 3600}:{at_s // 60 % 60:02}:{at_s % 60:02}"),
        "iso": ("", stamp("%Y-%m-%dT%H:%M:%S+01:00")),
        "german": ("", stamp("%d.%m.%Y %H:%M:%S")),
        "american": ("", stamp("%m/%d/%Y %I:%M:%S %p")),
    }[time_form]
    names, units = ["time", "frequency"], [time_unit, "mHz" if in_millihertz else "Hz"]
    heading = [
        [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
    ]
    rows = [[*map(case, row)] for row in ([names, units] if units_row else heading)]
    for row, value in enumerate(millihertz):
        text = f"{value}" if in_millihertz else f"{value / 1000:.3f}".replace(".", decimal)
        rows.append([write_time(start_s + row), text])
    lines = (
        separator.join(
            f'"{cell}"' if separator in cell else cell for cell in row[:: 1 - 2 * swapped]
        )
        for row in rows
    )
    signal, _ = read((title + "\n".join(lines)).replace("\n", end).encode(encoding))
    assert signal.time_s == pytest.approx(np.arange(len(millihertz)), abs=1e-6)
    assert 1000 * signal.values == pytest.approx(millihertz)


@settings(max_examples=300)
@given(
    st.sampled_from([*TEXTS.values()]),
    st.integers(0, 200),
    st.binary(max_size=3),
    st.integers(0, 3),
)
def test_damage_gives_a_signal_in_range_or_a_message(content, at, inserted, removed):
    content = content if isinstance(content, bytes) else content.encode()
    at %= len(content)
    try:
        signal, _ = read(content[:at] + inserted + content[at + removed :])
    except InputError as failure:
        assert "signal" in str(failure)  # noqa: PT017
    else:
        assert (np.diff(signal.time_s) > 0).all()
        assert (np.abs(signal.values - 55) <= 15).all()


@pytest.mark.parametrize(
    ("name", "options", "rows", "lowest", "highest"),
    [
        ("grid/gb/gb-2019-08-09-frequency.csv", {}, 601, 48.787, 50.22),
        ("grid/gb/system_frequency_1s_2026-06-22_to_28.parquet", {}, 604_800, 49.657, 50.234),
        (
            "grid/pmu_60hz/Grid_Info_data_artificial_inertia.csv.gz",
            {"column": "Bus1.F"},
            4500,
            59.77,
            60.033,
        ),
        ("field/m5bat_2023-04-07.parquet", {}, 86_400, 49.891, 50.092),
        ("signals/frequency_europe_2024-01-02.csv.gz", {}, 86_400, 49.886, 50.110),
        (
            "grid/pjm_regd/param_day_21.mat",
            {"column": "Signal_day", "interval_s": 2},
            43_200,
            -1,
            1,
        ),
    ],
)
def test_public_records(shared_file, name, options, rows, lowest, highest):
    quantity = REGULATION if "regd" in name else FREQUENCY
    values = read(shared_file(f"data/{name}").read_bytes(), quantity, **options)[0].values
    assert len(values) == pytest.approx(rows, abs=1)
    assert (values.min(), values.max()) == pytest.approx((lowest, highest), abs=0.03)
