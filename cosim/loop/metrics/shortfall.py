"""Power that was asked for and not delivered."""

import math

import numpy as np

from freqreg_base.kernels import Floats
from freqreg_base.signals import lag


class Shortfall:
    """Against the command behind the converters' lag, so a plant within its limits has none."""

    def __init__(self, step_s: float, lag_s: float) -> None:
        self._decay = math.exp(-step_s / lag_s) if lag_s else 0.0
        self._mean_decay = lag_s / step_s * (1 - self._decay)
        self._response_mw = self._due_mw = 0.0

    def missed_mw(self, command_mw: Floats, delivered_mw: Floats) -> Floats:
        """Each delivered power is the mean over the step before its row."""
        responses_mw = np.append(self._response_mw, command_mw)
        self._response_mw = lag(responses_mw[1:], self._decay, self._response_mw)
        means_mw = command_mw + self._mean_decay * (responses_mw[:-1] - command_mw)
        due_mw, self._due_mw = np.append(self._due_mw, means_mw[:-1]), float(means_mw[-1])
        return np.asarray(np.clip(np.sign(due_mw) * (due_mw - delivered_mw), 0, np.abs(due_mw)))
