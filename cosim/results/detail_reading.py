"""Reading `detail.nc`, which may be larger than the memory."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from cosim.results.journal import with_its_journal
from cosim.results.thinning import Table, Thinning
from freqreg_base.errors import InputError

if TYPE_CHECKING:
    import xarray

DETAIL_FILE = "detail.nc"
_MOST_LOADED_BYTES, _PIECE_ROWS = 100e6, 2**16


def read_detail(path: Path) -> "xarray.Dataset":
    """Values of all cells are read on first use, and so are the others if they are many."""
    import xarray

    with _readable(path) as source:
        detail = xarray.open_dataset(source, engine="h5netcdf", decode_timedelta=False)
        # xarray can open a path again for what is not loaded yet, but not a stream.
        with closing(detail) if source is path else nullcontext():
            small = [each for each in detail.variables.values() if each.ndim < 4]
            if sum(each.nbytes for each in small) <= _MOST_LOADED_BYTES:
                for variable in small:
                    variable.load()
        return detail


@contextmanager
def open_detail(path: Path) -> Iterator[h5py.File]:
    """As plain HDF5, which spares the import of xarray and the reading of the time axes."""
    with _readable(path) as source, h5py.File(source, "r") as file:
        yield file


def thinned_variable(file: h5py.File, name: str, columns: int) -> Table:
    """The times, and beside them the first so many columns of a variable over `time_s`."""
    times, variable = file["time_s"], file[name]
    thinning = Thinning.empty([False] * (1 + min(columns, variable.shape[1])))
    for first in range(0, len(times), _PIECE_ROWS):
        piece = slice(first, first + _PIECE_ROWS)
        thinning.add(np.column_stack([times[piece], variable[piece, :columns]]))
    return thinning.table()


@contextmanager
def _readable(path: Path) -> Iterator[Any]:
    try:
        yield with_its_journal(path)
    except (OSError, ValueError) as failure:
        raise InputError(f"Cannot read {path}: {failure}") from None
