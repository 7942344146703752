"""The simulated grid, as an object with a `step`."""

import math
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from freqreg_base.errors import InputError, SimulationError
from freqreg_base.kernels import Floats, specialised
from freqreg_base.signals import TIME_TOLERANCE_S
from grid_models.simulation.description import describe_system
from grid_models.simulation.dynamics import FARM_OUTPUT, TOTALS, zero_state
from grid_models.simulation.events import Event, LoadProfile
from grid_models.simulation.extremes import NO_EXTREMES, rocof_window
from grid_models.simulation.grid import Connection, Grid
from grid_models.simulation.integration import LARGEST_SPEED_DEVIATION, Integrator, Outcome, advance
from grid_models.simulation.linear import linearise
from grid_models.simulation.linear_model import LinearModel
from grid_models.simulation.measurement import Measurement, Meters
from grid_models.simulation.parameters import PhasorGridParameters
from grid_models.simulation.relays import RELAY_METER, Relays, RelayTimer
from grid_models.simulation.secondary import AgcLoop, AgcSample
from grid_models.simulation.switching import LoadBend, PlannedEvent, Switching
from grid_models.simulation.system import Log, System, plant_key
from grid_models.wind.farm import MAIN_FARM
from grid_models.wind.speed import Gust

_START_TOLERANCE_PU = 1e-5


