"""Refuses by name what a pandapower network holds that cannot be simulated."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from freqreg_base.errors import InputError
from grid_models.network.buses import list_names

# What the power flow needs as numbers, for each kind of element that is supported.
SUPPORTED = {
    "bus": ["vn_kv"],
    "line": ["length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"],
    "trafo": ["sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"],
    "trafo3w": [],
    "impedance": ["rft_pu", "xft_pu", "rtf_pu", "xtf_pu"],
    "shunt": ["p_mw", "q_mvar"],
    "ward": ["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"],
    "load": ["p_mw", "q_mvar", "scaling"],
    "sgen": ["p_mw", "q_mvar", "scaling"],
    "storage": ["p_mw", "q_mvar", "scaling"],
    "gen": ["p_mw", "vm_pu", "scaling", "slack"],
    "ext_grid": ["vm_pu", "va_degree"],
}
_MOST_BUSES = 20_000


def check_elements(net: Any) -> None:
    for key in ("f_hz", "sn_mva"):
        if not (isinstance(net[key], Real) and 0 < net[key] < math.inf):
            raise InputError(f"its {key} is {net[key]!r}, not a positive number.")
    for kind in SUPPORTED:
        if "in_service" not in net[kind]:
            raise InputError(f"its table {kind} has no column in_service.")
    if not net.bus.in_service.any():
        raise InputError("the network has no bus in service.")
    if len(net.bus) > _MOST_BUSES:
        raise InputError(f"the network has {len(net.bus):,} buses; the limit is {_MOST_BUSES:,}.")
    problems = []
    for kind, table in net.items():
        if isinstance(table, pd.DataFrame) and "in_service" in table and table.in_service.any():
            table = table[table.in_service.astype(bool)]
            if "bus" in table:
                table = table[~table.bus.isin(net.bus.index[~net.bus.in_service.astype(bool)])]
            for wrong, problem in _faults(kind, table, net.bus.index):
                if wrong.any():
                    problems.append(f"{_describe(kind, table[wrong])} {problem}.")
                    break
    if problems:
        raise InputError("\n".join(problems))


def _faults(kind: str, table: pd.DataFrame, buses: pd.Index) -> Iterator[tuple[Any, str]]:
    if kind not in SUPPORTED:
        # Any other table without a bus is the user's own.
        acts = kind == "controller" or table.columns.str.match(r"(from_)?bus(_dc|$)").any()
        yield np.full(len(table), acts), "is not supported. Remove it, or take it out of service"
        return
    ends = table.filter(regex=r"^((from|to|hv|mv|lv)_)?bus$")
    yield ~ends.isin(buses).all(axis=1), "is at a bus that the network lacks"
    numbers = table.reindex(columns=SUPPORTED[kind]).apply(pd.to_numeric, errors="coerce")
    for column in numbers:
        yield ~np.isfinite(numbers[column].astype(float)), f"has no number for {column}"
    if kind == "line":
        yield (
            table.length_km * np.hypot(table.r_ohm_per_km, table.x_ohm_per_km) == 0,
            "has no impedance. Make it a closed switch",
        )
    if "tap_dependent_impedance" in table:
        yield (
            table.tap_dependent_impedance.eq(True),
            "has a tap characteristic of pandapower 2, which is code. Enter its present impedance",
        )


def _describe(kind: str, elements: pd.DataFrame) -> str:
    names = elements["name"] if "name" in elements else pd.Series(None, elements.index)
    labels = (
        f"{index}" if pd.isna(name) else f"{index} ('{name}')" for index, name in names.items()
    )
    return f"{kind} {list_names(labels)}"
