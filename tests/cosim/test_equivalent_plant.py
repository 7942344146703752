"""A study with equivalent cells is of the same plant, and says how it was modelled."""

import pytest

import cosim


@pytest.mark.parametrize(("level", "clusters"), [("cluster", 88), ("pcs", 4)])
def test_it_gives_the_full_plants_frequency_and_its_own_details(level, clusters, tmp_path):
    keys = {"duration_s": 30, "engine": "direct"}
    full = cosim.run("default", keys)
    lumped = cosim.run("default", keys | {"storage.equivalent_cell": level}, out=tmp_path / "run")
    assert lumped.timeseries.frequency_hz.to_numpy() == pytest.approx(
        full.timeseries.frequency_hz.to_numpy(), abs=1e-3
    )
    assert lumped.detail.sizes["cluster"] == clusters
    page = lumped.report().read_text(encoding="utf-8")
    assert "30,360 cells" in page
    assert "one equivalent cell for each" in page
    again = cosim.run(tmp_path / "run" / "scenario.toml")
    assert again.timeseries.equals(lumped.timeseries)
