"""The metrics that keep a state, against closed forms and plain loops, in any pieces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.loop.metrics.pjm_score import PjmScore
from cosim.loop.metrics.settling import Settling

TIME_S = np.arange(0, 200.01, 0.1)
SIGNAL = np.convolve(np.random.default_rng(1).standard_normal(740), np.ones(4), "same")


def score(signal, response, late_s=0, assigned_mw=4):
    """Each of their values lasts for 10 s."""
    signal, response = np.repeat(signal, 5), np.repeat(response, 5)
    scored = PjmScore(assigned_mw)
    scored.update(2.0 * np.arange(len(signal)), signal, np.roll(response, 1 + late_s // 2))
    return scored.values()


def settling_s(frequency_hz, pieces=7, event_s=10):
    settling = Settling(event_s, 200, 0.02)
    for part in np.array_split(np.array([TIME_S, frequency_hz]), pieces, axis=1):
        settling.update(*part)
    return settling.time_s()


@pytest.mark.parametrize("sign", [1, -1])
def test_an_exponential_settles_as_its_logarithm_says(sign):
    frequency_hz = 49.9 + sign * 0.3 * np.exp(-(TIME_S - 10).clip(0) / 8)
    assert settling_s(frequency_hz) == pytest.approx(8 * np.log(0.3 / 0.02), abs=0.1)


def test_a_lasting_swing_does_not_settle_and_a_small_one_has_at_once():
    assert settling_s(50 + 0.03 * np.sin(TIME_S)) is None
    assert settling_s(50 + 0.015 * np.sin(TIME_S)) == 0


@given(st.integers(0, 10_000), st.integers(1, 40))
def test_settling_agrees_with_a_search_through_all_rows(seed, pieces):
    noise = np.random.default_rng(seed).standard_normal(len(TIME_S))
    frequency_hz = (50 + 0.1 * noise * np.exp(-TIME_S / 40)).round(3)
    outside = np.abs(frequency_hz - frequency_hz[TIME_S >= 181].mean()) > 0.02
    assert settling_s(frequency_hz, pieces) == pytest.approx(TIME_S[outside].max() - 10)


@pytest.mark.parametrize(
    ("response", "parts"),
    [(SIGNAL, (1, 1, 1)), (0.6 * SIGNAL, (1, 1, 0.6)), (0 * SIGNAL, (0, 0, 0))],
    ids=["exact", "weak", "dead"],
)
def test_the_pjm_score_of_simple_responses(response, parts):
    found = score(SIGNAL, response)
    names = ("pjm_correlation", "pjm_delay", "pjm_precision", "pjm_score")
    assert [found[name] for name in names] == pytest.approx([*parts, np.mean(parts)])


@pytest.mark.parametrize("late_s", [2, 6, 10])
def test_ten_seconds_of_latency_are_forgiven(late_s):
    found = score(SIGNAL, SIGNAL, late_s)
    assert found == pytest.approx(dict.fromkeys(found, 1))
    assert {"pjm_score", "pjm_score_2025"} < found.keys()


def test_a_delay_of_a_minute_costs_its_fifty_seconds():
    found = score(SIGNAL, SIGNAL, 60)
    assert (found["pjm_correlation"], found["pjm_delay"]) == pytest.approx((1, 5 / 6), abs=0.015)
    error = np.abs(SIGNAL - np.roll(SIGNAL, 5)).mean() / np.abs(SIGNAL).mean()
    assert error > 1
    assert found["pjm_precision"] == 0


@pytest.mark.parametrize(("size_mw", "share"), [(4, 0.6), (1, 0.6), (1, 0)])
def test_the_score_of_2025_counts_errors_against_signal_and_assignment(size_mw, share):
    signal = size_mw * np.sign(SIGNAL)
    expected = 1 - (1 - share) * size_mw / (0.5 * size_mw + 0.5 * 4)
    assert score(signal, share * signal)["pjm_score_2025"] == pytest.approx(expected)


def test_an_hour_without_response_is_the_lowest():
    found = score(SIGNAL, SIGNAL * (np.arange(740) < 360))
    assert found["pjm_score_lowest_hour"] == 0
    assert found["pjm_score"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("rise", [0, 0.003])
def test_against_a_steady_request_the_correlation_is_that_of_the_slopes(rise):
    found = score(np.ones(300), 0.2 + rise * np.arange(300))
    assert found["pjm_correlation"] == pytest.approx(1 - 29 * rise)


def test_no_signal_or_a_short_one_has_no_score():
    assert score(np.zeros(100), np.ones(100)) == score(SIGNAL[:29], SIGNAL[:29]) == {}


@pytest.mark.parametrize("step_s", [0.1, 2, 3])
def test_a_request_is_scored_against_the_step_that_follows_it(step_s):
    time_s = step_s * np.arange(900 / step_s)
    request_mw, streamed = np.sin(time_s / 9), PjmScore(1)
    for part in np.array_split(np.array([time_s, request_mw, np.roll(request_mw, 1)]), 5, axis=1):
        streamed.update(*part)
    assert streamed.values()["pjm_score"] == pytest.approx(1)


def test_a_plant_within_its_limits_delivers_all(default_study):
    metrics, series = default_study.summary["metrics"], default_study.timeseries
    assert metrics["energy_undelivered_mwh"] < 1e-4 * metrics["throughput_mwh"]
    assert metrics["time_at_soc_limit_s"] == 0
    outside = (series.frequency_hz - 50).abs() > 0.1
    assert metrics["time_outside_band_s"] == pytest.approx(0.1 * outside.sum())
    travel = series[["gate_g1_pu", "gate_g2_pu"]].diff().abs().sum().mean()
    assert metrics["gate_travel_pu"] == pytest.approx(travel, rel=1e-5)


def test_the_gate_gives_the_turbines_steady_power():
    first = cosim.run("load_step", {"duration_s": 1}).timeseries.iloc[0]
    assert first.pm_g1_mw == pytest.approx(281.25 * 0.87 * (first.gate_g1_pu - 0.08))


@pytest.mark.parametrize(("soc", "command_mw"), [(0.07, 30.0), (0.93, -30.0)])
def test_what_is_asked_beyond_the_limits_is_not_delivered(soc, command_mw):
    class Steady(cosim.Controller):
        def step(self, _):
            return command_mw

    grid = {"kind": "replay", "frequency": "nominal"}
    overrides = {"grid": grid, "storage.initial_soc": soc, "duration_s": 600, "step_s": 1}
    result = cosim.run("default", overrides, controller=Steady)
    metrics, series = result.summary["metrics"], result.timeseries
    assert metrics["energy_undelivered_mwh"] == pytest.approx(5 - metrics["throughput_mwh"], 1e-3)
    at_the_limit = ~series.soc_true.between(0.05, 0.95)
    assert 0 < metrics["time_at_soc_limit_s"] == at_the_limit.sum() < 600
