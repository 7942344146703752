"""A controller over Modbus TCP. Every server here is our own, on loopback."""

import math
import re
import signal
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from fmus import droop_fmu
from manual import ROOT
from pymodbus.client import ModbusTcpClient
from pymodbus.pdu import FileRecord
from running import running
from sweeps import wait_for

import cosim
from cosim.control.external import modbus
from cosim.control.external.base import Surroundings
from cosim.control.external.modbus_server import Server

NAMES = [each.name for each in fields(cosim.Observation)]
pytestmark = pytest.mark.usefixtures("in_empty_folder")


def plant(*arguments, **settings):
    table = {"controller.kind": "modbus", "controller.port": 0}
    table |= {key.replace("__", "."): value for key, value in settings.items()}
    return running("load_step", *arguments, settings=table, announces="Modbus server")


@contextmanager
def example_client(address):
    script = ROOT / "scenarios/examples/modbus_client.py"
    with subprocess.Popen([sys.executable, script, address.split(":")[1]]) as client:
        try:
            yield client
        finally:
            client.kill()


def connect(address):
    host, port = address.split(":")
    return ModbusTcpClient(host, port=int(port), timeout=60)


def head(client):
    """The step and the state."""
    return struct.unpack(
        ">IH", struct.pack(">3H", *client.read_input_registers(0, count=3).registers)
    )


def words(power_mw, *step):
    return [*np.frombuffer(struct.pack(">f" + "I" * len(step), power_mw, *step), ">u2").tolist()]


def test_one_droop_law_built_in_as_an_fmu_and_as_a_client_in_another_process():
    settings = {"controller__mode": "lockstep", "controller__watchdog_s": 60, "duration_s": 60}
    settings |= {"grid__agc__enabled": "true", "grid__agc__participation": "{g1=1, storage=1}"}
    study = {
        "duration_s": 60,
        "grid.agc": {"enabled": True, "participation": {"g1": 1, "storage": 1}},
    }
    with plant("--no-report", **settings) as (run, address), example_client(address) as client:
        assert (run.wait(300), client.wait(60)) == (0, 0)
    others = [cosim.load("out")] + [
        cosim.run("load_step", study | {"controller": droop_fmu(".", version)})
        for version in (2, 3)
    ]
    built_in = cosim.run("load_step", study | {"controller.kind": "droop"}).timeseries
    assert built_in.storage_mw.max() > 5
    for other in others:
        assert (other.timeseries.frequency_hz - built_in.frequency_hz).abs().max() < 1e-4
        assert other.summary["warnings"] == []


@pytest.mark.parametrize("mode", ["realtime", "lockstep"])
def test_killing_the_client_trips_the_watchdog_and_the_run_finishes(mode):
    Path("client.py").write_text(
        "import sys, time\n"
        "from pymodbus.client import ModbusTcpClient\n"
        "client, step = ModbusTcpClient('127.0.0.1', port=int(sys.argv[1]), timeout=60), 0\n"
        "while True:\n"
        "    if step := client.read_input_registers(1).registers[0]:\n"
        "        client.write_registers(100, [0x40A0, 0, 0, step])\n"
        "    if step >= 3:\n"
        "        print(flush=True)\n"
        "    time.sleep(0.05)\n"
    )
    settings = {"controller__mode": mode, "controller__wait_s": 30, "duration_s": 8}
    with plant(**settings) as (run, address):
        command, pipe = [sys.executable, "client.py", address.split(":")[1]], subprocess.PIPE
        with subprocess.Popen(command, stdout=pipe) as client:
            client.stdout.readline()
            client.kill()
        _, warnings = run.communicate(timeout=300)
    result = cosim.load("out")
    series = result.timeseries
    assert (run.returncode, result.summary["status"]) == (0, "complete")
    assert ("realtime" in result.summary) == (mode == "realtime")
    assert series.storage_command_mw.iloc[[0, -1]].tolist() == [5, 0]
    assert (series.storage_command_mw == 5 * (1 - series.controller_watchdog)).all()
    assert "The Modbus watchdog tripped" in warnings
    assert "watchdog tripped" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot send Ctrl-C there")
