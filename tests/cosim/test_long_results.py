"""A long result is read in parts, and drawn from a table that does not grow."""

import gzip
import io
import pickle
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import cosim
from cosim.loop.recorder import Batch
from cosim.results import detail_reading, recording, series_file, thinned_series, thinning
from cosim.results.report.background import report_writer
from cosim.results.report.png import png_of
from cosim.results.report.style import scale_time_axes, time_panels
from cosim.results.thinned_series import read_thinned

SMALL = {"storage": {"packs_per_cluster": 1, "clusters_per_pcs": 1}}
DAY_S = 86_400


@pytest.fixture(scope="module")
def study():
    watched = {"storage.watch.cells": [[1, 1, 1], [2, 1, 3]], "detail_step_s": 0.1}
    return cosim.run("default", SMALL | watched | {"duration_s": 500.3, "engine": "direct"})


@pytest.fixture
def folder(study, tmp_path):
    return shutil.copytree(study.folder, tmp_path / "copy")


def all_rows(folder):
    return pd.read_csv(folder / "timeseries.csv", dtype=float, float_precision="round_trip")


def assert_same(table, expected):
    """Below 1e-13, the writer's rounding may be a bit away from a reader's."""
    pd.testing.assert_frame_equal(table, expected, rtol=0, atol=1e-27)


@settings(deadline=None, max_examples=60)
@given(st.integers(18, 300), st.lists(st.integers(0, 300), max_size=12))
def test_thinning_keeps_each_buckets_extremes_and_means_however_the_rows_come(count, cuts):
    stream = np.random.default_rng(count)
    rows = np.column_stack([np.arange(count), stream.integers(0, 9, count), stream.random(count)])
    tables = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(thinning, "_MOST_BUCKETS", 8)
        for pieces in ([rows], np.split(rows, sorted(cuts))):
            thinned = thinning.Thinning.empty([False, False, True])
            for piece in pieces:
                thinned.add(piece)
            tables.append(thinned.table())
    size = next(2**power for power in range(9) if 8 * 2**power >= count - 1)
    expected = [rows[0]]
    for first in range(1, count, size):
        times, values, shares = rows[first : first + size].T.tolist()
        low, high = sorted([min(values), max(values)], key=values.index)
        expected += [[times[0], low, np.mean(shares)], [times[-1], high, np.mean(shares)]]
    np.testing.assert_array_equal(*tables)
    np.testing.assert_allclose(tables[0], [*expected, rows[-1]], rtol=0, atol=1e-9)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 4096, 4097])
def test_a_short_table_is_not_thinned(count):
    rows, thinned = np.random.default_rng(1).random((count, 3)), thinning.Thinning.empty([True] * 3)
    thinned.add(rows)
    np.testing.assert_array_equal(thinned.table(), rows)


def test_the_thinned_table_keeps_peaks_ends_and_means(study):
    thinned, whole = read_thinned(study.folder, ["storage"]), all_rows(study.folder)
    whole = whole.assign(**{"soc error": whole.soc_estimated - whole.soc_true}).set_index("time_s")
    assert (len(whole), len(thinned)) == (5004, 2 * 1251 + 2)
    assert thinned.index.is_monotonic_increasing
    assert_same(thinned[whole.columns].iloc[[0, -1]], whole.iloc[[0, -1]])
    shares = whole.filter(regex="^(limit|probability)_").columns
    for name in shares:
        assert thinned[f"{name} mean"].iloc[0] == pytest.approx(
            whole[name].iloc[1:].mean(), abs=1e-9
        )
    assert thinned["peak probability_cc_charge"].max() == whole.probability_cc_charge.max()
    others = whole.columns.drop(shares)
    assert_same(thinned[others].agg(["min", "max"]), whole[others].agg(["min", "max"]))


def test_figures_of_a_run_read_none_of_its_rows(folder, monkeypatch):
    def refuse(*_):
        raise AssertionError("The rows were read.")

    monkeypatch.setattr(series_file, "_parsed", refuse)
    pyplot.close(cosim.load(folder).plot())
    assert 'id="watched"' in cosim.load(folder).report().read_text(encoding="utf-8")


