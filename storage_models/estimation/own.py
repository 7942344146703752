"""A user's own estimator, named as file.py:Class."""

from typing import Any, Self, get_type_hints

import numpy as np
from pydantic import ConfigDict, Field, create_model

from freqreg_base.errors import InputError, SimulationError
from freqreg_base.parameters import Parameters
from freqreg_base.user_code import describe, load_class
from freqreg_base.validation import validate
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.estimator import Estimator
from storage_models.estimation.parameters import KINDS, EstimatorParameters
from storage_models.estimation.readings import Readings

OWN_KIND = "file.py:Class"
_KEY = "estimator.kind"
_RANGES = {
    "soc": (0, 1),
    "soc_sigma": (0, 1),
    "soh": (-100, 100),
    "soh_capacity": (0.01, 2),
    "model_voltage_v": (-1e6, 1e6),
}


class OwnEstimatorParameters(EstimatorParameters):
    """Your own subclass of Estimator. Further keys set its annotated attributes."""

    model_config = ConfigDict(extra="allow")

    kind: str = Field(OWN_KIND, description=KINDS)

    def for_cell(self, cell: DataSheet) -> Self:
        """With every attribute of the class checked and filled in. This runs its file."""
        return (
            super()
            .for_cell(cell)
            .model_copy(update=self._fields_of(load_class(self.kind, Estimator, _KEY, ())))
        )

    def build(self, cell: DataSheet, strings: int) -> Estimator:
        chosen = load_class(self.kind, Estimator, _KEY, ())
        configured = type(chosen.__name__, (chosen,), self._fields_of(chosen))
        try:
            return CheckedEstimator(configured(self, cell, strings))
        except Exception as failure:
            raise InputError(f"{_KEY}: {chosen.__name__} raised {describe(failure)}") from None

    def _fields_of(self, chosen: type[Estimator]) -> dict[str, Any]:
        fields: dict[str, Any] = {
            name: (hint, getattr(chosen, name, ...))
            for name, hint in get_type_hints(chosen).items()
            if not name.startswith("_") and hint in (float, int, bool, str, list[float])
        }
        if taken := fields.keys() & {*EstimatorParameters.model_fields, *dir(Estimator)}:
            raise InputError(
                f"{_KEY}: {chosen.__name__} cannot have an attribute named {taken.pop()}."
            )
        table = create_model(chosen.__name__, __base__=Parameters, **fields)
        return dict(
            validate(
                table, self.model_extra or {}, "estimator", [*EstimatorParameters.model_fields]
            )
        )


class CheckedEstimator(Estimator):
    """Stops the run at the first exception or impossible value, and fills in what is left unset."""

    def __init__(self, own: Estimator) -> None:
        self._own, self.cell, self.estimates = own, own.cell, own.estimates
        self.circuit = own.circuit
        self._time_s, self._first_soh = 0.0, own.soh.copy()

    def update(self, readings: Readings, interval_s: float) -> None:
        self._time_s += interval_s
        where = f"At {self._time_s:g} s the estimator {type(self._own).__name__}"
        np.copyto(
            self.temperature_c, readings.temperature_c, where=np.isfinite(readings.temperature_c)
        )
        series_ohm = self.cell.contact_resistance_ohm + self.diaphragm_ohm
        self.model_voltage_v = self._own.ocv_v(self.soc) - series_ohm * np.nan_to_num(
            readings.current_a
        )
        try:
            self._own.update(Readings(*map(np.copy, readings)), interval_s)
        except Exception as failure:
            raise SimulationError(f"{where} raised {describe(failure)}") from None
        for name, (lowest, highest) in _RANGES.items():
            values = self.estimates[name]
            if len(wrong := values[~((values >= lowest) & (values <= highest))]):
                raise SimulationError(
                    f"{where} set {name} to {wrong[0]:g}, outside {lowest:g} to {highest:g}."
                )
        self.estimates["drawn_sigma"] = self.soc_sigma * self.soh_capacity
        self.estimates["soh_measured"][self.soh != self._first_soh] = 1
