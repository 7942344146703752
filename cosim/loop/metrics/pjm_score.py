"""How well a plant follows a regulation signal, after PJM's two performance scores."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from freqreg_base.kernels import Floats
from freqreg_base.signals import TIME_TOLERANCE_S

# Energies are kept at the pace of PJM's telemetry. Its scores take means over five such scans.
_SCAN_S, _SCANS_IN_A_SAMPLE = 2.0, 5
_WINDOW = 30  # Samples: the span of a correlation, and the longest delay.
_AN_HOUR = 360
_FLAT = 1e-3  # Of the signal's mean size.
# In scans. A latency of up to one sample is forgiven.
_FORGIVEN = np.arange(_SCANS_IN_A_SAMPLE + 1)
_SHIFTS = np.union1d(_FORGIVEN, _SCANS_IN_A_SAMPLE * np.arange(_WINDOW + 1))


class _Hour(NamedTuple):
    samples: int
    score_2025: float
    parts: (
        tuple[float, float, float] | None
    )  # Correlation, delay, precision; None without a signal.


class PjmScore:
    """Hour by hour, in constant memory. The last hour lasts from 30 to 90 minutes."""

    def __init__(self, assigned_mw: float) -> None:
        self._assigned_mw = assigned_mw
        self._hours: list[_Hour] = []
        self._scans = 0
        self._energies_mj = np.zeros((2, 0))  # Asked and given, since the start, at each scan.
        self._last_row = np.zeros((3, 0))
        self._last_mj = np.zeros((2, 1))

    def update(self, time_s: Floats, request_mw: Floats, delivered_mw: Floats) -> None:
        """A row has the request for the step after it, and the power of the step before."""
        rows = np.hstack([self._last_row, [time_s, request_mw, delivered_mw]])
        time_s, steps_mj = rows[0], np.diff(rows[0]) * [rows[1, :-1], rows[2, 1:]]
        energies_mj = np.hstack([self._last_mj, steps_mj]).cumsum(axis=1)
        self._last_row, self._last_mj = rows[:, -1:], energies_mj[:, -1:]

        first, self._scans = self._scans, int((time_s[-1] + TIME_TOLERANCE_S) // _SCAN_S) + 1
        scans_s = _SCAN_S * np.arange(first, self._scans)
        scanned_mj = [np.interp(scans_s, time_s, each) for each in energies_mj]
        self._energies_mj = np.hstack([self._energies_mj, scanned_mj])
        while self._waiting_samples() > 1.5 * _AN_HOUR:
            self._hours.append(self._score(_AN_HOUR))
            self._energies_mj = self._energies_mj[:, _AN_HOUR * _SCANS_IN_A_SAMPLE :]

    def values(self) -> dict[str, float]:
        """Empty for under five minutes, or for a signal that is always zero."""
        if self._waiting_samples() < _WINDOW:
            return {}
        # A late answer to the last sample is not in the run.
        hours = [*self._hours, self._score(self._waiting_samples() - 1)]
        if not (asked := [hour for hour in hours if hour.parts]):
            return {}
        parts = np.array([hour.parts for hour in asked])
        means = np.average(parts, axis=0, weights=[hour.samples for hour in asked]).tolist()
        samples, scores, _ = zip(*hours, strict=True)
        return dict(zip(("pjm_correlation", "pjm_delay", "pjm_precision"), means, strict=True)) | {
            "pjm_score": float(np.mean(means)),
            "pjm_score_lowest_hour": float(parts.mean(axis=1).min()),
            "pjm_score_2025": float(np.average(scores, weights=samples)),
            "pjm_score_2025_lowest_hour": min(scores),
        }

    def _waiting_samples(self) -> int:
        return int(self._energies_mj.shape[1] - 1) // _SCANS_IN_A_SAMPLE

    def _score(self, samples: int) -> _Hour:
        """Of the first so many that are waiting."""
        asked_mj, given_mj = self._energies_mj
        signal_mw = _samples_mw(asked_mj)[: self._waiting_samples() - 1]
        responses_mw = [_samples_mw(given_mj[shift:]) for shift in _SHIFTS]
        size_mw = float(np.abs(signal_mw[:samples]).mean())
        error_mw = min(
            float(np.abs(each[:samples] - signal_mw[:samples]).mean())
            for each in responses_mw[: len(_FORGIVEN)]
        )
        score_2025 = max(1 - error_mw / (0.5 * size_mw + 0.5 * self._assigned_mw), 0.0)
        if not size_mw:
            return _Hour(samples, score_2025, None)
        match = _best_match(signal_mw / size_mw, [each / size_mw for each in responses_mw], samples)
        return _Hour(samples, score_2025, (*match, max(1 - error_mw / size_mw, 0.0)))


def _samples_mw(energy_mj: Floats) -> Floats:
    return np.diff(energy_mj[::_SCANS_IN_A_SAMPLE]) / (_SCAN_S * _SCANS_IN_A_SAMPLE)


def _best_match(signal: Floats, responses: list[Floats], samples: int) -> tuple[float, float]:
    """Mean correlation and delay score of the windows, each at the shift with the best sum."""
    width = min(_WINDOW, len(signal))
    asked = sliding_window_view(signal, width)[:samples]
    correlations = np.zeros((len(_SHIFTS), len(asked)))
    for row, response in zip(correlations, responses, strict=True):
        if len(response) >= width:
            given = sliding_window_view(response, width)[: len(asked)]
            row[: len(given)] = _correlation(asked[: len(given)], given).clip(0, 1)
    late_samples = np.maximum(_SHIFTS / _SCANS_IN_A_SAMPLE - 1, 0)
    # A response that has nothing to do with the signal is not a prompt one.
    delays = (1 - late_samples[:, None] / _WINDOW) * (correlations > 0)
    best = (correlations + delays).argmax(axis=0), np.arange(len(asked))
    return float(correlations[best].mean()), float(delays[best].mean())


def _correlation(asked: Floats, given: Floats) -> Floats:
    """Row by row. Against a flat signal, it is 1 less the difference of the slopes."""
    asked, given = (each - each.mean(axis=1, keepdims=True) for each in (asked, given))
    asked_sigma, given_sigma = asked.std(axis=1), given.std(axis=1)
    sigmas = np.where(
        np.minimum(asked_sigma, given_sigma) > _FLAT, asked_sigma * given_sigma, np.inf
    )
    position = np.linspace(-0.5, 0.5, asked.shape[1])
    slope_error = np.abs((asked - given) @ position) / (position @ position)
    varying = (asked * given).mean(axis=1) / sigmas
    return np.asarray(np.where(asked_sigma > _FLAT, varying, 1 - slope_error))
