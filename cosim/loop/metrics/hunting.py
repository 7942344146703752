"""Notices a control loop that oscillates by itself, which the frequency metrics can hide."""

from collections import deque

_SMALLEST_SWING = 0.005  # Of the plant's rating.
_SWINGS = 20
# A swing that takes longer than both of these can be an answer to load or wind.
_FAST_S, _FAST_STEPS = 1.0, 4
# Below this ratio of late to early swings, the oscillation is dying out.
_SUSTAINED = 0.95


class HuntingWatch:
    """`since_s` is when the command began many fast swings in a row that did not shrink."""

    def __init__(self, rated_power_mw: float, step_s: float) -> None:
        self.since_s: float | None = None
        self._smallest_mw = _SMALLEST_SWING * rated_power_mw
        self._longest_s = max(_FAST_S, _FAST_STEPS * step_s) + step_s / 2
        self._direction = 1
        self._peak_s = self._peak_mw = self._turn_s = self._turn_mw = 0.0
        self._swings: deque[tuple[float, float]] = deque(maxlen=_SWINGS)

    def add(self, time_s: float, command_mw: float) -> None:
        beyond_mw = self._direction * (command_mw - self._peak_mw)
        if beyond_mw < -self._smallest_mw:
            self._turn()
        elif beyond_mw <= 0:
            return
        self._peak_s, self._peak_mw = time_s, command_mw

    def _turn(self) -> None:
        if self._peak_s - self._turn_s > self._longest_s:
            self._swings.clear()
        else:
            self._swings.append((self._turn_s, abs(self._peak_mw - self._turn_mw)))
        self._turn_s, self._turn_mw = self._peak_s, self._peak_mw
        self._direction = -self._direction
        if self.since_s is None and len(self._swings) == _SWINGS:
            times_s, sizes_mw = zip(*self._swings, strict=True)
            if sum(sizes_mw[_SWINGS // 2 :]) >= _SUSTAINED * sum(sizes_mw[: _SWINGS // 2]):
                self.since_s = times_s[0]
