"""Runs a scenario into a folder."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.control.objects import Given, is_given
from cosim.results.folder import check_unused, make_in
from cosim.results.result import Result
from cosim.running.job import Job, RunError
from cosim.running.realtime.options import Timing
from cosim.scenario.reading import Study, find_scenario, read_study
from cosim.support.progress import compile_notice, progress_bar
from freqreg_base.errors import InputError


def run(
    scenario: str | os.PathLike[str] = "default",
    overrides: Mapping[str, Any] | None = None,
    *,
    controller: Given | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    realtime: bool | float = False,
    live: bool | int = False,
) -> Result:
    """Run a built-in scenario or a scenario file.

    `overrides` maps dotted keys to values. `controller` is an object or a class of your own; the
    copy that ran is the result's `controller`. The results go to `out`, which must be new or empty;
    without it, to a temporary folder that lasts as long as the result. Bad input raises
    InputError before anything is simulated, and a run that fails raises RunError.

    `realtime` keeps to the wall clock; a number is a speed factor. `live` also serves a page to
    watch and steer the run; a number is its port.
    """
    given = {} if controller is None else {"controller": controller}
    if not all(map(is_given, given.values())):
        raise InputError(
            f"controller={controller!r} is no Controller. For a name, set controller.kind."
        )
    timing = Timing.of(realtime, live)
    study = read_study(find_scenario(scenario), {**(overrides or {}), **given})
    result = make_in(out, lambda folder: execute(study, folder, progress, timing))
    if result.summary["status"] == "interrupted":
        raise KeyboardInterrupt
    if result.summary["status"] == "failed":
        raise RunError(result.summary["reason"], result)
    for warning in result.summary["warnings"]:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return result


def execute(
    study: Study, folder: Path | None, progress: bool, timing: Timing | None = None
) -> Result:
    """Run, and leave how it ended to the summary. Without a folder, one is made in `results`."""
    job = Job(study, folder, timing or Timing())
    if folder is not None:
        check_unused(folder)
    kinds = {plant.estimator.kind for plant in job.scenario.running_plants.values()}
    with compile_notice(kinds), progress_bar(study.name, job.scenario.duration_s, progress) as show:
        result = Result(job.run_in_thread(show))
    result.controller = job.controller
    return result
