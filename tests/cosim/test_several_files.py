"""Lists and patterns of files, from a scenario to its result."""

import shutil
import tomllib
from pathlib import Path

import pytest
from commands import freqreg, printed_by

import cosim
from cosim.scenario.reading import parse_override
from freqreg_base import signal_checks

pytestmark = pytest.mark.usefixtures("in_empty_folder")
STUDY = """
duration_s = 8
step_s = 1
storage.enabled = false
grid = { kind = "replay", frequency = "data/*/*.csv" }
"""
HERTZ = [50, 50.01, 50.02, 50.03, 50.04, 50.05, 50.06, 50.07]


@pytest.fixture
def study(in_empty_folder):
    for number, name in enumerate(["2023/9", "2023/10", "2024/9", "2024/10"]):
        (path := in_empty_folder / f"study/data/{name}.csv").parent.mkdir(
            parents=True, exist_ok=True
        )
        path.write_text(f"time_s,f\n0,{HERTZ[2 * number]}\n1,{HERTZ[2 * number + 1]}\n")
    Path("study/s.toml").write_text(STUDY)
    return "study/s.toml"


def played(result):
    """Each row has the frequency at its time."""
    return result.timeseries["frequency_hz"].tolist()[:8]


def test_a_result_keeps_files_of_one_name_apart_and_runs_alone(study):
    result = cosim.run(study, out="out")
    assert played(result) == pytest.approx(HERTZ)
    inputs = result.summary["system"]["measured_inputs"]
    assert inputs == {"frequency": "4 files from 2023/9.csv to 2024/10.csv"}
    shutil.rmtree("study")
    assert played(cosim.run("out/scenario.toml")) == pytest.approx(HERTZ)


def test_set_takes_a_list_from_the_working_folder(study):
    files = 'grid.frequency=["study/data/2024/*.csv", "study/data/2023/*.csv"]'
    result = cosim.run(study, dict([parse_override(files)]))
    assert played(result) == pytest.approx(HERTZ[4:] + HERTZ[:4])


def test_a_sweep_takes_the_files_along(study):
    patterns = ["study/data/*/*.csv", ["study/data/2023/*.csv"] * 2]
    cosim.sweep(study, {"grid.frequency": patterns}, out="out", workers=1)
    runs = (cosim.load(path.parent) for path in Path("out").rglob("scenario.toml"))
    assert sorted(max(played(run)) for run in runs) == pytest.approx([50.03, 50.07])


def test_a_new_scenario_keeps_the_pattern(study):
    freqreg(f"new new.toml --from {study}")
    text = Path("new.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text)["grid"]["frequency"] == "study/data/*/*.csv"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ("none/*.csv", r"grid.frequency: No file matches .*none"),
        (["study/data/2023/9.csv", "9.csv"], r"grid.frequency: the file .*9.csv does not exist"),
        ([], r"grid.frequency: \[\] should be a path, a pattern with \*, or a list"),
        ([1, 2], r"grid.frequency: \[1, 2\] should be a path"),
    ],
)
def test_what_names_no_files_is_refused(study, files, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(study, {"grid.frequency": files})


def test_a_regulation_signal_goes_on_in_the_next_file(study):
    for number, signal in enumerate((0.5, -0.25)):
        Path(f"{number}.csv").write_text(f"time_s,signal\n0,{signal}\n2,{signal}\n")
    overrides = {"storage.enabled": True, "storage.pcs_count": 1, "controller.kind": "regulation"}
    overrides |= {"regulation": {"signal": "*.csv", "capacity_mw": 1}, "engine": "direct"}
    asked_mw = cosim.run(study, overrides).timeseries["regulation_mw"].tolist()
    assert asked_mw[:8] == [0.5] * 4 + [-0.25] * 4


@pytest.mark.usefixtures("study")
def test_read_checks_more_rows_than_it_could_hold(monkeypatch):
    monkeypatch.setattr(signal_checks, "MOST_ROWS", 5)
    assert "8 rows over 7 s" in printed_by("read frequency study/data/*/*.csv").out


def test_wind_and_load_take_several_files_too():
    for number in (1, 2):
        Path(f"{number}.csv").write_text("time_s,load_mw,wind_speed_m_s\n0,5,9\n1,5,9\n")
    files = {"grid.load.profile": "*.csv", "grid.wind.speed": ["1.csv", "2.csv"]}
    with pytest.raises(cosim.InputError, match=r"ends after 4 s \(.*2.csv, line 3"):
        cosim.run("default", files | {"storage.enabled": False})
    result = cosim.run("default", files | {"storage.enabled": False, "duration_s": 4}, out="out")
    assert {*result.summary["system"]["measured_inputs"].values()} == {
        "2 files from 1.csv to 2.csv"
    }
    assert Path("out/inputs/grid_wind_speed/2.csv").is_file()
