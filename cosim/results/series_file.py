"""Reads the rows of `timeseries.csv`."""

import csv
import io
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from cosim.results.thinning import Table
from freqreg_base.errors import InputError
from freqreg_base.text_files import read_text

if TYPE_CHECKING:
    import pandas as pd

SERIES_FILE = "timeseries.csv"
_PIECE_BYTES = 2**23


def count_values(path: Path) -> int:
    with opened(path) as file:
        columns = read_header(file)
        blocks = iter(partial(file.read, _PIECE_BYTES), b"")
        return len(columns) * sum(block.count(b"\n") for block in blocks)


def read_rows(
    path: Path, columns: Sequence[str] | None, from_s: float, to_s: float
) -> "pd.DataFrame":
    """With `time_s` first. Only the lines between the two times are read."""
    import pandas as pd

    if not from_s <= to_s:
        raise InputError(f"from_s, {from_s:g}, must not be after to_s, {to_s:g}.")
    with opened(path) as file:
        names = read_header(file)
        wanted = names if columns is None else [*dict.fromkeys(["time_s", *columns])]
        if unknown := [name for name in wanted if name not in names]:
            raise InputError(f"{path} has no column {unknown[0]}. It has: {', '.join(names)}.")
        _seek_time(file, from_s)
        pieces = [np.empty((0, len(wanted)))]
        for rows in read_pieces(file, names, wanted):
            pieces.append(rows[: np.count_nonzero(~(rows[:, 0] > to_s))])
            if len(pieces[-1]) < len(rows):
                break
    return pd.DataFrame(np.concatenate(pieces), columns=wanted, copy=False)


def read_header(file: IO[bytes]) -> list[str]:
    names = next(csv.reader([file.readline().decode()]))
    if names[:1] != ["time_s"]:
        raise ValueError("its first column is not time_s.")
    return names


def read_pieces(file: IO[bytes], names: list[str], wanted: list[str]) -> Iterator[Table]:
    """From where the file stands. Whole lines only: a killed run may have left half a line."""
    while lines := file.read(_PIECE_BYTES) + file.readline():
        if whole := lines[: lines.rfind(b"\n") + 1]:
            yield _parsed(whole, names, wanted)
        if len(whole) < len(lines):  # A run that is still going may be adding the rest.
            return


def _parsed(lines: bytes, names: list[str], wanted: list[str]) -> Table:
    import pyarrow.csv

    table = pyarrow.csv.read_csv(
        pyarrow.BufferReader(lines),
        pyarrow.csv.ReadOptions(column_names=names, block_size=len(lines), use_threads=False),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(wanted, pyarrow.float64()), include_columns=wanted
        ),
    )
    return np.array([column.to_numpy() for column in table.columns]).T


def _seek_time(file: IO[bytes], time_s: float) -> None:
    """From the end of the header to the first line that is not earlier, by bisection."""

    def next_time_s(offset: int) -> float:
        file.seek(offset)
        file.readline()
        line = file.readline()
        return float(line.partition(b",")[0].strip(b'"')) if b"," in line else math.inf

    offsets = range(file.tell() - 1, file.seek(0, io.SEEK_END))
    file.seek(offsets.start + bisect_left(offsets, time_s, key=next_time_s))
    file.readline()


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """A file that another program has packed or encoded anew is decoded in memory."""
    try:
        with path.open("rb") as file:
            is_plain = file.peek().startswith(b"time_s")
            yield file if is_plain else io.BytesIO(read_text(path).encode())
    except InputError:
        raise
    except OSError as failure:
        raise InputError(f"Cannot read {path}: {failure.strerror}.") from None
    except ValueError as failure:
        raise InputError(f"{path} is damaged: {failure}") from None
