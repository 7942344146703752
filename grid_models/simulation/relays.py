"""What a low frequency sets off: load shedding, and a wind farm's boost."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Records
from grid_models.demand.shedding import SheddingStage
from grid_models.simulation.integration import CENTRE_OF_INERTIA, WATCH
from grid_models.simulation.measurement import Measurement
from grid_models.simulation.system import System
from grid_models.wind.farm import BoostInertia

# Five cycles, so that a jump in angle sets nothing off.
RELAY_METER = Measurement(filter_time_s=0.1)
_BOOST_DELAY_S = 0.1
_LOWEST_THRESHOLD = 0.85  # Of the nominal frequency.


@dataclass
class _Relay:
    node: int | None
    threshold_hz: float
    delay_s: float
    action: SheddingStage | str  # Or the farm that it gives a boost.
    below_since_s: float | None = None
    ready_s: float = 0.0


class RelayTimer(NamedTuple):
    """The end of a relay's delay, which began at `since_s`."""

    relay: int
    since_s: float


class Relays:
    """`nodes` each need a meter, and those follow the first `other_meters`."""

    def __init__(self, system: System, other_meters: int) -> None:
        self._system = system
        self._relays = [*self._shedding_relays(), *self._boost_relays()]
        self.nodes = list(
            dict.fromkeys(each.node for each in self._relays if each.node is not None)
        )
        self.watches: Records = np.zeros(len(self._relays), WATCH)
        for watch, relay in zip(self.watches, self._relays, strict=True):
            watch.threshold_hz = relay.threshold_hz
            watch.last_hz = system.parameters.nominal_frequency_hz
            watch.meter = (
                CENTRE_OF_INERTIA
                if relay.node is None
                else other_meters + self.nodes.index(relay.node)
            )

    def notice_crossings(self) -> None:
        for number, (watch, relay) in enumerate(zip(self.watches, self._relays, strict=True)):
            if not watch.below:
                relay.below_since_s = None
            elif relay.below_since_s is None:
                since_s = relay.below_since_s = float(watch.crossed_s)
                self._system.agenda.add(since_s + relay.delay_s, RelayTimer(number, since_s))

    def fire(self, number: int, since_s: float) -> None:
        relay = self._relays[number]
        if relay.below_since_s == since_s and since_s >= relay.ready_s:
            action, node = relay.action, relay.node
            rest_s = self._boost(action) if isinstance(action, str) else self._shed(action, node)
            relay.ready_s = self._system.time_s + rest_s

    def _shedding_relays(self) -> Iterator[_Relay]:
        system, nominal_hz = self._system, self._system.parameters.nominal_frequency_hz
        for number, stage in enumerate(system.parameters.load.shedding):
            key = f"grid.load.shedding.{number}"
            if not _LOWEST_THRESHOLD * nominal_hz <= stage.frequency_hz < nominal_hz:
                raise InputError(
                    f"{key}.frequency_hz = {stage.frequency_hz:g} does not suit "
                    f"a grid of {nominal_hz:g} Hz."
                )
            node = None if stage.bus is None else system.node(f"{key}.bus", stage.bus)
            if node is not None and system.point.load_pu[node].real <= 0:
                raise InputError(f"{key}.bus = {stage.bus!r}: the network has no load there.")
            yield _Relay(node, stage.frequency_hz, stage.delay_s, stage)

    def _shed(self, stage: SheddingStage, node: int | None) -> float:
        system = self._system
        loads, frame = system.model.loads, system.model.frame[0]
        whole_mw = system.point.load_pu.real * frame.base_mva * frame.load_factor
        chosen = whole_mw > 0 if node is None else np.arange(len(whole_mw)) == node
        # No more than events have left of a load, or its bus would feed the grid.
        taken_mw = (
            np.minimum((loads["added"] + loads["added_per_s"] * system.time_s).real, 0)
            * frame.base_mva
        )
        left_mw = np.maximum(loads["connected"] * whole_mw + taken_mw, 0)
        shed_mw = np.minimum(stage.share * whole_mw, left_mw)[chosen]
        loads["connected"][chosen] -= shed_mw / whole_mw[chosen]
        system.model.outputs.totals[0].shed_mw += shed_mw.sum()
        where = "" if node is None else f" at bus {stage.bus}"
        system.log(f"The {stage.frequency_hz:g} Hz stage sheds {shed_mw.sum():.1f} MW{where}.")
        return np.inf

    def _boost_relays(self) -> Iterator[_Relay]:
        system = self._system
        for name, farm in system.farms.items():
            if isinstance(boost := farm.synthetic_inertia, BoostInertia):
                threshold_hz = system.parameters.nominal_frequency_hz - boost.trigger_hz
                yield _Relay(system.point.nodes[farm.bus], threshold_hz, _BOOST_DELAY_S, name)

    def _boost(self, name: str) -> float:
        system, number = self._system, [*self._system.farms].index(name)
        farm, boost = system.model.farms[number], system.farms[name].synthetic_inertia
        assert isinstance(boost, BoostInertia)
        if farm.rating_pu:
            farm.boost_pu = system.state.farms[number].power + boost.power_pu
            farm.boost_end_s = system.time_s + boost.duration_s + boost.release_s
            system.log(f"The boost of {name} begins.")
        return boost.duration_s + boost.release_s + boost.rest_s
