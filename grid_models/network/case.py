"""A pandapower network, checked, and with its generators taken out to become machines."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from freqreg_base.errors import InputError
from grid_models.network.buses import Bus, list_names, name_buses, unknown_bus
from grid_models.network.checks import check_elements
from grid_models.network.unused import apply_options, unused_tables


@dataclass(frozen=True, eq=False)
class Generator:
    """One of the network's own. Limits that it does not state are NaN."""

    name: str
    bus: Bus
    power_mw: float
    voltage_pu: float
    slack_angle_deg: float | None
    rating_mva: float
    max_power_mw: float
    external: bool


class Case:
    """`buses` are those that are supplied, by name, with pandapower's index."""

    def __init__(self, net: Any, notes: Sequence[str] = ()) -> None:
        from pandapower.topology import create_nxgraph

        check_elements(net)
        self.net = net
        self.names = name_buses(net.bus.reindex(columns=["name"]).name)
        self.notes = [*notes, *apply_options(net), *unused_tables(net)]
        graph = create_nxgraph(net)
        self.generators = self._take_generators(graph)
        supplied = self._supplied_part(graph)
        self.graph: nx.MultiGraph[int] = graph.subgraph(supplied)
        self.buses = {name: index for index, name in self.names.items() if index in supplied}
        switches = net.switch[(net.switch.et == "b") & net.switch.closed & ~(net.switch.z_ohm > 0)]
        joints = nx.Graph(zip(switches.bus, switches.element, strict=True)).subgraph(supplied)
        self._first_joined = {
            self.names[index]: self.names[min(group)]
            for group in nx.connected_components(joints)
            for index in group
        }
        self.stored_voltage_pu = self._stored_voltages()
        loads = self.active("load")
        self.load_mw = float((loads.p_mw * loads.scaling).sum())

    def check_bus(self, key: str, bus: Bus) -> None:
        if bus not in self.names.values():
            raise unknown_bus(key, bus, self.buses)
        if bus not in self.buses:
            raise InputError(f"{key} = {bus!r}: that bus is out of service, or not connected.")

    def active(self, table: str) -> pd.DataFrame:
        """The elements at one bus that are in service and supplied."""
        elements: pd.DataFrame = self.net[table]
        return elements[elements.in_service & elements.bus.isin(self.buses.values())]

    def joined_to(self, bus: Bus) -> Bus:
        """The first of the buses that closed switches make one with this."""
        return self._first_joined.get(bus, bus)

    def static_feeds(self) -> Iterator[tuple[pd.Series, pd.Series]]:
        """The buses and powers in MVA of elements that feed a constant power, kind by kind."""
        for table, sign in (("sgen", 1), ("storage", -1)):
            feeds = self.active(table)
            yield feeds.bus, sign * feeds.scaling * (feeds.p_mw + 1j * feeds.q_mvar)
        wards = self.active("ward")
        yield wards.bus, -(wards.ps_mw + 1j * wards.qs_mvar)

    def _stored_voltages(self) -> pd.Series:
        """The phasors of the supplied buses that the network was last solved to, by index."""
        stored = self.net.res_bus.reindex(columns=["vm_pu", "va_degree"])
        stored = stored.apply(pd.to_numeric, errors="coerce").astype(float)
        known = stored.index.isin(self.buses.values()) & ~stored.index.duplicated()
        stored = stored[known & np.isfinite(stored).all(axis=1) & (stored.vm_pu > 0)]
        if stored.va_degree.nunique() < 2:  # A flat start, not a solution.
            stored = stored.iloc[:0]
        voltage_pu: pd.Series = stored.vm_pu * np.exp(1j * np.radians(stored.va_degree))
        return voltage_pu

    def _take_generators(self, graph: "nx.MultiGraph[int]") -> list[Generator]:
        rows = [
            (table == "ext_grid", row)
            for table in ("ext_grid", "gen")
            for row in self.net[table].to_dict("records")
            if row["in_service"] and row["bus"] in graph
        ]
        position = {index: number for number, index in enumerate(self.names)}
        generators: list[Generator] = []
        taken: set[str] = set()
        for external, row in sorted(rows, key=lambda pair: position[pair[1]["bus"]]):
            bus = self.names[row["bus"]]
            own_name = row["name"] if isinstance(row.get("name"), str) else ""
            slack = external or row["slack"]
            generators.append(
                Generator(
                    name=unused_name(own_name if own_name[:1].isalpha() else f"g{bus}", taken),
                    bus=bus,
                    power_mw=0.0 if external else row["p_mw"] * row["scaling"],
                    voltage_pu=row["vm_pu"],
                    slack_angle_deg=row.get("va_degree", 0.0) if slack else None,
                    rating_mva=_number(row.get("sn_mva")),
                    max_power_mw=_number(row.get("max_p_mw")),
                    external=external,
                )
            )
        for table in ("ext_grid", "gen"):
            self.net[table] = self.net[table].iloc[:0]
        return generators

    def _supplied_part(self, graph: "nx.MultiGraph[int]") -> set[int]:
        fed = {generator.bus for generator in self.generators}
        parts = sorted(nx.connected_components(graph), key=len, reverse=True)
        live = [part for part in parts if any(self.names[index] in fed for index in part)]
        if len(live) > 1:
            island = list_names(self.names[index] for index in sorted(live[1]))
            raise InputError(
                f"the network has {len(live)} islands with generators, and a run has one "
                f"frequency. One holds the buses {island}. Connect it or take it out of service."
            )
        supplied: set[int] = (live or parts)[0]
        if dark := [self.names[index] for index in sorted(graph.nodes - supplied)]:
            self.notes.append(f"These buses have no supply, and are left out: {list_names(dark)}.")
        return supplied


def unused_name(wanted: str, taken: set[str]) -> str:
    """A name that a column can carry. It is added to `taken`, in lower case."""
    name = stem = re.sub(r"[^A-Za-z0-9]+", "_", wanted).strip("_") or "g"
    number = 1
    while name.lower() in taken:
        number += 1
        name = f"{stem}_{number}"
    taken.add(name.lower())
    return name


def _number(value: Any) -> float:
    return math.nan if pd.isna(value) else float(value)
