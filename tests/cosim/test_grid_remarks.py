"""What a run and `freqreg modes` report of the grid."""

import pytest

import cosim

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.filterwarnings("ignore:Bus voltages range")
def test_a_dip_between_two_steps_reaches_the_metric_and_the_warning():
    events = [
        {"kind": "load_step", "at_s": at_s, "bus": 5, "power_mw": 0, "reactive_mvar": mvar}
        for at_s, mvar in ((1.01, 1e5), (1.09, -1e5))
    ]
    impedances = {"grid.load.impedance_share": 1, "grid.load.reactive_impedance_share": 1}
    study = {"duration_s": 2, "events": events} | impedances
    coarse, fine = (cosim.run("wscc9", study | {"step_s": step_s}) for step_s in (1, 0.01))
    metrics = coarse.summary["metrics"]
    assert metrics["bus_voltage_min_pu"] == pytest.approx(0.009, abs=5e-4)
    assert "Bus voltages range from 0.01" in " ".join(coarse.summary["warnings"])
    rocof_hz_per_s = fine.timeseries.frequency_hz.diff(50).abs().max() / 0.5
    assert metrics["max_rocof_hz_per_s"] == pytest.approx(rocof_hz_per_s, rel=1e-3)


def test_wind_beside_all_three_machines_is_noted():
    wind = {"enabled": True, "bus": 5, "turbines": 20}
    notes = cosim.run("wscc9", {"duration_s": 1, "grid.wind": wind}).summary["notes"]
    assert "all machines stay online with their inertia, 3,305 MJ" in " ".join(notes)


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"grid.network": "case9"}, "grid.machine_defaults.swing_damping"),
        ({"grid.machines.g2.swing_damping": 5}, "grid.machines.g2.swing_damping"),
    ],
)
def test_the_linear_model_names_the_key_that_turns_swing_damping_off(overrides, key):
    assert f"{key} = 0 turns it off" in " ".join(cosim.linearise("wscc9", overrides).notes)
    assert "swing_damping" not in " ".join(cosim.linearise("wscc9", overrides | {key: 0}).notes)
