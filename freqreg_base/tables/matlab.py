"""A table in a MAT-file: vectors of one length, or the columns of a matrix."""

import io
import re
import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.io import loadmat

from freqreg_base.errors import InputError, suggest
from freqreg_base.tables.headers import Label, match
from freqreg_base.tables.quantities import TIME
from freqreg_base.tables.request import Request
from freqreg_base.tables.table import Cells, Table, as_text, check_row_count, the_longest
from freqreg_base.tables.wall_clocks import FIRST_ROWS, choose_with_clocks
from freqreg_base.text_files import check_size

_HEADER_BYTES, _COMPRESSED = 128, 15
_MOST_MATRIX_COLUMNS = 200

Variables = Mapping[str, Any]


def matlab_table(content: bytes, request: Request) -> Table:
    path, wanted = request.path, request.options.sheet
    variables = load_variables(content, path)
    everything = dict(_vectors(variables, ""))
    by_length: dict[int, dict[str, NDArray[Any]]] = defaultdict(dict)
    for name, vector in everything.items():
        if not wanted or re.match(rf"{re.escape(wanted)}($|\.|_\d+$)", name):
            by_length[len(vector)][name] = vector
    if not everything:
        raise InputError(
            f"{path} holds no vectors of numbers. Only MATLAB can read its table, timetable and "
            "timeseries: save the columns as vectors, or use writetable."
        )
    if not by_length:
        raise InputError(f"{path} has no vectors in '{wanted}'. {suggest(str(wanted), variables)}")
    groups = [each for rows in sorted(by_length, reverse=True) for each in _apart(by_length[rows])]
    if tables := [_table(each, request) for each in groups if not request.lacking(_headers(each))]:
        return the_longest(tables)
    raise request.no_column(request.lacking(_headers(groups[0])), _headers(groups[0]))


def _apart(vectors: dict[str, NDArray[Any]]) -> list[dict[str, NDArray[Any]]]:
    """Structs that each have a time of their own are tables of their own."""
    holders = [
        name.rpartition(".")[0] for name in vectors if match(TIME, Label(name.rpartition(".")[2]))
    ]
    if len({*holders}) < 2:
        return [vectors]
    return [
        {name: each for name, each in vectors.items() if name.rpartition(".")[0] == holder}
        for holder in dict.fromkeys(holders)
    ]


def _table(vectors: Mapping[str, NDArray[Any]], request: Request) -> Table:
    columns = [*vectors.values()]
    heads = [map(as_text, _cells(column[:FIRST_ROWS]).to_pylist()) for column in columns]
    choices = choose_with_clocks(
        request, [*map(Label, _headers(vectors))], [*zip(*heads, strict=True)]
    )
    check_row_count(len(columns[0]), request)
    cells = {name: _cells(columns[choice.position]) for name, choice in choices.items()}
    first = [*vectors][next(iter(choices.values())).position]
    holder = f"variable {first.rpartition('.')[0] or first}"
    return Table(request, choices, cells, np.arange(len(columns[0])) + 1, [holder])


def load_variables(content: bytes, path: Path) -> Variables:
    """Structs become dictionaries."""
    try:
        if content.startswith(b"MATLAB 7.3"):
            with h5py.File(io.BytesIO(content)) as file:
                return _from_hdf5(file, path)
        if content.startswith(b"MATLAB"):  # Version 4 has no such mark, and packs nothing.
            check_size(sum(_unpacked_sizes(content)), path)
        loaded = loadmat(io.BytesIO(content), simplify_cells=True)  # type: ignore[arg-type]
        return {name: value for name, value in loaded.items() if not name.startswith("__")}
    except InputError:
        raise
    except Exception as failure:  # A damaged file raises many kinds.
        raise InputError(f"Cannot read {path} as a MATLAB file: {failure}") from None


def _unpacked_sizes(content: bytes) -> Iterator[int]:
    tag, at = struct.Struct("<II" if content[126:128] == b"IM" else ">II"), _HEADER_BYTES
    while at + tag.size <= len(content):
        kind, size = tag.unpack_from(content, at)
        at += tag.size
        if kind == _COMPRESSED:
            yield tag.unpack(zlib.decompressobj().decompress(content[at : at + 1024], tag.size))[1]
        at += size


def _from_hdf5(file: h5py.File, path: Path) -> Variables:
    numeric: dict[str, h5py.Dataset] = {}

    def take(name: str, item: Any) -> None:
        is_text = item.attrs.get("MATLAB_class") == b"char"
        is_array = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        is_array &= not item.attrs.get("MATLAB_empty")  # It would hold its shape as its numbers.
        if is_array and item.dtype.kind in "fiu" and not (is_text or name.startswith("#")):
            numeric[name] = item

    file.visititems(take)
    check_size(sum(each.nbytes for each in numeric.values()), path)
    variables: dict[str, Any] = {}
    for name, dataset in numeric.items():
        *parents, leaf = name.split("/")
        holder = variables
        for parent in parents:
            holder = holder.setdefault(parent, {})
        holder[leaf] = np.squeeze(dataset[()]).T
    return variables


def _vectors(variables: Variables, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _vectors(value, f"{prefix}{name}.")
        elif isinstance(value, list):  # An array of structs.
            yield from _vectors({f"{name}_{at}": each for at, each in enumerate(value, 1)}, prefix)
        elif not isinstance(value, np.ndarray) or value.size < 2:
            continue
        elif value.ndim == 1 and (value.dtype.kind in "fiuU" or isinstance(value[0], str)):
            yield prefix + name, value
        elif value.ndim == 2 and value.dtype.kind in "fiu":
            columns = value.T if value.shape[0] >= value.shape[1] else value  # Simulink's are rows.
            for number, column in enumerate(columns[:_MOST_MATRIX_COLUMNS], 1):
                yield f"{prefix}{name}_{number}", column


def _headers(vectors: Mapping[str, NDArray[Any]]) -> list[str]:
    """Without the struct's name, where that leaves them unique."""
    leaves = [name.rpartition(".")[2] for name in vectors]
    counts = Counter(leaves)
    return [leaf if counts[leaf] == 1 else name for leaf, name in zip(leaves, vectors, strict=True)]


def _cells(vector: NDArray[Any]) -> Cells:
    if vector.dtype.kind in "fiu":
        return pa.array(vector.astype(np.float64))
    return pa.array([str(each).strip() for each in vector], pa.string())
