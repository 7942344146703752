"""The Nordic services. FCR's sections and equations are those of the operators' Technical
Requirements for Frequency Containment Reserve Provision in the Nordic Synchronous Area, v1.1."""

import math
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from cosim.control.laws.law import LawState
from cosim.control.laws.recovery import RECOVERY
from cosim.control.laws.rolling_mean import RollingMean, roll, start_mean
from cosim.control.laws.services import (
    CurveService,
    Service,
    command_mw,
    deviation_hz,
    is_in_normal_band,
    move_baseline,
    respond,
)
from freqreg_base.kernels import Call, Floats, equation, kernel
from freqreg_base.signals import TIME_TOLERANCE_S

# Table 11: a scheme goes on below the first endurance, and off again at the second.
_ALERT_ENDURANCES_S = (5 * 60.0, 10 * 60.0)
_ALERT_MEAN_S = 300.0
_FFR_BUFFER_S = 15.0  # Recovery waits this long after the support.
_BASELINE = "The baseline's power, over the reserve; 0 for none."


class _Product(NamedTuple):
    """What is sold as one. Its response lies between `lowest` and `highest`.

    It has two schemes of energy management, the normal and the alert one. Each holds the direction
    in which it has found the energy short, or 0 while it is off.
    """

    lowest: float
    highest: float
    schemes: Floats
    baseline: RollingMean
    reference: RollingMean


class _FcrState(NamedTuple):
    law: LawState
    curve: Call
    products: list[_Product]
    normal_on_below_s: float
    normal_off_at_s: float


class _NordicFcr(CurveService):
    NORMAL_ENDURANCES_S: ClassVar[tuple[float, float]]
    IS_ONE_PRODUCT: ClassVar[bool]
    SIGNALS = (*Service.SIGNALS, "alert")

    def bind(self, state: LawState) -> Call:
        sold = [self.directions] if self.IS_ONE_PRODUCT else [(each,) for each in self.directions]
        products = [
            _Product(-float(-1 in each), float(1 in each), np.zeros(2), start_mean(), start_mean())
            for each in sold
        ]
        curve = self.CURVE.bind(state)
        return _serve_fcr.bind(_FcrState(state, curve, products, *self.NORMAL_ENDURANCES_S))


@kernel
def _serve_fcr(fcr: _FcrState) -> float:
    """Section 3.5."""
    law, normal_s = fcr.law, (fcr.normal_on_below_s, fcr.normal_off_at_s)
    settings, obs, response = law.settings[0], law.obs[0], respond(law, fcr.curve)
    share = settings.recovery_share
    left_s = (
        (obs.soc - settings.margin) / settings.soc_per_s,
        (1 - settings.margin - obs.soc) / settings.soc_per_s,
    )
    total = total_baseline = law.signals[2] = 0.0
    for number in range(len(fcr.products)):
        product = fcr.products[number]
        normal = product.schemes[0] = _switched(product, product.schemes[0], left_s, normal_s)
        alert = product.schemes[1] = _switched(
            product, product.schemes[1], left_s, _ALERT_ENDURANCES_S
        )
        # Equations 14 to 17.
        flag = -normal * is_in_normal_band(obs)
        baseline = share * roll(product.baseline, flag, obs.step_s, settings.recovery_ramp_s)
        # Equations 18 to 23, with each frequency written as the share that it calls for.
        called = min(max(response, product.lowest), product.highest)
        followed = called if alert else 0.0
        given = called - roll(product.reference, followed, obs.step_s, _ALERT_MEAN_S)
        # Equations 24 to 26.
        total += min(max(given + baseline, product.lowest - share), product.highest + share)
        total_baseline += baseline
        law.signals[2] = max(law.signals[2], abs(alert))
    return command_mw(law, total - total_baseline, total_baseline)


