"""Plain data that is slow to work out, kept in memory and beside the compiled kernels.

A file is a checksum and JSON, so reading it runs no code. One that is damaged counts as missing.
"""

import base64
import dataclasses
import hashlib
import json
import os
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

Value = TypeVar("Value")

_MOST_IN_MEMORY, _MOST_FILES, _MOST_BYTES = 16, 500, 100_000_000


class Store:
    """For numbers, texts, arrays, their containers and the dataclasses `kinds`.

    All callers share a value, so none may change it. Without a folder, only the memory serves.
    """

    def __init__(self, folder: Path | None, kinds: Sequence[type]) -> None:
        self._folder, self._recent = folder, dict[str, Any]()
        self._makers: dict[str, Callable[[list[Any]], Any]] = {
            "tuple": tuple,
            "frozenset": frozenset,
            "dict": dict,
            "array": lambda parts: _array(*parts),
        }
        for kind in kinds:
            self._makers[kind.__name__] = lambda fields, kind=kind: kind(*fields)  # type: ignore[misc]

    def recall(self, key: Any, work_out: Callable[[], Value]) -> Value:
        """`key` is such data too, and holds all that decides the value."""
        name = _digest(_encode(key))
        if (value := self._recent.pop(name, None)) is None and (value := self._read(name)) is None:
            content = _encode(work_out())
            self._write(name, content)
            value = self._decode(content)  # So that the first run gets what the later ones will.
        self._recent = dict([*self._recent.items(), (name, value)][-_MOST_IN_MEMORY:])
        return cast(Value, value)

    def _decode(self, content: bytes) -> Any:
        return json.loads(content, object_hook=lambda made: self._makers[made["is"]](made["of"]))

    def _read(self, name: str) -> Any:
        if self._folder is None:
            return None
        with suppress(OSError, ValueError, LookupError, TypeError):
            checksum, content = (self._folder / name).read_bytes().split(b"\n", 1)
            if checksum.decode() == _digest(name.encode() + content):
                with suppress(OSError):
                    os.utime(self._folder / name)  # The longest unused go first.
                return self._decode(content)
        return None

    def _write(self, name: str, content: bytes) -> None:
        if self._folder is None:
            return
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            draft = self._folder / uuid.uuid4().hex
            try:
                draft.write_bytes(_digest(name.encode() + content).encode() + b"\n" + content)
                draft.replace(self._folder / name)
            finally:
                draft.unlink(missing_ok=True)
            _prune(self._folder)


def _prune(folder: Path) -> None:
    found = []
    for path in folder.iterdir():
        with suppress(OSError):  # Another process may be pruning too.
            found.append((path.stat(), path))
    found.sort(key=lambda pair: -pair[0].st_mtime_ns)
    total_bytes = 0
    for count, (status, path) in enumerate(found, 1):
        total_bytes += status.st_size
        if count > _MOST_FILES or total_bytes > _MOST_BYTES:
            with suppress(OSError):
                path.unlink()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _encode(value: Any) -> bytes:
    return json.dumps(_plain(value)).encode()


def _plain(value: Any) -> Any:
    parts: Any
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, np.ndarray):
        content = base64.b64encode(value.tobytes()).decode()
        kind, parts = "array", [content, value.dtype.str, [*value.shape]]
    elif isinstance(value, dict):
        kind, parts = "dict", map(list, value.items())
    elif isinstance(value, tuple | frozenset):
        kind, parts = type(value).__name__, value
    elif dataclasses.is_dataclass(value):
        kind = type(value).__name__
        parts = [getattr(value, field.name) for field in dataclasses.fields(value)]
    else:
        return value.item() if isinstance(value, np.generic) else value
    return {"is": kind, "of": _plain([*parts])}


def _array(content: str, kind: str, shape: list[int]) -> Any:
    """It cannot be written to. NumPy refuses to make objects from bytes."""
    return np.frombuffer(base64.b64decode(content), kind).reshape(shape)
