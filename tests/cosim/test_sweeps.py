import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sweeps import COMMAND, wait_for, write_study

import cosim
from cosim.sweeps.bundle import Packer
from cosim.sweeps.plan import parse_variation, plan


@pytest.fixture(autouse=True)
def study(in_empty_folder):
    write_study()
    return in_empty_folder


def sweep(*gains, **more):
    return cosim.sweep("study.toml", {"controller.gain": gains}, **{"workers": 1} | more)


def test_a_row_is_the_run_that_it_names_and_a_failure_is_a_row():
    with pytest.warns(RuntimeWarning, match="4 of 8 runs failed"):
        done = sweep(*np.array([0.1, 13, 666, 0.2]), seeds=2, workers=2, out="out")
    runs = pd.read_csv("out/runs.csv").set_index(["controller.gain", "seed"])
    assert runs.status.tolist() == ["complete"] * 2 + ["failed"] * 4 + ["complete"] * 2
    assert f"unlucky ({Path('mine.py').resolve()}, line 18)" in runs.reason[13, 1]
    assert "died" in runs.reason[666, 2]
    assert runs.loc[13].nadir_hz.isna().all()
    assert cosim.load(Path("out", runs.folder[13, 1])).timeseries.time_s.iloc[-1] == 6
    alone = cosim.run("study.toml", {"controller.gain": 0.2, "seed": 2}).summary["metrics"]
    assert dict(done.runs.iloc[-1][[*alone]]) == alone
    page = done.report().read_text(encoding="utf-8")
    assert "4 of 8 runs are complete" in page
    assert "Left out, 2 runs of gain 13.0: At 7 s" in page


def test_a_text_keeps_its_slashes_and_a_file_goes_by_its_name():
    vary = {"description": ["1/2 load", "MW/Hz"], "controller.kind": [f"{Path.cwd()}/mine.py:Mine"]}
    runs, _ = plan(Path("study.toml").resolve(), vary, None, {}, False)
    assert [[*each.values.values()] for each in runs] == [
        ["1/2 load", "mine.py:Mine"],
        ["MW/Hz", "mine.py:Mine"],
    ]


def test_a_sweep_that_died_before_its_index_can_start_again():
    Path("out/runs").mkdir(parents=True)
    Path("out/sweep.lock").touch()
    assert sweep(0.1, out="out").runs.status.tolist() == ["complete"]


def test_variants_meet_the_same_disturbances_and_seeds_do_not():
    class Half(cosim.Controller):
        gain_mw_per_hz: float = 1.0

        def step(self, obs):
            return -self.gain_mw_per_hz / 2 * obs.frequency_deviation_hz

    overrides = {"duration_s": 5, "controller.gain_mw_per_hz": 40, "storage.packs_per_cluster": 1}
    vary = {"controller.kind": ["none", Half()]}
    done = cosim.sweep("default", vary, seeds=2, overrides=overrides, workers=1)
    (none, other, half, _) = (
        cosim.load(done.folder / each).timeseries for each in done.runs.folder
    )
    assert done.runs["controller.kind"].tolist() == ["none", "none", "Half", "Half"]
    assert none.wind_speed_m_s.equals(half.wind_speed_m_s)
    assert (
        np.abs(none.load_mw - half.load_mw).max()
        < 0.05 * np.abs(none.load_mw - other.load_mw).max()
    )
    assert half.storage_command_mw.to_numpy() == pytest.approx(
        20 * (50 - half.frequency_measured_hz), abs=1e-6
    )
    assert done.notes == ["none has no controller.gain_mw_per_hz, and runs without."]


def stamps():
    return {
        path.parent.name: path.stat().st_mtime_ns
        for path in Path("out/runs").glob("*/summary.json")
    }


