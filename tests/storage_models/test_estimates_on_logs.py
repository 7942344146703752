"""Every estimator on a made-up cell's logs: what it gives, and what each addition gains."""

from dataclasses import replace

import numpy as np
import pytest
from cell_logs import FILTERS, SERIES_OHM, changed, drive, estimate, log_of, ocv_v
from scipy.integrate import quad

from freqreg_base.errors import InputError
from storage_models.estimation.logs.scoring import score

DRIVEN = log_of(drive(4000))
each_filter = pytest.mark.parametrize("kind", FILTERS)
each_kalman = pytest.mark.parametrize("kind", ["imm_ukf", "adt_ukf", "ukf", "ekf"])


@each_filter
@pytest.mark.parametrize("keys", [{}, {"additions": []}], ids=["default", "plain"])
def test_it_finds_the_soc_and_the_voltage(kind, keys):
    result = score(DRIVEN, estimate(DRIVEN, kind, **keys))
    assert result.largest < 0.005
    assert result.within_two_sigma > 0.95
    assert result.voltage_rms_v < 0.002


def test_the_counter_keeps_its_first_error():
    assert estimate(DRIVEN, "coulomb").error.to_numpy() == pytest.approx(-0.2, abs=1e-9)


def test_the_score_leaves_out_the_start_and_the_empty_end():
    log = log_of(np.full(1000, 2.0), 0.3)
    table = estimate(log).assign(soc=log.soc + 0.03, soc_sigma=np.where(log.time_s < 510, 0.01, 1))
    table.loc[(log.time_s < 300) | (log.soc <= 0.1), "soc"] = 1.0
    assert score(log, table)[:3] == pytest.approx((0.03, 0.03, 0.5), abs=0.002)


@each_filter
def test_the_reference_never_reaches_the_estimator(kind):
    misled = estimate(changed(DRIVEN, slice(1, None), soc=0.5), kind)
    assert misled.soc.equals(estimate(DRIVEN, kind).soc)


@each_filter
def test_uneven_steps_do_as_well(kind):
    fine = log_of(np.repeat(drive(3000), 10), step_s=0.1)
    kept = np.random.default_rng(1).random(len(fine)) < np.where(fine.time_s < 1500, 0.02, 0.5)
    uneven = fine[kept | (np.arange(len(fine)) % 100 == 0)]  # The current changes at those.
    assert score(uneven, estimate(uneven, kind)).largest < 0.005


@pytest.mark.parametrize("kind", ["imm_ukf", "adt_ukf"])
def test_soh_follows_the_resistance(kind):
    series_ohm = SERIES_OHM * np.where(np.arange(5001) < 2000, 1.2, 1.4)
    table = estimate(log_of(drive(5000), series_ohm=series_ohm), kind)
    assert [table.soh[1900], table.soh[5000]] == pytest.approx([0.8, 0.6], abs=0.03)


@each_kalman
@pytest.mark.parametrize("offset_a", [0.02, -0.02])
def test_it_learns_the_offset_without_a_rest(kind, offset_a):
    log = log_of(drive(30_000, 0.0), 0.6)
    log = replace(log, current_a=log.current_a + offset_a)
    table, without = estimate(log, kind), estimate(log, kind, additions=["model_error"])
    assert table.current_offset_a.iloc[-1] == pytest.approx(offset_a, rel=0.1)
    assert abs(table.error.iloc[-1]) < 0.002 < 0.004 < abs(without.error.iloc[-1])


@each_filter
def test_a_rest_shows_the_offset(kind):
    log = log_of(np.zeros(150))
    table = estimate(replace(log, current_a=log.current_a + 0.03), kind)
    assert table.current_offset_a.iloc[-1] == pytest.approx(0.03, rel=0.03)


@each_kalman
@pytest.mark.parametrize("capacity_ah", [1.6, 1.9, 2.1])
def test_deep_cycles_show_the_capacity(kind, capacity_ah):
    cycle = np.append(drive(4000), -drive(4000))
    table = estimate(log_of(np.tile(cycle, 5), capacity_ah=capacity_ah), kind)
    assert table.capacity_measured.iloc[[300, -1]].tolist() == [0, 1]
    assert table.capacity_ah.iloc[-1] == pytest.approx(capacity_ah, rel=0.01)


def test_shallow_cycles_claim_no_capacity():
    table = estimate(log_of(np.tile(drive(200, 0.0), 100), 0.6, capacity_ah=1.9))
    assert not table.capacity_measured.any()


@each_filter
def test_a_stuck_voltage_is_flagged_and_left_out(kind):
    log = changed(DRIVEN, slice(1000, 2500), voltage_v=DRIVEN.voltage_v[999])
    table = estimate(log, kind)
    assert table.voltage_stuck[1030:2500].all()
    assert not table.voltage_stuck[:1000].any() | table.voltage_stuck[2500:].any()
    assert table.error[300:].abs().max() < 0.005
    assert not estimate(log, kind, additions=[]).voltage_stuck.any()


