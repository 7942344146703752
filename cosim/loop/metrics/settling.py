"""When the frequency came to rest after an event."""

import numpy as np

from freqreg_base.kernels import Floats

# The final value is the mean of this last share of the time since the event.
_FINAL_SHARE = 0.1
# Noise often stays within the band for as long as that, and seldom for this share.
_STAYING_SHARE = 0.25


class Settling:
    """It keeps only the rows that no later one exceeds: no other can be the last outside a band."""

    def __init__(self, event_s: float, end_s: float, band_hz: float) -> None:
        self._event_s, self._band_hz = event_s, band_hz
        self._final_from_s = end_s - _FINAL_SHARE * (end_s - event_s)
        self._latest_s = end_s - _STAYING_SHARE * (end_s - event_s)
        self._final_sum_hz, self._final_rows = 0.0, 0
        self._peaks = {sign: np.zeros((2, 0)) for sign in (1, -1)}

    def update(self, time_s: Floats, frequency_hz: Floats) -> None:
        final, after = time_s >= self._final_from_s, time_s >= self._event_s
        self._final_sum_hz += float(frequency_hz[final].sum())
        self._final_rows += int(final.sum())
        for sign, peaks in self._peaks.items():
            rows = np.hstack([peaks, [time_s[after], sign * frequency_hz[after]]])
            later_hz = np.maximum.accumulate(np.append(rows[1], -np.inf)[::-1])[::-1][1:]
            self._peaks[sign] = rows[:, rows[1] > later_hz]

    def time_s(self) -> float | None:
        """None if the frequency still leaves the band near the end."""
        if not self._final_rows:
            return None
        final_hz = self._final_sum_hz / self._final_rows
        last_s = max(
            time_s[peak_hz > sign * final_hz + self._band_hz].max(initial=self._event_s)
            for sign, (time_s, peak_hz) in self._peaks.items()
        )
        return round(float(last_s) - self._event_s, 9) if last_s < self._latest_s else None
