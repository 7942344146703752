"""The controller that follows AGC or a regulation signal."""

from typing import Self

from pydantic import Field, model_validator

from cosim.control.laws.law import Law, LawState, within_rating
from cosim.control.laws.recovery import RECOVERY, recover
from freqreg_base.kernels import Call, kernel


class Regulation(Law):
    """Follows AGC or a regulation signal, on a baseline that keeps the SOC within a window."""

    MEMORY = RECOVERY
    SIGNALS = ("baseline_mw",)

    soc_low: float = Field(0.3, ge=0, le=1, description="Below this SOC the baseline charges.")
    soc_high: float = Field(0.7, ge=0, le=1, description="Above this SOC it discharges.")
    recovery_share: float = Field(
        0.1, ge=0, le=1, description="The baseline's power, over the rating; 0 for none."
    )
    recovery_ramp_s: float = Field(
        300.0, gt=0, le=1e6, description="Time for the baseline to build up."
    )

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.soc_low >= self.soc_high:
            raise ValueError("soc_low must be below soc_high.")
        return self

    def bind(self, state: LawState) -> Call:
        return _regulate.bind(state)


@kernel
def _regulate(law: LawState) -> float:
    settings, obs, memory = law.settings[0], law.obs[0], law.memory[0]
    window = settings.soc_low, settings.soc_high
    full_mw = settings.recovery_share * obs.rated_power_mw
    most_mw = full_mw * obs.step_s / settings.recovery_ramp_s
    recover(memory, obs.soc, window, (window[0] + window[1]) / 2, full_mw, most_mw)
    law.signals[0] = memory.baseline
    return within_rating(obs.regulation_mw + memory.baseline, obs)
