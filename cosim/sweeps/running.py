"""A sweep from start to end."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from cosim.results.folder import make_in
from cosim.scenario.reading import find_scenario
from cosim.support.outputs import write_table
from cosim.support.progress import progress_bar
from cosim.sweeps.bundle import Packer
from cosim.sweeps.cluster import connect, run_on_cluster
from cosim.sweeps.folder import SweepFolder, claimed
from cosim.sweeps.local import run_locally
from cosim.sweeps.plan import plan
from cosim.sweeps.result import Sweep
from freqreg_base.errors import InputError, SimulationError


def sweep(
    scenario: str | os.PathLike[str] = "default",
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    estimation_cost: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Sweep:
    """Run every combination of the values in `vary`, each with `seeds` seeds.

    A sweep that is already in `out` is resumed. Without `out`, the results lie in a temporary
    folder that lasts as long as the sweep. A run that fails is a row with its reason.
    """
    runs = vary or {}, seeds, overrides or {}, estimation_cost
    done = make_in(
        out,
        lambda folder: execute_sweep(scenario, runs, folder, workers, scheduler, progress, _warn),
    )
    if failed := done.runs.reason[done.runs.status == "failed"].tolist():
        _warn(f"{len(failed)} of {len(done.runs)} runs failed. The first: {failed[0]}")
    if doubted := done.runs.warnings[done.runs.warnings != ""].tolist():
        _warn(f"{len(doubted)} of {len(done.runs)} runs have warnings. The first: {doubted[0]}")
    return done


def _warn(text: str) -> None:
    warnings.warn(text, RuntimeWarning, stacklevel=3)


def execute_sweep(
    scenario: str | os.PathLike[str],
    runs: tuple[Mapping[str, Iterable[Any]], int | None, Mapping[str, Any], bool],
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
    tell: Callable[[str], None],
) -> Sweep:
    """`runs` are the arguments of `plan`."""
    if workers is not None and (scheduler or workers < 1):
        raise InputError("--workers takes a count from 1 on, and does not go with --scheduler.")
    planned, notes = plan(find_scenario(scenario), *runs)
    packer, name = Packer(), planned[0].study.name
    bundles = [packer.pack(each.study) for each in planned]
    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        folder = stack.enter_context(claimed(out, name))
        try:
            writer = SweepFolder(folder, planned, bundles, notes)
            for note in writer.notes * progress:
                print(note, file=sys.stderr)
            stack.callback(_write_table, folder)
            ended = (
                run_on_cluster(writer.to_do, client, tell)
                if client
                else run_locally(writer.to_do, workers)
            )
            with closing(ended), progress_bar(name, len(writer.to_do), progress, "runs") as show:
                show(0)
                for number, (place, reason) in enumerate(ended, 1):
                    writer.take(place, reason)
                    show(number)
        except OSError as failure:
            raise SimulationError(f"Cannot write the results to {folder}: {failure}") from None
        except KeyboardInterrupt:
            if progress:
                print(f'\nInterrupted. To go on, repeat it with --out "{folder}".', file=sys.stderr)
            raise
    return Sweep(folder)


def _write_table(folder: Path) -> None:
    try:
        write_table(folder / "runs.csv", Sweep(folder).runs)
    except OSError as failure:
        raise SimulationError(
            f"{failure} The runs are kept: "
            "close the file if it is open, and repeat the sweep with this --out."
        ) from None
