"""Whether a run keeps to the wall clock, and whether it has a live page."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Self

from freqreg_base.errors import InputError

_SPEEDS = (0.001, 10_000)


@dataclass(frozen=True)
class Timing:
    speed: float | None = None  # None is as fast as it goes.
    live_port: int | None = None  # 0 is any free one.

    @classmethod
    def of(cls, realtime: object, live: object) -> Self:
        """From the arguments of `cosim.run`."""
        if isinstance(live, bool):
            port = 0 if live else None
        elif isinstance(live, Integral) and 0 < int(live) < 2**16:
            port = int(live)
        else:
            raise InputError(f"The live page's port is {live!r}. It must be from 1 to 65535.")
        if isinstance(realtime, bool):
            return cls(1.0 if realtime or port is not None else None, port)
        if not (isinstance(realtime, Real) and _SPEEDS[0] <= float(realtime) <= _SPEEDS[1]):
            raise InputError(
                f"The speed is {realtime!r}. It must be from {_SPEEDS[0]:g} to {_SPEEDS[1]:g} "
                "times real time."
            )
        return cls(float(realtime), port)