def test_ctrl_c_ends_the_wait_for_a_client():
    with plant(controller__wait_s=9999) as (run, address), connect(address) as client:
        wait_for(lambda: head(client)[0])
        run.send_signal(signal.SIGINT)
        wait_for(lambda: head(client)[1] == 3)
        assert run.wait(120) == 130


def test_without_a_client_the_run_fails():
    with pytest.raises(cosim.RunError, match=r"No Modbus client .*wait_s = 0.1"):
        cosim.run("default", {"controller": {"kind": "modbus", "port": 0, "wait_s": 0.1}})


def test_a_port_that_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        table = {"kind": "modbus", "port": taken.getsockname()[1]}
        with pytest.raises(
            cosim.InputError, match=r"controller.port: cannot listen at 127\.0\.0\.1"
        ):
            cosim.run("default", {"controller": table})


class Bench:
    """The controller alone, stepped by hand, with a client and a made-up wall clock."""

    def __init__(self, capsys, monkeypatch, **settings):
        self.controller, self.events, self.steps = modbus.Modbus(port=0, **settings), [], 0
        self.controller.open(
            Surroundings(0.1, 20.3, lambda *e: self.events.append(e), lambda: None)
        )
        self.client, self.now_s = connect(capsys.readouterr().err.split()[-1]), 0.0
        if self.controller.mode == "realtime":
            clock = type("Clock", (), {"monotonic": staticmethod(lambda: self.now_s)})
            monkeypatch.setattr(modbus, "time", clock)

    def step(self, answer=None):
        """`answer` is called once the step is shown."""
        values = {name: number + 0.5 for number, name in enumerate(NAMES)}
        obs = cosim.Observation(**values | {"time_s": self.steps / 10, "step_s": 0.1})
        self.steps += 1
        with ThreadPoolExecutor() as pool:
            command = pool.submit(self.controller.step, obs)
            if answer:
                wait_for(lambda: self.steps in head(self.client)[0].to_bytes(4))
                answer()
            return command.result()

    def write(self, registers, address=100):
        """The exception code, or 0."""
        return self.client.write_registers(address, registers).exception_code

    def close(self):
        self.client.close()
        self.controller.close()


@pytest.fixture
def bench(capsys, monkeypatch):
    return lambda **settings: closing(Bench(capsys, monkeypatch, **settings))


def test_a_request_that_is_refused_has_no_effect(bench):
    with bench() as at:
        client = at.client
        five, seven = (client.convert_to_registers(mw, client.DATATYPE.FLOAT32) for mw in (5, 7))

        def read_and_write(address, count, values):
            return client.readwrite_registers(
                read_address=address, read_count=count, write_address=100, values=values
            ).exception_code

        assert at.step(lambda: read_and_write(0, 32, five)) == 5
        for address, count in ((50, 2), (30, 4), (102, 3), (5000, 1)):
            assert read_and_write(address, count, seven) == 2
        answers = [
            client.read_coils(0),
            client.read_discrete_inputs(100),
            client.write_coil(100, True),
            client.write_coils(0, [True] * 4),
            client.read_file_record([FileRecord(1, 1, record_length=2)]),
            client.write_file_record([FileRecord(1, 1, b"ab")]),
            client.mask_write_register(address=100),
            client.read_fifo_queue(address=100),
        ]
        assert [each.exception_code for each in answers] == [1] * len(answers)
        assert at.step() == 5
        assert "refused 8 write(s)" in at.controller.warnings()[0]


@pytest.mark.parametrize("order", ["high_first", "low_first"])
def test_the_documented_map_holds_all_of_the_observation(bench, order):
    page = (ROOT / "docs/modbus.md").read_text(encoding="utf-8")
    documented = {name: int(at) for at, name in re.findall(r"\| (\d+) \| `(\w+)`", page)}
    with bench(word_order=order) as at:
        client, word_order = at.client, "big" if order == "high_first" else "little"
        single = {"data_type": client.DATATYPE.FLOAT32, "word_order": word_order}
        assert at.step(lambda: at.write(client.convert_to_registers(-7.25, **single))) == -7.25
        for read in (client.read_input_registers, client.read_holding_registers):
            for number, name in enumerate(NAMES[2:], 2):
                found = read(documented[name], count=2, device_id=number).registers
                assert client.convert_from_registers(found, **single) == number + 0.5
    assert documented == {name: 4 + 2 * number for number, name in enumerate(NAMES)}


