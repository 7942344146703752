"""The closed loop, as a mosaik world.

Within a tick the grid steps first, then the controller, then the storage plant. The two links
back from the plant are shifted by one tick, which is what lets mosaik schedule a loop.
"""

import asyncio
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import mosaik

from cosim.control.catalogue import build_controller
from cosim.control.changes import ControllerChange
from cosim.control.objects import Given
from cosim.plugin.controller import ControllerEntity
from cosim.plugin.entity import Entity
from cosim.plugin.grid import GridEntity
from cosim.plugin.recorder import Recorder, Sink
from cosim.plugin.storage import StorageEntity
from cosim.scenario.limits import check_recorded_values
from cosim.scenario.schema import Scenario, ScenarioEvent, errors_of
from cosim.support.plant_names import MAIN_PLANT, about_plant, prefix_of
from freqreg_base.errors import InputError, suggest
from freqreg_base.signal_files import Source
from freqreg_base.signals import TIME_TOLERANCE_S
from grid_models import PhasorGrid
from grid_models.simulation.events import AnyEvent

_SIMULATORS = {"Hosted": {"python": "cosim.plugin.base:Hosted"}}


class Loop:
    """A scenario's simulators, built and connected. Building finds what input is still wrong.

    `scenario` has what the network decides filled in. `events` grows as things happen.
    `objects` stand in for the plants' `controller.kind`.
    """

    def __init__(
        self,
        world: Any,
        scenario: Scenario,
        objects: Mapping[str, Given],
        check_interrupt: Callable[[], None],
    ) -> None:
        self._world, self._objects, self._check_interrupt = world, objects, check_interrupt
        scenario = scenario.for_cells()
        plants = scenario.running_plants
        self._closed = bool(plants) and scenario.grid.kind != "replay"
        self._recorder = Recorder(scenario.step_s, scenario.steps_in(scenario.detail_step_s))
        self._hosts: dict[str, Any] = {}
        self.events: list[dict[str, Any]] = []
        self.notes_on_files: list[str] = []
        self.controller_fields: dict[str, dict[str, Any]] = {}
        self.controllers: dict[str, ControllerEntity] = {}
        self.plants: dict[str, StorageEntity] = {}
        # Before the power flow, which takes seconds. Even in a disabled plant a mistake is one.
        for name, plant in scenario.all_plants.items():
            if ":" not in plant.controller.kind:
                with errors_of(name):
                    build_controller(plant.controller.kind, plant.controller.own_fields)

        self._grid = GridEntity(scenario, scenario.step_s, log=partial(_log, self.events))
        self.topology = self._grid.topology
        if isinstance(self._grid.grid, PhasorGrid):
            completed = self._grid.grid.parameters
            scenario = scenario.model_copy(
                update={"grid": completed.model_validate(completed.model_dump())}
            )
        self.scenario = scenario
        self._take_sources(self._grid.grid.sources)
        buses = len(self.topology["buses"]) if self.topology else 0
        check_recorded_values(scenario, len(self._grid.grid.signals()), buses)
        for name, connection in zip(plants, self._start(self._grid).children, strict=True):
            with errors_of(name):
                self._add_plant(name, connection)

    def run(self, sink: Sink, before_tick: Callable[[float], None] | None = None) -> None:
        """Give `sink` the row and the details of each tick, the last time included.

        `before_tick` is told each tick's time, before any simulator has stepped at it.
        """
        self._recorder.sink, self._grid.before_step = sink, before_tick
        ticks = self.scenario.steps_in(self.scenario.duration_s) + 1
        # Lazy stepping keeps a simulator from running ahead. A closed loop does that for free.
        try:
            self._world.run(until=ticks, print_progress=False, lazy_stepping=not self._closed)
        finally:  # Both refer to this loop, which would then stay in memory.
            self._recorder.sink = self._grid.before_step = None

    def add_event(self, event: ScenarioEvent) -> None:
        """From `before_tick`. It joins `scenario`, and acts as if it had stood there all along."""
        key = event.kind
        if isinstance(event, AnyEvent):
            if not isinstance(self._grid.grid, PhasorGrid):
                raise InputError(f"A {key} cannot change a replayed frequency.")
            self._grid.grid.add_event(event, key)
        elif event.plant not in self.plants:
            raise InputError(
                f"{key}: there is no plant '{event.plant}'. {suggest(event.plant, self.plants)}"
            )
        elif isinstance(event, ControllerChange):
            self.controllers[event.plant].changes.plan({key: event})
        else:
            self.plants[event.plant].system.add_event(event, key)
        self.scenario = self.scenario.model_copy(update={"events": [*self.scenario.events, event]})

    def _add_plant(self, name: str, connection: Any) -> None:
        world, scenario, step_s = self._world, self.scenario, self.scenario.step_s
        log = partial(_log, self.events, about=about_plant(name))
        control = self.controllers[name] = ControllerEntity(
            f"{prefix_of(name)}Controller",
            scenario,
            name,
            step_s,
            self._objects.get(name),
            log,
            self._check_interrupt,
        )
        controller = self._start(control, name)  # From here on, the world closes it.
        self.controller_fields[name] = control.plain_fields()
        if control.needs_a_request and not control.in_agc:
            raise InputError(
                'controller.kind = "regulation" has nothing to follow. Set regulation.signal, '
                "or name the plant in grid.agc.participation."
            )
        if control.signal:
            self._take_sources({"regulation.signal": control.signal.source})
        self.plants[name] = StorageEntity(
            f"{prefix_of(name)}Storage", scenario, name, step_s, log=log
        )
        plant = self._start(self.plants[name], name)
        measured = ["f[Hz]", "RoCoF[Hz/s]", *["P_reg[MW]"] * control.in_agc]
        world.connect(connection, controller, *measured)
        world.connect(controller, plant, "P_set[MW]")
        delayed = {"time_shifted": True, **plant.extra_info}
        world.connect(plant, controller, "status", **delayed)
        if self._closed:
            world.connect(plant, connection, ("P[MW]", "P_gen[MW]"), **delayed)
            if scenario.all_plants[name].storage.converters.reactive_mvar:
                world.connect(plant, connection, ("Q[MVar]", "Q_gen[MVar]"), **delayed)

    def _take_sources(self, sources: Mapping[str, Source]) -> None:
        duration_s, step_s = self.scenario.duration_s, self.scenario.step_s
        for key, (end_s, last_place, note) in sorted(sources.items(), key=lambda pair: pair[1]):
            if duration_s > end_s + TIME_TOLERANCE_S:
                longest_s = math.floor((end_s + TIME_TOLERANCE_S) / step_s) * step_s
                raise InputError(
                    f"{key}: the file ends after {end_s:.10g} s ({last_place}), but duration_s is "
                    f"{duration_s:.10g}. Set duration_s = {longest_s:.10g} or less."
                )
            self.notes_on_files.append(f"Read {note}")

    def _start(self, entity: Entity, plant: str = MAIN_PLANT) -> Any:
        """One simulator hosts all of a model: mosaik's step costs the square of their count."""
        entity.tap = self._recorder.tap(prefix_of(plant))
        model = entity.models[entity.eid]
        if model not in self._hosts:
            self._hosts[model] = self._world.start("Hosted", sim_id=model, models=entity.MODELS)
        return getattr(self._hosts[model], model)(entity=entity)


def _log(events: list[dict[str, Any]], time_s: float, sentence: str, about: str = "") -> None:
    events.append({"time_s": time_s, "what": about + sentence})


@contextmanager
def open_loop(
    scenario: Scenario, objects: Mapping[str, Given], check_interrupt: Callable[[], None]
) -> Iterator[Loop]:
    # mosaik's cache can lose data on shifted connections.
    with mosaik.World(
        _SIMULATORS,
        time_resolution=scenario.step_s,
        cache=False,
        skip_greetings=True,
        configure_logging=False,
    ) as world:
        try:
            yield Loop(world, scenario, objects, check_interrupt)
        finally:
            world.loop.run_until_complete(_cancel_other_tasks())


async def _cancel_other_tasks() -> None:
    """After an exception mosaik leaves the other simulators waiting, and asyncio complains."""
    tasks = asyncio.all_tasks() - {asyncio.current_task()}
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
