"""Logs of a made-up 2 Ah cell, from equations that share no code with the project."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.catalogue import estimator_parameters
from storage_models.estimation.logs.replay import estimate_log
from storage_models.logs.log import CellLog

KINDS = ["imm_ukf", "adt_ukf", "sp_ukf", "ukf", "ekf", "coulomb"]
FILTERS = KINDS[:-1]
SERIES_OHM, BRANCHES = 0.03, ((0.015, 20.0), (0.02, 200.0))


def ocv_v(soc):
    return 3.45 + 0.55 * soc + 0.15 * soc**2 - 0.35 * np.exp(-soc / 0.06)


def warmth(celsius):
    return np.exp(2500 / (celsius + 273.15) - 2500 / 298.15)


_SOCS = np.linspace(0, 1, 101)
CELL = DataSheet.model_validate(
    {
        "capacity_ah": 2.0,
        "min_voltage_v": 2.8,
        "max_voltage_v": 4.25,
        "max_charge_current_a": 6.0,
        "max_discharge_current_a": 10.0,
        "new_resistance_ohm": SERIES_OHM,
        "end_of_life_resistance_ohm": 2 * SERIES_OHM,
        "end_of_life_capacity": 0.8,
        "ocv": {"soc": _SOCS.tolist(), "voltage_v": ocv_v(_SOCS).tolist()},
        "branches": [{"resistance_ohm": ohm, "time_constant_s": s} for ohm, s in BRANCHES],
        "tuning": {"soh_feeds_capacity": False},
    }
)


def log_of(
    current_a,
    first_soc=0.9,
    *,
    step_s=1.0,
    celsius=25.0,
    capacity_ah=2.0,
    series_ohm=SERIES_OHM,
    branches=BRANCHES,
    ocv=ocv_v,
    noise_v=1e-3,
):
    """It starts with a row at rest. The reference is counted down from full on 2 Ah."""
    current_a = np.append(0.0, current_a)
    drawn_ah = (1 - first_soc) * capacity_ah + np.cumsum(current_a) * step_s / 3600
    drop_v = series_ohm * current_a
    for ohm, time_s in branches:
        decay = np.exp(-step_s / time_s)
        drop_v = drop_v + lfilter([ohm * (1 - decay)], [1, -decay], current_a)
    voltage_v = ocv(1 - drawn_ah / capacity_ah) - warmth(celsius) * drop_v
    voltage_v += noise_v * np.random.default_rng(5).standard_normal(len(current_a))
    time_s = step_s * np.arange(len(current_a))
    temperature_c = np.full(len(time_s), celsius)
    return CellLog("made", time_s, current_a, voltage_v, temperature_c, 1 - drawn_ah / 2)


def drive(rows, mean_a=1.0, seed=1):
    """A new current every ten rows."""
    swings_a = np.random.default_rng(seed).uniform(-2.5, 2.5, rows // 10)
    return np.repeat(mean_a + swings_a - swings_a.mean(), 10)


def pulses(levels=9):
    """At each level a pulse, a rest, a tenth of the charge, and a long rest."""
    return np.tile(np.repeat([4.0, 0.0, 2.0, 0.0], [20, 900, 320, 1500]), levels)


def changed(log, rows, **values):
    columns = {name: getattr(log, name).copy() for name in values}
    for name, value in values.items():
        columns[name][rows] = value
    return replace(log, **columns)


def estimate(log, kind="imm_ukf", cell=CELL, **keys):
    """From 20 points low, with the column `error`."""
    start = {"kind": kind, "initial_soc": max(log.soc[0] - 0.2, 0.0)}
    table = estimate_log(log, cell, estimator_parameters(start | keys))
    return table.assign(error=table.soc - log.soc)


def unpacked(triangle):
    size = int(np.sqrt(2 * len(triangle)))
    lower = np.zeros((size, size))
    lower[np.tril_indices(size)] = triangle
    return lower + np.tril(lower, -1).T


def write(path, log, columns=("time_s", "current_a", "voltage_v", "temperature_c", "soc")):
    pd.DataFrame({name: getattr(log, name) for name in columns}).to_csv(path, index=False)
    return str(path)
