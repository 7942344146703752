"""Streams a run's rows to its folder and through the metrics."""

import math
import time
from pathlib import Path

import numpy as np

from cosim.loop.metrics.hunting import HuntingWatch
from cosim.loop.metrics.tallies import Metrics
from cosim.results.detail import Details, DetailWriter
from cosim.results.series_file import csv_lines
from cosim.scenario.schema import Scenario
from cosim.support.plant_names import prefix_of
from freqreg_base.errors import SimulationError

_FLUSH_WALL_S, _FLUSH_BYTES, _MOST_WAITING_BYTES = 3.0, 50e6, 500e6
# A fixed count, so that the order of the metrics' sums does not depend on the machine's speed.
_METRIC_ROWS = 2000


class Recording:
    def __init__(self, folder: Path, scenario: Scenario, buses: list[int | str]) -> None:
        self.first_row: dict[str, float] = {}
        self.last_row: dict[str, float] = {}
        plants, step_s = scenario.running_plants, scenario.step_s
        self.metrics = Metrics(scenario)
        self.hunting = {
            name: HuntingWatch(plant.storage.rated_power_mw, step_s)
            for name, plant in plants.items()
        }
        self._watched = [
            (f"{prefix_of(name)}storage_command_mw", watch) for name, watch in self.hunting.items()
        ]
        # Open throughout: on Windows, a spreadsheet that opened it in between would lock us out.
        self._file = (folder / "timeseries.csv").open("w", encoding="utf-8")
        self._is_whole = True
        self._write("time_s,frequency_hz\n")  # Until the first row tells the columns.
        labels = {
            f"{prefix_of(name)}watched": [
                ".".join(map(str, cell)) for cell in plant.storage.watch.cells
            ]
            for name, plant in plants.items()
        }
        self._detail = DetailWriter(folder / "detail.nc", {"bus": buses, **labels})
        self._record_ticks = scenario.steps_in(scenario.record_step_s or scenario.step_s)
        self._ticks = 0
        # Filled row by row: converting many at once would hold up a run in real time.
        self._rows, self._waiting, self._written = np.empty((0, 0)), 0, 0
        self._flush_at_s = time.monotonic() + _FLUSH_WALL_S

    def add(self, row: dict[str, float], details: Details) -> None:
        values = [*row.values()]
        if not math.isfinite(sum(values)):
            names = [name for name, value in row.items() if not math.isfinite(value)]
            raise SimulationError(f"At {row['time_s']:g} s these are not finite: {names}.")
        if self._ticks == 0:
            self.first_row, self._rows = row, np.empty((_METRIC_ROWS, len(row)))
            self._file.seek(0)
            self._write(",".join(row) + "\n")
        self._rows[self._waiting] = values
        self._waiting += 1
        for column, watch in self._watched:
            watch.add(row["time_s"], row[column])
        self.last_row = row
        self._ticks += 1
        if details:
            self._detail.add(row["time_s"], details)
        if self._waiting == _METRIC_ROWS:
            self._write_rows()
            self._measure()
        if time.monotonic() > self._flush_at_s or self._detail.pending_bytes > _FLUSH_BYTES:
            self._write_rows()
            try:
                self._detail.flush()
            except (BlockingIOError, PermissionError):  # A reader holds it; try again later.
                if self._detail.pending_bytes > _MOST_WAITING_BYTES:
                    raise
            self._flush_at_s = time.monotonic() + _FLUSH_WALL_S

    def close(self) -> None:
        """Write what is left. The last row is kept even between two recording times."""
        with self._file:
            try:
                self._write_rows()
                if self._ticks and (self._ticks - 1) % self._record_ticks:
                    self._write(csv_lines(np.array([[*self.last_row.values()]])))
            finally:
                self._measure()
        self._detail.flush()

    def _measure(self) -> None:
        if self._waiting:
            columns = self._rows[: self._waiting].T.copy()
            self.metrics.update(dict(zip(self.last_row, columns, strict=True)))
            self._waiting = self._written = 0

    def _write_rows(self) -> None:
        first_tick = self._ticks - self._waiting + self._written
        first, self._written = self._written + -first_tick % self._record_ticks, self._waiting
        # A few at a time, since a run in real time waits while one call holds the interpreter.
        due = self._rows[first : self._waiting : self._record_ticks]
        self._write("".join(csv_lines(due[row : row + 100]) for row in range(0, len(due), 100)))

    def _write(self, text: str) -> None:
        """Nothing after a failure, since it would go on in the middle of a line."""
        if self._is_whole:
            self._is_whole = False
            self._file.write(text)
            self._file.flush()
            self._is_whole = True
