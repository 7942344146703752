"""Records of floats, stored so that each field of a group of neighbours lies in one piece."""

from typing import Any

import numpy as np

from freqreg_base.kernels import Floats, Records

# The same on every processor, so that a pickle opens on any. One with fewer lanes takes a group
# in parts.
GROUP_SIZE = 8
_CACHE_LINE_FLOATS = 8


def interleave(first: Records, count: int) -> Records:
    """Groups that hold `count` copies of a record, and so many more that the last is full."""
    values = first.reshape(1).view(np.float64)
    groups, size = -(-count // GROUP_SIZE), len(values) * GROUP_SIZE
    room = np.empty(groups * size + _CACHE_LINE_FLOATS)
    start = -(room.ctypes.data // 8) % _CACHE_LINE_FLOATS
    aligned = room[start : start + groups * size]
    aligned.reshape(groups, size)[:] = values.repeat(GROUP_SIZE)
    return aligned.view(_widened(first.dtype))


def separate(field: Floats) -> Floats:
    """A copy of a field of the groups, with a row for each lane of each."""
    by_lane = np.moveaxis(field, -1, 1)
    return by_lane.reshape(-1, *by_lane.shape[2:]).copy()


def _widened(kind: np.dtype[Any]) -> np.dtype[Any]:
    if kind.base.names is None:
        return np.dtype(("f8", (*kind.shape, GROUP_SIZE)))
    fields = [(name, _widened(kind.base[name])) for name in kind.base.names]
    return np.dtype((np.dtype((np.record, fields)), kind.shape))
