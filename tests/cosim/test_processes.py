"""Each simulator in a process of its own."""

import select
import socket
import subprocess
import sys
import textwrap
from pathlib import Path

import pandas as pd
import pytest
from mosaik_api_v3.connection import REQUEST, encode
from sweeps import COMMAND
from worlds import APART, IN_PROCESS, close_loops, open_world, run, source

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def test_the_result_equals_that_in_one_process():
    tables = []
    for simulators in (IN_PROCESS, APART):
        with open_world(simulators, time_resolution=0.1) as world:
            entities = close_loops(world, scenario="load_step", overrides={"events.0.at_s": 1})
            tables.append(run(world, 50, **{each.type: (each, "signals") for each in entities}))
    assert tables[0].Storage[49]["storage_mw"] > 1
    assert tables[0].to_dict() == tables[1].to_dict()


def test_a_world_connects_to_a_simulator_that_listens():
    command = [*COMMAND, "simulator", "storage", "127.0.0.1:0", "--listen"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        address = process.stderr.readline().split()[-1]
        with open_world({"Storage": {"connect": address}}) as world:
            plant = world.start("Storage").Storage(children=["PCS", "Cluster"])
            world.connect(source(world, lambda _: 8), plant, ("value", "P_set[MW]"))
            first, *_, last = plant.children
            table = run(world, 4, mw=(first, "P[MW]"), soc=(last, "SOC"))
        assert process.wait(60) == 0
    pd.testing.assert_series_equal(table.loc[3], pd.Series({"mw": 2, "soc": 0.6}, name=3), rtol=0.1)


WORLD = """
import os, signal, sys, time
from pathlib import Path
sys.path.insert(0, {helpers!r})
from worlds import APART, open_world, source

def frequency_hz(tick):
    if tick == 3 and {killed}:
        os.kill(int(Path("pid").read_text()), getattr(signal, "SIGKILL", signal.SIGTERM))
        time.sleep({killed})
    return 50.0

with open_world(APART) as world:
    controller = world.start("Controller").Controller(overrides={{"controller.kind": "c.py:C"}})
    world.connect(source(world, frequency_hz), controller, ("value", "f[Hz]"))
    parts = ["P[MW]", "SOC", "SOC_sigma", "SOH", "P_max_discharge[MW]", "P_max_charge[MW]"]
    world.connect(source(world, lambda _: 0.5), controller, *(("value", each) for each in parts))
    world.run(until=10, print_progress=False)
print("Returned as if done")
"""


RELAY = "multiprocessing.active_children()[0]"
DIES_UNHEARD = f"os.kill({RELAY}.pid, signal.SIGSTOP) or threading.Timer(1, {RELAY}.kill).start()"


@pytest.mark.parametrize(
    ("at_3_s", "killed", "message"),
    [
        ("1 / 0", False, "At 3 s the controller raised ZeroDivisionError"),
        ("os._exit(0)", False, "the controller simulator has died"),
        ("0", 0.001, "the controller simulator has died"),
        ("0", 3, "the controller simulator has died"),
        (f"{RELAY}.kill() or 0", False, "relay process of the controller simulator has died"),
        pytest.param(
            f"{DIES_UNHEARD} or 0",
            False,
            "relay process of the controller simulator has died",
            marks=pytest.mark.skipif(sys.platform == "win32", reason="it stops a process"),
        ),
        ("0", 0.001, "relay process of the controller simulator has died"),
        ("0", 3, "relay process of the controller simulator has died"),
    ],
    ids=[
        "raises",
        "dies in a step",
        "is killed",
        "is killed long before its next step",
        "loses its relay in a step",
        "loses its relay with an answer unread",
        "loses its relay",
        "loses its relay long before its next step",
    ],
)
def test_a_simulator_that_dies_fails_the_run(at_3_s, killed, message):
    victim = f"{RELAY}.pid" if "relay" in message else "os.getpid()"
    controller = f"""
        import multiprocessing, os, pathlib, signal, threading, cosim
        pathlib.Path("pid").write_text(str({victim}))
        class C(cosim.Controller):
            def step(self, obs):
                return {at_3_s} if obs.time_s == 3 else 0
    """
    Path("c.py").write_text(textwrap.dedent(controller))
    script = WORLD.format(helpers=str(Path(__file__).parents[1] / "helpers"), killed=killed)
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False, timeout=180
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr


@pytest.mark.parametrize("sent", [None, 6], ids=["after an answer", "within an answer"])
def test_the_connection_of_a_dead_simulator_closes_only_while_an_answer_is_awaited(sent):
    """At any other moment mosaik overlooks it, and hangs at its next request."""
    script = f"""
        import asyncio, os, sys
        from cosim.plugin.process import serve
        def write_and_die(self, data, write=asyncio.StreamWriter.write):
            write(self, data[:{sent}])
            os._exit(1)
        asyncio.StreamWriter.write = write_and_die
        serve("controller", sys.argv[1], listen=False)
    """
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        command = [sys.executable, "-c", textwrap.dedent(script), address]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        world = server.accept()[0]
    with process, world, world.makefile("rb") as answers:
        world.settimeout(180)
        world.sendall(encode([REQUEST, 0, ["init", ["C"], {"time_resolution": 1.0}]]))
        if sent is None:
            assert b"Controller" in answers.read(int.from_bytes(answers.read(4), "big"))
            assert select.select([world], [], [], 2)[0] == []
            world.sendall(encode([REQUEST, 1, ["setup_done", [], {}]]))
        assert answers.read() == b""
        world.shutdown(socket.SHUT_WR)
        assert "the controller simulator has died" in process.stderr.read()