@pytest.mark.parametrize("harm", ["missing", "empty", "cut", "flipped", "text"])
def test_without_a_sound_thinned_file_the_rows_give_the_same_table(folder, monkeypatch, harm):
    expected, path = read_thinned(folder, ["storage"]), folder / "thinned.npz"
    content = path.read_bytes()
    path.unlink()
    flipped = content[:50_000] + bytes([content[50_000] ^ 1]) + content[50_001:]
    if harm != "missing":
        harmed = {"empty": b"", "cut": content[:-999], "flipped": flipped, "text": b"time_s\n"}
        path.write_bytes(harmed[harm])
    monkeypatch.setattr(series_file, "_PIECE_BYTES", 300_000)
    assert_same(read_thinned(folder, ["storage"]), expected)


def test_the_thinned_file_is_the_same_after_a_resume(study, tmp_path, monkeypatch):
    table = all_rows(study.folder)

    def write(writer, rows, pieces):
        for piece in np.array_split(table.to_numpy()[rows], pieces):
            writer.write(Batch([*table], [piece], []))

    monkeypatch.setattr(recording, "_THINNED_EVERY_BYTES", 100_000)
    write(killed := recording.Recording(tmp_path, ["storage"], {}), slice(4321), 7)
    mark = pickle.dumps(killed.mark())
    write(killed, slice(4321, 4900), 2)
    assert (tmp_path / "thinned.npz").exists()
    assert read_thinned(tmp_path, ["storage"]).index[-1] == 489.9
    killed.close()
    resumed = recording.Recording(tmp_path, ["storage"], {}, pickle.loads(mark))
    assert read_thinned(tmp_path, ["storage"]).index[-1] == 432
    write(resumed, slice(4321, None), 3)
    resumed.close()
    for name in ("timeseries.csv", "thinned.npz"):
        assert (tmp_path / name).read_bytes() == (study.folder / name).read_bytes()


@pytest.mark.parametrize("change", ["shortened", "extended", "edited"])
def test_a_thinned_file_never_hides_a_change_of_the_rows(folder, change):
    path, before = folder / "timeseries.csv", read_thinned(folder, ["storage"])
    lines = path.read_bytes().splitlines(keepends=True)
    if change == "shortened":
        del lines[4500:]
    elif change == "extended":
        lines += [lines[-1].replace(b"500.3,", b"500.4,", 1), b"500.5,5"]
    else:
        time_s, rest = lines[2345].split(b",", 1)
        lines[2345] = time_s + b",7" + rest[1:]
    path.write_bytes(b"".join(lines))
    after = read_thinned(folder, ["storage"])
    (folder / thinned_series.THINNED_FILE).unlink()
    assert_same(after, read_thinned(folder, ["storage"]))
    assert not after.equals(before)


@pytest.mark.parametrize(
    ("from_s", "to_s"),
    [(0, 0), (-5, 0.25), (0.1, 77), (123.45, 400), (500.3, 999), (501, 502), (3.01, 3.02)],
)
def test_a_stretch_of_time_is_what_the_whole_table_holds(study, monkeypatch, from_s, to_s):
    monkeypatch.setattr(series_file, "_PIECE_BYTES", 100_000)
    whole = all_rows(study.folder)
    expected = whole[whole.time_s.between(from_s, to_s)].reset_index(drop=True)
    assert_same(study.read(from_s=from_s, to_s=to_s), expected)
    columns = ["soc_true", "time_s", "frequency_hz"]
    part = study.read(columns, from_s=from_s, to_s=to_s)
    assert_same(part, expected[["time_s", "soc_true", "frequency_hz"]])


@pytest.mark.parametrize(
    "save",
    [
        gzip.compress,
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.decode().encode("utf-16"),
        lambda text: text + b"500.4,50.0",
    ],
)
def test_rows_are_read_however_they_were_left(folder, save):
    path, expected = folder / "timeseries.csv", all_rows(folder)[["time_s", "soc_true"]]
    path.write_bytes(save(path.read_bytes()))
    assert_same(
        cosim.load(folder).read("soc_true", from_s=0.1), expected[1:].reset_index(drop=True)
    )


