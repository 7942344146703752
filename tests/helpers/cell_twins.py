"""The plant's cells in thevenin, and in plain NumPy."""

from types import SimpleNamespace

import numpy as np
import thevenin
from plants import CELLS, changed
from scipy.interpolate import PchipInterpolator

YEAR_S = 365.25 * 86_400
TRAITS = ("nameplate_as", "resistance_scale", "diaphragm_scale", "leak_scale", "offset_v", "air_c")


def within_thevenins_reach(name):
    cell, flat = CELLS[name], {"at": [0], "factor": [1]}
    # Its hysteresis is a voltage, and its branches' states are voltages too. Ours are the same
    # for an even gap and for branches that keep their values.
    return changed(
        name,
        ocv={"hysteresis_gap_v": [0.02] * len(cell.ocv.soc)},
        hysteresis_rate=20,
        resistance_factors={"current_c": flat, "charge": 1},
        branches=[
            each.model_dump(include={"resistance_ohm", "time_constant_s"}) for each in cell.branches
        ],
        charge_losses={
            "efficiency": 0.999,  # It counts no heat for the rest.
            "gassing": None,
            "self_discharge_per_month": 0,
            "current_c": flat,
            "temperature_c": flat,
        },
    )


def thevenin_twin(plant, start, number):
    cell, capacity_ah = plant.cell, start["capacity_ah"][number]
    factors, diaphragm_ohm = cell.resistance_factors, cell.diaphragm_ohm(start["soh_true"][number])
    parameters = {
        "num_RC_pairs": len(cell.branches),
        "soc0": start["soc_true"][number],
        "capacity": capacity_ah,
        "ce": cell.charge_losses.efficiency,
        "gamma": cell.hysteresis_rate * capacity_ah / cell.capacity_ah,
        "ocv": PchipInterpolator(cell.ocv.soc, cell.ocv.voltage_v),
        "M_hyst": lambda _: 0.01,
        "R0": lambda soc, kelvin: (
            cell.contact_resistance_ohm
            + diaphragm_ohm * factors.soc(soc) * factors.temperature_c(kelvin - 273.15)
        ),
        "isothermal": False,
        "T_inf": 288.15,
        "Cp": cell.thermal.heat_capacity_j_per_k,
        "h_therm": 1 / cell.thermal.resistance_k_per_w,
        **dict.fromkeys(["mass", "A_therm"], 1.0),
    }
    for order, branch in enumerate(cell.branches, start=1):
        resistance_ohm = branch.resistance_ohm * plant.cell_values("resistance_scale")[0, number]
        parameters[f"R{order}"] = lambda *_, value=resistance_ohm: value
        parameters[f"C{order}"] = lambda *_, value=branch.time_constant_s / resistance_ohm: value
    return thevenin.Prediction(parameters)


class PlainCells:
    """Every quantity of every cell at every step, from the cell file. Rows are clusters.

    It has no balancing, and cycling wears in proportion to the travel of the cluster's mean SOC.
    """

    def __init__(self, plant):
        self.cell, read = plant.cell, plant.cell_values
        self.traits = SimpleNamespace(**{name: read(name) for name in TRAITS})
        self.acceleration = plant.parameters.ageing.acceleration
        self.soc, self.celsius, self.soh = read("soc"), read("temperature_c"), read("soh")
        self.hysteresis, self.lags_a = 0.0, [0.0] * len(self.cell.branches)
        ocv, self.socs = self.cell.ocv, np.linspace(0, 1, 4001)
        self.ocvs_v = PchipInterpolator(ocv.soc, ocv.voltage_v)(self.socs)
        self.gaps_v = PchipInterpolator(ocv.soc, ocv.hysteresis_gap_v or 0 * np.array(ocv.soc))(
            self.socs
        )

    def step(self, step_s, current_a):
        """`current_a` is a column. Returns the voltages at the end."""
        cell, traits, losses = self.cell, self.traits, self.cell.charge_losses
        rate_c, warmer_k = abs(current_a) / cell.capacity_ah, self.celsius - 25
        efficiency = (
            losses.efficiency * losses.current_c(rate_c) * losses.temperature_c(self.celsius)
        )
        stored_a = current_a * np.where(current_a < 0, efficiency, 1)
        capacity_as = traits.nameplate_as * cell.soh_capacity(self.soh)
        self.soc = self.soc - stored_a * step_s / capacity_as
        target = np.where(current_a > 0, -1, 1)
        kept = np.exp(-cell.hysteresis_rate * rate_c * step_s / 3600)
        self.hysteresis = target + (self.hysteresis - target) * kept

        factors = cell.resistance_factors
        diaphragm_ohm = traits.diaphragm_scale * cell.diaphragm_ohm(self.soh) * self.factor(factors)
        diaphragm_ohm *= factors.current_c(rate_c) * np.where(current_a < 0, factors.charge, 1)
        ocv_v = np.interp(self.soc, self.socs, self.ocvs_v) + traits.offset_v
        drop_v = (cell.contact_resistance_ohm + diaphragm_ohm) * current_a
        drop_v -= self.hysteresis * np.interp(self.soc, self.socs, self.gaps_v) / 2
        heat_w = drop_v * current_a
        for number, branch in enumerate(cell.branches):
            ohm = (
                branch.resistance_ohm
                * traits.resistance_scale
                * self.factor(branch.resistance_factors)
            )
            ohm *= 1 + (branch.end_of_life_factor - 1) * (1 - self.soh)
            kept = np.exp(-step_s / (branch.time_constant_s * self.factor(branch.time_factors)))
            lag_a = self.lags_a[number] = current_a + (self.lags_a[number] - current_a) * kept
            drop_v, heat_w = drop_v + ohm * lag_a, heat_w + ohm * lag_a**2

        side_a = losses.self_discharge_per_month * cell.capacity_ah * 3600 * 12 / YEAR_S
        side_a *= traits.leak_scale * 2 ** (warmer_k / losses.self_discharge_doubling_k)
        if gassing := losses.gassing:
            power = gassing.per_v * (ocv_v - drop_v - gassing.voltage_v) + gassing.per_k * warmer_k
            side_a += gassing.current_a * np.exp(power)
        self.soc -= side_a * step_s / capacity_as
        heat_w += ocv_v * (side_a + stored_a - current_a)
        heat_w -= (self.celsius - traits.air_c) / cell.thermal.resistance_k_per_w
        self.celsius = self.celsius + heat_w * step_s / cell.thermal.heat_capacity_j_per_k
        life, warmth = cell.life, 2 ** (warmer_k / cell.life.doubling_k)
        wear = warmth * life.soc(self.soc) * step_s / (life.calendar_years * YEAR_S)
        depth = abs(stored_a) * step_s / 2 * (1 / capacity_as).mean(axis=1, keepdims=True)
        wear += np.maximum(warmth, 1) * depth / (life.cycle_depths[0] * life.cycles[0])
        self.soh = self.soh - self.acceleration * wear
        return ocv_v - drop_v

    def factor(self, factors):
        return factors.soc(self.soc) * factors.temperature_c(self.celsius)
