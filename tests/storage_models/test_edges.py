"""Where faults, limits and odd cells meet."""

import numpy as np
import pytest
from plants import SMALL, changed, curve, drive, plant_of, regulation, system_of

from freqreg_base.errors import InputError
from storage_models import ClusterTrip, PcsTrip, SensorDropout, SensorOffset, SensorStuck, WeakCell
from storage_models.plant.sensors import Channel, SensorParameters


@pytest.mark.parametrize(
    ("share", "keys"),
    [
        (1, {"climate": {"ambient_c": -20}}),
        (-1, {"cell": "lco_50ah", "initial_soc": 0.9}),
        *[
            (1, {"initial_soc": 0.1, "events": [SensorDropout(at_s=5, sensor=sensor)]})
            for sensor in ("temperature_c", "voltage_v", "current_a")
        ],
    ],
)
def test_an_empty_or_full_plant_reports_no_power(share, keys):
    system = system_of(SMALL, **keys)
    last = drive(system, 3000, share, 10.0).iloc[-1]
    reported_mw = last.max_discharge_mw if share > 0 else last.max_charge_mw
    assert reported_mw < 0.05 * system.parameters.rated_power_mw


def test_a_stuck_sensor_stays_where_it_stuck_under_other_faults():
    exact = {"current_noise_a": 0, "current_resolution_a": 0, "current_offset_sigma_a": 0}
    channel = Channel(SensorParameters(**exact), "current_a", "current", np.zeros((1, 1)), seed=1)
    where = {"at_s": 0, "sensor": "current_a"}
    stuck, offset = SensorStuck(**where), SensorOffset(**where, offset=5)
    readings = []
    for true_a, faults in enumerate(
        [[offset], [stuck, offset], [stuck, offset], [SensorDropout(**where), stuck], [stuck], []]
    ):
        channel.set_faults(faults)
        channel.ports.true[:] = true_a
        channel.ports.read(0.0)
        readings.append(channel.ports.values.item())
    assert readings == pytest.approx([5, 5, 5, float("nan"), 5, 5], nan_ok=True)


STEEP = {"soc": curve([0, 0.05, 0.2, 0.9, 1], [10, 3, 1, 1, 4])}
KNEES = {"soc": [0, 0.002, 0.02, 0.98, 0.998, 1], "voltage_v": [2.5, 3.4, 3.65, 3.85, 3.95, 4.3]}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("cell", "keys"),
    [
        (changed("lco_50ah", resistance_factors=STEEP), {}),
        (changed("lco_50ah", ocv=KNEES, new_resistance_ohm=1e-3), {}),
        ("lco_50ah", {"climate": {"ambient_c": -40, "initial_c": 25, "cooling": 20}}),
    ],
)
def test_a_circuit_that_changes_fast_keeps_the_voltage_limits(cell, keys, sign):
    plant = plant_of(cell, SMALL, keys, initial_soc=0.5 - 0.3 * sign)
    series = drive(plant, 1500, 5 * sign)
    assert series.cell_voltage_min_v.min() > plant.cell.min_voltage_v - 0.005
    assert series.cell_voltage_max_v.max() < plant.cell.max_voltage_v + 0.005


def test_a_cell_that_fails_under_load_keeps_its_voltage_limit():
    failure = WeakCell(at_s=600, cluster=1, resistance_factor=50, capacity_factor=1)
    assert drive(system_of(SMALL, events=[failure]), 800, 1).cell_voltage_min_v.min() > 1.795


def test_sharing_by_state_goes_on_after_a_trip():
    keys = {"sharing": {"kind": "by_state"}, "initial_soc": 0.8, "spread": {"soc": 0.06}}
    system = system_of(SMALL, keys, events=[PcsTrip(at_s=0, pcs=1)])
    before = system.by_cluster()["soc_true"][3:].std()
    drive(system, 4800, lambda time_s: 0.3 + 0.05 * regulation(time_s), 10.0)
    assert system.by_cluster()["soc_true"][3:].std() < 0.25 * before


@pytest.mark.parametrize(
    "keys",
    [
        {"converters": {"parallel_clusters": True, "dcdc_rating_kw": 1}},
        {"converters": {"parallel_clusters": True, "dcdc": {"standby_loss": 0}}},
        {"climate": {"cooling": 2}},
        {"climate": {"initial_c": 5}},
    ],
)
def test_a_key_that_could_do_nothing_is_refused(keys):
    with pytest.raises(InputError, match=r"no DC/DC stage|table thermal"):
        plant_of(changed("lead_carbon", thermal=None), SMALL, keys)


def test_the_cold_ends_a_discharge_smoothly():
    plant = plant_of("lead_carbon", SMALL, climate={"ambient_c": -20})
    shares = drive(plant, 1300, 5, 0.25).storage_mw.loc[5:] / plant.parameters.rated_power_mw
    assert shares.diff().max() < 0.003
    assert shares.iloc[-1] < 0.2


def test_the_report_allows_for_a_current_that_circulates():
    keys = {"cell": "lco_50ah", "initial_soc": 0.9, "converters": {"parallel_clusters": True}}
    trip = ClusterTrip(at_s=0, duration_s=1800, cluster=1)
    system = system_of(SMALL, keys, pcs_count=1, events=[trip])
    last = drive(system, 1810, lambda time_s: 0.4 * (time_s < 1790)).iloc[-1]
    rating_mw = system.parameters.rated_power_mw
    assert last.max_charge_mw == pytest.approx(last.max_charge_true_mw, abs=0.15 * rating_mw)
    assert last.max_discharge_mw == pytest.approx(last.max_discharge_true_mw, abs=0.15 * rating_mw)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ocv": {"soc": [0, 1], "voltage_v": [3.0, 42.0]}}, "far outside"),
        ({"ocv": {"soc": [0, 1], "voltage_v": [-3.0, 4.2]}}, "far outside"),
        ({"ocv": {"hysteresis_gap_v": [20.0] * 12}}, "It is in V"),
        ({"charge_losses": {"gassing": {"current_a": 0.066, "voltage_v": 2.23}}}, "gassing"),
    ],
)
def test_a_slip_in_a_cell_file_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        changed("lco_50ah", **changes)
