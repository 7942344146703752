"""Finds the operating point, with pandapower."""

import cmath
import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandapower
import pandas as pd
from pandapower.pypower.idx_brch import BR_R, BR_X, F_BUS, T_BUS
from pandapower.pypower.idx_bus import BUS_TYPE, NONE, VA, VM
from pandapower.pypower.makeYbus import branch_vectors, makeYbus
from scipy.sparse import coo_array

from freqreg_base.errors import InputError
from freqreg_base.kernels import Complexes, Floats
from grid_models.network.buses import Bus
from grid_models.network.catalogue import quiet_pandapower
from grid_models.network.operating_point import (
    Branch,
    NoPowerFlowError,
    OperatingPoint,
    Source,
    at_voltage,
)
from grid_models.network.tables import Tables

_ENDS = {
    "line": ["from_bus", "to_bus"],
    "impedance": ["from_bus", "to_bus"],
    "trafo": ["hv_bus", "lv_bus"],
}
_LOAD_TOLERANCE_MVA = 1e-8
_MOST_LOAD_ITERATIONS = 100
_TOLERANCE_PU, _LOOSEST_TOLERANCE_PU, _ROUNDING = 1e-9, 1e-4, 4e-15
_SAME_SOLUTION_MVA = 1e-3

# The arguments that tell pandapower where to begin its iteration.
_Start = dict[str, Any]


def solve_power_flow(
    tables: Tables, sources: Sequence[Source], load_scale: float
) -> OperatingPoint:
    """Without reactive limits, as dynamic studies usually start."""
    net, loads = copy.deepcopy(tables.net), tables.active("load")
    polynomial_mva = load_scale * _polynomials_mva(loads)
    with quiet_pandapower():
        for source in sources:
            _add_source(net, tables.buses[source.bus], source)
        _solve_with_loads(net, loads, polynomial_mva, _stored_start(tables, sources))

    solved, base_mva = net._ppc, float(net.sn_mva)
    node_of, size = net._pd2ppc_lookups["bus"], int((solved["bus"][:, BUS_TYPE] != NONE).sum())
    rows = solved["branch"][solved["internal"]["branch_is"]]
    admittance_pu = coo_array(makeYbus(base_mva, solved["bus"][:size], rows)[0])

    for source in sources:  # pandapower forgets the angles where every bus is a slack.
        if source.slack_angle_deg is not None:
            solved["bus"][node_of[tables.buses[source.bus]], VA] = source.slack_angle_deg

    def by_node(buses: Any, power_mva: Any) -> Complexes:
        total_mva = np.zeros(size, dtype=np.complex128)
        np.add.at(total_mva, node_of[np.asarray(buses, dtype=int)], np.asarray(power_mva, complex))
        total_mva /= base_mva
        return total_mva

    plain = ~polynomial_mva[1:].any(axis=0)
    plain_pu = by_node(loads.bus, polynomial_mva[0] * plain)
    polynomial_pu = np.array([by_node(loads.bus, row * ~plain) for row in polynomial_mva])
    static_pu = np.sum([by_node(*feed) for feed in tables.static_feeds()], axis=0)
    voltage_pu = solved["bus"][:size, VM] * np.exp(1j * np.radians(solved["bus"][:size, VA]))
    into_branches_pu = voltage_pu * np.asarray(admittance_pu.tocsr() @ voltage_pu).conj()
    load_pu = plain_pu + at_voltage(polynomial_pu, np.abs(voltage_pu))
    generation_pu = into_branches_pu + load_pu - static_pu
    nodes = {name: int(node_of[index]) for name, index in tables.buses.items()}
    return OperatingPoint(
        base_mva=base_mva,
        nodes=nodes,
        branches=list(_branches(tables, net, rows)),
        admittance_places=np.column_stack(admittance_pu.coords).astype(np.int64),
        admittance_pu=admittance_pu.data,
        voltage_pu=voltage_pu,
        plain_load_pu=plain_pu,
        polynomial_load_pu=polynomial_pu,
        static_pu=static_pu,
        generation_pu=generation_pu,
        source_mw=_source_mw(sources, nodes, generation_pu.real * base_mva),
    )


def _source_mw(sources: Sequence[Source], node_of: dict[Bus, int], node_mw: Floats) -> list[float]:
    """The slacks at a node share what the others there leave."""
    source_mw = [source.power_mw * (source.slack_angle_deg is None) for source in sources]
    nodes = np.array([node_of[source.bus] for source in sources])
    rest_mw = node_mw - np.bincount(nodes, source_mw, len(node_mw))
    slacks = [number for number, each in enumerate(sources) if each.slack_angle_deg is not None]
    for number in slacks:
        source_mw[number] = float(rest_mw[nodes[number]] / (nodes[slacks] == nodes[number]).sum())
    return source_mw


def _add_source(net: Any, bus: int, source: Source) -> None:
    if source.voltage_pu is None:
        pandapower.create_sgen(net, bus, source.power_mw, source.reactive_mvar)
    elif source.slack_angle_deg is None:
        pandapower.create_gen(net, bus, source.power_mw, source.voltage_pu)
    else:
        pandapower.create_ext_grid(net, bus, source.voltage_pu, source.slack_angle_deg)


