"""Holds each step back until it is due, and counts those that came too late."""

import time
from collections import Counter
from collections.abc import Callable
from itertools import accumulate

_LONGEST_NAP_S = 0.05
_TOLERATED_OVERRUNS = 0.01


class Pacer:
    """Deadlines are absolute, so a late step is made up for and no error adds up.

    The clock starts when the step at 0 s is done: a controller may take its time to join.
    """

    def __init__(
        self,
        step_s: float,
        speed: float = 1.0,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._speed, self._period_s = speed, step_s / speed
        self._clock, self._sleep = clock, sleep
        self._zero_s = self._released_s = self._busy_s = self._paused_s = self._lateness_s = 0.0
        self._latest_s = 0.0
        self._by_lateness: Counter[float] = Counter()
        self.steps = self.overruns = 0

    def wait_for(self, time_s: float, meanwhile: Callable[[float], float] = lambda _: 0.0) -> None:
        """`meanwhile` is called with the time at least once. It returns how long it has held the
        run on purpose, for which the clock stands still."""
        if not time_s:
            meanwhile(time_s)
            return
        now_s = self._clock()
        if not self.steps:
            self._zero_s = self._released_s = now_s
        self.steps += 1
        self._busy_s += now_s - self._released_s
        self.overruns += now_s > self._due_s()
        self._paused_s += meanwhile(time_s)
        while (left_s := self._due_s() - self._clock()) > _LONGEST_NAP_S:
            self._sleep(_LONGEST_NAP_S / 2)
            self._paused_s += meanwhile(time_s)
        if left_s > 0:
            self._sleep(left_s)
        self._released_s = self._clock()
        lateness_s = max(self._released_s - self._due_s(), 0.0)
        self._lateness_s += lateness_s
        self._latest_s = max(self._latest_s, lateness_s)
        self._by_lateness[float(f"{lateness_s:.2g}")] += 1

    def summary(self) -> dict[str, float]:
        """Times are on the wall clock."""
        steps, values_s = max(self.steps, 1), sorted(self._by_lateness)
        counts = accumulate(self._by_lateness[each] for each in values_s)
        high_s = (
            each for each, count in zip(values_s, counts, strict=True) if count >= 0.99 * steps
        )
        return {
            "speed": self._speed,
            "steps": self.steps,
            "overruns": self.overruns,
            "overrun_share": self.overruns / steps,
            "lateness_mean_s": self._lateness_s / steps,
            "lateness_p99_s": min(next(high_s, 0.0), self._latest_s),
            "lateness_max_s": self._latest_s,
            "busy_share": self._busy_s / (steps * self._period_s),
            "wall_s": self._released_s - self._zero_s,
            "paused_s": self._paused_s,
        }

    def warnings(self) -> list[str]:
        if self.overruns <= _TOLERATED_OVERRUNS * self.steps:
            return []
        return [
            f"The run did not keep to the clock: {self.overruns / self.steps:.1%} of the steps "
            f"overran, by up to {1000 * self._latest_s:.1f} ms. That changes the results only of "
            "a controller that runs by the clock too. Take a longer step, or a lower speed."
        ]

    def _due_s(self) -> float:
        return self._zero_s + self._paused_s + self.steps * self._period_s
