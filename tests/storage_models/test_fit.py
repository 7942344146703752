"""Fits recover a made-up cell from its logs."""

from dataclasses import replace

import numpy as np
import pytest
from cell_logs import BRANCHES, SERIES_OHM, changed, drive, estimate, log_of, ocv_v, pulses, warmth
from scipy.signal import lfilter

from freqreg_base.errors import InputError
from storage_models.estimation.logs.scoring import score
from storage_models.fitting.fit import fit_cell

PULSED, DRIVEN = log_of(pulses(), 1.0), log_of(drive(6500), 1.0)


def assert_is_the_cell(cell, branches=BRANCHES, ocv=ocv_v, within_v=0.004, within=0.1):
    soc = np.linspace(0.2, 0.95, 16)
    assert np.interp(soc, cell.ocv.soc, cell.ocv.voltage_v) == pytest.approx(ocv(soc), abs=within_v)
    assert cell.capacity_ah == pytest.approx(2, rel=0.001)
    assert cell.new_resistance_ohm == pytest.approx(SERIES_OHM, rel=0.05)
    found = [(branch.resistance_ohm, branch.time_constant_s) for branch in cell.branches]
    assert np.array(found) == pytest.approx(np.array(branches), rel=within)


def without_reference(log):
    return replace(log, soc=None)


@pytest.fixture(scope="module")
def fitted():
    return fit_cell([PULSED, DRIVEN, log_of(drive(6000), 1.0, celsius=5.0)], branches=2)


def test_the_joint_fit_recovers_the_circuit_and_its_temperature(fitted):
    assert_is_the_cell(fitted.cell)
    assert fitted.rms_errors_v == pytest.approx([0.001] * 3, abs=4e-4)
    cold = fitted.cell.branches[1].resistance_factors.temperature_c(5.0)
    assert cold == pytest.approx(warmth(5.0), rel=0.05)


def test_the_fitted_cell_tracks_another_cycle_at_another_temperature(fitted):
    log = log_of(drive(3000, 1.5, seed=9), 0.8, celsius=15.0)
    result = score(log, estimate(replace(log, current_a=log.current_a + 0.02), cell=fitted.cell))
    assert result.largest < 0.006
    assert result.within_two_sigma > 0.95


@pytest.mark.parametrize("gap_v", [0.02, 0.05])
def test_it_tells_hysteresis_from_a_slow_branch(gap_v):
    current_a = np.concatenate([pulses(8), -pulses(8)])
    log = log_of(current_a, 1.0)
    state = np.ones(len(log))
    decay = np.exp(-30 * np.abs(current_a) / 7200)
    for row, (kept, sign) in enumerate(zip(decay, np.sign(current_a), strict=True)):
        state[row + 1] = kept * state[row] - (1 - kept) * sign
    cell = fit_cell([replace(log, voltage_v=log.voltage_v + gap_v / 2 * state)], branches=2).cell
    assert np.interp(0.5, cell.ocv.soc, cell.ocv.hysteresis_gap_v) == pytest.approx(gap_v, rel=0.05)


def test_the_double_exponentials_recover_both_branches():
    assert_is_the_cell(fit_cell([PULSED], method="relaxation").cell)


def test_the_regression_recovers_one_branch_and_its_own_kind_of_ocv():
    def logarithms_v(soc):
        return 3.75 + 0.15 * np.log(soc) - 0.1 * np.log(1 - soc)

    log = log_of(drive(6000), 0.97, branches=BRANCHES[:1], ocv=logarithms_v, noise_v=0)
    assert_is_the_cell(fit_cell([log], method="regression").cell, BRANCHES[:1], logarithms_v)


@pytest.mark.parametrize("has_counter", [True, False])
def test_it_bridges_discharges_that_were_not_logged(has_counter):
    unlogged = lfilter(np.ones(1000), 1, PULSED.current_a == 2) > 0
    log = replace(PULSED, soc=None, counter_ah=PULSED.integrated_ah if has_counter else None)
    fit = fit_cell([log[~unlogged], without_reference(DRIVEN)], capacity_ah=2.0, branches=2)
    assert fit.traces[0].soc == pytest.approx(PULSED.soc[~unlogged], abs=0.01)
    # Without a counter, the slow branch's charge after each gap is unknown.
    assert_is_the_cell(fit.cell, **{} if has_counter else {"within_v": 0.008, "within": 0.15})


def test_a_log_that_starts_part_full_is_placed_by_its_voltage():
    part = log_of(drive(2500, seed=3), 0.63)
    fit = fit_cell([PULSED, without_reference(part)], branches=2, hysteresis=False)
    assert fit.traces[1].soc == pytest.approx(part.soc, abs=0.005)
    assert fit.cell.ocv.hysteresis_gap_v is None


def test_a_narrow_log_gives_a_cell_that_says_what_is_guessed():
    log = without_reference(log_of(drive(2000), 0.7))
    fit = fit_cell([log], capacity_ah=2.0, initial_socs=[0.7], branches=0)
    assert "span SOC 0.42 to 0.70" in fit.notes[0]
    assert "all near 25 degC" in fit.notes[1]
    assert fit.cell.branches == []


@pytest.mark.parametrize(
    ("logs", "keys", "message"),
    [
        ([DRIVEN[:5]], {}, "fewer than 10 rows"),
        ([log_of(np.zeros(500))], {}, "next to no charge"),
        ([DRIVEN, replace(DRIVEN, voltage_v=6 * DRIVEN.voltage_v)], {}, "one type of cell"),
        ([replace(DRIVEN, current_a=-DRIVEN.current_a)], {}, "current's sign"),
        ([DRIVEN], {"capacity_ah": 3.0}, "reference SOC is on 2 Ah"),
        ([without_reference(DRIVEN)], {"capacity_ah": 1.0}, "far more than"),
        ([DRIVEN], {"initial_socs": [0.5]}, "takes no --initial-soc"),
        ([DRIVEN], {"method": "relaxation"}, "usable pulses at 0 levels"),
        ([DRIVEN[:300]], {"method": "regression"}, "no physical circuit"),
        ([DRIVEN], {"method": "regression", "branches": 2}, "joint alone"),
    ],
)
def test_what_cannot_be_fitted_is_refused(logs, keys, message):
    with pytest.raises(InputError, match=message):
        fit_cell(logs, **keys)


def test_a_false_current_does_not_spoil_the_fit():
    assert_is_the_cell(fit_cell([PULSED, changed(DRIVEN, 1505, current_a=40.0)], branches=2).cell)


def test_it_says_when_full_is_only_a_guess(fitted):
    log = without_reference(log_of(drive(4000), 0.8))
    assert "give --initial-soc" in " ".join(fit_cell([log], capacity_ah=2.0, branches=0).notes)
    assert "--initial-soc" not in " ".join(fitted.notes)
