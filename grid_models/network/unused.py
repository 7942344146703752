"""What a pandapower network holds beside its elements: applied where it can be, or else told."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from grid_models.network.buses import list_names
from grid_models.network.checks import SUPPORTED

# Options that describe the elements, and that pandapower applies for us.
_MODEL_OPTIONS = (
    "trafo_model",
    "switch_rx_ratio",
    "trafo3w_losses",
    "neglect_open_switch_branches",
)
# These steer the iteration or its output, and leave the solution as it is.
_SOLVER_OPTIONS = (
    "algorithm",
    "check_connectivity",
    "init",
    "init_va_degree",
    "init_vm_pu",
    "lightsim2grid",
    "max_iteration",
    "numba",
    "tolerance_mva",
    "trafo_loading",
)
# How our power flow is solved. Every other option is off in it.
_OUR_OPTIONS = {"ac": True, "calculate_voltage_angles": True, "mode": "pf"}
_PARTS_OF_ELEMENTS = ("switch", "trafo_characteristic_table", "shunt_characteristic_table")
_LABELS_AND_COSTS = ("bus_geodata", "line_geodata", "group", "poly_cost", "pwl_cost")


def apply_options(net: Any) -> list[str]:
    """Leaves the network only the options that describe its elements. Returns the notes."""
    options, notes = dict(net.get("user_pf_options") or {}), []
    net.user_pf_options = {name: options.pop(name) for name in _MODEL_OPTIONS if name in options}
    shares = net.load.filter(regex=r"^const_[zi]_[pq]_percent$")
    if not options.pop("voltage_depend_loads", True) and shares.any(axis=None):
        net.load[shares.columns] = 0.0
        notes.append(
            "The network sets voltage_depend_loads = False, so its loads' own shares of impedance "
            "and current are not used. Those of grid.load apply."
        )
    if unused := [
        f"{name} = {value!r}"
        for name, value in options.items()
        if name not in _SOLVER_OPTIONS and (value or False) != _OUR_OPTIONS.get(name, False)
    ]:
        notes.append(f"These options of the network are not used: {list_names(unused)}.")
    return notes


def unused_tables(net: Any) -> Iterator[str]:
    """A note, unless all that they hold is out of service."""
    if unused := [
        name
        for name, table in net.items()
        if isinstance(table, pd.DataFrame)
        and not name.startswith(("res_", "_"))
        and name not in (*SUPPORTED, *_PARTS_OF_ELEMENTS, *_LABELS_AND_COSTS)
        and (table.in_service.any() if "in_service" in table else len(table))
    ]:
        yield f"These tables of the network are not used: {list_names(unused)}."
