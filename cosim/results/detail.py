"""`detail.nc`: values by bus, PCS, cluster, pack and cell.

It is NetCDF-4, written as plain HDF5. The libraries for NetCDF go through all earlier variables for
each new one, which takes hours with many plants.
"""

import io
import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from cosim.results.journal import changing, finish_change, with_its_journal
from cosim.support.outputs import write_whole
from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats
from freqreg_base.outputs import Details

if TYPE_CHECKING:
    import xarray

_UNITS = {"v": "V", "a": "A", "ah": "A h", "mw": "MW", "mvar": "Mvar", "deg": "degree", "c": "degC"}
_LAYOUT = ("cluster", "pack", "cell")
_CHUNK_VALUES = 8192
# As HDF5's specification of dimension scales has it.
_BACK_LINK = np.dtype([("dataset", h5py.ref_dtype), ("dimension", np.uint32)], align=True)

Labels = Mapping[str, Sequence[int | str]]


class DetailWriter:
    """Each `flush` is all or nothing, so a kill or a full disk leaves a file that opens.

    Groups by pack and by cell have several dimensions, and each a time axis of its own.
    """

    def __init__(
        self, path: Path, labels: Labels, entries: Mapping[str, int] | None = None
    ) -> None:
        """A dimension without `labels` is numbered from 1.

        With `entries`, the file is there, and is cut back to so many on each time axis.
        """
        self.pending_bytes = 0
        self._path, self._labels, self._entries = path, labels, dict(entries or {})
        self._pending: dict[str, list[tuple[Floats, Details]]] = defaultdict(list)
        if self._entries:
            self._cut_back()
            return
        with h5py.File(empty := io.BytesIO(), "w", track_order=True) as file:
            _declare_dimension(file, "time_s", 0, None)
        finish_change(path)
        write_whole(path, lambda part: part.write_bytes(empty.getvalue()))

    def add(self, times_s: Floats, details: Details) -> None:
        by_axis: dict[str, Details] = defaultdict(dict)
        for group, quantities in details.items():
            first = next(iter(quantities.values()))
            by_axis["time_s" if first.ndim == 2 else f"{group}_time_s"][group] = quantities
            self.pending_bytes += first.nbytes * len(quantities)
        for axis, groups in by_axis.items():
            self._pending[axis].append((times_s, groups))

    def entries(self) -> dict[str, int]:
        """Those that are written, by time axis. They are then safe from a power cut."""
        with self._path.open("r+b") as file:
            os.fsync(file.fileno())
        return dict(self._entries)

    def flush(self) -> None:
        """If the file cannot be opened, the values wait for the next call."""
        if not self._pending:
            return
        new = {
            axis: each[0][1] for axis, each in self._pending.items() if axis not in self._entries
        }
        with changing(self._path) as content, h5py.File(content, "r+") as file:
            self._declare_dimensions(file, new)
            _declare_variables(file, new)
            for axis, blocks in self._pending.items():
                _append(file[axis], [times_s for times_s, _ in blocks])
                for group, quantities in blocks[0][1].items():
                    for name in quantities:
                        _append(file[f"{group}_{name}"], [each[group][name] for _, each in blocks])
            written = {axis: len(file[axis]) for axis in self._pending}
        self._entries |= written
        self._pending, self.pending_bytes = defaultdict(list), 0

    def _cut_back(self) -> None:
        """Every axis begins in the first tick, so all were there when the entries were counted."""
        try:
            finish_change(self._path)
            with changing(self._path) as content, h5py.File(content, "r+") as file:
                for axis, kept in self._entries.items():
                    if len(file[axis]) < kept:
                        raise KeyError(axis)
                    users = [file[each] for each, _ in file[axis].attrs["REFERENCE_LIST"]]
                    for dataset in (file[axis], *users):
                        dataset.resize(kept, axis=0)
        except (KeyError, OSError) as failure:
            raise InputError(
                f"{self._path} no longer holds what came before the checkpoint: {failure}"
            ) from None

    def _declare_dimensions(self, file: h5py.File, by_axis: Mapping[str, Details]) -> None:
        labels: dict[str, Sequence[int | str] | None] = {}
        for axis, details in by_axis.items():
            labels[axis] = None
            for group, quantities in details.items():
                for name, size in _dimensions_of(group, quantities).items():
                    labels[name] = self._labels.get(name, range(1, size + 1))
        numbers = count(sum(each.is_scale for each in file.values()) if labels else 0)
        for name, each in labels.items():
            if name not in file:
                _declare_dimension(file, name, next(numbers), each)