def _polynomials_mva(loads: pd.DataFrame) -> Complexes:
    rows = np.zeros((3, len(loads)), dtype=np.complex128)
    for unit, part, column in ((1, "p", "p_mw"), (1j, "q", "q_mvar")):
        shares = loads.reindex(columns=[f"const_{kind}_{part}_percent" for kind in "iz"])
        current, impedance = shares.fillna(0).to_numpy(float).T / 100
        power = (loads[column] * loads.scaling).to_numpy(float)
        rows += unit * power * np.array([1 - current - impedance, current, impedance])
    return rows


def _stored_start(tables: Tables, sources: Sequence[Source]) -> _Start | None:
    """The network's stored voltages, turned so that the slack has the angle that it is to hold."""
    if tables.stored_voltage_pu.empty:
        return None
    slack = next(each for each in sources if each.slack_angle_deg is not None)
    voltage_pu = tables.stored_voltage_pu.to_dict()
    for known, other in nx.bfs_edges(tables.graph, next(iter(voltage_pu))):
        voltage_pu.setdefault(other, voltage_pu[known])  # A bus that was added since.
    turn_rad = math.radians(slack.slack_angle_deg or 0) - cmath.phase(
        voltage_pu[tables.buses[slack.bus]]
    )
    start_pu = np.array([voltage_pu.get(bus, 1) for bus in tables.net.bus.index])
    return {
        "init_vm_pu": np.abs(start_pu).tolist(),
        "init_va_degree": np.degrees(np.angle(start_pu) + turn_rad).tolist(),
    }


def _solve_with_loads(
    net: Any, loads: pd.DataFrame, polynomial_mva: Complexes, stored: _Start | None
) -> None:
    """Voltage dependence is iterated here: pandapower would apply it to a bus's generation too."""
    power_mva = polynomial_mva.sum(axis=0)
    for _ in range(_MOST_LOAD_ITERATIONS):
        for column, values in (
            ("p_mw", power_mva.real),
            ("q_mvar", power_mva.imag),
            ("scaling", 1),
        ):
            net.load.loc[loads.index, column] = values
        _solve(net, stored)
        used_mva = power_mva
        power_mva = at_voltage(polynomial_mva, net.res_bus.vm_pu[loads.bus].to_numpy())
        if np.abs(power_mva - used_mva).max(initial=0) < _LOAD_TOLERANCE_MVA:
            return
    raise NoPowerFlowError


def _solve(net: Any, stored: _Start | None) -> None:
    """Any start can lead to a false solution, of low voltages or of angles past the limit.

    Such a one takes more power to feed the same loads. So of two, the thriftier counts.
    """
    from_stored_mva = _iterate(net, stored) if stored else math.inf
    for start in ("dc", "flat"):
        fed_mva = _iterate(net, {"init": start})
        if fed_mva < from_stored_mva + _SAME_SOLUTION_MVA:
            return
        if stored and from_stored_mva < math.inf:
            _iterate(net, stored)
            return
    raise NoPowerFlowError


def _iterate(net: Any, start: _Start, tolerance_pu: float = _TOLERANCE_PU) -> float:
    """The MW and Mvar that hold the voltages, added up; infinite if it does not converge."""
    try:
        pandapower.runpp(
            net,
            **start,
            calculate_voltage_angles=True,
            voltage_depend_loads=False,
            tolerance_mva=tolerance_pu,  # Per unit, whatever its name says.
            max_iteration=30,
            numba=False,
            lightsim2grid=False,
        )
    except pandapower.LoadflowNotConverged:
        # Beside a very short branch, rounding alone leaves more than the tolerance.
        branches = net._ppc["branch"].real
        impedances_pu = np.hypot(branches[:, BR_R], branches[:, BR_X])
        rounding_pu = _ROUNDING / impedances_pu.min(where=impedances_pu > 0, initial=math.inf)
        is_hidden = tolerance_pu < rounding_pu < _LOOSEST_TOLERANCE_PU
        return _iterate(net, start, rounding_pu) if is_hidden else math.inf
    except Exception as failure:  # It raises many kinds for bad data, even warnings.
        raise InputError(f"grid.network: pandapower refuses it: {failure}") from None
    sources = (net.res_gen, net.res_ext_grid)
    return float(sum(each.p_mw.sum() + each.q_mvar.sum() for each in sources))


def _branches(tables: Tables, net: Any, rows: Any) -> Iterator[Branch]:
    to_to, from_from, from_to, to_from = branch_vectors(rows, len(rows))
    matrices = np.array([[from_from, from_to], [to_from, to_to]]).transpose(2, 0, 1)
    closed = {key for _, _, key in tables.graph.edges(keys=True)}
    elements = {
        first + number: (table, element)
        for table, (first, _) in net._pd2ppc_lookups["branch"].items()
        if table in _ENDS
        for number, (index, element) in enumerate(net[table].to_dict("index").items())
        if (table, index) in closed
    }
    positions = np.flatnonzero(net._ppc["internal"]["branch_is"])
    for position, row, matrix in zip(positions, rows, matrices, strict=True):
        table, element = elements.get(position, ("", {}))
        buses = frozenset(tables.names[element[end]] for end in _ENDS.get(table, ()))
        nodes = int(row[F_BUS].real), int(row[T_BUS].real)
        charging_pu = np.diag([element.get(f"charging_{side}_pu", 0.0) for side in ("hv", "lv")])
        circuits = int(element.get("parallel", 1))
        for _ in range(circuits):
            yield Branch(buses, nodes, (matrix + 1j * charging_pu) / circuits)
