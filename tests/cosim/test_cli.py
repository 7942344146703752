"""The command: what it prints, what it writes, and its exit status."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from commands import printed_by
from sweeps import COMMAND

import cosim

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def in_its_own_process(arguments):
    return subprocess.run([*COMMAND, *arguments.split()], capture_output=True, text=True)


def test_new_then_run_then_report():
    printed_by("new study.toml --from load_step")
    printed_by("new study.toml", status=2)
    printed = printed_by("run study.toml --set duration_s=15 --no-report")
    (folder,) = Path("results").glob("study-*")
    assert f"{cosim.load(folder).summary['metrics']['nadir_hz']:.3f} Hz" in printed.out
    assert not (folder / "report.html").exists()
    printed_by(f"report {folder.as_posix()}")
    assert (folder / "report.html").exists()


def test_modes_lists_the_swings_and_saves_the_model():
    printed = printed_by("modes wscc9 --out grid.mat")
    # Anderson and Fouad find 1.4 and 2.1 Hz.
    assert re.search(r" 1\.39\d+ Hz .* g2\..*\n.* 2\.11\d+ Hz .* g3\.", printed.out)
    saved = scipy.io.loadmat("grid.mat", simplify_cells=True)
    gain_hz_per_mw = -saved["C"][0] @ np.linalg.solve(saved["A"], saved["B"])
    assert gain_hz_per_mw == pytest.approx(60 / (567.5 * (1.2 / 0.05 + 1.25)), rel=0.05)


def test_modes_shows_the_damping_without_swing_damping():
    heading, swing, *_ = printed_by("modes default").out.splitlines()
    bare = " ".join(f"--set grid.machines.{name}.swing_damping=0" for name in ("g1", "g2"))
    assert "Without swing_damping" in heading
    assert swing.split()[6] == printed_by(f"modes default {bare}").out.splitlines()[1].split()[5]


def test_modes_warns_of_an_unstable_grid():
    water = [f"--set=grid.machines.g{n}.governor.temporary_droop=0.03" for n in "12"]
    assert "Warning: The grid is unstable" in printed_by(f"modes {' '.join(water)}").err


def test_new_writes_out_the_machines_and_the_frequency_of_a_network():
    Path("short.toml").write_text('duration_s = 3\ngrid.network = "case14"')
    assert "is a default" in printed_by("new full.toml --from short.toml").out
    short, full = (cosim.run(name) for name in ("short.toml", "full.toml"))
    assert short.timeseries.frequency_hz[0] == 60
    np.testing.assert_array_equal(full.timeseries, short.timeseries)
    assert full.summary["notes"] == short.summary["notes"]  # The guesses are still guesses.


def test_list_is_not_shadowed_by_a_users_own_scenarios():
    Path("scenarios").mkdir()
    Path("scenarios.py").write_text("raise SystemExit(9)")
    listed = subprocess.check_output([sys.executable, "-m", "cosim", "list"], text=True).split()
    names = "default paper load_step low_soc wscc9 lead_carbon_paper droop soc_adaptive imm_ukf"
    assert set(names.split()) <= set(listed)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("run --set sead=1", "'seed'"),
        ("run --set seed", "KEY=VALUE"),
        ("run gone.toml", "gone.toml"),
        ("report gone", "gone"),
        ("simulator battery 127.0.0.1:1", "no simulator 'battery'"),
        ("simulator grid 5555", "HOST:PORT"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, named):
    printed = printed_by(arguments, status=2)
    (message,) = printed.err.splitlines()
    assert named in message
    assert not printed.out
    assert not Path("results").exists()


def test_no_library_adds_to_the_line_on_a_failed_power_flow():
    done = in_its_own_process("run --set grid.load.scale=20")
    (message,) = (line for line in done.stderr.splitlines() if not line.startswith("Compiling"))
    assert (done.returncode, done.stdout) == (2, "")
    assert "power flow" in message


def test_a_collapse_gets_status_1_and_a_report_of_what_ran():
    done = in_its_own_process("run load_step --set events.0.power_mw=2000 --out out")
    assert done.returncode == 1
    assert "At 10.00 s the network has no solution (voltage collapse)." in done.stderr
    assert "Traceback" not in done.stderr
    assert cosim.load("out").timeseries.time_s.iloc[-1] == 10
    assert Path("out/report.html").exists()
