"""A name for all the code that goes into a kernel, so that no other edit compiles it anew."""

import hashlib
from collections.abc import Iterator
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_BASE = Path(__file__).parents[1]
_OURS = ("cosim", "freqreg_base", "grid_models", "storage_models")
# They extend the compiler, in ways that no kernel's names lead to.
_COMPILER = ("kernels/*.py", "lanes/*.py", "extremes.py")


def code_digest(function: FunctionType) -> str:
    """Of the function, and of the functions and constants that it reaches by name.

    It reads what this process has loaded, so a file that is edited meanwhile leaves nothing stale.
    """
    ours = (*_OURS, function.__module__.partition(".")[0])
    digest, waiting, seen = hashlib.sha256(_compiler_digest()), [function], {function}
    while waiting:
        reached = waiting.pop()
        digest.update(repr((reached.__defaults__, vars(reached))).encode())
        for code in _with_inner(reached.__code__):
            constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
            digest.update(code.co_code + repr((constants, code.co_names)).encode())
            for value in _named_in(code, reached):
                if not isinstance(value, FunctionType):
                    digest.update(_described(value))
                elif value not in seen and value.__module__.partition(".")[0] in ours:
                    seen.add(value)
                    waiting.append(value)
    return digest.hexdigest()[:12]


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _named_in(code: CodeType, function: FunctionType) -> Iterator[Any]:
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for value in map(function.__globals__.get, code.co_names):
        if isinstance(value, ModuleType):
            yield from map(vars(value).get, code.co_names)
        else:
            yield value


def _described(value: Any) -> bytes:
    """Empty for what belongs to a library."""
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, EnumMeta):
        return repr(value.__members__).encode()
    if isinstance(value, type):
        return repr(getattr(value, "_fields", "")).encode()
    is_constant = isinstance(value, int | float | complex | str | tuple | np.generic | np.dtype)
    return repr(value).encode() if is_constant else b""


@cache
def _compiler_digest() -> bytes:
    paths = sorted(path for pattern in _COMPILER for path in _BASE.glob(pattern))
    return b"".join(map(Path.read_bytes, paths))