def test_what_is_not_a_set_point_is_refused(bench):
    with bench() as at:
        assert at.step(lambda: at.write(words(20.3))) == pytest.approx(20.3)
        for wrong in (math.nan, math.inf, -20.31, 1e30):
            assert at.write(words(wrong)) == 3
        assert at.write(words(1, 2)) == 3  # A step that is yet to come.
        assert at.write(words(1)[:1]) == at.write(words(1), 101) == 3
        assert at.client.write_register(100, 0).isError()
        assert at.client.mask_write_register(address=100, and_mask=0, or_mask=1).isError()
        assert at.client.write_coil(100, True).isError()
        assert at.write(words(1), 8) == at.write(words(1), 50) == 2
        assert at.step() == pytest.approx(20.3)
        assert "refused 10 write(s)" in at.controller.warnings()[0]


def test_the_watchdog_in_real_time(bench):
    with bench(watchdog_s=1) as at:
        assert at.step(lambda: at.write(words(4))) == 4
        at.step()
        at.write(words(5))
        at.now_s += 99  # A pause, in which there was nothing new to answer.
        assert at.step() == 5
        at.now_s += 0.9
        at.write(words(math.nan))  # No sign of life.
        assert at.step() == 5
        at.now_s += 0.2
        assert (at.step(), head(at.client)[1]) == (0, 2)
        at.client.close()
        assert at.write(words(6)) == 0
        assert (at.step(), head(at.client)[1]) == (6, 1)
        assert [time_s for time_s, _ in at.events] == [0.4, 0.5]
        assert (
            "tripped at 0.4 s. It held the set-point at zero for 0.1 s"
            in at.controller.warnings()[0]
        )


def test_a_hung_client_that_goes_on_writing_trips_the_watchdog(bench):
    with bench(watchdog_s=1) as at:
        commands_mw = [at.step(lambda: at.write(words(5, 1)))]
        for _ in range(4):
            at.now_s += 0.6
            assert at.write(words(5, 1)) == 0
            commands_mw.append(at.step())
    assert commands_mw == [5, 5, 5, 0, 0]


def test_a_slow_client_and_one_that_writes_whole_numbers_are_reported(bench):
    with bench() as at:
        at.step(lambda: at.write([0, 5000]))
        for _ in range(6):
            at.step()
        at.write([0, 4000])
        at.step()
    tiny, slow = at.controller.warnings()
    assert "writes a float32" in tiny
    assert "up to 0.6 s old" in slow


def test_a_sweep_refuses_it():
    with pytest.raises(cosim.InputError, match="one by one"):
        cosim.sweep("load_step", {"controller.kind": ["droop", "modbus"]})


def test_lock_step_takes_only_the_answer_to_the_step_that_is_shown(bench):
    with bench(mode="lockstep", watchdog_s=60) as at:
        at.step(lambda: at.write(words(1, 1)))
        at.step(lambda: at.write(words(2, 2)))
        codes, writes = [], [words(7), words(7, 1), words(7, 4), words(7, 2), words(3, 3)]
        assert at.step(lambda: codes.extend(map(at.write, writes))) == 3
        assert codes == [3, 3, 3, 0, 0]


def test_a_client_comes_back_in_lock_step(bench):
    with bench(mode="lockstep", watchdog_s=0.05) as at:
        assert at.step(lambda: at.write(words(1, 1))) == 1
        at.client.close()
        assert [at.step(), at.step()] == [0, 0]
        at.write(words(2, 2))
        assert at.step() == 2
        assert at.events[-1] == (0.3, "The Modbus client is back.")


def test_a_server_beyond_loopback_warns(capsys, monkeypatch):
    assert modbus.Modbus().host == "127.0.0.1"
    monkeypatch.setattr(Server, "listen", lambda _, host, port: (host, port))  # Opens nothing.
    controller = modbus.Modbus(host="0.0.0.0")
    controller.open(Surroundings(0.1, 20.0, print, lambda: None))
    controller.close()
    assert "open to the network" in controller.warnings()[0]
    assert "open to the network" in capsys.readouterr().err


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymodbus.simulator", None)
    with pytest.raises(cosim.InputError, match=r'pip install "\.\[hil\]"'):
        cosim.run("default", {"controller.kind": "modbus"})
