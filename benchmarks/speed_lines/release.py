"""The same work in this checkout and in an earlier release. The two take turns."""

import compileall
import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from speed_lines.commands import DIRECT, REPEATS, Run, day_of_fcr, run_into
from speed_lines.line import Line, agree

RELEASE = "fe4ed40"
ROOT = Path(__file__).parents[2]
FOUR_CELLS = {
    f"storage.{key}": 1 for key in ("cells_per_pack", "packs_per_cluster", "clusters_per_pcs")
}
Settings = dict[str, Any]


def beside_the_release(day: Path | None) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder / "release", filter="data")
        compileall.compile_dir(folder / "release", quiet=2)
        # Each has a cache of its own, which its first run fills.
        sides = _Side(ROOT, folder / "ours"), _Side(folder / "release", folder / "theirs")
        ours, theirs = sides
        yield _line("The first run, with an empty cache", ours.run({}), theirs.run({}), 2)

        rounds = [(ours.run(DIRECT), ours.run({}), theirs.run({})) for _ in range(REPEATS)]
        gap_hz = (ours.last_rows().frequency_hz - theirs.last_rows().frequency_hz).abs().max()
        agree("The default study and the release's, frequency in Hz", gap_hz, 1e-5)
        direct, on_mosaik, released = map(_median, zip(*rounds, strict=True))
        yield _line("The default command with its report, `direct`", direct, released, 3.5)
        yield _line("The same on mosaik", on_mosaik, released, 1.6)

        short = {"duration_s": 1}
        pairs = [[side.run(short, "--no-report") for side in sides] for _ in range(2 * REPEATS + 1)]
        yield _line(
            "A one-second study without a report", *map(_median, zip(*pairs, strict=True)), 2.5
        )

        yield from _a_day(ours, theirs, *day_of_fcr(day, folder))


def _a_day(ours: "_Side", theirs: "_Side", work: str, keys: Settings) -> Iterator[Line]:
    """The release's FCR gives less power, which changes nothing in the work of a step."""
    ours.run(keys | DIRECT | {"duration_s": 2})
    theirs.run(keys | {"duration_s": 2})
    first, released = ours.run(keys | DIRECT), theirs.run(keys)
    direct = _median([first, *(ours.run(keys | DIRECT) for _ in range(REPEATS - 1))])
    yield _line(f"{work}, 30,360 cells, `direct`", direct, released, 8)
    seldom = {"record_step_s": 600, "detail_step_s": 3600}
    small_s = median(
        ours.run(keys | DIRECT | FOUR_CELLS | seldom, "--no-report").summary["timing"]["loop_s"]
        for _ in range(REPEATS)
    )
    yield Line(
        "The same on four cells, with a row every ten minutes: the loop alone",
        f"{small_s:.2f} s",
        f"The release's full plant, {released.wall_s:.1f} s",
        f"{released.wall_s / small_s:.0f} times faster",
        "150",
        released.wall_s >= 150 * small_s,
    )


class _Side:
    def __init__(self, source: Path, folder: Path) -> None:
        self._folder, self._runs = folder, 0
        self._environment = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "cache")}

    def run(self, settings: Settings, *flags: str) -> Run:
        self._runs += 1
        return run_into(self._folder / str(self._runs), settings, *flags, **self._environment)

    def last_rows(self) -> pd.DataFrame:
        return pd.read_csv(self._folder / str(self._runs) / "timeseries.csv")


def _median(runs: Any) -> Run:
    return sorted(runs, key=lambda each: each.wall_s)[len(runs) // 2]


def _line(work: str, ours: Run, theirs: Run, target: float) -> Line:
    return Line(
        work,
        f"{ours.wall_s:.1f} s",
        f"The release, {theirs.wall_s:.1f} s",
        f"{theirs.wall_s / ours.wall_s:.1f} times faster",
        f"{target:g}",
        theirs.wall_s >= target * ours.wall_s,
    )