def test_it_does_only_what_is_missing_or_has_changed(capsys):
    first, before = sweep(0.1, out="out").runs, stamps()
    sweep(0.1, 0.2, out="out")
    assert stamps().items() > before.items()
    cosim.Sweep("out").report()
    Path("helpers/scale.py").write_text("FACTOR = 2")
    doubled = sweep(0.1, out="out", progress=True).runs
    assert "Changed since the last time: scale.py. 2 earlier runs" in capsys.readouterr().err
    assert doubled.throughput_mwh[0] == pytest.approx(2 * first.throughput_mwh[0], rel=0.01)
    assert not [*Path("out").glob("figures/*"), *Path("out").glob("variants.csv")]
    (earlier,) = Path("out/earlier").iterdir()
    kept = pd.read_csv(earlier / "runs.csv")
    assert (
        cosim.load(earlier / kept.folder[0]).summary["metrics"]["throughput_mwh"]
        == first.throughput_mwh[0]
    )


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_an_interrupted_sweep_resumes(stop, study):
    Path("wait").touch()
    command = [
        *COMMAND,
        "sweep",
        "study.toml",
        "--vary",
        "controller.gain=0.1,0.2",
        "--workers",
        "1",
    ]
    command += ["--set", f"controller.hold={study}", "--out", "out", "--no-report"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_for(lambda: [*study.glob("*.pid")] and stamps())
            with pytest.raises(cosim.InputError, match="Another sweep is running"):
                sweep(0.1, out="out")
            os.killpg(process.pid, getattr(signal, stop))
            errors = process.communicate()[1]
        finally:
            Path("wait").unlink()
    assert cosim.Sweep("out").runs.status.tolist() == ["complete", "interrupted"]
    if stop == "SIGINT":
        assert (process.returncode, errors.strip()) == (
            130,
            'Interrupted. To go on, repeat it with --out "out".',
        )
    before = stamps()
    again = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "1 of 2 runs are complete already" in again.stderr
    assert stamps().items() > before.items()
    assert pd.read_csv("out/runs.csv").status.tolist() == ["complete"] * 2


@pytest.mark.parametrize(
    ("vary", "more", "message"),
    [
        ({"storage.inital_soc": [0.1]}, {}, "Did you mean 'initial_soc'"),
        ({"storage.initial_soc": [0.1, 1.5]}, {}, "With storage.initial_soc = 1.5"),
        ({"controller.kind": ["droop", "dorop"]}, {}, "Did you mean 'droop'"),
        (
            {"controller.kind": ["droop", "none"]},
            {"overrides": {"controller.gian": 1}},
            "controller.gian",
        ),
        ({"controller.gain": 0.1}, {}, "needs a list"),
        ({"controller.gain": []}, {}, "no values"),
        ({"controller.gain": [1, 1]}, {}, "twice"),
        (
            {"controller.gain": [1]},
            {"overrides": {"controller": {"gain": 2}}},
            "both set and varied",
        ),
        ({"seed": [1, -2]}, {}, "seed = -2"),
        ({"seed": [1]}, {"seeds": 2}, "--seeds"),
        ({}, {"seeds": 0}, "--seeds"),
        ({}, {"workers": 0}, "--workers"),
        ({"estimator.kind": ["ukf"]}, {"estimation_cost": True}, "sets estimator.kind itself"),
        ({}, {"out": "helpers"}, "neither empty nor a sweep's"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(vary, more, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.sweep("study.toml", vary, **{"out": "out"} | more)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2.5, 1e3", [1, 2.5, 1000]),
        ("droop, C:\\a b\\c.py:C,True", ["droop", "C:\\a b\\c.py:C", True]),
        ('[],["gate","stuck"]', [[], ["gate", "stuck"]]),
    ],
)
def test_the_values_of_vary(text, values):
    assert parse_variation(f"key={text}") == ("key", values)


def test_a_nested_module_and_a_default_file_count_as_inputs():
    Path("lab/control").mkdir(parents=True)
    source = (
        Path("mine.py")
        .read_text()
        .replace("level_file: Path", 'level_file: Path = Path("level.txt")')
    )
    Path("lab/control/nested.py").write_text(source)
    runs, _ = plan(
        Path("study.toml").resolve(), {"controller.kind": ["lab.control.nested:Mine"]}, 1, {}, False
    )
    packed = {Path(name).name for name in Packer().pack(runs[0].study).digests()}
    assert packed >= {"nested.py", "scale.py", "level.txt", "f.csv", "cell.toml"}


def test_naming_the_scenarios_own_controller_keeps_its_values():
    Path("tuned.toml").write_text('extends = "study.toml"\ncontroller.gain = 0.3')
    assert cosim.run("tuned.toml", {"controller.kind": "mine.py:Mine"}).controller.gain == 0.3


def test_a_foreign_folder_is_left_alone():
    Path("theirs/unfinished").mkdir(parents=True)
    Path("theirs/sweep.json").write_text("{}")
    with pytest.raises(cosim.InputError, match="not that of a freqreg sweep"):
        sweep(0.1, out="theirs")
    assert {path.name for path in Path("theirs").iterdir()} == {"unfinished", "sweep.json"}
