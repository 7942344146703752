"""A file that is read in pieces, or cut into several, gives what it gives as one table."""

import copy
import gzip
import io
import pickle
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from signal_tables import FREQUENCY

from freqreg_base import signal_rows
from freqreg_base.copying import dump
from freqreg_base.errors import InputError, SimulationError
from freqreg_base.signal_files import read_signal
from freqreg_base.signal_streams import SignalStream
from freqreg_base.tables import parquet, text_blocks
from freqreg_base.tables.options import SignalOptions
from freqreg_base.tables.quantities import LOAD, REGULATION
from grid_models import ReplayGrid, ReplayGridParameters

pytestmark = pytest.mark.usefixtures("in_empty_folder")
ROWS, APART_S = 900, 600
TIME_S = APART_S * np.arange(ROWS)
HERTZ = np.round(50 + 0.03 * np.random.default_rng(1).standard_normal(ROWS), 3)
# Over the end of summer time.
AUTUMN = pd.date_range("2024-10-24", periods=ROWS, freq="10min", tz="Europe/Berlin")
# Only the last day shows that the month comes first.
JANUARY = pd.date_range("2024-01-07", periods=ROWS, freq="10min")
BERLIN = {"zone": "Europe/Berlin"}


def csv(header, times, values=HERTZ, separator=","):
    rows = (f"{time}{separator}{value}" for time, value in zip(times, values, strict=True))
    return "\n".join([header, *rows, ""])


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("year.csv", text)
    return buffer.getvalue()


PLAIN = csv("time_s,f", TIME_S)
COMMAS = [f"{value:.3f}".replace(".", ",") for value in HERTZ]
LOCAL = csv("time,f", AUTUMN.strftime("%Y-%m-%d %H:%M:%S"))
FORMS = {
    "plain": (PLAIN, {}),
    "gzip": (gzip.compress(PLAIN.encode()), {}),
    "zip": (zipped(PLAIN), {}),
    "UTF-16": (PLAIN.replace("\n", "\r\n").encode("utf-16"), {}),
    "UTF-16 from the high byte": (PLAIN.encode("utf-16-be"), {}),
    "CR": (PLAIN.replace("\n", "\r"), {}),
    "titles and closing lines": (f"Station 7\n\n{PLAIN}\nMean,50\nThe end\n", {}),
    "comments": (PLAIN.replace("5\n", "5\n# checked\n"), {}),
    "headers again": (PLAIN.replace("5\n", "5\ntime_s,f\n"), {}),
    "cells of several lines": (csv("time_s,f,note", TIME_S, [f'{f},"a\nb"' for f in HERTZ]), {}),
    "lines in quotes": ("".join(f'"{line}"\n' for line in PLAIN.split()), {}),
    "decimal commas": (csv("time_s;f", TIME_S, COMMAS, ";"), {}),
    "no time": (csv("n,f", TIME_S), {"interval_s": APART_S}),
    "Unix time": (csv("time,f", 1_700_000_000_000 + 1000 * TIME_S), {}),
    "time of day": (csv("time,f", JANUARY.strftime("%H:%M:%S")), {}),
    "offsets": (csv("time,f", AUTUMN.strftime("%Y-%m-%dT%H:%M:%S%z")), {}),
    "zones' names": (csv("time,f", AUTUMN.strftime("%d.%m.%Y %H:%M %Z")), {}),
    "local time": (LOCAL, BERLIN),
    "month first": (csv("time,f", JANUARY.strftime("%m/%d/%Y %I:%M %p")), {}),
    "date and time": (csv("date,time,f", JANUARY.strftime("%d/%m/%Y,%H:%M:%S")), {}),
    "compact": (csv("time,f", JANUARY.strftime("%Y%m%d%H%M")), {}),
    "Parquet": (
        pd.DataFrame({"time_s": TIME_S, "f": HERTZ}).to_parquet(row_group_size=130),
        {},
    ),
    "Parquet with dates": (pd.DataFrame({"f": HERTZ}, AUTUMN).to_parquet(), {}),
}
READ_AT_ONCE = {
    "newest first": (csv("time_s,f", TIME_S[::-1], HERTZ[::-1]), {}),
    "many empty rows": (PLAIN + ",\n" * 3000, {}),
    "seconds of the day": (
        csv(
            "date,time_s,f", [f"{at:%Y-%m-%d},{at.hour * 3600 + at.minute * 60}" for at in JANUARY]
        ),
        {},
    ),
}


