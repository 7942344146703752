"""Does before the clock starts what would otherwise make a step late."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from cosim.plugin.storage import StorageEntity
from cosim.scenario.schema import Scenario
from freqreg_base.errors import SimulationError
from freqreg_base.signals import lag
from storage_models.faults import AnyFault, PcsTrip

_REHEARSED_S = 12  # Past the cells' first refresh.
_SWITCH_INTERVAL_S = 0.0002
_YOUNG_OBJECTS = 2000


def warm_up(scenario: Scenario) -> None:
    """Load every kernel, on models that are then thrown away. A controller might notice a trial."""
    lag(np.zeros(1), 0.0, 0.0)  # For the metrics. A grid loads its kernels when it is made.
    for name in scenario.running_plants:
        faults = [*scenario.events_of(AnyFault, name).values(), PcsTrip(at_s=0, pcs=1, plant=name)]
        early = [each.model_copy(update={"at_s": _REHEARSED_S - 2.0}) for each in faults]
        trial = scenario.model_copy(update={"events": early})
        system = StorageEntity("trial", trial, name, 1.0, log=lambda *_: None).system
        with suppress(SimulationError):  # If it matters, the run itself will say so.
            for second in range(_REHEARSED_S):
                system.step(1.0, (-1) ** second * system.parameters.rated_power_mw / 2)
            for read in (system.true_status, system.by_cluster, system.by_pack):
                read()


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
