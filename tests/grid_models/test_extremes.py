"""Extremes that lie between two coupling steps."""

import pandapower as pp
import pytest
from grids import build, on_network, simulate, step

from grid_models import Gust, LoadStep


@pytest.mark.parametrize(("reactive_mvar", "column"), [(400, "min"), (-50, "max")])
def test_a_brief_reactive_load_moves_the_voltage_as_its_divider_says(
    tmp_path, reactive_mvar, column
):
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 100)
    pp.create_impedance(net, 0, 1, 0, 0.3, 100)
    pp.create_ext_grid(net, 0)
    pp.to_json(net, str(path := tmp_path / "net.json"))
    events = [
        LoadStep(at_s=at_s, bus=1, power_mw=0, reactive_mvar=sign * reactive_mvar)
        for at_s, sign in ((0.151, 1), (0.152, -1))
    ]
    machines = {"g0": {"rating_mva": 100, "transient_reactance": 0.2}}
    grid = on_network(path, *events, machines=machines, load={"reactive_impedance_share": 1})
    voltage_pu = simulate(grid, 0.3)[f"bus_voltage_{column}_pu"].tolist()
    assert voltage_pu == pytest.approx([1, 1, 1 / (1 + 0.5 * reactive_mvar / 100), 1])


def test_one_long_step_has_the_extremes_of_all_its_inner_steps():
    def run(step_s):
        gust = Gust(at_s=3, duration_s=4, speed_m_s=3)
        events = step(0.25, 40), step(0.6, -70), step(2, 30), gust
        return simulate(build(*events, wind={"bus": 3, "turbines": 20}), 10, step_s)

    whole, fine = run(10).iloc[-1], run(0.01)
    expected = {
        "frequency_min_hz": fine.frequency_hz.min(),
        "frequency_max_hz": fine.frequency_hz.max(),
        "max_rocof_hz_per_s": fine.frequency_hz.diff(50).abs().max() / 0.5,
        "wind_min_mw": fine.wind_mw.min(),
        "wind_max_mw": fine.wind_mw.max(),
    }
    assert whole[[*expected]].to_dict() == pytest.approx(expected, abs=1e-6)