class PhasorGrid(Grid):
    """Machines, wind and loads on a network, started from its power flow.

    `parameters` are those given, with the machines and the nominal frequency filled in. `log` is
    told the time and a sentence for each thing that happens. `events` may be a mapping from their
    numbers.
    """

    def __init__(
        self,
        parameters: PhasorGridParameters,
        *,
        events: Sequence[Event] | Mapping[int, Event] = (),
        connections: Mapping[str, Connection] | None = None,
        seed: int = 1,
        log: Log | None = None,
    ) -> None:
        events = events if isinstance(events, Mapping) else dict(enumerate(events))
        gusts = [event for event in events.values() if isinstance(event, Gust)]
        system = System(parameters, connections or {}, gusts, seed, log or (lambda *_: None))
        self._system, self.parameters = system, system.parameters
        users_meters = len(system.connections) + len(parameters.meters)  # The relays' follow.
        self._relays = Relays(system, users_meters)
        meters = self._start_meters(seed)
        rate, trial = (zero_state(len(system.units), len(system.farms)) for _ in range(2))
        window = rocof_window(self.parameters.nominal_frequency_hz)
        self._integrator = Integrator(
            system.state, rate, trial, trial.flat.copy(), meters.bank, self._relays.watches, window
        )
        metered_nodes = meters.bank.meters["node"][:users_meters]
        self._switching = Switching(system, events, metered_nodes, rate.machines)
        super().__init__([*system.connections], meters, system.sources)
        self._agc = AgcLoop(system, self._regulation_mw) if parameters.agc.enabled else None
        columns = {name: number for number, name in enumerate(self._output_names()) if name}
        self._columns, self._pick_columns = [*columns], itemgetter(*columns.values())
        self._plants_mw = system.model.plants["power_mw"]
        self._plants_mvar = system.model.plants["reactive_mvar"]
        self._failure: SimulationError | None = None
        self._integrate = specialised(advance, system.model, self._integrator, 0.0)
        self._extremes = np.array([(TOTALS.names or ()).index(name) for name in NO_EXTREMES])
        self._no_extremes = np.array([*NO_EXTREMES.values()])
        self._restart_extremes()
        self._check_start()

    def add_event(self, event: Event, key: str = "event") -> None:
        """Plan an event for now or later. Messages call it `key`."""
        if isinstance(event, Gust | LoadProfile):
            raise InputError(f"{key}: a {event.kind} must be given when the grid is made.")
        if event.at_s < self.time_s - TIME_TOLERANCE_S:
            raise InputError(f"{key}.at_s = {event.at_s:g}: the grid is at {self.time_s:g} s.")
        self._switching.plan(key, event)

    def signals(self) -> dict[str, float]:
        values = self._pick_columns(self._system.model.outputs.flat.tolist())
        signals = dict(zip(self._columns, values, strict=True))
        for number, name in enumerate(self.parameters.meters, len(self._plants)):
            reading = self._meters.read(number, self.time_s)
            signals[f"frequency_{name}_hz"], signals[f"rocof_{name}_hz_per_s"] = reading
        return signals

    def by_bus(self) -> dict[str, Floats]:
        """Voltages in the order of the network's buses. Angles turn with the centre of inertia."""
        voltage_pu = self._system.model.network.nodes["voltage"][
            [*self._system.point.nodes.values()]
        ]
        return {"voltage_pu": np.abs(voltage_pu), "angle_deg": np.degrees(np.angle(voltage_pu))}

    def topology(self) -> dict[str, Any]:
        """What is where, with the initial powers and the defaults taken, as plain data."""
        return describe_system(self._system)

    def linearise(self) -> LinearModel:
        """The small-signal model about the initial state."""
        if self.time_s or self._failure:
            raise InputError("A grid can be linearised only before its first step.")
        return linearise(self._system, self._integrator, self._agc.control if self._agc else None)

    def _start_meters(self, seed: int) -> Meters:
        system, parameters = self._system, self.parameters
        placed: list[tuple[str, Measurement, int]] = []
        for name, plant in system.connections.items():
            bus = plant.bus if plant.meter_bus is None else plant.meter_bus
            placed.append(
                (name, parameters.measurement, system.node(f"{plant_key(name)}.meter_bus", bus))
            )
        for name, meter in parameters.meters.items():
            placed.append((f"at {name}", meter, system.node(f"grid.meters.{name}.bus", meter.bus)))
        placed += [("relay", RELAY_METER, node) for node in self._relays.nodes]
        meters = Meters([each[:2] for each in placed], parameters.nominal_frequency_hz, seed)
        records = meters.bank.meters
        records["node"] = [node for _, _, node in placed]
        records["last_voltage"] = system.point.voltage_pu[records["node"]]
        return meters

    def _output_names(self) -> list[str]:
        """In the order of the model's outputs; empty for a part that this grid lacks."""
        system = self._system
        hydro = [unit.machine.governor.kind == "hygov" for unit in system.units]
        has = {
            "hydro_mw": any(hydro),
            "thermal_mw": not all(hydro),
            **dict.fromkeys(("wind_mw", "wind_min_mw", "wind_max_mw"), bool(system.farms)),
            "static_mw": system.point.static_pu.real.any(),
            "shed_mw": bool(self.parameters.load.shedding),
            "agc_mw": self.parameters.agc.enabled,
        }
        names = [name if has.get(name, True) else "" for name in TOTALS.names or ()]
        for unit, has_a_gate in zip(system.units, hydro, strict=True):
            names += [f"f_{unit.name}_hz", f"pe_{unit.name}_mw", f"pm_{unit.name}_mw"]
            names.append(f"gate_{unit.name}_pu" * has_a_gate)
        for farm in system.farms:
            prefix = MAIN_FARM if farm == MAIN_FARM else f"{MAIN_FARM}_{farm}"
            names += [f"{prefix}_{name}" for name in FARM_OUTPUT.names or ()]
        return names

    def _check_start(self) -> None:
        model = self._system.model
        if self._integrate(model, self._integrator, 0.0):
            raise InputError(
                "The machines cannot hold this power flow: behind their reactances, its loads are "
                "past voltage collapse. Raise grid.load.impedance_share, or the machines' ratings."
            )
        error_pu = np.abs(model.network.nodes["voltage"] - self._system.point.voltage_pu).max()
        if not error_pu < _START_TOLERANCE_PU:
            raise InputError(
                f"grid.network: the start is {error_pu:.2g} pu off pandapower's power flow, so the "
                "network holds something that the dynamic model lacks."
            )

    def _advance(
        self, end_s: float, storage_mw: Sequence[float], storage_mvar: Sequence[float]
    ) -> None:
        for powers in (storage_mw, storage_mvar):
            if powers and len(powers) != len(self._plants):
                raise InputError(f"Got {len(powers)} powers for the connections {[*self._plants]}.")
        if self._failure:
            raise self._failure
        self._plants_mw[:] = storage_mw or 0.0
        if storage_mvar:
            self._plants_mvar[:] = storage_mvar
        self._restart_extremes()
        self._system.reach(end_s)
        try:
            self._run_until(end_s)
        except SimulationError as failure:
            self._failure = failure
            raise

    def _restart_extremes(self) -> None:
        self._system.model.outputs.flat[self._extremes] = self._no_extremes

    def _run_until(self, end_s: float) -> None:
        """What is due at `end_s` itself waits for the next step."""
        system, agenda = self._system, self._system.agenda
        while True:
            due = agenda.next_s < end_s - TIME_TOLERANCE_S
            if due and agenda.next_s < system.time_s + TIME_TOLERANCE_S:
                while agenda.next_s < system.time_s + TIME_TOLERANCE_S:
                    self._do(agenda.pop())
                self._switching.check_islands()
                system.model.network.jacobian_is_stale[0] = True
                continue
            until_s = agenda.next_s if due else end_s
            outcome = self._integrate(system.model, self._integrator, until_s)
            if outcome == Outcome.CROSSED_A_THRESHOLD:
                self._relays.notice_crossings()
            elif outcome:
                raise SimulationError(f"At {system.time_s:.2f} s {self._cause(outcome)}.")
            elif not due:
                return

    def _do(self, item: object) -> None:
        match item:
            case PlannedEvent():
                self._switching.carry_out(item)
            case LoadBend():
                self._switching.bend_load(*item)
            case RelayTimer():
                self._relays.fire(*item)
            case AgcSample() if self._agc:
                self._agc.sample()

    def _cause(self, outcome: int) -> str:
        if outcome == Outcome.FREQUENCY_COLLAPSED:
            return f"the frequency is more than {LARGEST_SPEED_DEVIATION:.0%} off nominal"
        machines, states = self._system.model.machines, self._system.state.machines
        moved_rad = np.where(
            machines["rating_pu"], states["angle_rad"] - machines["initial_angle_rad"], np.nan
        )
        ahead, behind = (
            self._system.units[find(moved_rad)].name for find in (np.nanargmax, np.nanargmin)
        )
        spread_rad = np.nanmax(moved_rad) - np.nanmin(moved_rad)
        apart = f"{ahead} has run {math.degrees(spread_rad):.0f}° ahead of {behind}"
        if outcome == Outcome.LOST_SYNCHRONISM:
            return f"the machines lost synchronism: {apart}"
        if spread_rad > math.pi / 4:  # Constant power fails long before two rotors are opposed.
            return f"the network has no solution, as the machines lose synchronism: {apart}"
        hint = ". Loads of constant power collapse early: see grid.load.impedance_share"
        constant_power = self._system.model.loads["power"].any()
        return "the network has no solution (voltage collapse)" + (hint if constant_power else "")
