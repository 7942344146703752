"""One mean cell for each cluster or PCS, beside the plant with every cell."""

import numpy as np
import pandas as pd
import pytest
from plants import EVEN, SMALL, drive, regulation, system_of

from freqreg_base.errors import InputError
from storage_models import ClusterTrip, ImmUkfParameters, PcsTrip, SensorDropout, WeakCell
from storage_models.plant.sensors import SensorParameters

EXACT = {"sensors": dict.fromkeys(SensorParameters.model_fields, 0)}
LEVELS = ["cluster", "pcs"]


def duty(time_s):
    """Regulation, and then to empty and to full."""
    return regulation(time_s) if time_s < 600 else 2 if time_s < 6000 else -2


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(
    "converters", [{}, {"parallel_clusters": True}, {"dcdc_rating_kw": 4, "reactive_mvar": 0.01}]
)
def test_for_equal_cells_it_is_the_same_plant(level, converters):
    keys = {"converters": converters, "events": [PcsTrip(at_s=100, duration_s=50, pcs=2)]}
    full, lumped = (
        system_of(SMALL, EVEN, EXACT, equivalent_cell=each, **keys) for each in (None, level)
    )
    series = [drive(each, 16_000, duty, 10.0) for each in (full, lumped)]
    assert series[0].soc_true.min() < 0.15 < 0.9 < series[0].soc_true.max()
    # The estimator's switches act on the last digit.
    true = [
        each.filter(regex="true|^(loss|limit|life|cell|storage|stored|charge)_") for each in series
    ]
    pd.testing.assert_frame_equal(*true, rtol=1e-5, atol=1e-7)
    for name in ("max_discharge_mw", "max_charge_mw", "available_energy_mwh", "soc_estimated"):
        np.testing.assert_allclose(series[1][name], series[0][name], rtol=1e-3, atol=1e-5)
    for name in ("voltage_v", "current_a"):
        assert lumped.by_cluster()[name][0] == pytest.approx(full.by_cluster()[name][0], rel=1e-5)


@pytest.mark.parametrize(("level", "count"), [("cluster", 6), ("pcs", 2)])
def test_it_is_the_mean_of_the_cells_that_it_stands_for(level, count):
    full, lumped = (system_of(SMALL, equivalent_cell=each).by_cell() for each in (None, level))
    for name in ("soc_true", "soh_true", "capacity_ah", "temperature_c"):
        assert lumped[name].shape == (count, 1, 1)
        assert lumped[name].ravel() == pytest.approx(full[name].reshape(count, -1).mean(axis=1))


@pytest.mark.parametrize("level", LEVELS)
def test_it_follows_the_full_plant_until_the_weakest_cell_would_stop_it(level):
    def series(equivalent_cell):
        system = system_of(pcs_count=1, clusters_per_pcs=3, equivalent_cell=equivalent_cell)
        return drive(system, 7000, lambda time_s: duty(min(time_s, 600)), 10.0)

    full, lumped = series(None), series(level)
    for name, share in (
        ("soc_true", 1e-3),
        ("loss_resistance_mwh", 3e-3),
        ("life_used_cycling", 0.02),
    ):
        assert lumped[name][1500] == pytest.approx(full[name][1500], rel=share)
    assert 0.01 < full.soc_true[7000] - lumped.soc_true[7000] < 0.05


@pytest.mark.parametrize(
    ("level", "keys", "message"),
    [
        ("cluster", {"events": [WeakCell(at_s=1, cluster=1)]}, "no single cell"),
        ("pcs", {"events": [ClusterTrip(at_s=1, cluster=1)]}, "no single cluster"),
        (
            "pcs",
            {"events": [SensorDropout(at_s=1, sensor="current_a", cluster=2)]},
            "single cluster",
        ),
        ("cluster", {"balancing": {"enabled": True}}, "balancing needs every cell"),
        ("cluster", {"estimator": ImmUkfParameters(level="pack")}, "level .* needs every cell"),
    ],
)
def test_what_needs_the_parts_that_it_stands_for_is_refused(level, keys, message):
    with pytest.raises(InputError, match=message):
        system_of(SMALL, equivalent_cell=level, **keys)
