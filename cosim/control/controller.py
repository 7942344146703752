"""What a controller sees, and the class that every controller derives from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict

from freqreg_base.kernels import Floats, record_type

# In the instance's dictionary, since a private attribute of pydantic's is slow to reach.
RECORDED = "<recorded>"


@dataclass(frozen=True, slots=True, kw_only=True)
class Observation:
    """One coupling step's inputs. Power is positive when the battery discharges.

    The frequency is a filtered measurement at the plant's bus. SOC, SOH and the available power
    are one step old, and are estimates unless the scenario asks for ideal feedback.
    """

    time_s: float
    step_s: float
    frequency_hz: float
    frequency_deviation_hz: float
    rocof_hz_per_s: float
    soc: float
    soc_sigma: float
    soh: float
    power_mw: float  # Delivered over the step that has just ended, as the link reports it.
    max_discharge_mw: float
    max_charge_mw: float  # Positive, like `max_discharge_mw`.
    rated_power_mw: float
    rated_energy_mwh: float  # Of new cells, from full to empty.
    regulation_mw: float = 0.0  # What AGC or a regulation signal asks of this plant.


# The same for a kernel. What the grid gives comes first, and then the plant's status.
OBSERVATION = record_type(
    *("frequency_hz", "rocof_hz_per_s", "regulation_mw"),
    *("soc", "soc_sigma", "soh", "max_discharge_mw", "max_charge_mw", "power_mw"),
    *("time_s", "step_s", "frequency_deviation_hz", "rated_power_mw", "rated_energy_mwh"),
)
_SETTERS = [getattr(Observation, name).__set__ for name in OBSERVATION.names or ()]


def observation_of(values: Floats) -> Observation:
    """From the fields of OBSERVATION, in a third of the time that a frozen class's init takes."""
    observation = object.__new__(Observation)
    for set_field, value in zip(_SETTERS, values.tolist(), strict=True):
        set_field(observation, value)
    return observation


class Controller(BaseModel, ABC):
    """Annotated fields are set from the scenario's `[controller]`. Other attributes are state."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    @abstractmethod
    def step(self, obs: Observation) -> float:
        """The power to deliver until the next step, in MW, discharge positive."""

    def record(self, **signals: float) -> None:
        """Add each as the column `controller_<name>`. A value holds until it is recorded anew."""
        self.__dict__.setdefault(RECORDED, {}).update(signals)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or name in type(self).model_fields:
            super().__setattr__(name, value)
        else:
            object.__setattr__(self, name, value)
