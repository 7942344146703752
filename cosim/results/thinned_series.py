"""`thinned.npz`: the table that a run's figures are drawn from, whose size does not grow.

It only saves time. It says which part of `timeseries.csv` it covers, and the rest is read there.
"""

import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from cosim.results.series_file import SERIES_FILE, opened, read_header, read_pieces
from cosim.results.thinning import Table, Thinning
from cosim.support.outputs import write_whole
from cosim.support.plant_names import prefix_of

if TYPE_CHECKING:
    import pandas as pd

THINNED_FILE = "thinned.npz"
_SHARES = ("limit_", "probability_")
_DIFFERENCES = (
    ("soc error", "soc_estimated", "soc_true"),
    ("regulation error_mw", "storage_mw", "regulation_mw"),
)
_MOST_WAITING_VALUES = 2**18  # A few rows cost nearly as much to thin as many.
_SAMPLES, _SAMPLE_BYTES = 64, 2**18


class ThinnedSeries:
    """The columns, and the sums and differences that figures show, which thinning would spoil.

    The new names hold a space, so that no plant's column can have them.
    """

    def __init__(self, columns: Sequence[str], plants: Iterable[str]) -> None:
        prefixes = [*map(prefix_of, plants)]
        terms = {"storage total_mw": {f"{each}storage_mw": 1 for each in prefixes}}
        for prefix in prefixes:
            for name, value, less in _DIFFERENCES:
                terms[prefix + name] = {prefix + value: 1, prefix + less: -1}
            for name in columns:
                if name.startswith(f"{prefix}probability_"):
                    terms[f"{prefix}peak {name.removeprefix(prefix)}"] = {name: 1}
        places = {name: place for place, name in enumerate(columns)}
        self._terms = {
            name: [(places[column], sign) for column, sign in signs.items()]
            for name, signs in terms.items()
            if signs and signs.keys() <= places.keys()
        }
        self._names = [*columns, *self._terms]
        shares = tuple(prefix + name for prefix in prefixes for name in _SHARES)
        self._thinning = Thinning.empty([name.startswith(shares) for name in self._names])
        self._waiting: list[Table] = []
        self._waiting_values = 0

    def add(self, rows: Table) -> None:
        self._waiting.append(rows)
        self._waiting_values += rows.size
        if self._waiting_values > _MOST_WAITING_VALUES:
            self._caught_up()

    def save(self, folder: Path, covered_bytes: int) -> None:
        """The rows so far are those in the first `covered_bytes` of the CSV file."""
        if self._caught_up().keeps_every_row:  # Then that file is read as quickly.
            return
        with opened(folder / SERIES_FILE) as file:
            source = covered_bytes, _checksum(file, covered_bytes)
        arrays: dict[str, Any] = vars(self._thinning) | {"names": self._names, "source": source}
        write_whole(folder / THINNED_FILE, lambda part: np.savez(part, **arrays))

    def load(self, path: Path, csv_file: IO[bytes]) -> int:
        """Returns how many bytes of the CSV file it stands for: none if it is missing or stale."""
        # Damage shows as almost any error, from the archive, its checksums or an array's header.
        with suppress(Exception), path.open("rb") as file, np.load(file) as saved:
            covered_bytes, checksum = saved["source"].tolist()
            is_ours = saved["names"].tolist() == self._names
            if is_ours and checksum == _checksum(csv_file, covered_bytes):
                self._thinning = Thinning(**{key: saved[key][()] for key in vars(self._thinning)})
                return int(covered_bytes)
        return 0

    def frame(self) -> "pd.DataFrame":
        """By time. `<share> mean` holds a share's mean over the whole run."""
        import pandas as pd

        thinning = self._caught_up()
        table = thinning.table()
        means = np.tile(thinning.share_means(), (len(table), 1))
        names = self._names + [f"{self._names[place]} mean" for place in thinning.share_columns]
        return pd.DataFrame(np.hstack([table, means]), columns=names).set_index("time_s")

    def _caught_up(self) -> Thinning:
        if self._waiting:
            rows, self._waiting, self._waiting_values = np.concatenate(self._waiting), [], 0
            sums = [sum(sign * rows[:, at] for at, sign in each) for each in self._terms.values()]
            self._thinning.add(np.column_stack([rows, *sums]))
        return self._thinning


def read_thinned(folder: Path, plants: Iterable[str]) -> "pd.DataFrame":
    with opened(folder / SERIES_FILE) as file:
        columns = read_header(file)
        series, first_row_at = ThinnedSeries(columns, plants), file.tell()
        file.seek(series.load(folder / THINNED_FILE, file) or first_row_at)
        for rows in read_pieces(file, columns, columns):
            series.add(rows)
    return series.frame()


def _checksum(file: IO[bytes], size_bytes: int) -> int:
    """Of the file's beginning: of all of it up to 16 MB, and beyond that of even samples."""
    checksum, length = 0, min(_SAMPLE_BYTES, size_bytes // _SAMPLES + 2)
    for sample in range(_SAMPLES):
        file.seek((size_bytes - length) * sample // (_SAMPLES - 1))
        checksum = zlib.crc32(file.read(length), checksum)
    return checksum