@each_filter
def test_a_stuck_current_is_flagged_and_shows_in_the_sigma(kind):
    log = changed(DRIVEN, slice(1000, 1600), current_a=0.7)
    table = estimate(log, kind)
    assert table.current_stuck[1100:1600].all()
    assert not table.current_stuck[:1000].any() | table.current_stuck[1600:].any()
    assert (table.error.abs() < 2 * table.soc_sigma)[1100:].mean() > 0.9
    assert abs(table.error.iloc[-1]) < 0.01


@each_filter
def test_steady_readings_of_sound_sensors_are_not_stuck(kind):
    log = log_of(np.repeat([0, 0.1, 0, 2, 0, -1, 0], 1200), noise_v=0)
    table = estimate(replace(log, voltage_v=log.voltage_v.round(3)), kind)
    assert not table[["voltage_stuck", "current_stuck", "outlier"]].any(axis=None)
    spiked = changed(log, [200, 400, 600, 800], voltage_v=[3.9, 4.2, 3.9, 4.2])
    assert not estimate(spiked, kind).current_stuck.any()


@each_filter
def test_it_recovers_from_charge_that_moved_in_a_gap(kind):
    log = log_of(np.concatenate([drive(1000), np.full(1500, 2.0), np.zeros(900), drive(1000)]))
    table = estimate(log[(log.time_s < 1000) | (log.time_s > 3400)], kind)
    assert table.error[1100:].abs().max() < 0.02
    assert (table.error.abs() < 2 * table.soc_sigma).mean() > 0.95


@each_filter
def test_available_energy_and_power_match_their_closed_forms(kind):
    last = estimate(log_of(np.zeros(600), 0.6, noise_v=0), kind).iloc[-1]
    assert last.available_energy_wh == pytest.approx(2 * quad(ocv_v, 0, 0.6)[0], rel=0.003)
    assert last.max_discharge_w == pytest.approx(10 * (ocv_v(0.6) - 10 * SERIES_OHM), rel=1e-3)
    nearly_full = estimate(log_of(np.zeros(600), 0.99, noise_v=0), kind).iloc[-1]
    assert nearly_full.max_charge_w == pytest.approx(4.25 * (4.25 - ocv_v(0.99)) / SERIES_OHM)


@pytest.mark.parametrize("column", ["voltage_v", "current_a"])
def test_a_wrong_unit_is_refused(column):
    with pytest.raises(InputError, match=f"unit of the {column[:-2]}"):
        estimate(replace(DRIVEN, **{column: 1000 * getattr(DRIVEN, column)}))


@each_filter
@pytest.mark.parametrize("first_row", [1503, 2005], ids=["under load", "relaxing"])
def test_a_log_that_is_cut_from_a_longer_one(kind, first_row):
    log = log_of(np.concatenate([drive(2000, 1.5), np.zeros(30), drive(1500, 1.5)]), 1.0)
    table = estimate(log[first_row:], kind)
    assert (table.error.abs() < 2 * table.soc_sigma).mean() > 0.95
    assert table.error[300:].abs().max() < 0.02


@each_filter
def test_a_gap_between_two_rests_may_hold_a_discharge(kind):
    log = log_of(np.repeat([0.0, 2.0, 0.0], [600, 900, 3000]))
    table = estimate(log[(log.time_s < 500) | (log.time_s > 3500)], kind)
    assert table.error[520:].abs().max() < 0.01
    assert table.capacity_ah.iloc[-1] == pytest.approx(2, rel=0.005)


@each_kalman
def test_an_error_in_the_ocvs_slope_does_not_pass_for_capacity_in_shallow_cycles(kind):
    log = log_of(
        np.tile(np.repeat([1.0, -1.0], 900), 12),
        0.55,
        ocv=lambda soc: ocv_v(soc) + 0.03 * (soc - 0.49),
    )
    table = estimate(log, kind)
    assert not table.capacity_measured.any()
    assert table.error[300:].abs().max() < 0.004


@pytest.mark.parametrize("kind", ["imm_ukf", "adt_ukf"])
def test_one_small_step_of_the_current_does_not_measure_the_soh(kind):
    assert not estimate(log_of(np.repeat([0.0, 0.5], [30, 1500])), kind).soh_measured.any()


@each_filter
def test_a_believed_soh_leaves_the_capacity_of_a_fitted_cell(kind):
    assert estimate(DRIVEN[:10], kind, initial_soh=0.5).capacity_ah.iloc[-1] == pytest.approx(2)


@each_filter
def test_a_float_current_does_not_pass_for_an_offset(kind):
    log = log_of(np.repeat([-1.0, 0.0], [720, 20_000]), 0.88)
    table = estimate(changed(log, slice(721, None), current_a=-0.03), kind)
    assert abs(table.current_offset_a.iloc[-1]) < 0.005


@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_a_current_in_the_wrong_unit_is_refused(factor):
    log = log_of(np.ones(6000), 1.0)
    with pytest.raises(InputError, match="unit of the current"):
        estimate(replace(log, current_a=factor * log.current_a), "coulomb")