@pytest.fixture
def cut_at(monkeypatch):
    def cut(size_bytes):
        monkeypatch.setattr(text_blocks, "BLOCK_BYTES", size_bytes)
        monkeypatch.setattr(parquet, "PIECE_ROWS", size_bytes // 16)

    cut(1000)
    return cut


def save(content, name="signal"):
    (path := Path(name)).parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def stream(files, quantity=FREQUENCY, **options):
    nominal = 50.0 if quantity is FREQUENCY else None
    return SignalStream(files, quantity, SignalOptions(**options), "grid.read", nominal)


def rows_of(signal):
    """Without the row that marks the end."""
    return [each[:-1].tolist() for each in signal.around(0, np.inf)]


@pytest.mark.parametrize("form", FORMS | READ_AT_ONCE)
def test_pieces_give_the_rows_and_the_note_of_the_whole(form, cut_at):
    content, options = (FORMS | READ_AT_ONCE)[form]
    sources = set()
    for size_bytes in (1000, 1777, 10**6):
        cut_at(size_bytes)
        signal = stream(save(content), **options)
        assert rows_of(signal) == [TIME_S.tolist(), HERTZ.tolist()]
        sources.add(signal.source)
        is_cut = len(signal._pieces) > 1
        assert is_cut == (form in FORMS and size_bytes < 10**6)
        window = copy.copy(signal).around(TIME_S[700], TIME_S[701])
        assert window.values[:4].tolist() == HERTZ[699:703].tolist()
    assert len(sources) == 1


@pytest.mark.parametrize("cut", range(443, 458))
def test_a_seam_anywhere_in_the_repeated_hour(cut):
    header, *rows = LOCAL.splitlines(keepends=True)
    files = [save(header + "".join(rows[:cut]), "a"), save(header + "".join(rows[cut:]), "b")]
    assert rows_of(stream(files, **BERLIN))[0] == TIME_S.tolist()
    with pytest.raises(InputError, match="jumps by an hour"):
        stream(files)


@pytest.mark.usefixtures("cut_at")
@pytest.mark.parametrize(
    ("first", "late", "last", "read"),
    [
        ("1.234", "1.234.567", "2.500", [1234, 1234567, 2500]),
        ("987", "1,5", "2,500", [987, 1.5, 2.5]),
        ("5", "9999", "8000", [5, 9999, 8000]),
    ],
)
def test_later_rows_decide_what_the_first_leave_open(first, late, last, read):
    values = [first] * 500 + [late] + [first] * 199 + [last] * 200
    found = rows_of(stream(save(csv("time_s\tload_mw", TIME_S, values, "\t")), LOAD))[1]
    assert [found[0], found[500], found[-1]] == read


@pytest.mark.usefixtures("cut_at")
def test_codes_that_fill_a_piece_are_still_rare_in_the_file():
    values = [5] * 400 + [9999] * 80 + [6] * 420
    signal = stream(save(csv("time_s,load_mw", TIME_S, values)), LOAD, longest_gap_s=1e5)
    assert max(rows_of(signal)[1]) == 6
    assert "Dropped 80 rows, the first in line 402: no value" in signal.source.note


@pytest.mark.usefixtures("cut_at")
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([*HERTZ[:500], *(1000 * HERTZ[500:])], "line 502.*not between 40 and 70"),
        ([*HERTZ[:500], *(f'"{each}"' for each in COMMAS[500:])], "line 502"),
        ([*HERTZ[:300], *[""] * 300, *HERTZ[600:]], "line 602.*gap of 180600 s"),
    ],
)
def test_a_late_fault_is_found_before_the_run(values, message):
    with pytest.raises(InputError, match=message):
        stream(save(csv("time_s,f", TIME_S, values)))


