"""The Nordic services. FCR's sections and equations are those of the operators' Technical
Requirements for Frequency Containment Reserve Provision in the Nordic Synchronous Area, v1.1."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from pydantic import Field, PrivateAttr

from cosim.control.controller import Observation
from cosim.control.services import CurveService, Service, deviation_hz, is_in_normal_band
from freqreg_base.signals import TIME_TOLERANCE_S

# Table 11: a scheme goes on below the first endurance, and off again at the second.
_ALERT_ENDURANCES_S = (5 * 60.0, 10 * 60.0)
_ALERT_MEAN_S = 300.0
_BASELINE = "The baseline's power, over the reserve; 0 for none."


@dataclass
class RollingMean:
    """Of a signal that holds each value for a step, and was zero before the first."""

    _stretches: deque[list[float]] = field(default_factory=deque)  # Duration and value.
    _duration_s: float = 0.0
    _integral: float = 0.0

    def step(self, value: float, step_s: float, span_s: float) -> float:
        """The mean over the span that ends now. `value` then holds for `step_s`."""
        stretches, span_s = self._stretches, max(span_s, step_s)  # Less holds the same value.
        while (excess_s := self._duration_s - span_s) > TIME_TOLERANCE_S:
            dropped_s = min(excess_s, stretches[0][0])
            self._duration_s -= dropped_s
            self._integral -= dropped_s * stretches[0][1]
            stretches[0][0] -= dropped_s
            if stretches[0][0] < TIME_TOLERANCE_S:
                stretches.popleft()
        if len(stretches) == 1:  # Rounding errors end here.
            self._duration_s = stretches[0][0]
            self._integral = math.prod(stretches[0])
        mean = self._integral / span_s
        if not stretches or stretches[-1][1] != value:
            stretches.append([0.0, value])
        stretches[-1][0] += step_s
        self._duration_s += step_s
        self._integral += value * step_s
        return mean


@dataclass
class _Product:
    """What is sold as one, with its two schemes of energy management.

    Each scheme holds the direction in which it has found the energy short, or 0 while it is off.
    """

    directions: tuple[int, ...]
    normal: int = 0
    alert: int = 0
    baseline: RollingMean = field(default_factory=RollingMean)
    reference: RollingMean = field(default_factory=RollingMean)

    def switched(
        self, scheme: int, left_s: dict[int, float], endurances_s: tuple[float, float]
    ) -> int:
        on_below_s, off_at_s = endurances_s
        short = (each for each in self.directions if left_s[each] < on_below_s)
        return next(short, scheme if scheme and left_s[scheme] < off_at_s else 0)


class _NordicFcr(CurveService):
    NORMAL_ENDURANCES_S: ClassVar[tuple[float, float]]
    IS_ONE_PRODUCT: ClassVar[bool]

    _products: list[_Product] = PrivateAttr(default_factory=list)

    def manage_energy(self, response: float, obs: Observation) -> tuple[float, float]:
        """Section 3.5."""
        products, share, is_normal = self._products, self.recovery_share, is_in_normal_band(obs)
        if not products:
            each_alone = [(each,) for each in self.directions]
            products += map(_Product, [self.directions] if self.IS_ONE_PRODUCT else each_alone)
        left_s = {
            1: (obs.soc - self._margin) / self._soc_per_s,
            -1: (1 - self._margin - obs.soc) / self._soc_per_s,
        }
        total = total_baseline = 0.0
        for product in products:
            product.normal = product.switched(product.normal, left_s, self.NORMAL_ENDURANCES_S)
            product.alert = product.switched(product.alert, left_s, _ALERT_ENDURANCES_S)
            # Equations 14 to 17.
            flag = -product.normal * is_normal
            baseline = share * product.baseline.step(flag, obs.step_s, self.recovery_ramp_s)
            # Equations 18 to 23, with each frequency written as the share that it calls for.
            lowest, highest = -float(-1 in product.directions), float(1 in product.directions)
            called = min(max(response, lowest), highest)
            followed = called if product.alert else 0.0
            given = called - product.reference.step(followed, obs.step_s, _ALERT_MEAN_S)
            # Equations 24 to 26.
            total += min(max(given + baseline, lowest - share), highest + share)
            total_baseline += baseline
        self.record(alert=float(any(product.alert for product in products)))
        return total - total_baseline, total_baseline


class FcrN(_NordicFcr):
    """Nordic FCR-N: linear within ±100 mHz."""

    ENDURANCE_S = 3600.0
    NORMAL_ENDURANCES_S = (30 * 60.0, 57.5 * 60.0)
    IS_ONE_PRODUCT = True

    recovery_share: float = Field(0.34, ge=0, le=1, description=_BASELINE)

    def curve(self, size_hz: float, _: Observation) -> float:
        return size_hz / 0.1


class FcrD(_NordicFcr):
    """Nordic FCR-D: from ±100 mHz to full at ±500 mHz."""

    ENDURANCE_S = 1200.0
    NORMAL_ENDURANCES_S = (20 * 60.0, 20 * 60.0)
    IS_ONE_PRODUCT = False

    recovery_share: float = Field(0.2, ge=0, le=1, description=_BASELINE)

    def curve(self, size_hz: float, _: Observation) -> float:
        return (size_hz - 0.1) / 0.4


class Ffr(Service):
    """Nordic FFR: the whole reserve for some seconds after a deep dip. Under-frequency only."""

    ENDURANCE_S = 30.0
    # By `support`: the time at full power, and that of the release.
    _TIMES_S: ClassVar[dict[str, tuple[float, float]]] = {"short": (5.0, 5.0), "long": (30.0, 0.0)}
    # Full power is due this long after the trigger at the latest. The support counts from then.
    _DUE_S: ClassVar[dict[float, float]] = {0.3: 1.3, 0.4: 1.0, 0.5: 0.7}
    # Recovery waits this long after the support.
    _BUFFER_S: ClassVar[float] = 15.0

    trigger_hz: float = Field(0.3, description="The dip that calls it: 0.3, 0.4 or 0.5.")
    support: Literal["short", "long"] = Field(
        "short", description='"short" holds 5 s and lets go at 20 %/s; "long" holds 30 s.'
    )
    ready_after_s: float = Field(900.0, ge=60, le=900, description="Time until the next call.")
    _since_s: float = math.inf

    def model_post_init(self, _: object) -> None:
        if self.trigger_hz not in self._DUE_S:
            raise ValueError("trigger_hz is the dip below nominal: 0.3, 0.4 or 0.5.")

    @property
    def directions(self) -> tuple[int, ...]:
        return (1,)

    def response(self, obs: Observation) -> float:
        self._since_s += obs.step_s
        is_ready = self._since_s > self.ready_after_s - TIME_TOLERANCE_S
        if is_ready and deviation_hz(obs) <= -self.trigger_hz:
            self._since_s = 0.0
        release_s = self._TIMES_S[self.support][1]
        return min(max(self._left_s() / (release_s or TIME_TOLERANCE_S), 0.0), 1.0)

    def manage_energy(self, response: float, obs: Observation) -> tuple[float, float]:
        may_recover = is_in_normal_band(obs) and self._left_s() < -self._BUFFER_S
        self.recover(obs, self.recovery_share * may_recover)
        return response, self._recovery.baseline

    def _left_s(self) -> float:
        """Until the support has ended."""
        return self._DUE_S[self.trigger_hz] + sum(self._TIMES_S[self.support]) - self._since_s
