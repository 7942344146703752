"""How far the estimates over a log are from its reference."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from storage_models.logs.log import CellLog

SCORE_FROM_S, SCORE_ABOVE_SOC = 300.0, 0.1


class Score(NamedTuple):
    """Of the SOC as fractions, and of the model's voltage."""

    rms: float
    largest: float
    within_two_sigma: float
    voltage_rms_v: float


def scored_rows(log: CellLog) -> np.typing.NDArray[np.bool_]:
    if log.soc is None:
        return np.zeros(len(log), dtype=np.bool_)
    return np.asarray((log.time_s >= log.time_s[0] + SCORE_FROM_S) & (log.soc > SCORE_ABOVE_SOC))


def score(log: CellLog, table: pd.DataFrame) -> Score | None:
    """Against the log's reference, over its rows. None if there is none to score."""
    rows = scored_rows(log)
    if log.soc is None or not rows.any():
        return None
    error, error_v = (
        (table.soc - log.soc)[rows].abs(),
        (table.voltage_model_v - log.voltage_v)[rows],
    )
    within = (error <= 2 * table.soc_sigma[rows]).mean()
    return Score(
        *map(float, (np.sqrt((error**2).mean()), error.max(), within, np.sqrt((error_v**2).mean())))
    )
