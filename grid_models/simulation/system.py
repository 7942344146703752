"""From parameters to a grid in steady state."""

import cmath
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from freqreg_base.agenda import Agenda
from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats, Records, Slot
from grid_models.demand.loads import start_loads
from grid_models.generation.dispatch import dispatch, own_dispatch
from grid_models.generation.machine import MACHINE, start_machine
from grid_models.generation.placement import Unit, place_machines
from grid_models.network.buses import Bus
from grid_models.network.cached import CachedNetwork
from grid_models.network.operating_point import Source
from grid_models.network.solver import build_network
from grid_models.simulation.dynamics import (
    FRAME,
    PLANT,
    Disturbances,
    GridModel,
    zero_outputs,
    zero_state,
)
from grid_models.simulation.grid import MAIN_PLANT, Connection
from grid_models.simulation.parameters import PhasorGridParameters
from grid_models.wind.farm import TurbulentSpeed, farm_key
from grid_models.wind.speed import Gust, Winds
from grid_models.wind.turbine import CONVERTER_TIME_S, FARM, running_share, start_turbine

# Wind and load are made this far ahead, so that their memory does not grow with the duration.
_WINDOW_S = 600.0
_ANSWERING_FARM_STEP_S = 0.01

# Takes the time and a sentence.
Log = Callable[[float, str], None]


class System:
    """The model and its state, with the names that events and reports need.

    `parameters` are those given, with the machines and the nominal frequency filled in.
    """

    def __init__(
        self,
        given: PhasorGridParameters,
        connections: Mapping[str, Connection],
        gusts: Sequence[Gust],
        seed: int,
        log: Log,
    ) -> None:
        self.given, self.connections = given, dict(connections)
        self.agenda: Agenda[object] = Agenda()
        self._seed, self._log, self.horizon_s = seed, log, np.array([_WINDOW_S])
        self.farms = given.running_farms
        self._winds = Winds(self.farms, gusts, seed)
        self._profile, of_loads = given.load.read_profile()
        self.sources = self._winds.sources | of_loads

        network, nominal_hz = _open_network(given)
        self.case = network.case
        for name, farm in self.farms.items():
            self.case.check_bus(f"{farm_key(name)}.bus", farm.bus)
        for name, connection in connections.items():
            self.case.check_bus(f"{plant_key(name)}.bus", connection.bus)
        self.own_mva, of_power_flow = own_dispatch(network)
        self.notes = [*self.case.notes, *of_power_flow]
        self.units, machines = place_machines(
            self.case, given.machines, given.machine_template, self.own_mva
        )
        self.parameters = given.model_copy(
            update={
                "machines": machines,
                "machine_defaults": None,
                "nominal_frequency_hz": nominal_hz,
            }
        )
        self.state = zero_state(len(self.units), len(self.farms))
        self.model = self._start(network, self._disturbances(0.0))
        # What each started with, since trips take shares of that.
        self.initial_machines: Records = self.model.machines.copy()
        self.initial_farms: Records = self.model.farms.copy()

    @property
    def time_s(self) -> float:
        return float(self.model.frame[0].time_s)

    def node(self, key: str, bus: Bus) -> int:
        self.case.check_bus(key, bus)
        return self.point.nodes[bus]

    def log(self, sentence: str) -> None:
        self._log(round(self.time_s, 6), sentence)

    def steer_wind(self, farm: str, mean_m_s: float, by_s: float) -> None:
        """Take a synthetic wind's mean along a line to this value. Steer it again at `by_s`."""
        farms, now_s = self.farms, self.time_s
        record, speed = self.model.farms[[*farms].index(farm)], farms[farm].speed
        assert isinstance(speed, TurbulentSpeed)
        now_m_s = record.steered_m_s + record.steered_m_s2 * now_s
        then_m_s = farms[farm].speed_factor * (mean_m_s - speed.mean_m_s)
        record.steered_m_s2 = (then_m_s - now_m_s) / (by_s - now_s)
        record.steered_m_s = now_m_s - record.steered_m_s2 * now_s

    def reach(self, end_s: float) -> None:
        """Make wind and load known up to this time, which lies beyond `horizon_s`."""
        self.horizon_s[0] = end_s + _WINDOW_S
        self.model.disturbances.value = self._disturbances(self.time_s)

    def _disturbances(self, start_s: float) -> Disturbances:
        span_s = start_s, float(self.horizon_s[0])
        load_change = self.given.load.change_between(*span_s, self._profile, self._seed)
        return Disturbances(load_change, *self._winds.between(*span_s))

    def _start(self, cached: CachedNetwork, disturbances: Disturbances) -> GridModel:
        farms, wind = self._start_farms(disturbances.wind_m_s[:, 0])
        load = self.given.load
        storage = [
            Source(each.bus, each.initial_power_mw, None, reactive_mvar=each.reactive_mvar)
            for each in self.connections.values()
        ]
        point = self.point = dispatch(cached, self.units, self.own_mva, wind + storage, load.scale)
        plants = np.zeros(len(storage), PLANT)
        plants["node"] = [point.nodes[each.bus] for each in storage]
        plants["power_mw"] = [each.power_mw for each in storage]
        plants["reactive_mvar"] = [each.reactive_mvar for each in storage]
        reactive_pu = point.generation_pu.imag.copy()
        np.subtract.at(reactive_pu, plants["node"], plants["reactive_mvar"] / point.base_mva)
        machines = self._start_machines(reactive_pu)
        reactive_pu[machines["node"]] = 0.0
        for farm, state, parameters in zip(
            farms, self.state.farms, self.farms.values(), strict=True
        ):
            farm.node = point.nodes[parameters.bus]
            farm.rating_pu = parameters.rating_mw / point.base_mva
            farm.reactive_pu, reactive_pu[farm.node] = reactive_pu[farm.node] / farm.rating_pu, 0.0
            state.pll_angle_rad = cmath.phase(point.voltage_pu[farm.node])
        loads = start_loads(load, point.plain_load_pu, point.polynomial_load_pu, point.voltage_pu)
        loads["static"] = point.static_pu
        network, self.entries = build_network(
            point.admittance_places, point.admittance_pu, point.voltage_pu
        )
        network.nodes["is_live_bus"][list(point.nodes.values())] = True
        outputs = zero_outputs(len(machines), len(farms))
        outputs.totals["static_mw"] = point.static_pu.real.sum() * point.base_mva
        return GridModel(
            self._frame(), machines, farms, plants, loads, network, Slot(disturbances), outputs
        )

    def _start_farms(self, speeds_m_s: Floats) -> tuple[Records, list[Source]]:
        farms, sources = np.zeros(len(self.farms), FARM), []
        for farm, state, parameters, speed_m_s in zip(
            farms, self.state.farms, self.farms.values(), speeds_m_s, strict=True
        ):
            start_turbine(parameters, speed_m_s, farm, state)
            power_mw = parameters.rating_mw * running_share(farm, speed_m_s) * state.power
            sources.append(Source(parameters.bus, power_mw, parameters.voltage_pu))
        return farms, sources

    def _start_machines(self, reactive_pu: Floats) -> Records:
        """Machines at one node share its reactive power by rating."""
        point = self.point
        machines = np.zeros(len(self.units), MACHINE)
        machines["node"] = [point.nodes[unit.bus] for unit in self.units]
        machines["rating_pu"] = [unit.rating_mva / point.base_mva for unit in self.units]
        node_rating_pu = np.bincount(machines["node"], machines["rating_pu"])
        for unit, machine, state, power_mw in zip(
            self.units, machines, self.state.machines, point.source_mw, strict=False
        ):
            share = machine.rating_pu / node_rating_pu[machine.node]
            power_pu = complex(power_mw / point.base_mva, share * reactive_pu[machine.node])
            start_machine(unit.machine, point.voltage_pu[machine.node], power_pu, machine, state)
            _check_field(unit, machine, state.field_voltage)
        share_inertia(machines)
        return machines

    def _frame(self) -> Records:
        parameters, nominal_hz = self.parameters, self.parameters.nominal_frequency_hz
        frame = np.zeros(1, FRAME)
        frame["base_mva"], frame["nominal_frequency_hz"] = self.point.base_mva, nominal_hz
        frame["load_damping"] = parameters.load.damping
        frame["reactive_damping"] = parameters.load.reactive_damping
        frame["inner_step_s"] = min(
            parameters.inner_step_s,
            *(unit.machine.fastest_time_s(nominal_hz) for unit in self.units),
            *(
                _ANSWERING_FARM_STEP_S
                if farm.droop.enabled or farm.synthetic_inertia.kind != "none"
                else CONVERTER_TIME_S
                for farm in self.farms.values()
            ),
        )
        return frame


