"""Joins what the simulators record at a tick into one row.

It taps them directly. As a fourth simulator it would add half to mosaik's cost of a step.
"""

from collections import deque
from collections.abc import Callable

from cosim.plugin.entity import Tap
from cosim.results.detail import Details

Sink = Callable[[dict[str, float], Details], None]


class Recorder:
    """Gives `sink` a row once every source has reached its tick, with columns in their order."""

    def __init__(self, step_s: float, detail_ticks: int) -> None:
        self.sink: Sink | None = None
        self._waiting: list[deque[tuple[dict[str, float], Details]]] = []
        self._step_s = step_s
        self._detail_ticks = detail_ticks
        self._rows = 0
        self._last_row: dict[str, float] = {}

    def tap(self, prefix: str = "") -> Tap:
        """For one more source. `prefix` goes before each of its names."""
        self._waiting.append(deque())
        waiting = self._waiting[-1]

        def take(
            signals: dict[str, float], details: Callable[[], Details], snapshots: Details
        ) -> None:
            due = (self._rows + len(waiting)) % self._detail_ticks == 0
            found = details() | snapshots if due else snapshots
            if prefix:
                signals = {prefix + name: value for name, value in signals.items()}
                found = {prefix + name: values for name, values in found.items()}
            waiting.append((signals, found))
            if self.sink and all(reversed(self._waiting)):
                self.sink(*self._next_row())

        return take

    def _next_row(self) -> tuple[dict[str, float], Details]:
        # Filling a copy is faster than growing a new one. The columns never change.
        row, all_details = self._last_row.copy(), {}
        row["time_s"] = round(self._rows * self._step_s, 9)
        for waiting in self._waiting:
            signals, details = waiting.popleft()
            row.update(signals)
            all_details.update(details)
        self._rows, self._last_row = self._rows + 1, row
        return row, all_details
