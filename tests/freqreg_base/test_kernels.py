import copy
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import freqreg_base
from freqreg_base.kernels import Call, Floats, Slot, kernel

HELPER = """from freqreg_base.kernels import equation
import numpy as np
SCALE = {scale}
@equation
def gain():
    return SCALE * {gain}
"""
CALLER = """from freqreg_base.kernels import kernel
from models.helper import gain
@kernel
def outer():
    return gain()
"""
PROBE = """from models.caller import outer
print(outer(), sum(outer.dispatcher.stats.cache_hits.values()))
"""
only_linux = pytest.mark.skipif(sys.platform != "linux", reason="it moves the user's cache by XDG")


def start(folder, program):
    if not (folder / "freqreg_base").exists():
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(freqreg_base.__file__).parent, folder / "freqreg_base", ignore=ignore)
    settings = {"XDG_CACHE_HOME": str(folder / "home"), "PYTHONDONTWRITEBYTECODE": "1"}
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-c", program],
        cwd=folder,
        env=environment | settings,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def probe(folder, gain=1, scale=10, before="", after=""):
    """In a new process: the kernel's result, whether it came from the cache, and any warning."""
    (folder / "models").mkdir(exist_ok=True)
    if not (caller := folder / "models/caller.py").exists():
        caller.write_text(CALLER)
    (folder / "models/helper.py").write_text(HELPER.format(gain=gain, scale=scale))
    with start(folder, before + PROBE + after) as process:
        printed, messages = process.communicate()
    assert process.returncode == 0, messages
    return (*map(int, printed.split()), "NUMBA_CACHE_DIR" in messages)


def forbid_writing(folder):
    """A file in the cache folder's place stops even the superuser."""
    (folder / "models").mkdir()
    (folder / "models/__pycache__").touch()


def test_only_an_edit_to_what_a_kernel_uses_compiles_it_anew(tmp_path):
    assert probe(tmp_path) == (10, 0, False)
    with (tmp_path / "freqreg_base/text_files.py").open("a", encoding="utf-8") as reader:
        reader.write("\nEDITED = True\n")
    assert probe(tmp_path, before="import freqreg_base.text_files\n") == (10, 1, False)
    assert probe(tmp_path, gain=2) == (20, 0, False)
    assert probe(tmp_path, scale=30) == (30, 0, False)
    assert probe(tmp_path, scale="np.int32(4)") == (4, 0, False)
    assert probe(tmp_path, scale="np.int32(5)") == (5, 0, False)


def test_an_edit_under_a_running_process_leaves_nothing_stale(tmp_path):
    edited = HELPER.format(gain=2, scale=10)
    edit = f"import models.helper\nwith open('models/helper.py', 'w') as f: f.write({edited!r})\n"
    assert probe(tmp_path, 1, before=edit) == (10, 0, False)
    assert probe(tmp_path, 2) == (20, 0, False)


def test_a_cached_kernel_loads_without_the_compiler(tmp_path):
    is_loaded = "import sys; print(int('numba.np.linalg' in sys.modules))"
    assert [probe(tmp_path, after=is_loaded)[1:3] for _ in range(2)] == [(0, 1), (1, 0)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_is_cut_short_is_compiled_anew(tmp_path, suffix):
    probe(tmp_path)
    (path,) = tmp_path.glob(f"models/__pycache__/*.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert [probe(tmp_path) for _ in range(2)] == [(10, 0, False), (10, 1, False)]


@only_linux
def test_a_read_only_package_keeps_its_code_in_the_users_cache(tmp_path):
    forbid_writing(tmp_path)
    assert [probe(tmp_path) for _ in range(2)] == [(10, 0, False), (10, 1, False)]
    assert [*tmp_path.glob("home/**/*.nbc")]


@only_linux
def test_with_nowhere_to_write_it_warns_and_runs(tmp_path):
    forbid_writing(tmp_path)
    (tmp_path / "home").touch()
    assert probe(tmp_path) == (10, 0, True)


TWO_KERNELS = """from collections import namedtuple
from freqreg_base.kernels import kernel
@kernel
def first(state) -> float:
    return state.value + 1
@kernel
def second(state) -> float:
    return state.value + 2
state = namedtuple("State", "value")(10.0)
"""
HOLDS_THE_FIRST = """import os, time
from numba.core import event
from two import *
class Slow(event.Listener):
    def on_start(self, _):
        print("compiling", flush=True)
        while not os.path.exists("go"): time.sleep(0.01)
    def on_end(self, _): pass
event.register("numba:compile", Slow())
first.bind(state)()
"""
WANTS_THE_FIRST = """from numba.core import event
from two import *
class Telling(event.Listener):
    def on_start(self, _): open("go", "w").close()
    def on_end(self, done): print(done.data["dispatcher"].__name__)
event.register("numba:compile", Telling())
wanted, later = first.bind(state), second.bind(state)
print(wanted())
"""


def test_while_a_kernel_is_taken_a_process_compiles_its_next_one(tmp_path):
    (tmp_path / "two.py").write_text(TWO_KERNELS)
    with start(tmp_path, HOLDS_THE_FIRST) as holder:
        assert holder.stdout.readline() == "compiling\n"
        with start(tmp_path, WANTS_THE_FIRST) as other:
            printed, messages = other.communicate()
        (tmp_path / "go").touch()
    assert printed.split() == ["second", "11.0"], messages


class Gains(NamedTuple):
    values: Floats


class Counter(NamedTuple):
    total: Floats
    gains: Slot[Gains]
    tell: Call


class Twice(NamedTuple):
    inner: Call


@kernel
def count(counter: Counter, amount: float) -> float:
    counter.tell(amount)
    for gain in counter.gains.value.values:
        counter.total[0] += gain * amount
    return counter.total[0]


@kernel
def twice(state: Twice, amount: float) -> float:
    state.inner(amount)
    return state.inner(amount)


def counter(tell=abs):
    return Counter(np.zeros(1), Slot(Gains(np.array([1.0, 2.0]))), tell)


def test_a_bound_kernel_works_on_its_state_from_python_and_from_a_kernel():
    bound = count.bind(state := counter())
    assert bound(1) == 3
    assert twice.bind(Twice(bound))(10) == state.total[0] == 63


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_of_a_bound_kernel_has_a_state_of_its_own(duplicate):
    original = twice.bind(Twice(count.bind(counter())))
    original(1)
    other = duplicate(original)
    assert [other(10), other(10), original(1)] == [66, 126, 12]


def test_python_may_refill_a_slot_while_a_kernel_calls_it():
    def refill(amount):
        state.gains.value = Gains(np.ones(int(amount)))

    bound = count.bind(state := counter(refill))
    assert [bound(3), bound(50)] == [9, 2509]


def test_a_slot_refuses_other_types():
    count.bind(state := counter())(1)
    with pytest.raises(TypeError, match="cannot take"):
        state.gains.value = Gains(np.ones(2, np.int64))


def test_a_state_cannot_hold_text():
    with pytest.raises(TypeError, match="cannot hold 'loud'"):
        count.bind(counter("loud"))(1)


@pytest.mark.parametrize("kind", [LookupError, KeyboardInterrupt])
def test_an_exception_passes_through_kernels_and_stops_them(kind):
    failure = kind("from Python")

    def tell(amount):
        if amount < 0:
            raise failure

    bound = twice.bind(Twice(count.bind(state := counter(tell))))
    with pytest.raises(kind) as caught:
        bound(-1)
    assert caught.value is failure
    assert state.total[0] == 0
    assert bound(1) == 6
