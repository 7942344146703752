"""The matrices of a MATPOWER case, from its .m or a .mat file. Other fields are told or refused."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.tables.matlab import load_variables
from freqreg_base.text_files import read_bytes
from grid_models.network.buses import list_names
from grid_models.network.matpower_script import read_script_fields

# The fields that describe the grid, with the columns that must be there.
_COLUMNS = {"baseMVA": 1, "bus": 10, "gen": 10, "branch": 11, "dcline": 3, "freq": 1}
_OPTIONAL = ("dcline", "freq")
_LABELS_AND_COSTS = ("version", "bus_name", "gentype", "genfuel", "areas", "gencost", "dclinecost")


def read_matpower_matrices(path: Path, tell: Callable[[str], None]) -> dict[str, Floats]:
    if path.suffix.lower() == ".mat":
        matrices, others = _read_mat_fields(path)
    else:
        matrices, others = read_script_fields(path, _COLUMNS, tell)
    if three_phase := [f"mpc.{name}" for name in others if name.endswith("3p")]:
        raise InputError(
            f"{path} has a three-phase part, which is not supported: {list_names(three_phase)}. "
            "Remove it, and enter its power as a load in mpc.bus."
        )
    for name, columns in _COLUMNS.items():
        if name not in matrices and name not in _OPTIONAL:
            raise InputError(f"{path} is not a MATPOWER case: it has no mpc.{name}.")
        matrix = matrices.get(name, np.zeros(0))
        if not matrix.size and name not in ("baseMVA", "bus"):
            matrix = matrices[name] = np.zeros((0, columns))
        if matrix.shape[1] < columns:
            raise InputError(f"{path}: mpc.{name} has {matrix.shape[1]} columns, not {columns}.")
    if unused := [f"mpc.{name}" for name in others if name not in _LABELS_AND_COSTS]:
        tell(f"These fields of the case are not used: {list_names(unused)}.")
    return matrices


def _read_mat_fields(path: Path) -> tuple[dict[str, Floats], list[str]]:
    variables = load_variables(read_bytes(path), path)
    cases = [each for each in variables.values() if isinstance(each, dict) and "bus" in each]
    case = variables.get("mpc", cases[0] if len(cases) == 1 else variables)
    try:
        matrices = {name: np.array(case[name], float, ndmin=2) for name in _COLUMNS if name in case}
        sizes = {name: getattr(case[name], "size", 1) for name in case if name not in _COLUMNS}
    except (TypeError, ValueError, IndexError) as failure:
        raise InputError(f"{path} is not a MATPOWER case: {failure}") from None
    return matrices, [name for name, size in sizes.items() if size]
