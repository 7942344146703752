import pickle
import subprocess
import sys
import uuid

import pandapower as pp
import pytest
from grids import build, on_network, simulate, step
from pandapower import networks

from freqreg_base.errors import InputError
from grid_models import LineTrip
from grid_models.network import cached, power_flow

AGAIN = """import pickle, sys
from grid_models import PhasorGrid
parameters, events = pickle.load(sys.stdin.buffer)
grid = PhasorGrid(parameters, events=events)
grid.step(2)
pickle.dump((grid.signals(), grid.topology(), [*sys.modules]), sys.stdout.buffer)
"""


@pytest.fixture
def solved(monkeypatch):
    """Gets an entry for each power flow that pandapower solves."""
    calls, solve = [], power_flow.solve_power_flow
    monkeypatch.setattr(power_flow, "solve_power_flow", lambda *it: calls.append(1) or solve(*it))
    return calls


@pytest.fixture
def net():
    """One that no earlier run has seen, with three things to take note of."""
    net = networks.case9()
    net.name = uuid.uuid4().hex
    pp.runpp(net, numba=False)
    net.res_bus.loc[4, "vm_pu"] += 0.05
    pp.create_bus(net, 345, name="spare")
    pp.set_user_pf_options(net, enforce_q_lims=True)
    return net


def test_a_later_process_gives_the_same_without_pandapower(tmp_path, net, solved):
    pp.to_json(net, path := tmp_path / "net.json")
    grid = on_network(path, *(events := [step(0.5, 10)]))
    grid.step(2)
    assert len(solved) == 2
    given = pickle.dumps((grid._system.given, events))
    done = subprocess.run([sys.executable, "-c", AGAIN], input=given, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    signals, topology, modules = pickle.loads(done.stdout)
    assert (signals, topology) == (grid.signals(), grid.topology())
    for words in ("no supply", "enforce_q_lims", "the network stores"):
        assert sum(words in note for note in topology["notes"]) == 1
    assert not {"pandapower", "networkx", "scipy.sparse", "scipy.optimize"} & {*modules}


def test_only_what_decides_the_power_flow_solves_it_anew(tmp_path, net, solved, monkeypatch):
    def solves(**tables):
        solved.clear()
        load_mw = on_network(path, **tables).signals()["load_mw"]
        return len(solved), round(load_mw, 3)

    pp.to_json(net, path := tmp_path / "net.json")
    assert solves() == (2, 315)
    assert solves(seed=2, machine_defaults={"inertia_s": 7}) == (0, 315)
    assert solves(load={"scale": 0.8}) == (1, 252)
    net.load.loc[0, "p_mw"] += 1
    pp.to_json(net, path)
    assert solves() == (2, 316)
    monkeypatch.setattr(cached, "_CODE", "edited")
    assert solves() == (2, 316)
    monkeypatch.setattr(cached, "_platform", lambda: ["upgraded"])
    assert solves() == (2, 316)


def test_refusals_are_the_same_each_time(tmp_path, net):
    pp.to_json(net, path := tmp_path / "net.json")
    for _ in range(2):
        with pytest.raises(InputError, match="does not converge with 3150 MW"):
            on_network(path, load={"scale": 10})
        with pytest.raises(InputError, match="'spare': that bus is out of service"):
            on_network(path, step(1, 1, "spare"))
    path.unlink()
    with pytest.raises(InputError, match=r"net\.json does not exist"):
        on_network(path)


def test_a_file_that_changes_meanwhile_is_not_taken_for_the_old_one(tmp_path, net):
    pp.to_json(net, path := tmp_path / "net.json")
    cached.CachedNetwork(str(path), None)
    known = cached.CachedNetwork(str(path), None)
    pp.to_json(networks.case14(), path)
    with pytest.raises(InputError, match="changed while it was read"):
        known.solve([], 1.0)


def test_events_in_one_grid_do_not_reach_the_next():
    before = simulate(build(), 1)
    simulate(build(step(0, 10), LineTrip(at_s=0, from_bus=8, to_bus=9)), 1)
    assert simulate(build(), 1).equals(before)


def test_a_grid_holds_nothing_of_pandapower():
    content = pickle.dumps(on_network("case39"))
    assert not [
        name for name in (b"pandapower", b"pandas", b"networkx", b"scipy") if name in content
    ]
