"""A regulation signal from a file, and the controller that follows it or AGC."""

from typing import Self

from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from cosim.control.controller import Controller, Observation
from cosim.control.droop import within_rating
from cosim.control.recovery import Recovery
from freqreg_base.file_lists import Files
from freqreg_base.parameters import Parameters
from freqreg_base.signal_files import read_signal
from freqreg_base.signals import TIME_TOLERANCE_S
from freqreg_base.tables.options import SignalOptions, check_has_file
from freqreg_base.tables.quantities import REGULATION


class RegulationTable(Parameters):
    """A regulation signal from a file. It reaches the controller as AGC's request would."""

    signal: Files | None = Field(
        None, description="A file with time and a signal from -1 to 1; positive delivers."
    )
    capacity_mw: float | None = Field(
        None, gt=0, description="The power at a signal of 1. Unset: the plant's rating."
    )
    read: SignalOptions | None = None

    @model_validator(mode="after")
    def _capacity_has_a_signal(self) -> Self:
        check_has_file(self.read, bool(self.signal), "signal")
        if self.capacity_mw and not self.signal:
            raise ValueError("capacity_mw needs a signal.")
        return self


class RegulationSignal:
    """Each row holds until the next, as an operator's set-point does."""

    def __init__(self, path: Files, options: SignalOptions | None, capacity_mw: float) -> None:
        (self._time_s, values), self.source = read_signal(
            path, REGULATION, options, "regulation.read"
        )
        self._power_mw = (capacity_mw * values).tolist()

    def power_mw(self, time_s: float) -> float:
        return float(self._power_mw[self._time_s.searchsorted(time_s + TIME_TOLERANCE_S) - 1])


class Regulation(Controller):
    """Follows AGC or a regulation signal, on a baseline that keeps the SOC within a window."""

    model_config = ConfigDict(strict=True)

    soc_low: float = Field(0.3, ge=0, le=1, description="Below this SOC the baseline charges.")
    soc_high: float = Field(0.7, ge=0, le=1, description="Above this SOC it discharges.")
    recovery_share: float = Field(
        0.1, ge=0, le=1, description="The baseline's power, over the rating; 0 for none."
    )
    recovery_ramp_s: float = Field(
        300.0, gt=0, le=1e6, description="Time for the baseline to build up."
    )
    _recovery: Recovery = PrivateAttr(default_factory=Recovery)

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.soc_low >= self.soc_high:
            raise ValueError("soc_low must be below soc_high.")
        return self

    def step(self, obs: Observation) -> float:
        recovery, power_mw = self._recovery, self.recovery_share * obs.rated_power_mw
        window, most_mw = (
            (self.soc_low, self.soc_high),
            power_mw * obs.step_s / self.recovery_ramp_s,
        )
        recovery.step(obs.soc, window, sum(window) / 2, power_mw, most_mw)
        self.record(baseline_mw=recovery.baseline)
        return within_rating(obs.regulation_mw + recovery.baseline, obs)