@pytest.mark.usefixtures("cut_at")
def test_start_and_end_at_any_row():
    save(PLAIN)
    for row in range(60, 100):
        start_s, end_s = TIME_S[row] + 300 * (row % 2), TIME_S[row + 85]
        time_s, values = rows_of(stream("signal", start_s=float(start_s), end_s=float(end_s)))
        assert time_s == [0, *(TIME_S[row + 1 : row + 86] - start_s)]
        assert values == [np.interp(start_s, TIME_S, HERTZ), *HERTZ[row + 1 : row + 86]]


@pytest.mark.parametrize("step_s", [10, 7])
def test_a_replay_is_the_same_to_the_last_bit_however_the_windows_fall(cut_at, step_s):
    parameters = ReplayGridParameters(frequency=save(csv("time_s,f", 5 * np.arange(ROWS))))
    runs = []
    for size_bytes in (300, 10**6):
        cut_at(size_bytes)
        grid, seen = ReplayGrid(parameters), []
        for _ in range(4500 // step_s):
            grid.step(step_s)
            seen.append((*grid.signals().values(), grid.reading().frequency_hz))
        runs.append(seen)
    assert runs[0] == runs[1]


def days(times, header="time_s,f"):
    return [
        save(csv(header, each, HERTZ[: len(each)]), f"{n}.csv") for n, each in enumerate(times, 1)
    ]


def test_a_pattern_counts_as_people_do():
    for number in range(12):
        save(csv("time_s,f", range(3 * number, 3 * number + 3), [50] * 3), f"[a]/Day {number}.csv")
    signal = stream("[a]/*.csv")
    assert rows_of(signal)[0] == [*range(36)]
    assert signal.source.note.startswith("12 files from Day 0.csv to Day 11.csv: frequency from")
    with pytest.raises(InputError, match=r"No file matches \[a\]/\*.txt"):
        stream("[a]/*.txt")


@pytest.mark.parametrize(
    ("times", "time_s", "told"),
    [
        ([[0, 1, 2], [0, 1], [0, 1]], range(7), "2.csv and 1 more: Its time begins anew"),
        ([[5, 6, 7], [0, 1], [2, 3]], range(7), "2.csv: Its time begins anew"),
        ([[0, 1], [4, 5]], [0, 1, 4, 5], "up to 3 s"),
        ([["23:59:57", "23:59:58"], ["0:00:01", "0:00:02"]], [0, 1, 4, 5], "past midnight"),
        ([["23:59:59", "0:00:00"], ["0:00:01", "0:00:02"]], range(4), "past midnight"),
        ([[1_700_000_000, 1_700_000_001], [1_700_000_003, 1_700_000_004]], [0, 1, 3, 4], "1970"),
        (
            [[f"{day}/01/2024 {hour}:00" for hour in (0, 12)] for day in (11, 12, 13)],
            range(0, 3 * 86_400, 43_200),
            "as dates",
        ),
        (
            [
                [f"2024-01-01 {at}" for at in pair]
                for pair in [("0:00Z", "0:01Z"), ("1:02+01", "1:03+01")]
            ],
            range(0, 240, 60),
            "as dates",
        ),
    ],
)
def test_files_follow_each_other(times, time_s, told):
    signal = stream(days(times, "time,f"))
    assert rows_of(signal)[0] == [*time_s]
    assert told in signal.source.note


def test_files_may_differ_in_format_and_unit_and_share_a_row():
    first = save("time_s,f\n0,50\n1,49.5\n", "a.csv")
    pd.DataFrame({"t_ms": [1000, 2000], "f_mhz": [49_500, 49_000]}).to_parquet("b.parquet")
    signal = stream([first, "b.parquet"])
    assert rows_of(signal) == [[0, 1, 2], [50, 49.5, 49]]
    assert "b.parquet: frequency from 'f_mhz' in mHz" in signal.source.note
    assert "b.parquet: Dropped row 1: the same as the row before" in signal.source.note


def test_a_set_point_holds_to_the_next_file_as_it_would_to_the_end():
    signal = stream([save("time_s,signal\n0,1\n2,0\n4,0\n9,-1\n")] * 2, REGULATION)
    assert rows_of(signal)[0] == [0, 2, 4, 9, 14, 16, 18, 23]
    assert signal.source.ends_s == 28


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([[10, 11, 12], [11, 12]], r"2.csv, line 2: .* not later than the last row of 1.csv"),
        ([[20, 21], [10, 11]], r"2.csv, line 2: .* order of their times"),
        ([[0, 1, 2], [60, 61]], r"2.csv, line 2: .* gap of 58 s"),
        ([["23:30:00", "23:30:01"], ["0:00:00", "0:00:01"]], r"2.csv, line 2: .* gap of 1799 s"),
        ([[0, 1], ["2024-01-01 0:00", "2024-01-01 0:01"]], "2.csv gives its time as dates, but 1"),
        ([[f"0{day}/01/2024 {hour}:00" for hour in (0, 12)] for day in (1, 2)], "date_order"),
    ],
)
def test_a_seam_is_checked_as_any_two_rows_are(times, message):
    with pytest.raises(InputError, match=message):
        stream(days(times, "time,f"))


