"""The kinds of estimator, as the table `estimator` of a scenario."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from freqreg_base.parameters import Parameters
from freqreg_base.validation import validate
from storage_models.estimation.filters.adt_ukf import AdtUkfParameters
from storage_models.estimation.filters.coulomb import CoulombParameters
from storage_models.estimation.filters.imm_ukf import ImmUkfParameters
from storage_models.estimation.filters.single_kalman import EkfParameters, UkfParameters
from storage_models.estimation.filters.sp_ukf import SpUkfParameters
from storage_models.estimation.own import OWN_KIND, OwnEstimatorParameters
from storage_models.estimation.parameters import EstimatorParameters


def _tag(table: Any) -> str:
    kind = str(
        table.get("kind", "imm_ukf")
        if isinstance(table, dict)
        else getattr(table, "kind", "imm_ukf")
    )
    return OWN_KIND if ":" in kind else kind


EstimatorTable = Annotated[
    Annotated[ImmUkfParameters, Tag("imm_ukf")]
    | Annotated[AdtUkfParameters, Tag("adt_ukf")]
    | Annotated[SpUkfParameters, Tag("sp_ukf")]
    | Annotated[UkfParameters, Tag("ukf")]
    | Annotated[EkfParameters, Tag("ekf")]
    | Annotated[CoulombParameters, Tag("coulomb")]
    | Annotated[OwnEstimatorParameters, Tag(OWN_KIND)],
    Discriminator(_tag),
]


class _Holder(Parameters):
    estimator: EstimatorTable


def estimator_parameters(table: Mapping[str, Any]) -> EstimatorParameters:
    return validate(_Holder, {"estimator": dict(table)}).estimator
