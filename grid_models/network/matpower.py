"""A MATPOWER case as a pandapower network.

pandapower's own converter puts a tap on the high-voltage side even where the case has it on the
other, turns a transformer's charging into magnetising, makes a bus's second machine static, and
cannot take the cases whose baseKV is zero.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from grid_models.network.matpower_files import read_matpower_matrices

_COLUMNS = {
    "bus": ["number", "type", "pd", "qd", "gs", "bs", "area", "vm", "va"],
    "gen": ["bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "status", "pmax"],
    "branch": [
        "start",
        "end",
        "r",
        "x",
        "b",
        "rate_a",
        "rate_b",
        "rate_c",
        "tap",
        "shift",
        "status",
    ],
    "dcline": ["start", "end", "status", "pf", "pt", "qf", "qt"],
}
# What a row in service must hold as numbers.
_NEEDED = {
    "bus": ["pd", "qd", "gs", "bs"],
    "gen": ["pg", "vg", "status"],
    "branch": ["r", "x", "b", "tap", "shift", "status"],
    "dcline": ["status"],
}
_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
USUAL_HZ = 50.0
# The case is in per unit, so any one voltage serves for all buses.
_KV = 100.0


def read_matpower(path: Path, frequency_hz: float | None, tell: Callable[[str], None]) -> Any:
    """`frequency_hz` is for a case that states none."""
    import pandapower

    matrices = read_matpower_matrices(path, tell)
    base_mva = _positive(path, "baseMVA", matrices)
    if matrices["freq"].size:
        frequency_hz = _positive(path, "freq", matrices)
    elif frequency_hz is None:
        frequency_hz = USUAL_HZ
        tell(
            f"The MATPOWER case states no frequency, so it runs at {USUAL_HZ:g} Hz. "
            "grid.nominal_frequency_hz sets it."
        )
    bus, gen, branch, dcline = _tables_in_service(path, matrices)
    if len(dcline):
        tell("The DC lines of the case carry no power, and are left out.")
    net = pandapower.create_empty_network(f_hz=frequency_hz, sn_mva=base_mva, add_stdtypes=False)
    names, in_service = bus.number.astype(int).tolist(), (bus.type != _ISOLATED).to_numpy()
    pandapower.create_buses(net, len(bus), _KV, name=names, in_service=in_service)
    net.res_bus = pd.DataFrame({"vm_pu": bus.vm, "va_degree": bus.va})
    position = pd.Series(bus.index, bus.number)
    _add_demand(net, bus[in_service])
    gen = gen.assign(bus=gen.bus.map(position))
    _add_generators(net, gen, bus.type, _reference_angles_deg(bus, gen, tell))
    _add_branches(
        net, branch.assign(start=branch.start.map(position), end=branch.end.map(position))
    )
    return net


def _positive(path: Path, name: str, matrices: dict[str, Floats]) -> float:
    value = float(matrices[name].flat[0])
    if not 0 < value < math.inf:
        raise InputError(f"{path}: mpc.{name} is {value:g}, not a positive number.")
    return value


def _tables_in_service(path: Path, matrices: dict[str, Floats]) -> list[pd.DataFrame]:
    """Checked, and with every bus. As in MATPOWER, what touches an isolated bus is off."""

    def refuse(name: str, wrong: Any, problem: str) -> None:
        if wrong.any():
            raise InputError(f"{path}: row {wrong.idxmax() + 1} of mpc.{name} {problem}.")

    tables = {
        name: pd.DataFrame(matrices[name])
        .reindex(columns=range(len(columns)))
        .set_axis(columns, axis=1)
        for name, columns in _COLUMNS.items()
    }
    bus = tables["bus"]
    known, isolated = bus.number, bus.type == _ISOLATED
    refuse("bus", known.duplicated() | (known % 1 != 0), "has no whole bus number of its own")
    refuse("bus", ~bus.type.isin((_PQ, _PV, _REFERENCE, _ISOLATED)), "has no type from 1 to 4")
    for name, table in tables.items():
        ends = table.filter(["bus", "start", "end"])
        off = isolated if name == "bus" else table.status <= 0
        table = tables[name] = table[~(off | ends.isin({*known[isolated]}).any(axis=1))]
        refuse(name, ~np.isfinite(table[_NEEDED[name]]).all(axis=1), "holds NaN or Inf")
    _, gen, branch, dcline = tables.values()
    refuse("gen", ~gen.bus.isin(known), "is at a bus that mpc.bus lacks")
    refuse("gen", gen.bus.isin(known[bus.type == _PQ]) & ~np.isfinite(gen.qg), "holds NaN or Inf")
    refuse("branch", ~(branch.start.isin(known) & branch.end.isin(known)), "ends at an unknown bus")
    refuse("branch", (branch.r == 0) & (branch.x == 0), "has no impedance")
    carries = (dcline[["pf", "pt", "qf", "qt"]] != 0).any(axis=1)
    refuse("dcline", carries, "is a DC line in service, which is not supported")
    return [bus, gen, branch, dcline]


def _reference_angles_deg(
    bus: pd.DataFrame, gen: pd.DataFrame, tell: Callable[[str], None]
) -> pd.Series:
    """By reference bus, against the first. MATPOWER holds each at the angle in the file."""
    fed = bus[bus.index.isin(gen.bus)]
    references = fed[fed.type == _REFERENCE]
    if references.empty:
        references = fed[fed.type == _PV].head(1)
        for number in references.number:
            tell(
                "No reference bus has a generator in service. As in MATPOWER, the first PV bus "
                f"takes its place: bus {int(number)}."
            )
    angles_deg = references.va.fillna(0.0)
    return angles_deg.sub(angles_deg.head(1).sum())


def _add_demand(net: Any, bus: pd.DataFrame) -> None:
    import pandapower

    loads = bus[(bus.pd > 0) | ((bus.pd == 0) & (bus.qd != 0))]
    pandapower.create_loads(net, loads.index, loads.pd.to_numpy(), loads.qd.to_numpy())
    feeds = bus[bus.pd < 0]
    pandapower.create_sgens(net, feeds.index, -feeds.pd.to_numpy(), -feeds.qd.to_numpy())
    shunts = bus[(bus.gs != 0) | (bus.bs != 0)]
    pandapower.create_shunts(net, shunts.index, -shunts.bs.to_numpy(), shunts.gs.to_numpy())


def _add_generators(
    net: Any, gen: pd.DataFrame, bus_types: pd.Series, reference_angles_deg: pd.Series
) -> None:
    import pandapower

    types = gen.bus.map(bus_types)
    static, gen = gen[types == _PQ], gen[types != _PQ]
    pandapower.create_sgens(net, static.bus.to_numpy(), static.pg.to_numpy(), static.qg.to_numpy())
    pandapower.create_gens(
        net,
        gen.bus.to_numpy(),
        gen.pg.to_numpy(),
        vm_pu=gen.groupby("bus").vg.transform("last").to_numpy(),
        # An mBase that only repeats the system's base tells nothing of the machine.
        sn_mva=gen.mbase.where(np.isfinite(gen.mbase) & (gen.mbase != net.sn_mva)).to_numpy(),
        max_p_mw=gen.pmax.to_numpy(),
        slack=(gen.bus.isin(reference_angles_deg.index) & ~gen.bus.duplicated()).to_numpy(),
    )
    net.gen["va_degree"] = net.gen.bus.map(reference_angles_deg)


def _add_branches(net: Any, branch: pd.DataFrame) -> None:
    import pandapower

    plain = (branch.tap == 0) & (branch["shift"] == 0)
    lines, transformers = branch[plain], branch[~plain]
    base_ohm = _KV**2 / net.sn_mva
    pandapower.create_lines_from_parameters(
        net,
        lines.start.to_numpy(),
        lines.end.to_numpy(),
        length_km=1.0,
        r_ohm_per_km=lines.r.to_numpy() * base_ohm,
        x_ohm_per_km=lines.x.to_numpy() * base_ohm,
        c_nf_per_km=1e9 * lines.b.to_numpy() / base_ohm / (math.tau * net.f_hz),
        max_i_ka=1.0,
    )
    start, end, r, x, b, tap, shift = (
        transformers[name].to_numpy() for name in ("start", "end", "r", "x", "b", "tap", "shift")
    )
    ratio = np.where(tap == 0, 1.0, tap)
    pandapower.create_transformers_from_parameters(
        net,
        start,
        end,
        sn_mva=net.sn_mva,
        vn_hv_kv=_KV * ratio,
        vn_lv_kv=_KV,
        vkr_percent=100 * r,
        vk_percent=100 * np.copysign(np.hypot(r, x), x),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=shift,
    )
    # pandapower's transformer has no charging. These columns let it trip with its shunts.
    net.trafo["charging_hv_pu"], net.trafo["charging_lv_pu"] = b / 2 / ratio**2, b / 2
    charged = net.trafo[b != 0]
    for side in ("hv", "lv"):
        reactive_mvar = -net.sn_mva * charged[f"charging_{side}_pu"].to_numpy()
        pandapower.create_shunts(net, charged[f"{side}_bus"].to_numpy(), reactive_mvar)
