"""An estimator's parameters and its cell's tuning, in the form that kernels read."""

from typing import NamedTuple, get_args

import numpy as np

from freqreg_base.kernels import Floats
from freqreg_base.signals import polyline
from storage_models.cells.circuit import SECONDS_PER_HOUR, Circuit
from storage_models.cells.curves import COLDEST_C, HOTTEST_C
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.parameters import Addition, CountingParameters, HealthParameters


class Tuning(NamedTuple):
    """What a kind of estimator does not have is zero."""

    voltage_noise_v: float
    current_noise_a: float
    current_offset_sigma_a: float
    model_error_v: float
    resistance_error: float
    polarisation_error: float
    soc_drift: float
    capacity_sigma: float
    soh_period_s: float
    excitation_a: float
    fast_error_v: float
    initial_load_a: float
    initial_load_sigma_a: float
    capacity_as: float
    end_of_life_capacity: float
    end_of_life_ohm: float  # Rd at SOH 0,
    ageing_ohm: float  # and what it has gained by then.
    initial_rd_variance_ohm2: float
    soh_feeds_capacity: bool
    identifies: bool
    # The additions.
    gate: bool
    stuck: bool
    search: bool
    model_error: bool
    offset: bool
    zero_at_rest: bool
    capacity: bool


class Model(NamedTuple):
    """All that a filter knows beforehand."""

    circuit: Circuit
    tuning: Tuning
    error_by_soc: Floats  # This and the next are polylines.
    error_by_heat: Floats
    resistance_ohm: Floats  # Rd, R1 and R2 where their factors are 1.


def build_model(parameters: CountingParameters, cell: DataSheet, circuit: Circuit) -> Model:
    """For parameters that have passed `for_cell`."""

    def given(key: str) -> float:
        return float(getattr(parameters, key, 0.0))

    additions = getattr(parameters, "additions", ())
    tuning = Tuning(
        voltage_noise_v=given("voltage_noise_v"),
        current_noise_a=given("current_noise_a"),
        current_offset_sigma_a=given("current_offset_sigma_a"),
        model_error_v=given("model_error_v"),
        resistance_error=given("resistance_error"),
        polarisation_error=given("polarisation_error"),
        soc_drift=given("soc_drift"),
        capacity_sigma=given("capacity_sigma"),
        soh_period_s=given("soh_period_s"),
        excitation_a=given("excitation_a"),
        fast_error_v=float(cell.tuning.fast_error_v),
        initial_load_a=given("initial_load_c") * cell.capacity_ah,
        initial_load_sigma_a=given("initial_load_sigma_c") * cell.capacity_ah,
        capacity_as=cell.capacity_ah * SECONDS_PER_HOUR,
        end_of_life_capacity=float(cell.end_of_life_capacity),
        end_of_life_ohm=cell.diaphragm_ohm(0.0),
        ageing_ohm=cell.ageing_resistance_ohm,
        initial_rd_variance_ohm2=(given("initial_soh_sigma") * cell.ageing_resistance_ohm) ** 2,
        soh_feeds_capacity=cell.tuning.soh_feeds_capacity,
        identifies=isinstance(parameters, HealthParameters),
        **{addition: addition in additions for addition in get_args(Addition)},
    )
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
