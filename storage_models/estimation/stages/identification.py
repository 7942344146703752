"""Which mode's AFF-RLS learns from a sample. The paper leaves that open."""

from typing import NamedTuple

from freqreg_base.kernels import Floats, Record, equation
from freqreg_base.lanes import anywhere, not_, scratch, where
from storage_models.estimation.equations import aff_rls
from storage_models.estimation.equations.aff_rls import (
    PAIRS,
    Forgetting,
    Identifier,
    rd_variance_ohm2,
)
from storage_models.estimation.equations.belief import DIAPHRAGM, RESISTANCES, pair
from storage_models.estimation.equations.modes import CC_CHARGE, CV_CHARGE, DISCHARGE, MODES
from storage_models.estimation.equations.regression import (
    excess_noise_v2,
    forget_baseline,
    is_excited,
    noise_pull_va,
)
from storage_models.estimation.equations.sample import Sample
from storage_models.estimation.equations.tuning import Tuning


class Identification(NamedTuple):
    forgetting: Forgetting
    mode_variance_ohm2: float  # How far Rd may differ between modes.


@equation
def identify_likeliest_mode(
    tuning: Tuning, settings: Identification, own: Record, probability: Floats, sample: Sample
) -> None:
    """`own` holds the string's `regression`, its `identifiers` and `rd_variance_ohm2`."""
    identifiers, regression = own.identifiers, own.regression
    forget_baseline(regression, own.estimate.outlier > 0)
    excited = is_excited(tuning, regression, own.rd_variance_ohm2)
    if not anywhere(excited):
        return
    # The fall to rest after a charge shows the resistance to charge, though rest is not a charge.
    charge = where(probability[CV_CHARGE] > probability[CC_CHARGE], CV_CHARGE, CC_CHARGE)
    likeliest = where(regression.direction < 0, charge, DISCHARGE)
    active = Identifier(scratch(RESISTANCES), scratch(PAIRS))
    for mode in range(len(MODES)):
        aff_rls.copy(identifiers[mode], active, (likeliest == mode) | (mode == 0))
    noise_v2 = excess_noise_v2(tuning, regression, sample, active.resistance_ohm[DIAPHRAGM])
    aff_rls.identify(
        active, regression.excess_a, regression.excess_v, noise_v2, settings.forgetting
    )
    pull_va = noise_pull_va(tuning, regression, sample, active.resistance_ohm[DIAPHRAGM])
    aff_rls.compensate_current_noise(active, pull_va, noise_v2)

    # It is one cell in all modes: a mode that has hardly occurred starts from what this one knows.
    borrowed_ohm2, diaphragm = (
        rd_variance_ohm2(active) + settings.mode_variance_ohm2,
        pair(DIAPHRAGM, DIAPHRAGM),
    )
    for mode in range(len(MODES)):
        identifier, is_active = identifiers[mode], excited & (likeliest == mode)
        borrows = excited & not_(is_active) & (rd_variance_ohm2(identifier) > borrowed_ohm2)
        aff_rls.copy(active, identifier, is_active | borrows)
        identifier.covariance[diaphragm] = where(
            borrows, borrowed_ohm2, rd_variance_ohm2(identifier)
        )
