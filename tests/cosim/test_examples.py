"""The example scripts."""

import io
import runpy
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest

import cosim

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning"),
]
EXAMPLES = Path(__file__).parents[2] / "scenarios/examples"


def lines_of(name):
    with redirect_stdout(io.StringIO()) as out:
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return out.getvalue().splitlines()


def test_own_controller():
    """In a process of its own, so that its class reaches the workers from a real script."""
    script = EXAMPLES / "own_controller.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr
    assert Path(done.stdout.splitlines()[-1]).exists()
    nadir_hz = pd.read_csv("results/own_controller/runs.csv", index_col=0).nadir_hz
    assert nadir_hz["none"] < nadir_hz["droop"] < nadir_hz["Washout"]


def test_tune_gains():
    before, after = map(float, lines_of("tune_gains.py")[-1].split())
    assert after < 0.97 * before


def test_size_plant():
    clusters, _, nadir_hz = (float(line.split()[0]) for line in lines_of("size_plant.py"))
    overrides = {"events.0.power_mw": 15, "controller.gain_mw_per_hz": 200, "duration_s": 30}
    smaller = cosim.run("load_step", overrides | {"storage.clusters_per_pcs": int(clusters) - 1})
    assert smaller.summary["metrics"]["nadir_hz"] < 49.8 <= nadir_hz


def table_of(name):
    return pd.read_csv(io.StringIO("\n".join(lines_of(name))), sep=" ", index_col=0)


def test_our_storage_on_a_pandapower_bus():
    table = table_of("pandapower_bus.py")
    assert [*table.storage_mw[[600, 1500]]] == [2, -1]
    # The feeder makes up the 3 MW, and a little more for its losses.
    assert 3 < table.feeder_mw[1500] - table.feeder_mw[600] < 3.4
    assert table.voltage_pu[1500] < table.voltage_pu[600]


def test_our_controller_and_storage_fed_by_mosaik_csv():
    # FCR gives its 16 MW in proportion, up to 200 mHz: first at 105 mHz.
    assert [*table_of("csv_frequency.py").storage_mw[[2, 5, 8]]] == [0, 8.4, -16]


def test_our_grid_with_a_foreign_load():
    frequency_hz = table_of("foreign_load.py").frequency_hz
    assert (frequency_hz[:1.0] == 60).all()
    # The swing equation, with the 3305 MJ of the three machines.
    assert frequency_hz[1.5] - 60 == pytest.approx(-10 * 0.5 * 60 / (2 * 3305), rel=0.1)