def test_a_wrong_request_or_a_damaged_row_is_named(folder):
    result = cosim.load(folder)
    with pytest.raises(cosim.InputError, match=r"no column soc\. It has: time_s, "):
        result.read(["soc"])
    with pytest.raises(cosim.InputError, match="from_s, 9, must not be after to_s, 2"):
        result.read(from_s=9, to_s=2)
    path = folder / "timeseries.csv"
    path.write_bytes(path.read_bytes().replace(b"\n7.7,", b"\n7.7,x"))
    with pytest.raises(cosim.InputError, match=r"timeseries\.csv is damaged"):
        result.read()


def test_large_details_are_read_on_first_use(study, folder, monkeypatch):
    expected = study.detail.cluster_soc_true.sel(time_s=slice(7, 9))
    monkeypatch.setattr(detail_reading, "_MOST_LOADED_BYTES", 1000)
    with cosim.load(folder).detail as detail:
        assert not detail.cluster_soc_true.variable._in_memory
        assert detail.cluster_soc_true.sel(time_s=slice(7, 9)).identical(expected)


def test_watched_cells_keep_their_peaks(study, monkeypatch):
    monkeypatch.setattr(detail_reading, "_PIECE_ROWS", 777)
    with detail_reading.open_detail(study.folder / "detail.nc") as file:
        thinned = detail_reading.thinned_variable(file, "watched_voltage_v", 6)
    whole = study.detail.watched_voltage_v
    assert thinned.shape == (2504, 3)
    assert thinned.max(axis=0).tolist() == [500.3, *whole.max("time_s").to_numpy()]
    assert thinned.min(axis=0).tolist() == [0, *whole.min("time_s").to_numpy()]


@pytest.mark.parametrize(
    ("end_s", "unit", "ticks"),
    [
        (1500, "s", "0 200 400 600 800 1000 1200 1400"),
        (DAY_S, "h", "0 3 6 9 12 15 18 21 24"),
        (7 * DAY_S, "days", "0 1 2 3 4 5 6 7"),
        (31 * DAY_S, "days", "0 5 10 15 20 25 30"),
        (366 * DAY_S, "months of 30.4 days", "0 2 4 6 8 10 12"),
        (3650 * DAY_S, "years", "0 2 4 6 8 10"),
    ],
)
def test_time_axes_are_in_units_that_suit_their_length(end_s, unit, ticks):
    (panel,) = time_panels(figure := Figure(), [""])
    panel.plot([0, end_s], [0, 1])
    scale_time_axes(figure)
    shown = [each for each in panel.get_xticklabels() if 0 <= each.get_position()[0] <= end_s]
    assert panel.get_xlabel() == f"Time ({unit})"
    assert " ".join(each.get_text() for each in shown) == ticks


def test_a_png_holds_the_pixels_that_matplotlib_would_save():
    figure = Figure((3.33, 2.01), dpi=200)
    figure.subplots().plot([0, 3, 1], color="#D55E00", alpha=0.5)
    figure.savefig(theirs := io.BytesIO(), format="png")
    Image.open(io.BytesIO(content := png_of(figure))).verify()
    ours = Image.open(io.BytesIO(content))
    np.testing.assert_array_equal(ours.convert("RGBA"), Image.open(theirs))
    assert ours.info["dpi"] == pytest.approx((200, 200), abs=0.01)


def test_the_second_process_writes_the_same_report(folder, monkeypatch):
    result = cosim.load(folder)
    files = [folder / "report.html", folder / "figures/soc.png"]

    def taken():
        page, figure = (path.read_bytes() for path in files)
        shutil.rmtree(folder / "figures")
        return re.sub(rb'base64,[^"]+', b"", page), figure

    result.report()
    expected = taken()
    files[0].unlink()
    monkeypatch.delattr("cosim.results.report.page.write_report")
    with report_writer() as write:
        assert write(folder, result.summary) == files[0]
    assert taken() == expected


def test_what_stops_the_second_process_is_raised_here(folder):
    (folder / "figures").touch()
    with report_writer() as write, pytest.raises(Exception, match="Cannot write the report"):
        write(folder, cosim.load(folder).summary)


def test_opening_a_result_loads_no_large_library(study):
    program = "import sys, cosim; cosim.load(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program, study.folder], text=True)
    assert "cosim.results.result" in loaded.split()
    assert not {"pandas", "xarray", "matplotlib", "numba"} & {*loaded.split()}
