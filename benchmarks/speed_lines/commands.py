"""Whole commands, each in a new process: imports, set-up, loop and report."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

from freqreg_base.signals import lag
from speed_lines.line import Line, agree

REPEATS = 3
DAY_S = 86_400
DIRECT = {"engine": "direct"}
EVERY_CELL = {"estimator.level": "cell"}


class Run(NamedTuple):
    wall_s: float
    peak_mb: float
    summary: dict[str, Any]

    @property
    def speed(self) -> float:
        return self.summary["duration_s"] / self.wall_s


def freqreg(*arguments: str, **environment: str) -> tuple[float, float]:
    """The wall time in s, and the peak memory in MB, with what its child processes add."""
    with tempfile.TemporaryFile() as messages:
        started_s, peak_bytes = time.perf_counter(), 0
        command = [sys.executable, "-P", "-m", "cosim", *arguments]
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=messages, env=os.environ | environment
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                watched = psutil.Process(process.pid)
                added = sum(child.memory_full_info().uss for child in watched.children())
                peak_bytes = max(peak_bytes, watched.memory_info().rss + added)
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
        wall_s = time.perf_counter() - started_s
        if process.returncode:
            messages.seek(0)
            sys.exit(f"{arguments} failed: {messages.read().decode(errors='replace')}")
    return wall_s, peak_bytes / 1e6


def run_into(folder: Path, settings: dict[str, Any], *flags: str, **environment: str) -> Run:
    sets = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    measured = freqreg("run", *sets, *flags, "--out", str(folder), **environment)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    if summary["status"] != "complete":
        sys.exit(f"{settings}: {summary['reason']}")
    return Run(*measured, summary)


def run(settings: dict[str, Any], repeats: int = 1) -> Run:
    """The median one, after a short run that compiles whatever is still to compile."""
    with tempfile.TemporaryDirectory() as name:
        run_into(Path(name, "first"), settings | {"duration_s": 2})
        runs = [run_into(Path(name, str(number)), settings) for number in range(repeats)]
    return sorted(runs, key=lambda each: each.wall_s)[repeats // 2]


def beside_real_time(work: str, done: Run, target: float) -> Line:
    return Line(
        work,
        f"{done.wall_s:.1f} s, of which the loop {done.summary['timing']['loop_s']:.1f} s",
        f"Real time, {done.summary['duration_s']:,.0f} s",
        f"{done.speed:,.0f} times faster",
        f"{target:,}",
        done.speed >= target,
    )


def default_study() -> Iterator[Line]:
    done = run({}, REPEATS)
    target = 110 if version("mosaik").startswith("3.6") else 150
    yield beside_real_time("The default command", done, target)
    yield Line("Its peak memory", f"{done.peak_mb:.0f} MB", "", "", "600", done.peak_mb < 600)


def every_cell() -> Iterator[Line]:
    yield beside_real_time("The same, with an IMM-UKF on every cell", run(EVERY_CELL, REPEATS), 50)


def day_of_fcr(file: Path | None, folder: Path) -> tuple[str, dict[str, Any]]:
    """What to call it, and its keys."""
    work = f"A {'measured' if file else 'made-up'} day of FCR at 1 s"
    return work, _fcr_on(file or made_up_day(folder / "day.csv"), DAY_S - 1)


def _fcr_on(files: Path, duration_s: float) -> dict[str, Any]:
    grid = f'{{kind = "replay", frequency = {json.dumps(str(files.resolve()))}}}'
    return {"grid": grid, "controller.kind": "fcr", "step_s": 1, "duration_s": duration_s}


def year(files: Path | None) -> Iterator[Line]:
    """Only on request, since it takes longer than all the rest."""
    if files:
        keys = _fcr_on(files, 366 * DAY_S) | DIRECT | {"record_step_s": 60, "detail_step_s": 3600}
        with tempfile.TemporaryDirectory() as name:
            done = run_into(Path(name), keys)
        work = f"A measured leap year of FCR at 1 s, 30,360 cells, in {done.wall_s / 60:.0f} min"
        yield Line(work, f"{done.peak_mb:.0f} MB", "", "", "600", done.peak_mb < 600)


def made_up_day(path: Path) -> Path:
    """About as restless as Continental Europe: 20 mHz, lasting 200 s."""
    deviation_hz = 0.4 * np.random.default_rng(1).standard_normal(DAY_S)
    lag(deviation_hz, 0.995, 0.0)
    pd.DataFrame({"frequency_hz": 50 + deviation_hz}).to_csv(path, index_label="time_s")
    return path


def help_page() -> Iterator[Line]:
    wall_s = median(freqreg("--help")[0] for _ in range(2 * REPEATS + 1))
    yield Line("`freqreg --help`", f"{wall_s:.2f} s", "", "", "0.5", wall_s < 0.5)


def loop_s(settings: dict[str, Any]) -> float:
    with tempfile.TemporaryDirectory() as name:
        return float(run_into(Path(name), settings, "--no-report").summary["timing"]["loop_s"])


def scaling() -> Iterator[Line]:
    """Of the loop alone, since the fixed costs of a command would flatter the ratio."""
    run(EVERY_CELL | {"duration_s": 2})
    short, more_cells = {"duration_s": 300}, {"storage.packs_per_cluster": 150}
    for work, base, more in (
        ("Ten times the cells, the loop", short, more_cells),
        ("The same, with every cell estimated", {"duration_s": 100} | EVERY_CELL, more_cells),
        ("Ten times the duration, the loop", short, {"duration_s": 3000}),
    ):
        # The sides take turns, to share the noise.
        pairs_s = [[loop_s(keys) for keys in (base, base | more)] for _ in range(REPEATS)]
        base_s, more_s = map(median, zip(*pairs_s, strict=True))
        result = f"{more_s / base_s:.1f} times its time"
        yield Line(work, f"{more_s:.1f} s", f"{base_s:.1f} s", result, "11", more_s <= 11 * base_s)


def simulated_day() -> Iterator[Line]:
    usual = run(DIRECT)
    with tempfile.TemporaryDirectory() as name:
        day = run_into(Path(name), DIRECT | {"duration_s": DAY_S})
        report_mb = Path(name, "report.html").stat().st_size / 1e6
        gap_hz = abs(lowest_drawn_hz(Path(name)) - day.summary["metrics"]["nadir_hz"])
    agree("The day's lowest frequency, drawn and recorded (Hz)", gap_hz, 0.002)
    yield Line(
        f"Peak memory of 24 h of the default study, in {day.wall_s:.0f} s",
        f"{day.peak_mb:.0f} MB",
        f"1,500 s of it, {usual.peak_mb:.0f} MB",
        f"{day.peak_mb / usual.peak_mb:.2f} times",
        "No growth",
        day.peak_mb < 1.1 * usual.peak_mb,
    )
    yield Line("That run's report", f"{report_mb:.1f} MB", "", "", "10", report_mb < 10)


def lowest_drawn_hz(folder: Path) -> float:
    """Read off the figure's longest curve, on the scale of its first two ticks."""
    svg = (folder / "figures/frequency.svg").read_text(encoding="utf-8")
    ticks = re.findall(r'id="ytick_\d+".*?<path d="M \S+ (\S+).*?<!-- (\S+) -->', svg, re.DOTALL)
    (first_y, first_hz), (second_y, second_hz) = np.array(ticks[:2], float)
    curve = max(re.findall(r'<path d="([^"]*)" clip-path', svg), key=len)
    lowest_y = max(map(float, re.findall(r"[ML] \S+ (\S+)", curve)))
    return first_hz + (lowest_y - first_y) * (second_hz - first_hz) / (second_y - first_y)


def sweep() -> Iterator[Line]:
    plan = ["sweep", "default", "--vary", "controller.kind=droop,soc_adaptive", "--seeds", "4"]
    with tempfile.TemporaryDirectory() as name:
        one_s, two_s = (
            freqreg(*plan, "--workers", count, "--out", str(Path(name, count)))[0] for count in "12"
        )
    work, result = "A sweep of eight runs, two workers", f"{one_s / two_s:.2f} times faster"
    yield Line(work, f"{two_s:.0f} s", f"One worker, {one_s:.0f} s", result, "", None)
