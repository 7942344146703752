"""A copy of an estimator, or a pickle in another process, goes on exactly as the original does."""

import copy
import os
import pickle
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cell_logs import KINDS
from filter_twin import loaded_cells
from plants import CELLS, SMALL, regulation, system_of

import storage_models
from storage_models import ImmUkfParameters, Readings
from storage_models.estimation.catalogue import estimator_parameters

OWN = """
import numpy as np

from storage_models import Estimator

SECONDS_PER_HOUR = 3600


class Observer(Estimator):
    gain: float = 0.0

    def __init__(self, parameters, cell, strings):
        super().__init__(parameters, cell, strings)
        self.errors_v, self.view_of_soc = [], self.soc

    def update(self, readings, interval_s):
        self.errors_v.append(readings.voltage_v - self.model_voltage_v)
        counted = readings.mean_current_a / (SECONDS_PER_HOUR * self.cell.capacity_ah)
        self.view_of_soc += (self.gain * np.mean(self.errors_v, axis=0) - counted) * interval_s
"""
# It leaves the value of each call beside the pickle, and imports nothing of the tests.
OTHER_PROCESS = """
import pickle, sys
from pathlib import Path

model, calls = pickle.loads(Path(sys.argv[1]).read_bytes())
Path(sys.argv[1]).write_bytes(pickle.dumps([getattr(model, name)(*given) for name, given in calls]))
"""
STRINGS, BEFORE_S, AFTER_S = 11, 250, 100  # The first period of the SOH ends after the copy.


@pytest.fixture(params=[*KINDS, "own"])
def parameters(request, tmp_path):
    if request.param != "own":
        return estimator_parameters({"kind": request.param})
    (tmp_path / "observer.py").write_text(OWN)
    return estimator_parameters({"kind": f"{tmp_path / 'observer.py'}:Observer", "gain": 0.02})


def bare(parameters):
    """The model, the calls before its copy, and those after."""
    estimator = parameters.build(CELLS["lead_carbon"], STRINGS)
    samples = [*loaded_cells(estimator, BEFORE_S + AFTER_S)]
    calls = [call for each in samples for call in (("update", (each, 1.0)), ("signals", ()))]
    block = Readings(*np.transpose(samples[-10:], (1, 0, 2))), np.ones(10)
    return estimator, calls[: 2 * BEFORE_S], [*calls[2 * BEFORE_S : -20], ("track", block)]


def in_a_system(parameters):
    system = system_of(SMALL, estimator=parameters.model_copy(update={"level": "pack"}))
    rated_mw, seconds = system.parameters.rated_power_mw, range(BEFORE_S + AFTER_S)
    steps = [("step", (1.0, rated_mw * regulation(second))) for second in seconds]
    calls = [call for step in steps for call in (step, ("signals", ()))]
    return system, calls[: 2 * BEFORE_S], [*calls[2 * BEFORE_S :], ("by_pack", ())]


def play(model, calls):
    return [getattr(model, name)(*given) for name, given in calls]


def play_elsewhere(model, calls, folder, **environment):
    (path := folder / "model.pickle").write_bytes(pickle.dumps((model, calls)))
    environment["PYTHONPATH"] = str(Path(storage_models.__file__).parents[1])
    command = [sys.executable, "-c", OTHER_PROCESS, str(path)]
    subprocess.run(command, check=True, env=os.environ | environment)
    return pickle.loads(path.read_bytes())


@pytest.mark.parametrize("build", [bare, in_a_system])
def test_copies_go_on_as_one_that_was_never_copied(parameters, build, tmp_path):
    untouched, before, after = build(parameters)
    expected = play(untouched, before + after)[len(before) :]
    original = build(parameters)[0]
    play(original, before)
    early, late, at_the_copy = copy.deepcopy(original), copy.deepcopy(original), original.signals()
    (tmp_path / "observer.py").unlink(missing_ok=True)  # A pickle holds the user's class.

    np.testing.assert_equal(play_elsewhere(original, after, tmp_path), expected)
    np.testing.assert_equal(play(early, after), expected)
    assert original.signals() == at_the_copy
    np.testing.assert_equal(play(original, after), expected)
    assert late.signals() == at_the_copy
    np.testing.assert_equal(play(late, after), expected)
    assert late.signals()["soc_estimated"] != at_the_copy["soc_estimated"]


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="It names an x86 chip.")
def test_a_pickle_goes_on_where_the_processor_has_fewer_lanes(tmp_path):
    estimator, before, after = bare(ImmUkfParameters())
    play(estimator, before)
    plain_chip = {"NUMBA_CPU_NAME": "x86-64-v2", "NUMBA_CPU_FEATURES": ""}
    there, here = play_elsewhere(estimator, after, tmp_path, **plain_chip), play(estimator, after)
    assert there[-2] == pytest.approx(here[-2], rel=1e-8, abs=1e-12)
    for name in here[-1].dtype.names:
        np.testing.assert_allclose(there[-1][name], here[-1][name], atol=1e-10, err_msg=name)