def plant_key(name: str) -> str:
    """A connection whose name is no plant's is called by that name."""
    return name if name == MAIN_PLANT or "-" in name else f"plants.{name}.storage"


def share_inertia(machines: Records) -> None:
    stored_energy = machines["inertia_s"] * machines["rating_pu"]
    machines["inertia_share"] = stored_energy / stored_energy.sum()


def _open_network(given: PhasorGridParameters) -> tuple[CachedNetwork, float]:
    """Another nominal frequency than the network's leaves its per-unit impedances as they are."""
    set_hz = (
        given.nominal_frequency_hz if "nominal_frequency_hz" in given.model_fields_set else None
    )
    network = CachedNetwork(given.network, set_hz)
    nominal_hz = set_hz or network.case.frequency_hz
    if not 45 <= nominal_hz <= 65:
        raise InputError(f"grid.network has {nominal_hz:g} Hz. Set grid.nominal_frequency_hz.")
    return network, nominal_hz


def _check_field(unit: Unit, machine: Records, field_pu: float) -> None:
    lowest, highest = machine.exciter_field_min, machine.exciter_field_max
    if machine.exciter_enabled and not lowest <= field_pu <= highest:
        raise InputError(
            f"grid.machines.{unit.name}.model.exciter: the power flow asks for a field voltage of "
            f"{field_pu:.2f}, but field_min and field_max are {lowest:g} and {highest:g}."
        )
