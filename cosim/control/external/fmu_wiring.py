"""From the names in a scenario to an FMU's variables, with all that can be wrong on the way."""

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cosim.control.external.fmu_archive import REAL_TYPES, Model, Variable
from cosim.control.external.fmu_names import column, listed, offer, plain
from cosim.control.external.fmu_units import agrees, unit_of
from freqreg_base.errors import InputError

_LARGEST_FLOAT32 = 3.4028234663852886e38
_FITS: dict[str, Callable[[Variable], bool]] = {
    "real inputs": lambda each: each.causality == "input" and each.type in REAL_TYPES,
    "real outputs": lambda each: each.causality == "output" and each.type in REAL_TYPES,
    "settable variables": lambda each: (
        (each.causality in ("parameter", "input") or each.has_exact_start)
        and each.causality != "structuralParameter"
        and each.variability != "constant"
        and each.type not in ("Binary", "Clock")
    ),
    "numeric variables": lambda each: each.type not in ("String", "Binary", "Clock"),
    "tunable real parameters": lambda each: (
        (each.causality, each.variability) == ("parameter", "tunable") and each.type in REAL_TYPES
    ),
}


class Wiring:
    """`constants` are for the inputs that get no observation. `signals` are by their columns."""

    def __init__(
        self,
        model: Model,
        inputs: Mapping[str, str],
        output: str,
        output_unit: str,
        parameters: Mapping[str, Any],
        signals: Sequence[str],
    ) -> None:
        self._variables = model.variables
        self._by_name = {plain(each.name): each for each in model.variables}
        self._by_name |= {each.name: each for each in model.variables}
        self._set_by: dict[tuple[str, int], str] = {}
        self.warnings: list[str] = []
        self.inputs = {self._input(name, field): field for name, field in inputs.items()}
        self.output = self._output(output, output_unit)
        given = {self._parameter(name, value): value for name, value in parameters.items()}
        self.constants = {each: given[each] for each in given if each.causality == "input"}
        self.parameters = {each: given[each] for each in given if each.causality != "input"}
        self._check_all_inputs_set()
        self.signals: dict[str, Variable] = {}
        for name in signals:
            self._add_signal(name)
        # From the description, as FMI 2 lets nothing be read before initialisation.
        starts = {each.address: value for each, value in given.items()}
        self.tunable = {
            each: float(start)
            for each in self._fitting("tunable real parameters")
            if (start := starts.get(each.address, each.start)) is not None
        }

    def find_tunable(self, name: str) -> Variable:
        return self._find(name, name, "tunable real parameters")

    def _fitting(self, what: str) -> list[Variable]:
        return [each for each in self._variables if _FITS[what](each) and not each.is_array]

    def _find(self, key: str, name: str, what: str) -> Variable:
        found = self._by_name.get(name) or self._by_name.get(plain(name))
        whole = found or self._by_name.get(re.sub(r"(\.\d+|\[[\d, ]+\])+$", "", name))
        if whole and whole.is_array:
            problem = f"'{whole.name}' is an array. Export the FMU with a scalar for each element."
        elif found is None:
            problem = f"the FMU has no variable '{name}'."
        elif not _FITS[what](found):
            problem = (
                f"'{found.name}' has causality {found.causality}, "
                f"variability {found.variability} and type {found.type}."
            )
        else:
            return found
        names = [each.name for each in self._fitting(what)]
        raise InputError(f"{key}: {problem} {offer(name, names, what)}")

    def _claim(self, key: str, name: str, what: str) -> Variable:
        variable = self._find(key, name, what)
        if variable.address in self._set_by:
            other = self._set_by[variable.address]
            raise InputError(f"{other} and {key} set the same variable. Keep one.")
        self._set_by[variable.address] = key
        return variable

    def _input(self, name: str, field: str) -> Variable:
        key, unit = f"controller.inputs.{name}", unit_of(field)
        variable = self._claim(key, name, "real inputs")
        ours = f"{field} is " + ("a fraction" if unit == "pu" else f"in {unit}")
        self._check_unit(key, variable, unit, ours, "Convert inside the FMU, or map another field.")
        return variable

    def _output(self, name: str, unit: str) -> Variable:
        variable = self._find("controller.output", name, "real outputs")
        remedy = "Convert it to MW inside the FMU."
        for other in ("MW", "kW", "W", "pu"):
            if variable.unit and agrees(variable.unit, other):
                remedy = f'Set controller.output_unit = "{other}".'
        self._check_unit("controller.output", variable, unit, f'output_unit is "{unit}"', remedy)
        return variable

    def _check_unit(self, key: str, variable: Variable, unit: str, ours: str, remedy: str) -> None:
        if variable.unit is None or (verdict := agrees(variable.unit, unit)):
            return
        facts = f"{key}: the FMU has '{variable.name}' in {variable.unit.spellings[0]}, and {ours}."
        if verdict is False:
            raise InputError(f"{facts} {remedy}")
        self.warnings.append(f"{facts} Check that these are the same.")

    def _parameter(self, name: str, value: Any) -> Variable:
        key = f"controller.parameters.{name}"
        variable = self._claim(key, name, "settable variables")
        check_value(key, variable, value)
        return variable

    def _check_all_inputs_set(self) -> None:
        """One that stayed at its start value would give a plausible wrong curve."""
        unset: dict[tuple[str, int], Variable] = {}
        for each in self._variables:
            if each.causality == "input" and each.address not in self._set_by:
                unset.setdefault(each.address, each)
        for each in unset.values():
            if each.is_array or not _FITS["settable variables"](each):
                raise InputError(
                    f"controller.fmu_file: the input '{each.name}' is "
                    f"{'an array' if each.is_array else f'of type {each.type}'}, which cannot be "
                    "set. Export the FMU with scalar numbers as its inputs."
                )
        if unset:
            raise InputError(
                "controller.inputs: these inputs of the FMU get no value: "
                f"{listed([each.name for each in unset.values()])}. Map each to a field of "
                "Observation, or give it a constant in controller.parameters."
            )

    def _add_signal(self, name: str) -> None:
        variable = self._find("controller.signals", name, "numeric variables")
        if (word := column(variable.name)) in self.signals:
            raise InputError(
                f"controller.signals: '{self.signals[word].name}' and '{name}' would both be the "
                f"column controller_{word}. Keep one."
            )
        self.signals[word] = variable


def check_value(key: str, variable: Variable, value: Any) -> None:
    """ctypes would wrap or round whatever does not fit."""
    if problem := _problem(variable, value):
        raise InputError(f"{key} = {value!r}: it should be {problem}.")


def _problem(variable: Variable, value: Any) -> str:
    kind = variable.type
    if kind == "Boolean":
        return "" if isinstance(value, bool) else "true or false"
    if kind == "String":
        return "" if isinstance(value, str) and "\0" not in value else "text in quotes"
    if kind in REAL_TYPES:
        if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
            return "a number"
        highest = _LARGEST_FLOAT32 if kind == "Float32" else sys.float_info.max
        lowest = -highest
    else:
        if isinstance(value, bool) or not isinstance(value, int):
            return "a whole number"
        count = 2 ** int(re.sub(r"\D", "", kind) or 32)
        lowest = 0 if kind.startswith("U") else -count // 2
        highest = lowest + count - 1
    if variable.choices and value not in variable.choices:
        return "one of " + listed([f"{at} ({name})" for at, name in variable.choices.items()])
    if value < (lowest := max(lowest, variable.lowest)):
        return f"at least {lowest:.12g}"
    if value > (highest := min(highest, variable.highest)):
        return f"at most {highest:.12g}"
    return ""
