"""Carries out a scenario's faults on one plant."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from freqreg_base.agenda import Agenda
from freqreg_base.errors import InputError
from storage_models.faults import AnyFault, ClusterTrip, LinkFault, PcsTrip, SensorFault, WeakCell
from storage_models.link import Link
from storage_models.monitoring import Monitor
from storage_models.plant.converters import switch_converters
from storage_models.plant.plant import Plant


class FaultInjector:
    """Checks every fault now, and puts it on `agenda`. Faults may overlap."""

    def __init__(
        self,
        faults: Mapping[int, AnyFault],
        plant: Plant,
        monitor: Monitor,
        links: Mapping[str, Link[Any]],
        log: Callable[[float, str], None],
    ) -> None:
        self.agenda: Agenda[tuple[AnyFault, bool]] = Agenda()  # With whether it begins or ends.
        self._plant, self._monitor, self._links, self._log = plant, monitor, links, log
        self._trips: list[ClusterTrip | PcsTrip] = []
        for number, fault in faults.items():
            self.plan(f"events.{number}", fault)

    def plan(self, key: str, fault: AnyFault) -> None:
        self._check(key, fault)
        self.agenda.add(fault.at_s, (fault, True), is_event=True)

    def _check(self, key: str, fault: AnyFault) -> None:
        layout = self._plant.parameters
        counts = dict(zip(("cluster", "pack", "cell"), layout.layout, strict=True))
        for part, count in (counts | {"pcs": layout.pcs_count}).items():
            if (getattr(fault, part, None) or 0) > count:
                raise InputError(
                    f"{key}.{part} = {getattr(fault, part)}: they are numbered 1 to {count}."
                )

    def do_next(self) -> None:
        time_s, (fault, begins) = self.agenda.next_s, self.agenda.pop()
        values = fault.model_dump(
            exclude={"kind", "at_s", "plant", "duration_s"}, exclude_none=True
        )
        what = f"{fault.kind} ({', '.join(f'{key} {value}' for key, value in values.items())})"
        self._log(time_s, f"The fault {what} {'begins' if begins else 'ends'}.")
        if isinstance(fault, WeakCell):
            cell = (fault.pack - 1) * self._plant.parameters.cells_per_pack + fault.cell - 1
            self._plant.weaken(
                fault.cluster - 1, cell, fault.capacity_factor, fault.resistance_factor
            )
            return
        for active in self._lists_for(fault):
            (active.append if begins else active.remove)(fault)
        self._switch(fault)
        if begins and fault.duration_s:
            self.agenda.add(round(fault.at_s + fault.duration_s, 9), (fault, False))

    def _lists_for(
        self, fault: SensorFault | LinkFault | ClusterTrip | PcsTrip
    ) -> Sequence[list[Any]]:
        if isinstance(fault, SensorFault):
            return [channel.faults for channel in self._monitor.channels[fault.sensor]]
        if isinstance(fault, LinkFault):
            return [
                link.faults
                for name, link in self._links.items()
                if fault.direction in (name, "both")
            ]
        return [self._trips]

    def _switch(self, fault: AnyFault) -> None:
        """The BMS knows its own contactors, so its forecast follows at once."""
        if not isinstance(fault, ClusterTrip | PcsTrip):
            return
        layout = self._plant.parameters
        online = np.ones((layout.pcs_count, layout.clusters_per_pcs))
        for trip in self._trips:
            if isinstance(trip, PcsTrip):
                online[trip.pcs - 1] = 0
            else:
                online.flat[trip.cluster - 1] = 0
        self._plant.switch(online)
        switch_converters(self._monitor.converters, layout.converters, online)
        self._monitor.forecast()