def _declare_dimension(
    file: h5py.File, name: str, number: int, labels: Sequence[int | str] | None
) -> None:
    """Without labels, it is a time that grows."""
    if labels is None:
        scale = file.create_dataset(
            name, (0,), float, maxshape=(None,), chunks=(1024,), track_order=True
        )
        scale.attrs["units"] = "s"
    elif all(isinstance(label, int) for label in labels):
        scale = file.create_dataset(name, data=np.array(labels, np.int64), track_order=True)
    else:
        texts = np.array([str(label) for label in labels], h5py.string_dtype())
        scale = file.create_dataset(name, data=texts, track_order=True)
    scale.make_scale(name)
    scale.attrs["_Netcdf4Dimid"] = np.int32(number)


def _dimensions_of(group: str, quantities: Mapping[str, Floats]) -> dict[str, int]:
    shape = next(iter(quantities.values())).shape[1:]
    prefix = group.removesuffix(_LAYOUT[len(shape) - 1])
    names = [group] if len(shape) == 1 else [prefix + name for name in _LAYOUT[: len(shape)]]
    return dict(zip(names, shape, strict=True))


def _declare_variables(file: h5py.File, by_axis: Mapping[str, Details]) -> None:
    """Each variable links to its dimensions, and each dimension back to all its variables."""
    users: dict[str, list[tuple[h5py.Reference, int]]] = defaultdict(list)
    for axis, details in by_axis.items():
        for group, quantities in details.items():
            sizes = _dimensions_of(group, quantities)
            shape, scales = (*sizes.values(),), [file[each] for each in (axis, *sizes)]
            links = np.empty(len(scales), h5py.vlen_dtype(h5py.ref_dtype))
            for position, scale in enumerate(scales):
                links[position] = np.array([scale.ref], h5py.ref_dtype)
            numbers = np.array([scale.attrs["_Netcdf4Dimid"] for scale in scales], np.int32)
            for name in quantities:
                variable = file.create_dataset(
                    f"{group}_{name}",
                    (0, *shape),
                    # Single precision holds a microvolt, and halves by far the largest part.
                    np.float32 if len(shape) == len(_LAYOUT) else np.float64,
                    maxshape=(None, *shape),
                    chunks=(min(max(_CHUNK_VALUES // math.prod(shape), 1), 64), *shape),
                    track_order=True,
                )
                variable.attrs.update(DIMENSION_LIST=links, _Netcdf4Coordinates=numbers)
                variable.attrs["units"] = _UNITS.get(name.rpartition("_")[2], "1")
                for position, dimension in enumerate((axis, *sizes)):
                    users[dimension].append((variable.ref, position))
    for dimension, added in users.items():
        attributes = file[dimension].attrs
        earlier = [(*each,) for each in attributes.pop("REFERENCE_LIST", [])]
        attributes["REFERENCE_LIST"] = np.array(earlier + added, _BACK_LINK)


def read_detail(path: Path, wanted: str = "") -> "xarray.Dataset":
    """It loads variables whose names hold the pattern `wanted`, but not those of all cells."""
    import xarray

    try:
        source: Any = with_its_journal(path)
        detail = xarray.open_dataset(source, engine="h5netcdf", decode_timedelta=False)
        # xarray can open a path again for what is not loaded yet, but not a stream.
        with closing(detail) if source is path else nullcontext():
            for name, variable in detail.variables.items():
                if variable.ndim < 4 and re.search(wanted, str(name)):
                    variable.load()
        return detail
    except (OSError, ValueError) as failure:
        raise InputError(f"Cannot read {path}: {failure}") from None


def _append(dataset: h5py.Dataset, blocks: Sequence[Floats]) -> None:
    start, rows = len(dataset), np.concatenate(blocks)
    dataset.resize(start + len(rows), axis=0)
    dataset[start:] = rows
