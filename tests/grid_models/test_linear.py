"""The linear model against the run, and against closed forms."""

import math

import numpy as np
import pytest
import scipy.io
from grids import HYDRO, STORAGE, build, on_network, simulate
from scipy import signal

from freqreg_base.errors import InputError
from grid_models import Connection

STEADY = {"turbulence_intensity": 0}
ANSWERING = {"droop": {"enabled": True, "dead_band_hz": 0}, "synthetic_inertia": {"kind": "rocof"}}
GRIDS = {
    "hydro with AGC": {"machine": HYDRO, "agc": {"enabled": True, "sample_time_s": 0.1}},
    "two-axis": {
        "machine": {"model": {"kind": "two_axis"}, "swing_damping": 2},
        "load": {"damping": 2, "reactive_damping": -1, "current_share": 0.5},
    },
    "wind": {"wind": {"bus": 3, "speed": STEADY} | ANSWERING},
    "pitched wind": {"wind": {"bus": 3, "speed": STEADY | {"mean_m_s": 15}} | ANSWERING},
}


@pytest.mark.parametrize("name", GRIDS)
def test_it_follows_a_small_step_of_each_plant(name):
    connections = STORAGE | {"north": Connection(bus=5, meter_bus=2)}
    grid = build(connections=connections, inner_step_s=0.002, **GRIDS[name])
    model, powers_mw = grid.linearise(), (0.05, -0.02)
    rows = []
    for _ in range(300):
        grid.step(0.1, *powers_mw)
        readings = [grid.reading(plant) for plant in connections]
        rows.append([grid.signals()["frequency_hz"] - 50])
        rows[-1] += [value for each in readings for value in (each[0] - 50, each[1])]
    time_s = np.arange(301) * 0.1
    _, predicted, _ = signal.lsim(
        (model.a, model.b, model.c, model.d), np.tile(powers_mw, (301, 1)), time_s
    )
    errors = np.abs(predicted[1:] - rows).max(axis=0) / np.abs(rows).max(axis=0)
    assert errors[0] < 0.002
    assert errors.max() < 0.01


def test_linearising_leaves_the_grid_as_it_was():
    def run(linearise):
        grid = build(connections=STORAGE, machine={"governor": {"dead_band_hz": 0.02}})
        if linearise:
            assert grid.linearise().notes == ["Dead bands are left out."]
        return simulate(grid, 5, 0.1, 3)

    np.testing.assert_allclose(run(True), run(False), atol=1e-7)


def test_a_lone_steam_machine_has_the_roots_of_its_textbook_loop():
    machines = {"g1": {"rating_mva": 900, "damping": 2}, "g2": {"enabled": False}}
    modes = build(machines=machines).linearise().modes()
    loop = np.polyadd(np.polymul(np.polymul([8, 2], [0.5, 1]), [7, 1]), np.array([2.1, 1]) / 0.05)
    roots = sorted((root for root in np.roots(loop) if root.imag >= 0), key=lambda root: -root.imag)
    np.testing.assert_allclose(modes.real_per_s + 1j * modes.imaginary_rad_per_s, roots, rtol=1e-5)
    assert modes.frequency_hz[0] == pytest.approx(roots[0].imag / math.tau)
    assert modes.damping_ratio[0] == pytest.approx(-roots[0].real / abs(roots[0]))


def test_a_pitch_integrator_at_rest_on_its_limit_is_no_state():
    model = build(wind={"bus": 3, "speed": STEADY}).linearise()
    assert model.notes == []
    assert model.modes().real_per_s.min() == pytest.approx(-20, abs=1)  # The converter.


def test_a_limit_at_the_start_is_named():
    wind = {"bus": 3, "speed": STEADY, "droop": {"enabled": True, "reserve": 0}}
    assert "A limit makes wind.power" in " ".join(build(wind=wind).linearise().notes)


def test_it_is_saved_for_matlab_and_numpy_and_replaces_nothing(tmp_path):
    model = build(connections=STORAGE).linearise()
    model.save(tmp_path / "grid.mat")
    model.save(tmp_path / "grid.npz")
    for saved in (scipy.io.loadmat(tmp_path / "grid.mat"), np.load(tmp_path / "grid.npz")):
        for name in "ABCD":
            np.testing.assert_array_equal(saved[name], getattr(model, name.lower()))
        assert np.hstack(saved["outputs"].ravel()).tolist() == model.outputs
    for name, message in (("grid.mat", "exists already"), ("grid.csv", r"\.mat or \.npz")):
        with pytest.raises(InputError, match=message):
            model.save(tmp_path / name)


def test_only_the_start_is_linearised():
    grid = build()
    grid.step(1)
    with pytest.raises(InputError, match="before its first step"):
        grid.linearise()


def test_each_mode_shows_the_damping_that_it_has_without_swing_damping():
    two_axis = {"model": {"kind": "two_axis"}}
    modes = on_network("case9", machine_defaults=two_axis).linearise().modes()
    bare = on_network("case9", machine_defaults=two_axis | {"swing_damping": 0}).linearise().modes()
    swings, bare_swings = (
        each[each.frequency_hz > 0.7].sort_values("frequency_hz") for each in (modes, bare)
    )
    without = swings.damping_ratio_without_swing_damping.to_numpy()
    assert without == pytest.approx(bare_swings.damping_ratio.to_numpy(), abs=1e-6)
    # D / 4H over the swing's angular frequency, with the defaults of 10 and 4 s.
    added = 10 / 16 / swings.imaginary_rad_per_s.to_numpy()
    assert swings.damping_ratio.to_numpy() - without == pytest.approx(added, rel=0.05)
    assert len(swings) == 2
    assert "damping_ratio_without_swing_damping" not in bare
