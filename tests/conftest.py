import gc
import os
import sys
from pathlib import Path

# Before NumPy loads. The tests run on every core already, and BLAS's idle threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

import cosim

gc.set_threshold(200_000)  # As the command does, to collect seldom among the libraries' objects.
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# It also draws on constants in the modules loaded so far, and so would depend on the tests' order.
providers.is_local_module_file = lambda _: False


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out the files in slow.txt.")


def pytest_ignore_collect(collection_path, config):
    here = Path(__file__).parent
    if config.getoption("quick"):
        slow = (here / "slow.txt").read_text(encoding="utf-8").splitlines()
        return collection_path in {here / line for line in slow} or None
    return None


@pytest.fixture
def shared_file():
    """Public data that is not part of the project, and lies beside it where it is present."""

    def find(name):
        path = Path(__file__).parents[2] / "shared" / name
        if not path.exists():
            pytest.skip(f"needs the data file ../shared/{name}")
        return path

    return find


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = {*sys.modules}
    yield tmp_path
    # A user's module of this test must not stand in for one of the same name in the next.
    for name in sorted(sys.modules.keys() - before, reverse=True):
        known = getattr(sys.modules[name], "__dict__", {})
        if tmp_path.name in f"{known.get('__file__')} {known.get('__path__')}":
            del sys.modules[name]


@pytest.fixture(scope="session")
def default_study():
    return cosim.run("default")
