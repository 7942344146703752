"""Carries out a scenario's faults on one plant."""

from collections.abc import Callable, Mapping

import numpy as np

from freqreg_base.agenda import Agenda
from freqreg_base.errors import InputError
from freqreg_base.signals import TIME_TOLERANCE_S
from storage_models.cluster_estimates import switch_estimates
from storage_models.faults import AnyFault, ClusterTrip, LinkFault, PcsTrip, SensorFault, WeakCell
from storage_models.link import Link, set_link_faults
from storage_models.monitoring import Monitor
from storage_models.plant.plant import Plant


class FaultInjector:
    """Checks every fault now, and puts it on `agenda`. Faults may overlap."""

    def __init__(
        self,
        faults: Mapping[int, AnyFault],
        plant: Plant,
        monitor: Monitor,
        links: Mapping[str, Link],
        log: Callable[[float, str], None],
    ) -> None:
        self.agenda: Agenda[tuple[AnyFault, bool]] = Agenda()  # With whether it begins or ends.
        self._plant, self._monitor, self._links, self._log = plant, monitor, links, log
        self._active: list[AnyFault] = []
        for number, fault in faults.items():
            self.plan(f"events.{number}", fault)

    def plan(self, key: str, fault: AnyFault) -> None:
        self._check(key, fault)
        self.agenda.add(fault.at_s, (fault, True), is_event=True)

    def _check(self, key: str, fault: AnyFault) -> None:
        layout = self._plant.parameters
        if (layout.equivalent_cell and isinstance(fault, WeakCell)) or (
            layout.equivalent_cell == "pcs" and getattr(fault, "cluster", None)
        ):
            raise InputError(
                f'{key}: with storage.equivalent_cell = "{layout.equivalent_cell}" there is no '
                f"single {'cell' if isinstance(fault, WeakCell) else 'cluster'} for this fault."
            )
        counts = dict(zip(("cluster", "pack", "cell"), layout.layout, strict=True))
        for part, count in (counts | {"pcs": layout.pcs_count}).items():
            if (getattr(fault, part, None) or 0) > count:
                raise InputError(
                    f"{key}.{part} = {getattr(fault, part)}: they are numbered 1 to {count}."
                )

    def do_what_is_due(self, time_s: float) -> None:
        while (due_s := self.agenda.next_s) < time_s + TIME_TOLERANCE_S:
            fault, begins = self.agenda.pop()
            self._do(due_s, fault, begins)
            self._monitor.report(isinstance(fault, ClusterTrip | PcsTrip))

    def _do(self, time_s: float, fault: AnyFault, begins: bool) -> None:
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
        (self._active.append if begins else self._active.remove)(fault)
        if begins and fault.duration_s:
            self.agenda.add(round(fault.at_s + fault.duration_s, 9), (fault, False))
        if isinstance(fault, SensorFault):
            of_sensors = [each for each in self._active if isinstance(each, SensorFault)]
            for channel in self._monitor.channels:
                channel.set_faults([each for each in of_sensors if each.sensor == channel.quantity])
        elif isinstance(fault, LinkFault):
            of_links = [each for each in self._active if isinstance(each, LinkFault)]
            for name, link in self._links.items():
                set_link_faults(
                    link, [each for each in of_links if each.direction in (name, "both")]
                )
        else:
            self._switch()

    def _switch(self) -> None:
        layout = self._plant.parameters
        online = np.ones(layout.converter_layout)
        for trip in self._active:
            if isinstance(trip, PcsTrip):
                online[trip.pcs - 1] = 0
            elif isinstance(trip, ClusterTrip):
                online.flat[trip.cluster - 1] = 0
        self._plant.switch(online)
        switch_estimates(self._monitor.estimates, layout.converters, online)
