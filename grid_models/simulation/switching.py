"""Carries out a scenario's events."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from freqreg_base.errors import InputError, SimulationError, suggest
from freqreg_base.file_lists import paths_of, title_of
from freqreg_base.kernels import Complexes, Floats, Integers, Records
from freqreg_base.signal_files import read_signal
from freqreg_base.tables.quantities import LOAD
from grid_models.demand.loads import LOAD_TERMS
from grid_models.network.buses import Bus, list_names
from grid_models.network.operating_point import Branch
from grid_models.simulation.events import (
    Event,
    GeneratorTrip,
    LineTrip,
    LoadProfile,
    LoadRamp,
    LoadStep,
    WindTrip,
)
from grid_models.simulation.system import System, share_inertia
from grid_models.wind.farm import MAIN_FARM
from grid_models.wind.speed import Gust

# Thirds add up to a whole only within rounding.
_SHARE_TOLERANCE = 1e-6


class PlannedEvent(NamedTuple):
    event: Event
    target: Any  # The number of its machine or farm, its branch, or its load's curve.


class LoadCurve(NamedTuple):
    """Load that is added at a node. It is linear between the times, where its slope changes."""

    node: int
    what: str
    first_pu: complex
    time_s: Floats
    bends_pu_per_s: Floats | Complexes


class LoadBend(NamedTuple):
    curve: LoadCurve
    number: int


class Switching:
    """Checks every event now, and puts it on the agenda."""

    def __init__(
        self,
        system: System,
        events: Mapping[int, Event],
        metered_nodes: Integers,
        machine_rates: Records,
    ) -> None:
        self._system = system
        self._metered_nodes = metered_nodes
        self._machine_rates = machine_rates
        self._closed = set(system.point.branches)
        self._dead_nodes: set[int] = set()
        self._parted = False
        self._shares_to_trip: dict[object, float] = defaultdict(float)
        for number, event in events.items():
            self.plan(f"events.{number}", event)

    def plan(self, key: str, event: Event) -> None:
        system = self._system
        target: object = None
        match event:
            case LoadStep() | LoadRamp() | LoadProfile():
                target = self._load_curve(key, event)
            case Gust():
                if event.farm is not None or not system.farms:
                    _position(f"{key}.farm", "wind farm", event.farm or MAIN_FARM, [*system.farms])
            case GeneratorTrip():
                names = [unit.name for unit in system.units]
                target = _position(f"{key}.machine", "machine", event.machine, names)
                self._take(key, ("machine", target), event.share, event.machine)
            case WindTrip():
                target = _position(f"{key}.farm", "wind farm", event.farm, [*system.farms])
                self._take(key, ("farm", target), event.share, event.farm)
            case LineTrip():
                target = self._find_branch(key, event)
                self._take(key, target, 1.0, "that circuit")
        system.agenda.add(event.at_s, PlannedEvent(event, target), is_event=True)

    def carry_out(self, planned: PlannedEvent) -> None:
        event, target = planned
        match event:
            case LoadStep() | LoadRamp() | LoadProfile():
                self._add_load(event.bus, target)
            case Gust():
                self._system.log(f"A gust of {event.speed_m_s:+g} m/s begins.")
            case GeneratorTrip():
                self._trip_machine(target, event)
            case WindTrip():
                self._trip_farm(target, event)
            case LineTrip():
                self._trip_branch(target, event)

    def _take(self, key: str, unit: object, share: float, name: str) -> None:
        if self._shares_to_trip[unit] + share > 1 + _SHARE_TOLERANCE:
            raise InputError(f"{key}: the events trip more than the whole of {name}.")
        self._shares_to_trip[unit] += share

    def _load_curve(self, key: str, event: LoadStep | LoadRamp | LoadProfile) -> LoadCurve:
        system = self._system
        node = system.node(f"{key}.bus", event.bus)
        if isinstance(event, LoadProfile):
            signal, source = read_signal(event.file, LOAD, event.read, f"{key}.read")
            time_s, power_mva = signal
            system.sources[f"{key}.file"] = source._replace(ends_s=event.at_s + source.ends_s)
            what = f"follows {title_of(paths_of(event.file))} in addition"
        else:
            change_mva = complex(event.power_mw, event.reactive_mvar)
            what = f"changes by {event.power_mw:+g} MW"
            what += f" and {event.reactive_mvar:+g} Mvar" if event.reactive_mvar else ""
            time_s, power_mva = np.zeros(1), np.array([change_mva])
            if isinstance(event, LoadRamp):
                time_s, power_mva = np.array([0, event.duration_s]), np.array([0, change_mva])
                what += f" over {event.duration_s:g} s"
        power_pu = power_mva / system.point.base_mva
        bends = np.diff(np.diff(power_pu) / np.diff(time_s), prepend=0, append=0)
        return LoadCurve(node, what, power_pu[0], event.at_s + time_s, bends)

    def _add_load(self, bus: Bus, curve: LoadCurve) -> None:
        system = self._system
        system.log(f"The load at bus {bus} {curve.what}.")
        if curve.node in self._dead_nodes:
            raise SimulationError(
                f"At {system.time_s:g} s load is added at bus {bus}, which has no supply."
            )
        load = system.model.loads[curve.node]
        load.has_terms, load.added = True, load.added + curve.first_pu
        self.bend_load(curve, 0)

    def bend_load(self, curve: LoadCurve, number: int) -> None:
        load, bend_pu_per_s = self._system.model.loads[curve.node], curve.bends_pu_per_s[number]
        load.added_per_s += bend_pu_per_s
        load.added -= bend_pu_per_s * curve.time_s[number]
        if number + 1 < len(curve.time_s):
            self._system.agenda.add(float(curve.time_s[number + 1]), LoadBend(curve, number + 1))

    def _trip_machine(self, number: int, event: GeneratorTrip) -> None:
        system, machines = self._system, self._system.model.machines
        output = system.model.outputs.machines[number]
        lost = _reduce(machines[number], system.initial_machines[number], event.share)
        system.log(
            f"{_part(event.share)}{event.machine} trips at {lost * output.electrical_mw:.1f} MW."
        )
        output.electrical_mw *= 1 - lost  # For a further trip at this instant.
        if not machines["rating_pu"].any():
            raise SimulationError(f"At {system.time_s:g} s the last machine trips: blackout.")
        share_inertia(machines)
        self._machine_rates[number] = 0  # Nothing fills them for a machine that is off.

    def _trip_farm(self, number: int, event: WindTrip) -> None:
        system = self._system
        output = system.model.outputs.farms[number]
        lost = _reduce(system.model.farms[number], system.initial_farms[number], event.share)
        system.log(f"{_part(event.share)}{event.farm} trips at {lost * output.output_mw:.1f} MW.")
        output.output_mw *= 1 - lost

    def _find_branch(self, key: str, event: LineTrip) -> Branch:
        system, ends = self._system, frozenset((event.from_bus, event.to_bus))
        system.node(f"{key}.from_bus", event.from_bus)
        system.node(f"{key}.to_bus", event.to_bus)
        circuits = [branch for branch in system.point.branches if branch.buses == ends]
        between = f"between buses {event.from_bus} and {event.to_bus}"
        if not circuits:
            others = dict.fromkeys(
                bus
                for each in system.point.branches
                if event.from_bus in each.buses
                for bus in each.buses - {event.from_bus}
            )
            raise InputError(
                f"{key}: no line or two-winding transformer is in service {between}. "
                f"Those at bus {event.from_bus} lead to: {list_names(others) or 'none'}."
            )
        number = 1 if event.circuit is None and len(circuits) == 1 else event.circuit
        if number is None or number > len(circuits):
            raise InputError(
                f"{key}.circuit: choose from 1 to {len(circuits)}, the circuits {between}."
            )
        return circuits[number - 1]

    def _trip_branch(self, branch: Branch, event: LineTrip) -> None:
        self._system.log(f"The branch from bus {event.from_bus} to bus {event.to_bus} trips.")
        if branch in self._closed:
            self._open(branch)

    def _open(self, branch: Branch) -> None:
        self._closed.remove(branch)
        self._parted = True
        admittance, entries = self._system.model.network.admittance, self._system.entries
        for (row, column), value in np.ndenumerate(branch.admittance_pu):
            admittance[entries[branch.nodes[row], branch.nodes[column]]] -= value

    def check_islands(self) -> None:
        """After all events of one instant. A part with nothing on it merely goes dead."""
        if not self._parted:
            return
        import networkx as nx

        system, model = self._system, self._system.model
        graph: nx.Graph[int] = nx.Graph(branch.nodes for branch in self._closed)
        graph.add_nodes_from(set(range(len(model.loads))) - self._dead_nodes)
        inertia = np.bincount(
            model.machines["node"], model.machines["inertia_share"], len(model.loads)
        )
        *islands, _ = sorted(
            nx.connected_components(graph), key=lambda part: (inertia[[*part]].any(), len(part))
        )
        cut_off = {node for island in islands for node in island}
        if cut_off & self._nodes_in_use():
            buses = [bus for bus, node in system.point.nodes.items() if node in cut_off]
            raise SimulationError(
                f"At {system.time_s:g} s the network splits into islands: "
                f"{'buses' if len(buses) > 1 else 'bus'} {list_names(buses)} and the rest."
            )
        for branch in [each for each in self._closed if each.nodes[0] in cut_off]:
            self._open(branch)
        for node in cut_off:
            model.network.admittance[node] = 1.0  # Any shunt holds it at zero.
            model.network.nodes[node].is_live_bus = False
        self._dead_nodes |= cut_off
        self._parted = False

    def _nodes_in_use(self) -> set[int]:
        model = self._system.model
        loads = model.loads
        drawing = sum(np.abs(loads[term]) for term in LOAD_TERMS)
        drawing = drawing * loads["connected"] + sum(
            np.abs(loads[term]) for term in ("added", "added_per_s", "static")
        )
        return {
            *np.flatnonzero(drawing).tolist(),
            *(
                unit.node
                for units in (model.machines, model.farms)
                for unit in units
                if unit.rating_pu
            ),
            *model.plants["node"].tolist(),
            *self._metered_nodes.tolist(),
        }


def _position(key: str, what: str, name: str, names: list[str]) -> int:
    if name not in names:
        raise InputError(f"{key}: no {what} '{name}' is running. {suggest(name, names)}")
    return names.index(name)


def _reduce(unit: Records, initial: Records, share: float) -> float:
    """Take a share of the initial rating off line. Returns its share of what was running."""
    before_pu, left_pu = unit.rating_pu, unit.rating_pu - share * initial.rating_pu
    unit.rating_pu = left_pu if left_pu > _SHARE_TOLERANCE * initial.rating_pu else 0.0
    return float(1 - unit.rating_pu / before_pu) if before_pu else 0.0


def _part(share: float) -> str:
    return "" if share == 1 else f"{100 * share:.3g} % of "
