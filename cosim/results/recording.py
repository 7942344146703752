"""Writes a run's rows and details to its folder as they come."""

import os
import time
import zlib
from functools import partial
from pathlib import Path
from typing import Any

from cosim.loop.recorder import Batch
from cosim.results.detail import DetailWriter, Labels
from cosim.results.series_file import csv_lines
from freqreg_base.errors import InputError

_FLUSH_WALL_S, _FLUSH_BYTES, _MOST_WAITING_BYTES = 3.0, 50e6, 500e6
_ROWS_AT_ONCE = 100  # The loop may wait while one call holds the interpreter.

Mark = dict[str, Any]  # How far the files have come, as plain data.


class Recording:
    def __init__(self, folder: Path, labels: Labels, mark: Mark | None = None) -> None:
        """With a `mark`, it drops what was written after that, and goes on from there."""
        path = folder / "timeseries.csv"
        self._bytes: int = mark["bytes"] if mark else 0
        self._checksum: int = mark["checksum"] if mark else 0
        if mark and _checksum_of(path, self._bytes) != self._checksum:
            raise InputError(f"{path} no longer holds the rows that came before the checkpoint.")
        self._detail = DetailWriter(folder / "detail.nc", labels, mark and mark["entries"])
        # Open throughout: on Windows, a spreadsheet that opened it in between would lock us out.
        self._file = path.open("r+b" if mark else "wb")
        self._is_whole = True
        self._file.truncate(self._bytes)
        if not self._bytes:
            self._file.write(b"time_s,frequency_hz\n")  # Until the first row tells the columns.
        self._file.seek(self._bytes)
        self._flush_at_s = time.monotonic() + _FLUSH_WALL_S

    def write(self, batch: Batch) -> None:
        for times_s, details in batch.details:
            self._detail.add(times_s, details)
        if batch.rows and not self._bytes:
            self._append(",".join(batch.columns) + "\n")
        for rows in batch.rows:
            firsts = range(0, len(rows), _ROWS_AT_ONCE)
            self._append("".join(csv_lines(rows[row : row + _ROWS_AT_ONCE]) for row in firsts))
        if time.monotonic() > self._flush_at_s or self._detail.pending_bytes > _FLUSH_BYTES:
            self._flush_details()

    def mark(self) -> Mark | None:
        """All so far is then on the disk. None, while a reader holds the details."""
        if not self._flush_details():
            return None
        os.fsync(self._file.fileno())
        return {"bytes": self._bytes, "checksum": self._checksum, "entries": self._detail.entries()}

    def close(self) -> None:
        with self._file:
            self._detail.flush()

    def _flush_details(self) -> bool:
        self._flush_at_s = time.monotonic() + _FLUSH_WALL_S
        try:
            self._detail.flush()
        except (BlockingIOError, PermissionError):  # A reader holds it; try again later.
            if self._detail.pending_bytes > _MOST_WAITING_BYTES:
                raise
            return False
        return True

    def _append(self, text: str) -> None:
        """Nothing after a failure, since it would go on in the middle of a line."""
        if self._is_whole:
            self._is_whole, content = False, text.encode()
            self._file.write(content)
            self._file.flush()
            self._bytes += len(content)
            self._is_whole, self._checksum = True, zlib.crc32(content, self._checksum)


def _checksum_of(path: Path, size: int) -> int | None:
    """Of the file's first bytes, if it has so many."""
    if not path.is_file() or path.stat().st_size < size:
        return None
    checksum = 0
    with path.open("rb") as file:
        for block in iter(partial(file.read, 2**20), b""):
            checksum, size = zlib.crc32(block[:size], checksum), size - len(block)
            if size <= 0:
                break
    return checksum
