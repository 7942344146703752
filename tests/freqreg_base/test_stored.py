import math
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

from freqreg_base import stored
from freqreg_base.stored import Store


@dataclass
class Sample:
    names: dict
    phasors: np.ndarray


def never():
    raise AssertionError("It was worked out again.")


def test_another_process_gets_the_same_types_and_bits(tmp_path):
    names = {5: (0.1 + 0.2, -0.0), "5": [math.inf, None, True], "is": frozenset({1, "a"})}
    phasors = np.array([[1j / 3, math.nan], [5e-324, 7]]).T
    Store(tmp_path, [Sample]).recall("key", lambda: Sample(names, phasors))
    found = Store(tmp_path, [Sample]).recall("key", never)
    assert found.names == names
    assert math.copysign(1, found.names[5][1]) == -1
    assert (found.phasors.shape, found.phasors.tobytes()) == (phasors.shape, phasors.tobytes())
    assert not found.phasors.flags.writeable


def test_keys_that_look_alike_are_apart(tmp_path):
    store, keys = Store(tmp_path, []), [5, "5", [5], 0.3, 0.1 + 0.2, None]
    assert [store.recall(key, lambda key=key: [key]) for key in keys] == [[key] for key in keys]


class LeavesAMark:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:-3],
        lambda content: content.replace(b"1.25", b"1.35"),
        lambda _: b"",
        lambda _: b"\xff\n\x00",
        lambda _: pickle.dumps(LeavesAMark(), 0),
    ],
)
def test_a_damaged_file_is_replaced(in_empty_folder, damage):
    Store(in_empty_folder, []).recall("key", lambda: [1.25])
    (path,) = in_empty_folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert Store(in_empty_folder, []).recall("key", lambda: [2.5]) == [2.5]
    assert Store(in_empty_folder, []).recall("key", never) == [2.5]
    assert [*in_empty_folder.iterdir()] == [path]


def test_without_a_folder_to_write_the_memory_serves(tmp_path):
    (tmp_path / "file").touch()
    for store in (Store(tmp_path / "file/below", []), Store(None, [])):
        assert store.recall("key", lambda: [1]) == store.recall("key", never) == [1]


@pytest.mark.parametrize(("limit", "value"), [("_MOST_FILES", 3), ("_MOST_BYTES", 3500)])
def test_what_was_longest_unused_makes_room(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(stored, limit, value)
    for key in "abcad":
        Store(tmp_path, []).recall(key, lambda key=key: key * 1000)
        for path in tmp_path.iterdir():  # A disk's clock is too coarse.
            os.utime(path, (path.stat().st_mtime - 10,) * 2)
    assert len([*tmp_path.iterdir()]) == 3
    assert [Store(tmp_path, []).recall(key, never)[0] for key in "acd"] == [*"acd"]


def test_writers_at_once_leave_whole_files(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "_MOST_FILES", 3)

    def recall(number):
        return Store(tmp_path, []).recall(number % 5, lambda: [number % 5] * 1000)

    with ThreadPoolExecutor(8) as pool:
        assert [*pool.map(recall, range(200))] == [[each % 5] * 1000 for each in range(200)]