@equation
def _switched(
    product: _Product, scheme: float, left_s: tuple[float, float], endurances_s: tuple[float, float]
) -> float:
    """`left_s` is how long it could still give and take the whole reserve."""
    (giving_s, taking_s), (on_below_s, off_at_s) = left_s, endurances_s
    if product.highest and giving_s < on_below_s:
        return 1.0
    if product.lowest and taking_s < on_below_s:
        return -1.0
    return scheme if (giving_s if scheme > 0 else taking_s) < off_at_s else 0.0


@kernel
def _fcr_n(_: LawState, size_hz: float) -> float:
    return size_hz / 0.1


@kernel
def _fcr_d(_: LawState, size_hz: float) -> float:
    return (size_hz - 0.1) / 0.4


class FcrN(_NordicFcr):
    """Nordic FCR-N: linear within ±100 mHz."""

    CURVE = _fcr_n
    ENDURANCE_S = 3600.0
    NORMAL_ENDURANCES_S = (30 * 60.0, 57.5 * 60.0)
    IS_ONE_PRODUCT = True

    recovery_share: float = Field(0.34, ge=0, le=1, description=_BASELINE)


class FcrD(_NordicFcr):
    """Nordic FCR-D: from ±100 mHz to full at ±500 mHz."""

    CURVE = _fcr_d
    ENDURANCE_S = 1200.0
    NORMAL_ENDURANCES_S = (20 * 60.0, 20 * 60.0)
    IS_ONE_PRODUCT = False

    recovery_share: float = Field(0.2, ge=0, le=1, description=_BASELINE)


class Ffr(Service):
    """Nordic FFR: the whole reserve for some seconds after a deep dip. Under-frequency only."""

    ENDURANCE_S = 30.0
    MEMORY = RECOVERY | {"since_s": math.inf}
    # By `support`: the time at full power, and that of the release.
    _TIMES_S: ClassVar[dict[str, tuple[float, float]]] = {"short": (5.0, 5.0), "long": (30.0, 0.0)}
    # Full power is due this long after the trigger at the latest. The support counts from then.
    _DUE_S: ClassVar[dict[float, float]] = {0.3: 1.3, 0.4: 1.0, 0.5: 0.7}

    trigger_hz: float = Field(0.3, description="The dip that calls it: 0.3, 0.4 or 0.5.")
    support: Literal["short", "long"] = Field(
        "short", description='"short" holds 5 s and lets go at 20 %/s; "long" holds 30 s.'
    )
    ready_after_s: float = Field(900.0, ge=60, le=900, description="Time until the next call.")

    def model_post_init(self, _: object) -> None:
        if self.trigger_hz not in self._DUE_S:
            raise ValueError("trigger_hz is the dip below nominal: 0.3, 0.4 or 0.5.")

    @property
    def directions(self) -> tuple[int, ...]:
        return (1,)

    def settings(self) -> dict[str, Any]:
        full_s, release_s = self._TIMES_S[self.support]
        ends_s = self._DUE_S[self.trigger_hz] + (full_s + release_s)
        return super().settings() | {"support_ends_s": ends_s, "release_s": release_s}

    def bind(self, state: LawState) -> Call:
        return _serve_ffr.bind(state)


@kernel
def _serve_ffr(law: LawState) -> float:
    settings, obs, memory = law.settings[0], law.obs[0], law.memory[0]
    memory.since_s += obs.step_s
    is_ready = memory.since_s > settings.ready_after_s - TIME_TOLERANCE_S
    if is_ready and deviation_hz(obs) <= -settings.trigger_hz:
        memory.since_s = 0.0
    left_s = settings.support_ends_s - memory.since_s
    response = min(max(left_s / (settings.release_s or TIME_TOLERANCE_S), 0.0), 1.0)
    may_recover = is_in_normal_band(obs) and left_s < -_FFR_BUFFER_S
    move_baseline(law, settings.recovery_share * may_recover)
    return command_mw(law, response, memory.baseline)
