"""Any estimator over a cell's log."""

import numpy as np
import pandas as pd

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats, Records
from storage_models.cells.circuit import build_circuit
from storage_models.cells.data_sheet import LOWEST_SOH, DataSheet
from storage_models.estimation.availability import fill_energy_wh, fill_power_w
from storage_models.estimation.logs.start import for_log
from storage_models.estimation.parameters import EstimatorParameters
from storage_models.estimation.readings import FLAGS, Readings
from storage_models.logs.log import CellLog

_RESTING_C, _UNMOVED = 0.02, 1e-3
_HIGHEST_C = 200
# Under this share of 1C and of the capacity, no cell crosses this share of its voltage range.
_TINY_SHARE, _FAR_SHARE = 0.01, 0.2


def estimate_log(log: CellLog, cell: DataSheet, parameters: EstimatorParameters) -> pd.DataFrame:
    """A row for each of the log's. `soc` is counted down from full on the cell file's capacity."""
    _check_magnitudes(log, cell)
    fed, readings, intervals_s = _samples(log, cell)
    estimator = for_log(parameters, cell, log).build(cell, 1)
    first = estimator.estimates.copy()
    first["drawn_sigma"] = first["soc_sigma"]
    history = estimator.track(Readings(*(each[:, None] for each in readings)), intervals_s)[:, 0]
    estimates = np.append(first, history)[np.cumsum(fed)]
    soc, soh = estimates["soc"], estimates["soh"]
    warmth = cell.resistance_factors.temperature_c(estimates["temperature_c"])
    return pd.DataFrame(
        {
            "time_s": log.time_s,
            "soc": np.clip(1 - (1 - soc) * estimates["soh_capacity"], 0, 1),
            "soc_sigma": estimates["drawn_sigma"],
            "soh": soh,
            "voltage_model_v": estimates["model_voltage_v"],
            "soc_present": soc,
            "capacity_ah": estimates["soh_capacity"] * cell.capacity_ah,
            "soh_capacity": estimates["soh_capacity"],
            "soh_uncorrected": cell.soh(cell.diaphragm_ohm(soh) * warmth),
            "current_offset_a": estimates["current_offset_a"],
            **_available(log, cell, estimates),
        }
        | {name: estimates[name].astype(int) for name in FLAGS}
    )


def _check_magnitudes(log: CellLog, cell: DataSheet) -> None:
    usual_v = np.nanmedian(log.voltage_v)
    if not 0.9 * cell.min_voltage_v < usual_v < 1.05 * cell.max_voltage_v:
        raise InputError(
            f"{log.name} is at {usual_v:.4g} V, and the cell's range is {cell.min_voltage_v:g} to "
            f"{cell.max_voltage_v:g} V. Check the cell, and the unit of the voltage."
        )
    largest_a = np.nanquantile(np.abs(log.current_a), 0.99)
    if largest_a > min(
        _HIGHEST_C * cell.capacity_ah,
        4 * max(cell.max_discharge_current_a, cell.max_charge_current_a),
    ):
        raise InputError(
            f"{log.name} has currents of {largest_a:.4g} A, and the cell's limit is "
            f"{cell.max_discharge_current_a:g} A. Check the cell, and the unit of the current."
        )
    whole = log[np.isfinite(log.current_a)]
    moved_v = np.ptp(np.nanquantile(log.voltage_v, [0.02, 0.98]))
    is_tiny = max(largest_a, np.ptp(whole.integrated_ah)) < _TINY_SHARE * cell.capacity_ah
    window_v = cell.max_voltage_v - cell.min_voltage_v
    if largest_a and is_tiny and moved_v > _FAR_SHARE * window_v and not whole.after_gap.any():
        raise InputError(
            f"{log.name} moves by {moved_v:.2g} V on currents of {largest_a:.2g} A, which a cell "
            f"of {cell.capacity_ah:g} Ah does not. Check the cell, and the unit of the current."
        )


def _samples(log: CellLog, cell: DataSheet) -> tuple[np.typing.NDArray[np.bool_], Readings, Floats]:
    """Which rows the estimator sees, and what it sees.

    A row without a current is left to the next, unless it lies in a gap. The charge in a gap is
    unknown, unless the cell rests at one voltage on both sides.
    """
    has_current = np.isfinite(log.current_a)
    whole = log[has_current]
    rests = np.abs(whole.current_a) < _RESTING_C * cell.capacity_ah
    unmoved = np.abs(np.diff(whole.voltage_v, prepend=0)) < _UNMOVED * cell.max_voltage_v
    steady = rests & np.roll(rests, 1) & unmoved
    unknown = np.ones(len(log) + 1, dtype=np.bool_)
    unknown[: len(whole)] = whole.after_gap & ~steady
    in_gap = unknown[np.cumsum(has_current) - has_current]
    fed = has_current | in_gap
    seen = log[fed]
    voltage_v, mean_a = seen.voltage_v, np.where(in_gap[fed], np.nan, seen.current_a)
    return (
        fed,
        Readings(seen.current_a, mean_a, voltage_v, voltage_v, voltage_v, seen.temperature_c),
        seen.intervals_s,
    )


def _available(log: CellLog, cell: DataSheet, estimates: Records) -> dict[str, Floats]:
    circuit, soc = build_circuit(cell), estimates["soc"].copy()
    unusable = np.isnan(log.voltage_v + log.current_a) | (
        estimates["outlier"] + estimates["voltage_stuck"] > 0
    )
    voltage_v = np.where(unusable, estimates["model_voltage_v"], log.voltage_v)
    current_a = (
        pd.Series(log.current_a).ffill().fillna(0).to_numpy() - estimates["current_offset_a"]
    )
    celsius = estimates["temperature_c"].copy()
    readings = Readings(current_a, current_a, voltage_v, voltage_v, voltage_v, celsius)
    power_w = np.empty((2, len(log)))
    fill_power_w(
        circuit, readings, soc, cell.diaphragm_ohm(estimates["soh"].clip(LOWEST_SOH, 1)), power_w
    )
    energy_wh = np.empty(len(log))
    fill_energy_wh(circuit, estimates, cell.capacity_ah, energy_wh)
    return {
        "available_energy_wh": energy_wh,
        "max_discharge_w": power_w[0],
        "max_charge_w": power_w[1],
    }
