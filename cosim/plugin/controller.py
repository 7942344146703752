"""A frequency controller as a mosaik entity."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

import tomli_w
from pydantic_core import to_jsonable_python

from cosim.control.catalogue import build_controller
from cosim.control.changes import Changes, ControllerChange
from cosim.control.controller import Observation
from cosim.control.external.base import External, Surroundings
from cosim.control.objects import Given, fields_of
from cosim.control.regulation import Regulation, RegulationSignal
from cosim.control.services import Service
from cosim.control.supervision import Supervised
from cosim.plugin.entity import Attributes, Entity, Inputs, Log, log_event
from cosim.plugin.storage import STATUS, identity_of
from cosim.scenario.schema import Scenario
from freqreg_base.errors import InputError, SimulationError
from freqreg_base.signals import TIME_TOLERANCE_S
from grid_models.simulation.measurement import lag_factors, two_lags

_LARGEST_FIRST_DEVIATION_HZ = 4.0
# An estimate may stray past 0 and 1; a percentage would not fit.
_RANGES = dict.fromkeys(STATUS, (0.0, math.inf)) | dict.fromkeys(("SOC", "SOH"), (-0.5, 1.5))
_STATUS_KEYS, _SINGLE_PARTS = {*STATUS.values(), "plant"}, frozenset(STATUS)


class ControllerEntity(Entity):
    MODELS: ClassVar = {
        "Controller": Attributes(
            ("f[Hz]", "RoCoF[Hz/s]", "P_reg[MW]", "P[MW]", "status", *STATUS),
            ("P_set[MW]", "signals"),
        )
    }

    def __init__(
        self,
        eid: str,
        scenario: Scenario,
        plant: str,
        step_s: float,
        given: Given | None = None,
        log: Log = log_event,
        check_interrupt: Callable[[], None] = lambda: None,
    ) -> None:
        """`given` stands in for the plant's `controller.kind`."""
        super().__init__(eid, step_s)
        tables, grid = scenario.all_plants[plant], scenario.grid
        storage, regulation = tables.storage, tables.regulation
        self.controller = controller = build_controller(
            tables.controller.kind if given is None else given, tables.controller.own_fields
        )
        self.in_agc = scenario.is_in_agc(plant)
        if self.in_agc and regulation.signal:
            raise InputError("The plant has a regulation.signal and a part in AGC. Keep one.")
        self.signal = None
        if regulation.signal:
            capacity_mw = regulation.capacity_mw or storage.rated_power_mw
            self.signal = RegulationSignal(regulation.signal, regulation.read, capacity_mw)
        self._ratings = {
            "rated_power_mw": storage.rated_power_mw,
            "rated_energy_mwh": storage.rated_energy_mwh,
        }
        if isinstance(controller, Service):
            controller.size_for(**self._ratings)
        self._nominal_hz, self._identity = grid.nominal_frequency_hz, identity_of(tables)
        self._rocof_time_s = grid.measurement.rocof_filter_time_s
        self._last_hz: float | None = None
        self._rocof_lags = (0.0, 0.0)
        self._single_parts: set[str] = set()
        self._supervised = Supervised(controller)
        self.changes = Changes(controller, self._ratings, log)
        self._is_open = False
        if isinstance(controller, External):
            controller.open(Surroundings(step_s, storage.rated_power_mw, log, check_interrupt))
            self._is_open = True
        try:
            changes = scenario.events_of(ControllerChange, plant)
            self.changes.plan({f"events.{number}": each for number, each in changes.items()})
        except BaseException:
            self.close()
            raise

    @property
    def needs_a_request(self) -> bool:
        """Whether P_reg[MW] must be connected."""
        return self.in_agc or (isinstance(self.controller, Regulation) and not self.signal)

    @property
    def needs_real_time(self) -> bool:
        return isinstance(self.controller, External) and self.controller.needs_real_time()

    def warnings(self) -> list[str]:
        return self.controller.warnings() if isinstance(self.controller, External) else []

    def notes(self) -> list[str]:
        if isinstance(self.controller, Service):
            return [*self.controller.notes(self._ratings["rated_power_mw"])]
        return []

    def plain_fields(self) -> dict[str, Any]:
        """The controller's with their defaults, as far as TOML can hold them."""
        fields = {}
        for name, given in fields_of(self.controller).items():
            with suppress(TypeError, ValueError):
                value = to_jsonable_python(given)
                tomli_w.dumps({name: value})
                json.dumps(value, allow_nan=False)  # An infinite default could not be read back.
                fields[name] = value
        return fields

    def close(self) -> None:
        if self._is_open and isinstance(self.controller, External):
            self._is_open = False
            self.controller.close()

    def advance(self, inputs: Inputs) -> None:
        frequency_hz, request = self.number(inputs, self.eid, "f[Hz]"), self._request(inputs)
        self._check_frequency(frequency_hz)
        observation = Observation(
            time_s=self.time_s,
            step_s=self.step_s,
            frequency_hz=frequency_hz,
            frequency_deviation_hz=frequency_hz - self._nominal_hz,
            rocof_hz_per_s=self._rocof_hz_per_s(inputs, frequency_hz),
            **self._ratings,
            **request,
            **self._status(inputs),
        )
        self._last_hz = frequency_hz
        self.changes.make_due(self.time_s)
        command_mw, own_signals = self._supervised.step(observation)
        signals = {
            "frequency_measured_hz": frequency_hz,
            "rocof_measured_hz_per_s": observation.rocof_hz_per_s,
            "storage_command_mw": command_mw,
            **request,
            **own_signals,
        }
        if self.tap:
            self.tap(signals, dict, {})
        self.outputs = {self.eid: {"P_set[MW]": command_mw, "signals": signals}}

    def _check_frequency(self, frequency_hz: float) -> None:
        """The first shows a wrong nominal frequency, and a later one a gap in a source's data."""
        largest_hz = _LARGEST_FIRST_DEVIATION_HZ if self._last_hz is None else self._nominal_hz / 2
        if abs(frequency_hz - self._nominal_hz) > largest_hz:
            raise SimulationError(
                f"At {self.time_s:g} s {self.eid} gets f[Hz] = {frequency_hz:g}, but its "
                f"grid.nominal_frequency_hz is {self._nominal_hz:g}."
            )

    def _request(self, inputs: Inputs) -> dict[str, float]:
        is_fed = self.is_fed(inputs, self.eid, "P_reg[MW]")
        if self.signal:
            if is_fed:
                raise SimulationError(
                    f"{self.eid} has a regulation.signal and P_reg[MW]. Keep one."
                )
            if self.time_s > self.signal.source.ends_s + TIME_TOLERANCE_S:
                raise SimulationError(f"At {self.signal.source.ends_s:g} s regulation.signal ends.")
            return {"regulation_mw": self.signal.power_mw(self.time_s)}
        if is_fed or self.needs_a_request:
            return {"regulation_mw": self.number(inputs, self.eid, "P_reg[MW]")}
        return {}

    def _rocof_hz_per_s(self, inputs: Inputs, frequency_hz: float) -> float:
        """From a source that has none, it is found as the grid's meters find it."""
        if self.is_fed(inputs, self.eid, "RoCoF[Hz/s]"):
            return self.number(inputs, self.eid, "RoCoF[Hz/s]")
        slope = 0.0 if self._last_hz is None else (frequency_hz - self._last_hz) / self.step_s
        self._rocof_lags = two_lags(
            slope, *self._rocof_lags, *lag_factors(self.step_s / self._rocof_time_s)
        )
        return self._rocof_lags[-1]

    def _status(self, inputs: Inputs) -> dict[str, float]:
        """A part that comes singly takes the place of that in `status`."""
        self._single_parts |= _SINGLE_PARTS.intersection(inputs[self.eid])
        status: dict[str, float] = {}
        if "status" in inputs[self.eid] or not self._single_parts:
            status = self.value(inputs, self.eid, "status")
            if not (isinstance(status, dict) and status.keys() - {"power_mw"} == _STATUS_KEYS):
                raise self.refusal(self.eid, "needs the status of a Storage", [status])
            status = status.copy()
            if (identity := str(status.pop("plant"))) != self._identity:
                raise SimulationError(
                    f"{self.eid} is made for {self._identity}, but its plant has {identity}. "
                    "Give both the same scenario and overrides."
                )
        for attribute in self._single_parts if status else STATUS:
            value = self.number(inputs, self.eid, attribute)
            if not _RANGES[attribute][0] <= value <= _RANGES[attribute][1]:
                form = "a size" if attribute.startswith("P") else "a fraction"
                raise self.refusal(self.eid, f"needs {attribute} as {form}", [value])
            status[STATUS[attribute]] = value
        # The plant's own P[MW] is the truth at its bus. Its status has what came through the link.
        sources = inputs[self.eid]
        if "power_mw" not in status or (
            self.is_fed(inputs, self.eid, "P[MW]")
            and sources["P[MW]"].keys() != sources["status"].keys()
        ):
            status["power_mw"] = self.number(inputs, self.eid, "P[MW]")
        return status
