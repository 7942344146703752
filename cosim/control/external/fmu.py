"""A controller that is a Functional Mock-up Unit."""

import dataclasses
from contextlib import ExitStack
from typing import Any, Literal

from pydantic import Field, field_validator

from cosim.control.controller import Observation
from cosim.control.external.base import External, Surroundings, import_extra
from cosim.control.external.fmu_archive import Model, unpacked
from cosim.control.external.fmu_instance import FmuError, Instance
from cosim.control.external.fmu_names import flattened
from cosim.control.external.fmu_wiring import Wiring, check_value
from freqreg_base.errors import InputError, SimulationError, suggest

_OBSERVED = [field.name for field in dataclasses.fields(Observation)]
_SUSPECT_RATINGS = 10


@dataclasses.dataclass
class _Run:
    model: Model
    wiring: Wiring
    instance: Instance
    mw_per_unit: float
    held: ExitStack
    time_s: float = 0.0  # How far the FMU has come.


class Fmu(External):
    """An FMI 2 or 3 co-simulation FMU, as Simulink or Modelica tools export it."""

    fmu_file: str = Field(description="The FMU. The run executes its native code.")
    inputs: dict[str, str] = Field(
        {}, description="For each input of the FMU, the field of Observation that it gets."
    )
    output: str = Field(description="The FMU's output with the power, discharge positive.")
    output_unit: Literal["MW", "kW", "W", "pu"] = Field(
        "MW", description='"MW", "kW", "W", or "pu" of the plant\'s rating.'
    )
    parameters: dict[str, Any] = Field(
        {}, description="Start values by the FMU's names, and constants for its other inputs."
    )
    signals: list[str] = Field([], description="Variables of the FMU to record as columns.")

    _run: _Run | None = None
    _warnings: dict[str, str] = {}  # noqa: RUF012 - By topic. pydantic copies it.

    @field_validator("inputs", "parameters", mode="before")
    @classmethod
    def _by_full_names(cls, table: Any) -> Any:
        return flattened(table) if isinstance(table, dict) else table

    @field_validator("inputs")
    @classmethod
    def _observed(cls, inputs: dict[str, str]) -> dict[str, str]:
        for name, field in inputs.items():
            if field not in _OBSERVED:
                swapped = f'The FMU\'s name comes first, as in "{field}" = "{name}".'
                hint = swapped if name in _OBSERVED else suggest(field, _OBSERVED)
                raise ValueError(f"'{field}', for {name}, is no field of Observation. {hint}")
        return inputs

    def open(self, surroundings: Surroundings) -> None:
        fmpy = import_extra("fmpy", "fmi", "fmu")
        with ExitStack() as held:
            model = held.enter_context(unpacked(fmpy, self.fmu_file))
            wiring = Wiring(
                model, self.inputs, self.output, self.output_unit, self.parameters, self.signals
            )
            self._warnings = {"units": " ".join(wiring.warnings)} if wiring.warnings else {}
            self._check_step(model, surroundings.step_s)
            try:
                instance = Instance(fmpy, model)
            except FmuError as failure:
                raise InputError(f"controller.fmu_file: the FMU {failure}") from None
            held.callback(instance.close)
            for variable, value in wiring.parameters.items():
                try:
                    instance.set({variable: value})
                except FmuError as failure:
                    raise InputError(
                        f"controller.parameters.{variable.name} = {value!r}: the FMU {failure}"
                    ) from None
            factors = {"MW": 1.0, "kW": 1e-3, "W": 1e-6, "pu": surroundings.rated_power_mw}
            self._run = _Run(model, wiring, instance, factors[self.output_unit], held.pop_all())

    def close(self) -> None:
        run, self._run = self._run, None
        if run:
            run.held.close()

    def step(self, obs: Observation) -> float:
        run = self._opened()
        wiring, instance = run.wiring, run.instance
        inputs = {variable: getattr(obs, field) for variable, field in wiring.inputs.items()}
        # `time_s` is rounded to 1 ns, and an FMU wants each step to start where the last ended.
        start_s = round(obs.time_s / obs.step_s) * obs.step_s
        try:
            if not instance.initialised:
                instance.initialise(wiring.constants | inputs)
            instance.set(inputs)
            instance.advance(start_s, obs.step_s)
            power = instance.get(wiring.output)
            self.record(**{name: instance.get(each) for name, each in wiring.signals.items()})
        except FmuError as failure:
            raise SimulationError(f"At {obs.time_s:g} s the FMU {failure}") from None
        run.time_s = start_s + obs.step_s
        if complaints := instance.log.take_complaints():
            self._warnings.setdefault(
                "log", f"The FMU warned, first at {obs.time_s:g} s: {complaints}"
            )
        if obs.regulation_mw and "regulation_mw" not in self.inputs.values():
            self._warnings["regulation"] = (
                "The plant was asked for regulation, but controller.inputs does not give "
                "regulation_mw to the FMU."
            )
        if abs(power_mw := power * run.mw_per_unit) > _SUSPECT_RATINGS * obs.rated_power_mw:
            self._warnings.setdefault(
                "size",
                f"At {obs.time_s:g} s the FMU asked for {power_mw:.4g} MW of a plant of "
                f"{obs.rated_power_mw:g} MW. Check controller.output_unit.",
            )
        return power_mw

    def warnings(self) -> list[str]:
        return list(self._warnings.values())

    def tunable(self) -> dict[str, float]:
        return {variable.name: value for variable, value in self._opened().wiring.tunable.items()}

    def check_tuning(self, key: str, value: float) -> None:
        check_value(key, self._opened().wiring.find_tunable(key), value)

    def tune(self, key: str, value: float) -> None:
        run = self._opened()
        variable = run.wiring.find_tunable(key)
        try:
            run.instance.set({variable: value})
        except FmuError as failure:
            raise SimulationError(
                f"At {run.time_s:g} s, given {key} = {value:g}, the FMU {failure}"
            ) from None
        run.wiring.tunable[variable] = float(value)

    def _opened(self) -> _Run:
        if (run := self._run) is None:
            raise RuntimeError("The FMU is not open.")
        return run

    def _check_step(self, model: Model, step_s: float) -> None:
        """Between its own steps an FMU holds its output, which would pass for a slow controller."""
        if (
            model.step_s is None
            or abs((ratio := step_s / model.step_s) - round(ratio)) < 1e-6 * ratio
        ):
            return
        problem = f"step of {model.step_s:g} s, and step_s = {step_s:g} is no multiple of it"
        if model.step_is_fixed:
            raise InputError(
                f"controller.fmu_file: the FMU has a fixed {problem}. "
                "Change step_s, or export the FMU with another step."
            )
        self._warnings["step"] = (
            f"The FMU prefers a {problem}. If that step is fixed, its output comes late."
        )
