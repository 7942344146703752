"""Beyond a limit, the refusal comes before the memory is taken."""

import re
import tracemalloc
from itertools import count
from pathlib import Path

import pandapower
import pytest

import cosim
from cosim.control.catalogue import BUILT_IN_CONTROLLERS
from cosim.scenario import limits
from cosim.scenario.reading import find_scenario, read_study
from cosim.scenario.schema import Scenario
from freqreg_base.parameters import models_in
from grid_models.network.checks import check_elements
from storage_models import ImmUkfParameters, PlantParameters, StorageSystem
from storage_models.cells.data_sheet import DataSheet

pytestmark = pytest.mark.usefixtures("in_empty_folder")
SIX_MILLION = {"packs_per_cluster": 3000, "bus": 9}


def assert_refused_in_little_memory(message, work, *arguments, **keys):
    tracemalloc.start()
    try:
        with pytest.raises(cosim.InputError, match=message):
            work(*arguments, **keys)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"storage.pcs_count": 10**9}, "cells; the limit is 10,000,000"),
        ({"storage": SIX_MILLION, "plants.b.storage": SIX_MILLION}, "together; the limit"),
        ({"storage.packs_per_cluster": 500, "estimator.level": "cell"}, "limit is 1,000,000"),
        ({"plants": {f"p{number}": {"storage.bus": 9} for number in range(201)}}, "limit is 200"),
        ({"duration_s": 1e9}, "limit of 1,000,000,000 times step_s"),
        ({"duration_s": 9e6}, "limit is 2,000,000,000. Raise record_step_s"),
        ({"duration_s": 1e6, "detail_step_s": 0.1}, "and detail_step_s to 5,"),
        ({"storage.watch.all_cells_step_s": 0.1}, "Raise storage.watch.all_cells_step_s"),
    ],
)
def test_a_study(overrides, message):
    assert_refused_in_little_memory(message, cosim.run, "default", overrides, out="out")
    assert not Path("out").exists()


def test_ten_years_at_a_second_fit_with_the_records_that_the_refusal_names():
    def sized(overrides):
        return limits.sized(read_study(find_scenario("default"), overrides).scenario())

    decade = {"duration_s": 3653 * 86_400, "step_s": 1}
    with pytest.raises(cosim.InputError) as refused:
        sized(decade)
    named = {
        key: float(time_s) for key, time_s in re.findall(r"(\w+) to (\d+)", str(refused.value))
    }
    assert [*named] == ["record_step_s", "detail_step_s"]
    assert sized(decade | named).record_step_s == 60


def test_the_columns_of_a_large_grid_count_too():
    overrides = {"grid.network": "case39", "storage.enabled": False, "duration_s": 9e6}
    with pytest.raises(cosim.InputError, match="Raise record_step_s"):
        cosim.run("default", overrides)


def test_filters_of_a_plant_on_its_own():
    with pytest.raises(cosim.InputError, match="filters"):
        StorageSystem(PlantParameters(packs_per_cluster=500), ImmUkfParameters(level="cell"))


def test_buses():
    pandapower.create_buses(net := pandapower.create_empty_network(), 20_001, 110)
    with pytest.raises(cosim.InputError, match="20,000"):
        check_elements(net)


@pytest.mark.parametrize(
    "runs",
    [
        {"vary": {}, "seeds": 10**12},
        {"vary": {"duration_s": count(1)}},
        {"vary": {"duration_s": range(1, 400), "band_hz": range(1, 400)}},
    ],
)
def test_runs_in_a_sweep(runs):
    assert_refused_in_little_memory("limit of 100,000 runs", cosim.sweep, "default", **runs)


def test_extends():
    for number in range(60):
        Path(f"{number}.toml").write_text(f'extends = "{number + 1}.toml"')
    assert_refused_in_little_memory("more than 50 files deep", cosim.run, "0.toml")
    Path("50.toml").write_text('extends = ""')
    assert_refused_in_little_memory("more than 50 files deep", cosim.run, "0.toml")
    Path("49.toml").write_text("seed = 49")
    assert read_study(Path("0.toml").resolve()).scenario().seed == 49
    Path("2.toml").write_text('extends = "1.toml"')
    with pytest.raises(cosim.InputError, match=r"circle: 0.toml -> 1.toml -> 2.toml -> 1.toml"):
        cosim.run("0.toml")


@pytest.mark.parametrize("size", [1e16, -1e16, 1e308])
def test_every_number_has_a_largest_size(size):
    tables, seen = [Scenario, DataSheet, *BUILT_IN_CONTROLLERS.values()], set()
    while tables:
        seen.add(table := tables.pop())
        for name, field in table.model_fields.items():
            tables += {*models_in(field.annotation)} - seen
            if field.annotation in (float, float | None):
                with pytest.raises(ValueError, match=name) as refused:
                    table.model_validate({name: size})
                assert any(
                    name in (*each["loc"], *each["msg"].split()) for each in refused.value.errors()
                )
    assert len(seen) > 60


def test_a_number_that_is_too_large_is_named():
    with pytest.raises(cosim.InputError, match=r"watch.all_cells_step_s: 1e\+308 is too large"):
        cosim.run("default", {"storage.watch.all_cells_step_s": 1e308})


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("grid.machines.g2.governor.temporary_droop", "g2 needs inner steps.*limit is 1e-06 s"),
        ("grid.wind.rotor_diameter_m", "Check its diameter"),
    ],
)
def test_a_number_that_is_too_small_is_refused(key, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run("default", {key: 1e-300})


def test_a_scenario_file():
    with Path("huge.toml").open("wb") as file:
        file.truncate(21_000_000)
    assert_refused_in_little_memory("over 20 MB", cosim.run, "huge.toml")
    Path("deep.toml").write_text("a = " + "[" * 5000)
    with pytest.raises(cosim.InputError, match=r"deep\.toml"):
        cosim.run("deep.toml")
