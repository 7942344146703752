"""The live page, in headless Chromium and over plain HTTP. The server is our own, on loopback."""

import http.client
import json
import os
import shutil
import socket
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright
from running import running
from sweeps import wait_for

import cosim

pytestmark = pytest.mark.usefixtures("in_empty_folder")
expect.set_options(timeout=120_000)
PAUSE, RESUME = ({"kind": "pause", "paused": each} for each in (True, False))
# The run crawls until the file `go` is there, so no test races with it.
GATED = """
import os, time
from cosim.control.laws.soc_adaptive import SocAdaptive
class Gated(SocAdaptive):
    limit_mw: float = float("inf")  # Which JSON cannot hold.
    def step(self, obs):
        if not os.path.exists("go"):
            time.sleep(0.5)
        return super().step(obs)
"""


def live(*arguments, **settings):
    Path("gated.py").write_text(GATED)
    table = {"controller.kind": "gated.py:Gated", "events": [], "duration_s": 60}
    table |= {key.replace("__", "."): value for key, value in settings.items()}
    options = ["--live", "--no-report", "--speed", "10"]
    return running("load_step", *options, *arguments, settings=table, announces="Live page")


def ask(url, path, command=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    headers = {"Content-Type": "application/json"} | {
        key.replace("_", "-"): value for key, value in headers.items()
    }
    body = command if command is None or isinstance(command, str) else json.dumps(command)
    connection.request("GET" if command is None else "POST", path, body, headers)
    with connection.getresponse() as response:
        return response.status, json.load(response)


def carry_out(url, command):
    wait_for(lambda: ask(url, "/command", command)[0] == 200)


def start_and_pause(url):
    wait_for(lambda: ask(url, "/state")[1]["rows"])
    carry_out(url, PAUSE)


def assert_replays(result):
    again = cosim.run(result.folder / "scenario.toml")
    assert again.timeseries.equals(result.timeseries)
    assert again.summary["metrics"] == result.summary["metrics"]
    assert again.summary["events"] == result.summary["events"]


@pytest.fixture
def page():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("needs Chromium on the PATH, or its path in CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser.new_page()
        browser.close()


def test_clicks_show_in_the_results_and_the_run_replays(page):
    problems, requests = [], []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url))
    with live() as (run, url):
        page.goto(url)
        start_and_pause(url)
        expect(page.locator("#status")).to_have_text("paused")
        expect(page.locator("#map i")).to_have_count(88)
        page.fill("#gain input", "-1")
        page.click("#gain button")
        expect(page.locator("#answer")).to_contain_text("greater than or equal to 0")
        page.fill("#load-step input", "12.5")
        page.select_option("#load-step select", "6")
        page.fill("#gain input", "150")
        page.select_option("#trip select", label="PCS 2")
        for form in ("#load-step", "#gain", "#trip"):
            with page.expect_response("**/command"):
                page.click(f"{form} button")
        page.click("#pause")
        Path("go").touch()
        expect(page.locator("#map i.offline")).to_have_count(22)
        expect(page.locator("#events")).to_contain_text("bus 6 changes by +12.5 MW")
        assert run.wait(300) == 0
        expect(page.locator("#status")).to_have_text("complete")
        expect(page.locator("#load-step button")).to_be_disabled()
    result = cosim.load("out")
    series = result.timeseries.set_index("time_s")
    events = tomllib.loads(Path("out/scenario.toml").read_text(encoding="utf-8"))["events"]
    assert [each["kind"] for each in events] == ["load_step", "controller_change", "pcs_trip"]
    at_s = events[0]["at_s"]
    assert series.load_mw[round(at_s + 0.1, 9)] - series.load_mw[at_s] == pytest.approx(12.5, abs=1)
    assert series.frequency_hz.min() < 49.92
    shown = page.locator(".u-legend .u-series:visible .u-value").all_inner_texts()
    columns = ["frequency_hz", "storage_command_mw", "storage_mw", "soc_true", "soc_estimated"]
    assert [*map(float, shown)] == pytest.approx([*series[columns].iloc[-1]], abs=0.01)
    assert problems == []
    assert all(each.startswith(url) for each in requests)
    assert_replays(result)


