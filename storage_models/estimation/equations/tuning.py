"""An estimator's parameters and its cell's tuning, in the form that kernels read."""

from typing import NamedTuple, get_args

import numpy as np

from freqreg_base.kernels import Floats, Records, mixed_record_type
from freqreg_base.signals import polyline
from storage_models.cells.circuit import SECONDS_PER_HOUR, Circuit
from storage_models.cells.curves import COLDEST_C, HOTTEST_C
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.parameters import Addition, CountingParameters, HealthParameters

_COPIED = (
    "voltage_noise_v",
    "current_noise_a",
    "current_offset_sigma_a",
    "model_error_v",
    "resistance_error",
    "polarisation_error",
    "soc_drift",
    "capacity_sigma",
    "soh_period_s",
    "excitation_a",
)
TUNING = mixed_record_type(
    *_COPIED,
    "fast_error_v",
    "initial_load_a",
    "initial_load_sigma_a",
    "capacity_as",
    "end_of_life_capacity",
    "end_of_life_ohm",  # Rd at SOH 0,
    "ageing_ohm",  # and what it has gained by then.
    "initial_rd_variance_ohm2",  # The variance of Rd at the start.
    integers=(*get_args(Addition), "soh_feeds_capacity", "identifies"),
)


class Model(NamedTuple):
    """All that a filter knows beforehand. `tuning` has one record."""

    circuit: Circuit
    tuning: Records
    error_by_soc: Floats  # This and the next are polylines.
    error_by_heat: Floats
    resistance_ohm: Floats  # Rd, R1 and R2 where their factors are 1.


def build_model(parameters: CountingParameters, cell: DataSheet, circuit: Circuit) -> Model:
    """For parameters that have passed `for_cell`. What a kind does not have is zero."""
    tuning = np.zeros(1, TUNING)
    for key in _COPIED:
        tuning[key] = getattr(parameters, key, 0.0)
    for addition in getattr(parameters, "additions", ()):
        tuning[addition] = 1
    tuning["fast_error_v"] = cell.tuning.fast_error_v
    tuning["soh_feeds_capacity"] = cell.tuning.soh_feeds_capacity
    for load in ("initial_load", "initial_load_sigma"):
        tuning[f"{load}_a"] = getattr(parameters, f"{load}_c", 0.0) * cell.capacity_ah
    tuning["identifies"] = isinstance(parameters, HealthParameters)
    tuning["capacity_as"] = cell.capacity_ah * SECONDS_PER_HOUR
    tuning["end_of_life_capacity"] = cell.end_of_life_capacity
    tuning["end_of_life_ohm"], tuning["ageing_ohm"] = (
        cell.diaphragm_ohm(0.0),
        cell.ageing_resistance_ohm,
    )
    soh_sigma = getattr(parameters, "initial_soh_sigma", 0.0)
    tuning["initial_rd_variance_ohm2"] = (soh_sigma * cell.ageing_resistance_ohm) ** 2
    socs = np.unique([0.0, 1.0, *cell.tuning.soc.at])
    temperatures_c = np.unique([COLDEST_C, HOTTEST_C, *cell.tuning.temperature_c.at])
    first_ohm, second_ohm, *_ = [*(branch.resistance_ohm for branch in cell.branches), 0.0, 0.0]
    return Model(
        circuit=circuit,
        tuning=tuning,
        error_by_soc=polyline(socs, cell.tuning.soc(socs)),
        error_by_heat=polyline(temperatures_c, cell.tuning.temperature_c(temperatures_c)),
        resistance_ohm=np.array(
            [cell.diaphragm_ohm(parameters.initial_soh), first_ohm, second_ohm]
        ),
    )
