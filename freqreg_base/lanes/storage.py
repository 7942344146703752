"""Records of floats, stored so that each field of a group of neighbours lies in one piece."""

from typing import Any

import numpy as np

from freqreg_base.kernels import Floats, Records

# The same on every processor, so that a pickle opens on any. One with fewer lanes takes a group
# in parts.
GROUP_SIZE = 8
# Groups with this spare field get a kernel of their own, which prefetches. For those that stay in
# the processor's cache, that would cost a quarter more.
TOO_MANY_TO_CACHE = "too_many_to_cache"
_CACHE_BYTES, _CACHE_LINE_FLOATS = 2**21, 8


def interleave(first: Records, count: int) -> Records:
    """Groups that hold `count` copies of a record, and so many more that the last is full."""
    kind, values = first.dtype, first.reshape(1).view(np.float64)
    if count * kind.itemsize > _CACHE_BYTES:
        kind = np.dtype([*((name, kind[name]) for name in kind.names), (TOO_MANY_TO_CACHE, "f8")])
        values = np.append(values, 0.0)
    groups, size = -(-count // GROUP_SIZE), len(values) * GROUP_SIZE
    room = np.empty(groups * size + _CACHE_LINE_FLOATS)
    start = -(room.ctypes.data // 8) % _CACHE_LINE_FLOATS
    aligned = room[start : start + groups * size]
    aligned.reshape(groups, size)[:] = values.repeat(GROUP_SIZE)
    return aligned.view(_widened(kind))


def separate(field: Floats) -> Floats:
    """A copy of a field of the groups, with a row for each lane of each."""
    by_lane = np.moveaxis(field, -1, 1)
    return by_lane.reshape(-1, *by_lane.shape[2:]).copy()


def _widened(kind: np.dtype[Any]) -> np.dtype[Any]:
    if kind.base.names is None:
        return np.dtype(("f8", (*kind.shape, GROUP_SIZE)))
    fields = [(name, _widened(kind.base[name])) for name in kind.base.names]
    return np.dtype((np.dtype((np.record, fields)), kind.shape))
