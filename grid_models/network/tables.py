"""A pandapower network, checked, and with its generators taken out to become machines."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pandapower.topology import create_nxgraph

from freqreg_base.errors import InputError
from grid_models.network.buses import Bus, list_names, plain_name
from grid_models.network.case import Case, Generator, unused_name
from grid_models.network.checks import check_elements
from grid_models.network.unused import apply_options, unused_tables


class Tables:
    """`buses` are those that are supplied, by name, with pandapower's index."""

    def __init__(self, net: Any, notes: Sequence[str] = ()) -> None:
        check_elements(net)
        self.net = net
        self.names = _name_buses(net.bus.reindex(columns=["name"]).name)
        self._notes = [*notes, *apply_options(net), *unused_tables(net)]
        graph = create_nxgraph(net)
        self._generators = self._take_generators(graph)
        supplied = self._supplied_part(graph)
        self.graph: nx.MultiGraph[int] = graph.subgraph(supplied)
        self.buses = {name: index for index, name in self.names.items() if index in supplied}
        self.stored_voltage_pu = self._stored_voltages()

    def case(self) -> Case:
        net, names, stored_pu = self.net, self.names, self.stored_voltage_pu
        switches = net.switch[(net.switch.et == "b") & net.switch.closed & ~(net.switch.z_ohm > 0)]
        joints = nx.Graph(zip(switches.bus, switches.element, strict=True)).subgraph(self.graph)
        edges = [
            ("trafo" in kind, (names[start], names[end]))
            for start, end, (kind, _) in self.graph.edges(keys=True)
        ]
        loads = self.active("load")
        return Case(
            frequency_hz=float(net.f_hz),
            buses=self.buses,
            unsupplied=[name for name in names.values() if name not in self.buses],
            first_joined={
                names[index]: names[min(group)]
                for group in nx.connected_components(joints)
                for index in group
            },
            lines=[ends for is_transformer, ends in edges if not is_transformer],
            transformers=[ends for is_transformer, ends in edges if is_transformer],
            generators=self._generators,
            load_mw=float((loads.p_mw * loads.scaling).sum()),
            static_mw=sum(mva.sum().real for _, mva in self.static_feeds()),
            stored_voltage_pu={names[index]: abs(stored_pu[index]) for index in stored_pu.index},
            notes=self._notes,
        )

    def active(self, table: str) -> pd.DataFrame:
        """The elements at one bus that are in service and supplied."""
        elements: pd.DataFrame = self.net[table]
        return elements[elements.in_service & elements.bus.isin(self.buses.values())]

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
        fed = {generator.bus for generator in self._generators}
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
            self._notes.append(f"These buses have no supply, and are left out: {list_names(dark)}.")
        return supplied


def _name_buses(names: pd.Series) -> dict[int, Bus]:
    """By pandapower's index. Where names are missing or repeated, that index stands in."""
    texts = [
        "" if pd.isna(name) else f"{name:.15g}" if isinstance(name, float) else str(name).strip()
        for name in names
    ]
    counts = Counter(texts)
    usable = [bool(text) and counts[text] == 1 for text in texts]
    if not any(usable):
        return {int(index): int(index) for index in names.index}
    return {
        int(index): plain_name(text) if unique else f"index {index}"
        for index, text, unique in zip(names.index, texts, usable, strict=True)
    }


def _number(value: Any) -> float:
    return math.nan if pd.isna(value) else float(value)