def test_only_its_own_page_may_command_and_a_stalled_browser_holds_nothing_up():
    step = {"kind": "load_step", "bus": 5, "power_mw": 1}
    with live(grid__agc__enabled="true") as (run, url):
        start_and_pause(url)
        address = urlsplit(url)
        assert address.hostname == "127.0.0.1"
        for origin in ("http://example.org", "null", "http://127.0.0.1:1", f"{url[:-1]}.example"):
            assert ask(url, "/command", step, Origin=origin)[0] == 403
        rebound = {"Host": "example.org", "Origin": "http://example.org"}
        assert ask(url, "/command", step, **rebound)[0] == ask(url, "/state", **rebound)[0] == 403
        assert ask(url, "/command", step, Content_Type="text/plain")[0] == 400
        assert ask(url, "/../server.py")[0] == 404
        trip = {"kind": "generator_trip", "machine": "g2", "share": 0.1}
        assert ask(url, "/command", trip, Origin=url[:-1])[0] == 200
        for command, message in [
            ("[1", "JSON object"),
            (step | {"at_s": 0}, "Leave out at_s"),
            (step | {"bus": 55}, "the network's buses"),
            (step | {"power_mw": float("nan")}, "finite"),
            (trip | {"share": 1}, "more than the whole"),
            ({"kind": "pcs_trip", "pcs": 5}, "numbered 1 to 4"),
            ({"kind": "pcs_trip", "pcs": 1, "plant": "north"}, "no plant 'north'"),
            ({"kind": "load_profile", "bus": 5, "file": "f.csv"}, "unknown kind"),
        ]:
            status, answer = ask(url, "/command", command)
            assert (status, message in answer["error"]) == (400, True), answer
        assert ask(url, "/command", trip)[0] == 200  # The refused one has taken nothing.

        halves = [
            b"",
            b"GET /state HTTP/1.1\r\n",
            b"GET /uplot.js HTTP/1.1\r\nHost: localhost\r\n\r\n",
        ]
        stalled = [socket.create_connection((address.hostname, address.port)) for _ in halves]
        for connection, request in zip(stalled, halves, strict=True):
            connection.sendall(request)
        carry_out(url, RESUME)
        Path("go").touch()
        assert run.wait(300) == 0
        for connection in stalled:
            connection.close()
    result = cosim.load("out")
    assert len(result.summary["events"]) == 2
    assert result.summary["realtime"]["paused_s"] > 0
    assert_replays(result)


def test_two_plants_under_a_replayed_frequency():
    Path("f.csv").write_text("time_s,frequency_hz\n0,49.9\n60,49.9\n")
    replay = {"grid": '{kind="replay", frequency="f.csv"}', "plants__b__storage__pcs_count": 2}
    with live(**replay, plants__b__controller__kind="droop") as (run, url):
        start_and_pause(url)
        assert (
            "replayed"
            in ask(url, "/command", {"kind": "load_step", "bus": 5, "power_mw": 1})[1]["error"]
        )
        carry_out(url, {"kind": "pcs_trip", "plant": "b", "pcs": 1})
        carry_out(url, RESUME)
        change = {"kind": "controller_change", "key": "gain_mw_per_hz", "value": 50}
        for plant in ("b", "storage"):  # While it runs.
            assert ask(url, "/command", change | {"plant": plant})[0] == 200
        Path("go").touch()
        assert run.wait(300) == 0
    result = cosim.load("out")
    assert result.timeseries.b_storage_command_mw.iloc[-1] == pytest.approx(50 * 0.067)
    assert_replays(result)


def test_a_port_that_is_taken():
    refused = pytest.raises(cosim.InputError, match="cannot have port")
    with socket.create_server(("127.0.0.1", 0)) as taken, refused:
        cosim.run("wscc9", live=taken.getsockname()[1], out="out")
    assert not Path("out").exists()
