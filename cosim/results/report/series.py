"""The table that a run's figures are drawn from. Its size does not grow with the duration."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.results.report.chart import Summary
from cosim.results.series_file import count_rows, read_pieces, read_rows
from cosim.support.plant_names import plants_in, prefix_of
from freqreg_base.kernels import Floats

_BUCKETS, _PIECE_VALUES = 8000, 500_000
_DRAWN_AS_MEANS = ("limit_", "probability_")


def drawn_series(folder: Path, summary: Summary) -> pd.DataFrame:
    """By time, with the sums and differences that figures show.

    Of a long run, each bucket of rows leaves two: each column's lowest and highest value in their
    order, or its mean twice. So values of one row may be of times up to a bucket apart. The first
    and the last row stay, and `<column> mean` is exact over all but the first.
    """
    path = folder / "timeseries.csv"
    rows = count_rows(path)
    if not rows:
        return read_rows(path).set_index("time_s")
    size = math.ceil((rows - 1) / _BUCKETS) if rows > 2 * _BUCKETS else 1
    pieces = (_extended(piece, summary) for piece in read_pieces(path, rows, size, _PIECE_VALUES))
    table = next(pieces)
    means = tuple(prefix_of(each) + name for each in plants_in(summary) for name in _DRAWN_AS_MEANS)
    as_means = np.asarray(table.columns.str.startswith(means))
    parts, totals = [table.to_numpy()], np.zeros(as_means.sum())
    for table in pieces:
        values = table.to_numpy()
        totals += values[:, as_means].sum(axis=0)
        parts.append(_envelope(values, size, as_means) if size > 1 else values)
    parts += [values[-1:]] * (size > 1)
    thinned = pd.DataFrame(np.vstack(parts), columns=table.columns)
    exact = dict(zip(table.columns[as_means] + " mean", totals / max(rows - 1, 1), strict=True))
    return pd.concat([thinned, pd.DataFrame(exact, thinned.index)], axis=1).set_index("time_s")


def _extended(series: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """The new names hold a space, so that no plant's column can have them."""
    prefixes, more = [*map(prefix_of, plants_in(summary))], {}
    if prefixes:
        more["storage total_mw"] = series[[f"{each}storage_mw" for each in prefixes]].sum(axis=1)
    for prefix in prefixes:
        for name, value, less in (
            ("soc error", "soc_estimated", "soc_true"),
            ("regulation error_mw", "storage_mw", "regulation_mw"),
        ):
            if prefix + less in series:
                more[prefix + name] = series[prefix + value] - series[prefix + less]
        for name in series.columns[series.columns.str.startswith(f"{prefix}probability_")]:
            more[f"{prefix}peak {name.removeprefix(prefix)}"] = series[name]
    return pd.concat([series, pd.DataFrame(more)], axis=1) if more else series


def _envelope(values: Floats, size: int, as_means: np.typing.NDArray[np.bool_]) -> Floats:
    filled = np.pad(values, ((0, -len(values) % size), (0, 0)), mode="edge")
    buckets = filled.reshape(-1, size, values.shape[1])
    places = np.sort(np.stack([buckets.argmin(axis=1), buckets.argmax(axis=1)], axis=1), axis=1)
    pairs = np.take_along_axis(buckets, places, axis=1)
    firsts = np.arange(0, len(values), size)
    counts = np.diff(firsts, append=len(values))[:, None]
    pairs[:, :, as_means] = (np.add.reduceat(values[:, as_means], firsts) / counts)[:, None]
    return pairs.reshape(-1, values.shape[1])
