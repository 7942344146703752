"""A frequency controller as a mosaik entity."""

import math
from typing import ClassVar

from cosim.control.objects import Given
from cosim.loop.controller import ControllerPart
from cosim.plugin.entity import Attributes, Entity, Inputs, log_event
from cosim.plugin.storage import STATUS, identity_of
from cosim.scenario.schema import Scenario
from freqreg_base.errors import SimulationError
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
        self, eid: str, scenario: Scenario, plant: str, step_s: float, given: Given | None
    ) -> None:
        """`given` stands in for the plant's `controller.kind`."""
        super().__init__(eid, step_s)
        self.part = ControllerPart(scenario, plant, step_s, given, log_event, lambda: None)
        self._nominal_hz = scenario.grid.nominal_frequency_hz
        self._identity = identity_of(scenario.all_plants[plant])
        self._rocof_factors = lag_factors(step_s / scenario.grid.measurement.rocof_filter_time_s)
        self._last_hz: float | None = None
        self._rocof_lags = (0.0, 0.0)
        self._single_parts: set[str] = set()

    def close(self) -> None:
        self.part.close()

    def advance(self, inputs: Inputs) -> None:
        part, frequency_hz = self.part, self.number(inputs, self.eid, "f[Hz]")
        request_mw = self._request_mw(inputs)
        self._check_frequency(frequency_hz)
        part.ports["measured"][0][:] = (
            frequency_hz,
            self._rocof_hz_per_s(inputs, frequency_hz),
            request_mw,
        )
        status = self._status(inputs)
        part.ports["status"][0][:] = [status[name] for name in (*STATUS.values(), "power_mw")]
        self._last_hz = frequency_hz
        for stage in (part.observe, part.decide):
            stage(self.time_s, self.time_s + self.step_s)
        signals = part.outputs.present_signals()
        self.outputs = {self.eid: {"P_set[MW]": signals["storage_command_mw"], "signals": signals}}

    def _check_frequency(self, frequency_hz: float) -> None:
        """The first shows a wrong nominal frequency, and a later one a gap in a source's data."""
        largest_hz = _LARGEST_FIRST_DEVIATION_HZ if self._last_hz is None else self._nominal_hz / 2
        if abs(frequency_hz - self._nominal_hz) > largest_hz:
            raise SimulationError(
                f"At {self.time_s:g} s {self.eid} gets f[Hz] = {frequency_hz:g}, but its "
                f"grid.nominal_frequency_hz is {self._nominal_hz:g}."
            )

    def _request_mw(self, inputs: Inputs) -> float:
        is_fed = self.is_fed(inputs, self.eid, "P_reg[MW]")
        if source := self.part.source:
            if is_fed:
                raise SimulationError(
                    f"{self.eid} has a regulation.signal and P_reg[MW]. Keep one."
                )
            if self.time_s > source.ends_s + TIME_TOLERANCE_S:
                raise SimulationError(f"At {source.ends_s:g} s regulation.signal ends.")
        elif is_fed or self.part.needs_a_request:
            self.part.has_a_request = True
            return self.number(inputs, self.eid, "P_reg[MW]")
        return 0.0

    def _rocof_hz_per_s(self, inputs: Inputs, frequency_hz: float) -> float:
        """From a source that has none, it is found as the grid's meters find it."""
        if self.is_fed(inputs, self.eid, "RoCoF[Hz/s]"):
            return self.number(inputs, self.eid, "RoCoF[Hz/s]")
        slope = 0.0 if self._last_hz is None else (frequency_hz - self._last_hz) / self.step_s
        self._rocof_lags = two_lags(slope, *self._rocof_lags, *self._rocof_factors)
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
