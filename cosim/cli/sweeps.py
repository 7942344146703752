"""`freqreg sweep`, `report` and `export`. What they need is imported on use."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.options import EXIT_STATUS, NoReport, ScenarioArgument, SetOption
from freqreg_base.errors import InputError


def sweep(
    scenario: ScenarioArgument = "default",
    variations: Annotated[
        list[str] | None,
        typer.Option(
            "--vary", metavar="KEY=A,B,C", help="Run each value. Several give every combination."
        ),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="Run N seeds, from the scenario's on.")
    ] = None,
    assignments: SetOption = None,
    estimation_cost: Annotated[
        bool,
        typer.Option(
            "--estimation-cost",
            help="Run each under ideal feedback, the IMM-UKF and a drifting counter.",
        ),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A new folder, or a sweep to resume. Default: in results."
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Run a scenario over values and seeds, on all cores, and compare the variants."""
    from cosim.scenario.reading import parse_override
    from cosim.sweeps.comparison.text import print_comparison
    from cosim.sweeps.plan import parse_variation
    from cosim.sweeps.running import execute_sweep

    pairs = [*map(parse_variation, variations or [])]
    if len(vary := dict(pairs)) < len(pairs):
        raise InputError("--vary names one key twice. Give all its values at once: KEY=A,B,C.")
    runs = vary, seeds, dict(map(parse_override, assignments or [])), estimation_cost
    done = execute_sweep(
        scenario, runs, out, workers, scheduler, True, lambda text: print(text, file=sys.stderr)
    )
    print_comparison(done.members, done.notes)
    print(f"Table:  {done.folder / 'runs.csv'}", flush=True)
    if not no_report:
        print(f"Report: {done.report()}")
    raise typer.Exit(
        EXIT_STATUS["complete" if (done.runs.status == "complete").all() else "failed"]
    )


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Runs' or sweeps' folders.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for a comparison. Default: in results."),
    ] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Also save the figures as PDF.")] = False,
) -> None:
    """Draw the report of a run or a sweep again, or compare several."""
    from cosim.sweeps.comparing import compare, members_of, open_folder
    from cosim.sweeps.comparison.text import print_comparison

    if len(folders) > 1:
        page = compare(folders, out=out, pdf=pdf)
        print_comparison(members_of(folders), [])
    elif out:
        raise InputError("--out is for a comparison. One folder's report goes into that folder.")
    else:
        page = open_folder(folders[0]).report(pdf=pdf)
    print(f"Report: {page}")


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's or a sweep's folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.mat", help="Default: results.mat in the folder.")
    ] = None,
) -> None:
    """Save a run, or a sweep's table, for MATLAB."""
    from cosim.sweeps.comparing import open_folder

    print(f"Saved: {open_folder(folder).export(out)}")
