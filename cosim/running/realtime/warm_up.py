"""Does before the clock starts what would otherwise make a step late."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cosim.loop.metrics.cycles import CycleCounter
from cosim.loop.metrics.hunting import HuntingWatch
from freqreg_base.signals import lag

_SWITCH_INTERVAL_S = 0.0002
_YOUNG_OBJECTS = 2000


def warm_up() -> None:
    """Load the metrics' kernels, which are first called after some steps."""
    lag(np.zeros(1), 0.0, 0.0)
    CycleCounter().update(np.zeros(1))
    HuntingWatch(1.0, 1.0).update(np.zeros(1), np.zeros(1))


@contextmanager
def prompt_interpreter() -> Iterator[None]:
    """Keeps Python's own pauses short: collecting garbage, and waiting for another thread."""
    interval_s, thresholds = sys.getswitchinterval(), gc.get_threshold()
    gc.collect()
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        yield
    finally:
        sys.setswitchinterval(interval_s)
        gc.set_threshold(*thresholds)
        gc.unfreeze()
