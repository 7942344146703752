"""Thins a table of any length to what a figure can show, while its rows come in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_MOST_BUCKETS = 2048
# Shares are summed as whole multiples of this, so that the order of the sums leaves no trace.
_SHARE_UNIT = 2.0**-32

Table = NDArray[np.float64]


@dataclass
class Thinning:
    """Rows after the first fall into buckets, whose size doubles when there are too many.

    The outcome does not depend on how many rows come at once.
    """

    share_columns: NDArray[np.intp]  # Of values from 0 to 1, which keep their means.
    ends: Table  # The first and the last row.
    extremes: Table  # For each bucket, each column's lowest and highest value in their order.
    sums: NDArray[np.int64]  # For each bucket, of the shares.
    rows: int = 0
    bucket_rows: int = 2

    @classmethod
    def empty(cls, is_share: list[bool]) -> "Thinning":
        columns, sums = len(is_share), np.zeros((0, sum(is_share)), np.int64)
        return cls(
            np.flatnonzero(is_share), np.zeros((2, columns)), np.zeros((0, 2, columns)), sums
        )

    @property
    def keeps_every_row(self) -> bool:
        return self.bucket_rows == 2

    def add(self, rows: Table) -> None:
        if len(rows) and not self.rows:
            self.ends[:], self.rows, rows = rows[0], 1, rows[1:]
        if not len(rows):
            return
        while self.rows - 1 + len(rows) > _MOST_BUCKETS * self.bucket_rows:
            self.extremes = bucket_extremes(self.extremes.reshape(-1, rows.shape[1]), 4)
            self.sums = np.add.reduceat(self.sums, np.arange(0, len(self.sums), 2))
            self.bucket_rows *= 2
        shares = np.rint(rows[:, self.share_columns] / _SHARE_UNIT).astype(np.int64)
        if room := -(self.rows - 1) % self.bucket_rows:
            joined = np.concatenate([self.extremes[-1], rows[:room]])
            self.extremes[-1] = bucket_extremes(joined, len(joined))[0]
            self.sums[-1] += shares[:room].sum(axis=0)
        if len(firsts := np.arange(room, len(rows), self.bucket_rows)):
            extremes = bucket_extremes(rows[room:], self.bucket_rows)
            self.extremes = np.concatenate([self.extremes, extremes])
            self.sums = np.concatenate([self.sums, np.add.reduceat(shares, firsts)])
        self.rows += len(rows)
        self.ends[1] = rows[-1]

    def table(self) -> Table:
        """The first row, two for each bucket, and the last.

        Of a bucket, they hold each column's extremes or its mean twice. So the values of one row
        may be of times up to a bucket apart.
        """
        first, last = self.ends
        if self.keeps_every_row:
            return np.vstack([first, self.extremes.reshape(-1, len(first))])[: self.rows]
        counts = np.diff(np.arange(1, self.rows, self.bucket_rows), append=self.rows)
        pairs = self.extremes.copy()
        pairs[:, :, self.share_columns] = (_SHARE_UNIT * self.sums / counts[:, None])[:, None]
        return np.vstack([first, pairs.reshape(-1, len(first)), last])

    def share_means(self) -> Table:
        """Over all rows but the first."""
        means: Table = _SHARE_UNIT * self.sums.sum(axis=0) / max(self.rows - 1, 1)
        return means


def bucket_extremes(rows: Table, bucket_rows: int) -> Table:
    """For each bucket, of which the last may be short, each column's extremes in their order."""
    whole = len(rows) - len(rows) % bucket_rows
    parts = [rows[:whole].reshape(-1, bucket_rows, rows.shape[1])]
    parts += [rows[None, whole:]] * (whole < len(rows))
    pairs = []
    for buckets in parts:
        lowest, highest = buckets.argmin(axis=1), buckets.argmax(axis=1)
        places = np.stack([np.minimum(lowest, highest), np.maximum(lowest, highest)], axis=1)
        pairs.append(np.take_along_axis(buckets, places, axis=1))
    return np.concatenate(pairs)
