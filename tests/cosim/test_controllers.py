from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim import Observation
from cosim.control.laws.droop import Droop, VirtualInertia
from cosim.control.laws.soc_adaptive import Cautious, SocAdaptive


def observe(deviation_hz, soc=0.5, soh=1.0, rocof=0.0):
    return Observation(
        time_s=0.0,
        step_s=0.1,
        frequency_hz=50 + deviation_hz,
        frequency_deviation_hz=deviation_hz,
        rocof_hz_per_s=rocof,
        soc=soc,
        soc_sigma=0.01,
        soh=soh,
        power_mw=0.0,
        max_discharge_mw=20.0,
        max_charge_mw=20.0,
        rated_power_mw=20.0,
        rated_energy_mwh=40.0,
    )


@pytest.mark.parametrize("controller", [Droop(), SocAdaptive()])
@pytest.mark.parametrize(("deviation_hz", "power_mw"), [(0.03, 0), (0.133, -10), (1, -20)])
def test_droop_answers_both_sides(controller, deviation_hz, power_mw):
    assert controller.step(observe(deviation_hz)) == pytest.approx(power_mw)
    assert controller.step(observe(-deviation_hz)) == pytest.approx(-power_mw)


@pytest.mark.parametrize(
    ("observation", "power_mw"),
    [
        (observe(-0.133, soc=0.175), 5),
        (observe(-0.133, soc=0.04), 0),
        (observe(0.133, soc=0.04), -10),
        (observe(0.133, soc=0.825), -5),
        (observe(0.133, soc=0.96), 0),
        (observe(-0.133, soc=0.96), 10),
        (observe(-0.133, soh=0.6), 8),
        (observe(0, rocof=-0.1), 1),
        (observe(0, soc=0.175), -1),
        (observe(0, soc=0.95), 2),
        (observe(-0.033, soc=0.05), 0),
    ],
)
def test_soc_adaptive_tapers_derates_and_recovers(observation, power_mw):
    assert SocAdaptive().step(observation) == pytest.approx(power_mw)


@given(st.floats(0, 1), st.floats(0, 1))
def test_soc_adaptive_falls_with_frequency_without_a_jump(soc, soh):
    controller = SocAdaptive()
    steps = np.diff([controller.step(observe(d, soc, soh)) for d in np.arange(-0.1, 0.1, 5e-4)])
    assert steps.min() > -0.051
    assert steps.max() < 1e-12


def test_virtual_inertia_opposes_the_rate_of_change_at_any_soc():
    for sign in (1, -1):
        assert VirtualInertia().step(observe(0, soc=0.01, rocof=sign * 0.3)) == -3 * sign


@pytest.mark.parametrize(("soc", "deviation_hz"), [(0.2, -0.133), (0.8, 0.133)])
def test_cautious_acts_as_if_the_soc_were_two_sigmas_nearer_the_limit(soc, deviation_hz):
    unsure = replace(observe(deviation_hz, soc), soc_sigma=0.05)
    nearer = observe(deviation_hz, 0.1 if soc < 0.5 else 0.9)
    assert Cautious().step(unsure) == pytest.approx(SocAdaptive().step(nearer))
    assert Cautious().step(replace(unsure, soc_sigma=0)) == SocAdaptive().step(unsure)
