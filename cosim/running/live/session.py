"""Where the run and its live page meet. The run never waits for the page.

The run's thread leaves rows and a snapshot here, and picks up commands between two steps.
"""

import math
import time
from collections import deque
from concurrent.futures import Future
from operator import itemgetter
from typing import Annotated, Any, Literal
from uuid import uuid4

from pydantic import Field

from cosim.control.changes import ControllerChange
from cosim.loop.loop import Loop
from cosim.running.realtime.pacer import Pacer
from cosim.support.plant_names import prefix_of
from freqreg_base.errors import InputError
from freqreg_base.parameters import Parameters
from freqreg_base.validation import validate
from grid_models import GeneratorTrip, LoadStep, WindTrip
from storage_models.faults import ClusterTrip, PcsTrip

_WINDOW_WALL_S, _ROWS_PER_WALL_S = 300, 20
_MAP_WALL_S = 0.5
_SHOWN_EVENTS = 50
_OF_A_PLANT = ("storage_mw", "storage_command_mw", "soc_true", "soc_estimated", "soc_sigma")
_MAPPED = ("soc_true", "soc_estimated", "soh_true", "temperature_c", "current_a", "online")


class _Pause(Parameters):
    kind: Literal["pause"] = "pause"
    at_s: float
    paused: bool


class _Command(Parameters):
    """None of these names a file or runs code."""

    action: Annotated[
        _Pause | LoadStep | GeneratorTrip | WindTrip | PcsTrip | ClusterTrip | ControllerChange,
        Field(discriminator="kind"),
    ]


class LiveSession:
    def __init__(self, loop: Loop, name: str, speed: float) -> None:
        self._loop, scenario = loop, loop.scenario
        self.paused = False
        self._columns = ["time_s", "frequency_hz"] + [
            prefix_of(plant) + column for plant in loop.plants for column in _OF_A_PLANT
        ]
        self._every = max(math.floor(speed / _ROWS_PER_WALL_S / scenario.step_s + 1e-9), 1)
        self._rows: deque[list[float]] = deque(maxlen=_WINDOW_WALL_S * _ROWS_PER_WALL_S)
        self._steps = 0
        self._map_due_s = 0.0
        self._commands: deque[tuple[dict[str, Any], Future[float]]] = deque()
        self._state: dict[str, Any] = {"status": "running", "reason": "", "maps": {}}
        self._state["run"] = uuid4().hex
        self._refresh_controls()
        topology = loop.topology or {}
        loads = sorted(topology.get("loads", []), key=itemgetter("power_mw"))
        self.layout = {
            "run": self._state["run"],
            "name": name,
            "most_rows": self._rows.maxlen,
            "largest_load_bus": loads[-1]["bus"] if loads else None,
            "speed": speed,
            "duration_s": scenario.duration_s,
            "nominal_frequency_hz": scenario.grid.nominal_frequency_hz,
            "columns": self._columns,
            "buses": topology.get("buses", []),
            "machines": [each["name"] for each in topology.get("machines", [])],
            "farms": [each["name"] for each in topology.get("wind", [])],
            "plants": {
                plant: {
                    "prefix": prefix_of(plant),
                    "pcs_count": tables.storage.pcs_count,
                    "clusters_per_pcs": tables.storage.clusters_per_pcs,
                }
                for plant, tables in scenario.running_plants.items()
            },
        }

    def show(self, pacer: Pacer) -> None:
        """In the run's thread, after each step."""
        if self._steps % self._every == 0:
            row = self._loop.recorder.last_row()
            self._rows.append([row[name] for name in self._columns])
        self._steps += 1
        if (now_s := time.monotonic()) > self._map_due_s:
            self._map_due_s = now_s + _MAP_WALL_S
            self._refresh_maps()
            self._refresh_controls()
            self._state |= {"steps": pacer.steps, "overruns": pacer.overruns}

    def serve(self, time_s: float) -> None:
        """In the run's thread, before the step at `time_s`."""
        while self._commands:
            action, answer = self._commands.popleft()
            if not answer.set_running_or_notify_cancel():
                continue
            try:
                command = validate(_Command, {"action": action | {"at_s": time_s}}).action
                if isinstance(command, _Pause):
                    self.paused = command.paused
                elif time_s > self._loop.scenario.duration_s - self._loop.scenario.step_s / 2:
                    raise InputError("The run is at its end.")
                else:
                    self._loop.add_event(command)
                    self._map_due_s = 0.0
            except InputError as failure:
                answer.set_exception(failure)
            else:
                answer.set_result(time_s)

    def end(self, status: str, reason: str) -> None:
        self._refresh_maps()
        self.paused = False
        self._state |= {"status": status, "reason": reason}

    def submit(self, action: dict[str, Any]) -> "Future[float]":
        """From any thread. The answer is the simulated time at which it takes effect."""
        answer: Future[float] = Future()
        self._commands.append((action, answer))
        return answer

    def state(self, after_s: float) -> dict[str, Any]:
        """From any thread. Each copy is one operation, which no other thread can break into."""
        state, rows = self._state.copy(), self._rows.copy()
        return state | {
            "paused": self.paused,
            "events": self._loop.events[-_SHOWN_EVENTS:],
            "rows": [row for row in rows if row[0] > after_s],
        }

    def _refresh_maps(self) -> None:
        maps = {}
        for name, plant in self._loop.plants.items():
            values = plant.model.by_cluster()
            maps[name] = {key: values[key].tolist() for key in _MAPPED}
        self._state["maps"] = maps

    def _refresh_controls(self) -> None:
        controllers = self._loop.controllers
        self._state["gains"] = {name: each.changes.tunable() for name, each in controllers.items()}