@pytest.mark.usefixtures("cut_at")
@pytest.mark.parametrize("changed", [PLAIN.replace(",50.0", ",50.1"), PLAIN[:1100], "", None])
def test_a_file_that_changes_stops_the_run(changed):
    grid = ReplayGrid(ReplayGridParameters(frequency=save(PLAIN)))
    Path("signal").unlink() if changed is None else save(changed)
    with pytest.raises(SimulationError, match="signal has changed since the run began"):
        grid.step(6e4)


@pytest.mark.usefixtures("cut_at")
def test_a_pickle_can_be_pointed_at_a_copy_of_the_file():
    signal, content = stream(save(PLAIN)), io.BytesIO()
    signal.around(1e5, 1e5)
    dump(signal, content, lambda each: (Path, ("moved",)) if isinstance(each, Path) else None)
    del signal
    Path("signal").rename("moved")
    assert rows_of(pickle.loads(content.getvalue()))[1] == HERTZ.tolist()


def test_a_day_is_read_once_and_its_copy_is_small(monkeypatch):
    dates = pd.date_range("2024-01-02", periods=86_400, freq="s").strftime("%d/%m/%Y %H:%M:%S")
    reads, read_pieces = [], signal_rows.read_pieces
    monkeypatch.setattr(signal_rows, "read_pieces", lambda *a: reads.append(a) or read_pieces(*a))
    signal = stream(save(csv("time,f", dates, np.resize(HERTZ, 86_400))))
    for time_s in (0, 60_000, 86_400, 5):
        signal.around(time_s, time_s + 1)
    assert len(reads) == 1
    assert len(pickle.dumps(signal)) < 5000


def test_memory_does_not_grow_with_the_rows(cut_at):
    cut_at(50_000)
    peaks = []
    for rows in (20_000, 20_000, 200_000):
        save(csv("time_s,f", range(rows), np.resize(HERTZ, rows)))
        tracemalloc.start()
        signal = stream("signal")
        for time_s in range(0, rows, 1000):
            signal.around(time_s, time_s + 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        del signal
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.usefixtures("cut_at")
def test_all_rows_at_once_are_those_of_the_stream():
    files = [save(PLAIN)] * 2
    signal, _ = read_signal(files, FREQUENCY, None, "read")
    assert signal.time_s.tolist() == [*range(0, 2 * ROWS * APART_S, APART_S)]
    assert signal.values.tolist() == [*HERTZ, *HERTZ]


def test_arrow_and_pandas_wait_for_a_file():
    code = "import sys, freqreg_base.signal_streams; print({'pandas', 'pyarrow'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_measured_year_needs_no_options(shared_file):
    folder = shared_file("data/grid/continental_europe/2024")
    signal = stream(folder / "*.parquet")
    assert signal.source.ends_s == 366 * 86_400
    march, april = (pd.read_parquet(folder / f"0{month}.parquet") for month in (3, 4))
    seam = pd.concat([march[-3:], april[:3]]).to_numpy().T
    window = signal.around(seam[0, 1], seam[0, -1])
    assert np.array_equal(np.array(window)[:, :6], seam)
