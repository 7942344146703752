"""What makes the plant and its estimators fast changes no answer."""

import numpy as np
import pytest
from cell_logs import CELL, KINDS, drive, log_of
from cell_twins import PlainCells
from filter_twin import PARAMETERS, Twin, loaded_cells
from plants import CELLS, SMALL, changed, plant_of, regulation, system_of

from freqreg_base import cores
from storage_models import ImmUkfParameters, Readings
from storage_models.estimation.catalogue import estimator_parameters


def test_the_compiled_bank_agrees_with_filterpy():
    bank = PARAMETERS.build(CELLS["lead_carbon"], 7)
    twin, likeliest = Twin(bank, 5), set()
    for readings in loaded_cells(bank, 100):
        twin.prepare(readings)
        twin.step()
        bank.update(readings, 1.0)
        assert bank.soc[5] == pytest.approx(twin.imm.x[0], abs=1e-7)
        assert bank.estimates["current_offset_a"][5] == pytest.approx(twin.imm.x[4], abs=1e-5)
        np.testing.assert_allclose(bank.filters.signals["probability"][5], twin.imm.mu, atol=1e-5)
        likeliest.add(twin.imm.mu.argmax())
    assert len(likeliest) > 1


def troubled_strings():
    """Each has another fault, so that neighbours take different branches."""
    stream, strings = np.random.default_rng(1), []
    for number in range(9):
        current_a = np.concatenate([np.zeros(50 * number), drive(2000, 1.0, number)])[:1800]
        log = log_of(np.append(current_a, np.zeros(200)), celsius=10.0 + 3 * number)
        current_a = log.current_a + stream.normal(0, 0.002, len(log))
        strings.append([current_a, current_a, *[log.voltage_v] * 3, log.temperature_c])
    readings = Readings(*np.transpose(strings, (1, 2, 0)).copy())
    current_a, _, voltage_v, *_ = readings
    voltage_v[500:700, 1], current_a[600:1300, 2] = voltage_v[500, 1], current_a[600, 2]
    voltage_v[0, 3], voltage_v[900, 3], current_a[1000, 3] = 3.2, 0.0, 30.0
    voltage_v[1000:, 5] -= 0.2
    voltage_v[:, 6] += np.linspace(0, 0.25, len(voltage_v))
    for values in readings:
        values[stream.random(len(values)) < 0.05, 4] = values[700:1000, 7] = np.nan
    return readings


@pytest.mark.parametrize("kind", KINDS)
def test_no_filter_depends_on_its_neighbours(kind):
    readings, parameters = troubled_strings(), estimator_parameters({"kind": kind})
    intervals_s = np.ones(len(readings.current_a))
    together = parameters.build(CELL, 9).track(readings, intervals_s)
    for string in range(9):
        own = Readings(*(values[:, [string]] for values in readings))
        alone = parameters.build(CELL, 1).track(own, intervals_s)
        for name in alone.dtype.names:
            np.testing.assert_allclose(
                together[name][:, string], alone[name][:, 0], rtol=0, atol=1e-11, err_msg=name
            )
    if kind != "coulomb":
        assert together["voltage_stuck"][:, 1].any()
        assert together["current_stuck"][:, 2].any()


def test_the_number_of_cores_changes_no_digit(monkeypatch):
    results = []
    for count in (1, 3):
        monkeypatch.setattr(cores, "usable_cores", lambda count=count: count)
        system = system_of(estimator=ImmUkfParameters(level="cell"))
        for second in range(8):
            system.step(1.0, 15.0 * (-1) ** second)
        results.append((system.signals(), system.by_cell()["soc_estimated"].tolist()))
    assert results[0] == results[1]


@pytest.mark.parametrize("cell", CELLS)
def test_single_precision_spreads_give_the_extreme_cells_to_a_tenth_of_a_microvolt(cell):
    plant = plant_of(cell, pcs_count=1, clusters_per_pcs=2, spread={"resistance": 0.1})
    plant.weaken(1, 344, 0.5, 3.0)
    for second in range(120):
        plant.step(1.0, 1.5 * regulation(3 * second) * plant.parameters.rated_power_mw)
        voltages_v, clusters = plant.cell_voltages_v(), plant.clusters
        assert clusters["lowest_cell_v"] == pytest.approx(voltages_v.min(axis=1), abs=1e-7)
        assert clusters["highest_cell_v"] == pytest.approx(voltages_v.max(axis=1), abs=1e-7)
        assert clusters["voltage_v"] == pytest.approx(voltages_v.sum(axis=1), rel=1e-12)


@pytest.mark.parametrize("cell", ["lead_carbon", "a123_lfp", "rich_3"])
@pytest.mark.parametrize("soc", [0.0, 0.0002, 0.01])
@pytest.mark.parametrize("swing", [0.003, 0.05])
def test_no_cell_passes_the_outermost_unseen(cell, soc, swing):
    """The less the SOCs differ, the more often the current decides which cell is the lowest."""
    spread = {"soc": soc, "resistance": 0.1, "pack_share": 0}
    plant, searched_all = plant_of(cell, pcs_count=1, clusters_per_pcs=3, spread=spread), []
    for share in np.random.default_rng(0).normal(0, swing, 300).cumsum():
        plant.step(0.5, share * plant.parameters.rated_power_mw)
        voltages_v, clusters = plant.cell_voltages_v(), plant.clusters
        assert clusters["lowest_cell_v"] == pytest.approx(voltages_v.min(axis=1), abs=1e-7)
        assert clusters["highest_cell_v"] == pytest.approx(voltages_v.max(axis=1), abs=1e-7)
        # Only that search is in single precision.
        searched_all.extend(abs(clusters["lowest_cell_v"] - voltages_v.min(axis=1)) > 1e-14)
    assert not all(searched_all)


@pytest.mark.parametrize(
    ("name", "volts", "soc", "kelvin", "wear"),
    [("lead_carbon", 1e-5, 1e-7, 1e-4, 1e-4), ("rich_3", 5e-4, 5e-5, 0.01, 3e-3)],
)
def test_rare_refreshes_stay_near_cells_that_are_refreshed_at_every_step(
    name, volts, soc, kelvin, wear
):
    life = {"calendar_years": 5, "cycle_depths": [0.1, 1.0], "cycles": [10_000, 1000]}
    plant = plant_of(changed(name, life=life), SMALL, ageing={"acceleration": 100})
    plain, first_soh, errors_v = PlainCells(plant), plant.cell_values("soh"), []
    for tick in range(3000):
        plant.step(0.2, (0.15 + 0.6 * regulation(tick / 5)) * plant.parameters.rated_power_mw)
        voltages_v = plain.step(0.2, plant.clusters["current_a"][:, None])
        errors_v.append(np.abs(plant.cell_voltages_v() - voltages_v).max())
    plant.switch(plant.model.converters.online.copy())  # Brings the slow states up to date.
    assert max(errors_v) < volts
    assert plant.cell_values("soc") == pytest.approx(plain.soc, abs=soc)
    assert plant.cell_values("temperature_c") == pytest.approx(plain.celsius, abs=kelvin)
    assert first_soh - plant.cell_values("soh") == pytest.approx(first_soh - plain.soh, rel=wear)
