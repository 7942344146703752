"""The arrays that kernels work on."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
# Kernels read the fields of a record as attributes, which no static type describes.
Record: TypeAlias = Any
Records: TypeAlias = Any


def record_type(*scalars: str, **arrays: tuple[int, ...]) -> np.dtype[Any]:
    """A record of named floats and small float arrays."""
    shapes = dict.fromkeys(scalars, ()) | arrays
    return np.dtype((np.record, [(name, "f8", shape) for name, shape in shapes.items()]))


def mixed_record_type(
    *floats: str, integers: Sequence[str] = (), complexes: Sequence[str] = ()
) -> np.dtype[Any]:
    """A record that also holds indices or flags, and phasors."""
    kinds = (("c16", complexes), ("f8", floats), ("i8", integers))
    return np.dtype((np.record, [(name, kind) for kind, names in kinds for name in names]))


def as_floats(records: Records) -> Floats:
    """The same memory, field after field and record after record."""
    floats: Floats = records.view(np.float64)
    return floats
