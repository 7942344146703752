"""Independent random streams from one seed."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from freqreg_base.cores import ahead
from freqreg_base.kernels import Floats

_WORTH_A_CORE = 10_000


def random_stream(seed: int, source: str) -> np.random.Generator:
    """The stream of one source of randomness, which no other source's draws disturb."""
    return np.random.default_rng([seed, zlib.crc32(source.encode())])


class NormalDraws:
    """The stream's standard normal arrays of one shape. Large ones are drawn on another core."""

    def __init__(self, stream: np.random.Generator, shape: tuple[int, ...]) -> None:
        self._draw = self._next = cast(Callable[[], Floats], partial(stream.standard_normal, shape))

    def take(self) -> Floats:
        values = self._next()
        if values.size >= _WORTH_A_CORE:
            self._next = ahead(self._draw)
        return values
