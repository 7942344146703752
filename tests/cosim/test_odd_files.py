"""Invented values in the layouts of real files, each also saved in other ways."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from freqreg_base.signal_files import read_signal
from freqreg_base.tables.quantities import frequency
from storage_models.logs.reading import read_log

pytestmark = pytest.mark.usefixtures("in_empty_folder")
FOLDER = Path(__file__).parent / "odd_files"
LOGS = {
    "minutes_without_unit.txt": (40, 2340, (3.66, 3.822), "read in min: the clock in 'DPT Time'"),
    "mamps_millivolts.txt": (40, 390, (3.714, 3.845), "says V, and is read in mV"),
    "last_line_cut.txt": (39, 38, (3.724, 3.849), "45: the file ends in the middle of it"),
    "neware_nested.csv": (40, 390, (3.714, 3.845), "a summary of a step or a cycle"),
    "time_zero_at_steps.csv": (40, 390, (3.714, 3.845), "26: a time of zero"),
    "time_zero_sorted.csv": (40, 390, (3.714, 3.845), "Dropped 4 rows"),
    "lines_in_quotes.csv": (40, 390, (3.714, 3.845), "'Run Time (h)' in h"),
    "remark_in_brackets.csv": (40, 195, (3.72, 3.848), "'Current (Calibrated)' taken as A"),
    "rest_only.csv": (40, 390, (3.3, 3.3), "needs no sign"),
}
FREQUENCIES = {
    "camel_case_name.csv": (40, 78, "'MeterL1Frequency'"),
    "bmrs_no_header.csv": (40, 585, "'column 3' taken as Hz; time from 'column 2'"),
    "fingrid_portal.csv": (40, 7020, "'Frequency - real-time data'"),
    "inva_marker.txt": (39, 390, "markers such as 'INVA'"),
}
WAYS = ["as it is", "padded", "in German", "as a workbook", "in UTF-16"]


def saved(name, way):
    if way == "as it is":
        return FOLDER / name
    text = (FOLDER / name).read_text("cp1252" if "inva" in name else "utf-8")
    separator = next(each for each in "\t;," if each in text)
    rows, path = [*csv.reader(io.StringIO(text), delimiter=separator)], Path(name)
    if way == "as a workbook":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([float(c) if re.fullmatch(r"-?\d+\.?\d*", c) else c for c in row])
        book.save(path)
        return path
    if way == "padded":
        rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    if way == "in German":
        rows = [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]
    with path.open("w", encoding="utf-16" if way == "in UTF-16" else "utf-8", newline="") as file:
        quoting = csv.QUOTE_ALL if way == "in UTF-16" else csv.QUOTE_MINIMAL
        csv.writer(file, delimiter=";" if way == "in German" else ",", quoting=quoting).writerows(
            rows
        )
    return path


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", LOGS)
def test_logs(name, way):
    rows, span_s, range_v, told = LOGS[name]
    log = read_log(saved(name, way))
    assert (len(log), np.ptp(log.time_s)) == pytest.approx((rows, span_s), abs=1e-3)
    assert (log.voltage_v.min(), log.voltage_v.max()) == pytest.approx(range_v, abs=6e-4)
    assert {*log.current_a} == ({0} if name == "rest_only.csv" else {-1, 0, 1.5})
    assert told in " ".join(log.notes)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", FREQUENCIES)
def test_frequencies(name, way):
    rows, span_s, told = FREQUENCIES[name]
    (time_s, values_hz), source = read_signal(saved(name, way), frequency(50), None, "read", 50)
    assert (len(time_s), time_s[-1]) == (rows, span_s)
    assert (values_hz.min(), values_hz.max()) == (49.97, 50.03)
    assert told in source.note
