"""A run or a sweep as a MAT-file, with plain structs that MATLAB and Octave both load."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import savemat

from cosim.results.detail_reading import DETAIL_FILE, read_detail
from cosim.results.series_file import SERIES_FILE, count_values, read_rows
from cosim.support.outputs import check_new, write_whole
from freqreg_base.errors import InputError
from freqreg_base.text_files import read_text

MOST_VARIABLE_BYTES = 2_000_000_000  # The format's own limit is 2 GiB.
_LONGEST_NAME = 63


def export_run(folder: Path, summary: dict[str, Any], path: Path) -> Path:
    check_new(path, ".mat")
    detail = read_detail(folder / DETAIL_FILE)
    if max(8 * count_values(folder / SERIES_FILE), detail.nbytes) > MOST_VARIABLE_BYTES:
        raise InputError(
            f"{folder} is over the {MOST_VARIABLE_BYTES / 1e9:g} GB that a MAT-file's "
            "variable holds. In MATLAB, use readtable and ncread on its files."
        )
    details = detail.variables
    return _save(
        path,
        timeseries=read_rows(folder / SERIES_FILE, None, 0.0, math.inf),
        detail={name: variable.to_numpy() for name, variable in details.items()},
        dimensions={name: [*variable.dims] for name, variable in details.items()},
        summary=summary,
        scenario=read_text(folder / "scenario.toml"),
    )


def export_sweep(runs: pd.DataFrame, path: Path) -> Path:
    check_new(path, ".mat")
    return _save(path, runs=runs)


def _save(path: Path, **variables: Any) -> Path:
    plain = _for_matlab(variables)
    write_whole(
        path,
        lambda part: savemat(
            part, plain, long_field_names=True, do_compression=True, oned_as="column"
        ),
    )
    return path


def _for_matlab(value: Any) -> Any:
    """Numbers become doubles, as MATLAB's users expect, and other lists cell arrays."""
    if isinstance(value, pd.DataFrame):
        value = {name: value[name].to_numpy() for name in value}
    if isinstance(value, Mapping):
        fields: dict[str, Any] = {}
        for name, each in value.items():
            fields[_field_name(str(name), fields)] = _for_matlab(each)
        return fields
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.astype(np.float64) if value.dtype.kind in "iu" else value
    if isinstance(value, list | np.ndarray):
        if all(type(each) in (int, float) for each in value):
            return np.array(value, np.float64)
        cells = np.empty(len(value), dtype=object)
        for place, each in enumerate(value):
            cells[place] = _for_matlab(each)
        return cells
    return np.zeros((0, 0)) if value is None else float(value) if type(value) is int else value


def _field_name(name: str, taken: Mapping[str, Any]) -> str:
    stem = re.sub(r"^(?=[^A-Za-z]|$)", "x", re.sub(r"[^A-Za-z0-9_]", "_", name))
    endings = ("", *(f"_{number}" for number in range(2, len(taken) + 2)))
    names = (stem[: _LONGEST_NAME - len(ending)] + ending for ending in endings)
    return next(each for each in names if each not in taken)
