"""The IMM-UKF of Shu, Li, Wang, Han, Li and Tang, 2024, doi:10.23919/PCMP.2023.000232."""

from typing import Literal

import numpy as np
from pydantic import Field

from freqreg_base.kernels import Record, as_floats
from freqreg_base.lanes import interleave
from freqreg_base.outputs import Named
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.bank.compiled import CompiledEstimator
from storage_models.estimation.equations.aff_rls import Forgetting
from storage_models.estimation.equations.belief import (
    DIAPHRAGM,
    RESISTANCES,
    initial_belief,
    packed,
)
from storage_models.estimation.equations.modes import DISCHARGE, MODES
from storage_models.estimation.equations.tuning import Model
from storage_models.estimation.filters.imm_ukf_step import STRING, Bank, run
from storage_models.estimation.parameters import KINDS, HealthParameters

# Standard deviations: of Rd between modes, in units of SOH, and of a branch, relative.
_MODE_SOH_SIGMA = 0.05
_BRANCH_RELATIVE_SIGMA = 0.03  # More, and on real cells the branches take up the circuit's errors.
# Resistances above these multiples of the data sheet's are unphysical.
_HIGHEST_SERIES_FACTOR = 3.0
_HIGHEST_BRANCH_FACTOR = 10.0
_SIGNALS = (
    *(f"probability_{mode}" for mode in MODES),
    *(f"rd_{mode}_ohm" for mode in MODES),
    *("rd_ohm", "r1_ohm", "r2_ohm"),
)


class ImmUkfParameters(HealthParameters):
    """Three modes, each with AFF-RLS and a UKF, mixed by an IMM; SOH from the resistance."""

    kind: Literal["imm_ukf"] = Field("imm_ukf", description=KINDS)
    mode_persistence: float = Field(
        0.95, gt=0, lt=1, description="Chance that a mode lasts to the next sample."
    )
    constant_voltage_band_v: float = Field(
        0.01, gt=0, description="Charge with a cell this near the limit is constant-voltage."
    )
    memory_samples: float = Field(
        1000.0, ge=10, description="r of eq. 6: the samples remembered while the model fits."
    )
    lowest_forgetting_factor: float = Field(
        0.95, ge=0.5, le=1, description="Bound on the forgetting factor of eq. 6."
    )

    def build(self, cell: DataSheet, strings: int) -> "ImmUkf":
        return ImmUkf(self.for_cell(cell), cell, strings)


class ImmUkf(CompiledEstimator):
    def __init__(self, parameters: ImmUkfParameters, cell: DataSheet, strings: int) -> None:
        super().__init__(parameters, cell, strings, run)
        self.filters = _build_bank(
            parameters, cell, self.model, self.initial_string(STRING), strings
        )

    def _own_signals(self) -> Named:
        shown = self.filters.shown
        return Named(_SIGNALS, as_floats(shown).reshape(len(shown), -1))


def _build_bank(
    parameters: ImmUkfParameters, cell: DataSheet, model: Model, string: Record, strings: int
) -> Bank:
    modes, branch_ohm, ageing_ohm = len(MODES), model.resistance_ohm[1:], cell.ageing_resistance_ohm
    sigma_ohm = np.array(
        [parameters.initial_soh_sigma * ageing_ohm, *_BRANCH_RELATIVE_SIGMA * branch_ohm]
    )
    belief, identifiers, shown = (
        initial_belief(parameters, model),
        string["identifiers"],
        string["shown"],
    )
    string["beliefs"], string["combined"] = belief, belief["state"]
    identifiers["resistance_ohm"] = shown["weighted_ohm"] = model.resistance_ohm
    identifiers["covariance"] = packed(np.diag(sigma_ohm**2))
    string["rd_variance_ohm2"] = sigma_ohm[DIAPHRAGM] ** 2
    shown["diaphragm_ohm"] = model.resistance_ohm[DIAPHRAGM]
    shown["probability"][DISCHARGE] = 1.0  # At rest.
    transition = np.full((modes, modes), (1 - parameters.mode_persistence) / 2)
    np.fill_diagonal(transition, parameters.mode_persistence)
    highest_ohm = _HIGHEST_SERIES_FACTOR * cell.end_of_life_resistance_ohm
    return Bank(
        groups=interleave(string, strings),
        shown=np.repeat(shown, strings),
        transition=transition,
        forgetting=Forgetting(
            memory_samples=parameters.memory_samples,
            lowest_factor=parameters.lowest_forgetting_factor,
            largest_variance=sigma_ohm**2,
            lowest_ohm=np.zeros(RESISTANCES),
            highest_ohm=np.array([highest_ohm, *_HIGHEST_BRANCH_FACTOR * branch_ohm]),
        ),
        constant_voltage_band_v=parameters.constant_voltage_band_v,
        mode_variance=(_MODE_SOH_SIGMA * ageing_ohm) ** 2,
    )
