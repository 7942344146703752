"""One run, from building its loop to its summary, in a thread of its own."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path
from typing import Any

from cosim.control.controller import Controller
from cosim.plugin.world import Loop, open_loop
from cosim.results.detail import Details
from cosim.results.doubts import doubts_on
from cosim.results.folder import claim
from cosim.results.notes import notes_on
from cosim.results.recording import Recording
from cosim.results.result import Result
from cosim.results.summary import describe_run, write_summary
from cosim.running.paced_run import PacedRun, open_paced_run
from cosim.running.realtime.options import Timing
from cosim.scenario.reading import Study
from cosim.scenario.writing import write_resolved
from cosim.support.interrupts import presses_held
from cosim.support.plant_names import MAIN_PLANT, about_plant
from freqreg_base.errors import SimulationError, WriteError

_POLL_S = 0.2
_LAST_STEP_S = 1.0  # How long a second Ctrl-C waits for the step to end.


class RunError(SimulationError):
    """A run stopped early. `result` holds what it had recorded."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


class _InterruptedError(SimulationError):
    """Stops mosaik, which would swallow a KeyboardInterrupt and return as if it were done."""


class Job:
    def __init__(self, study: Study, folder: Path | None, timing: Timing) -> None:
        self.scenario = study.scenario()
        self.controller: Controller | None = None
        self._study, self._folder, self._timing = study, folder, timing
        self._time_s = 0.0
        self._presses: list[float] = []
        self._writing = threading.Lock()
        self._claimed: Path | None = None
        self._write_outcome: Callable[[str, str], None] | None = None
        self._status = ""

    def run_in_thread(self, show: Callable[[float], None]) -> Path:
        """mosaik needs an event loop of its own, which Jupyter's thread cannot give it.

        Ctrl-C arrives in this thread, so it never lands in the middle of a write.
        """
        outcome: Future[Path] = Future()

        def work() -> None:
            try:
                outcome.set_result(self._run())
            except BaseException as failure:
                outcome.set_exception(failure)

        with presses_held() as self._presses:
            threading.Thread(target=work, name="freqreg", daemon=True).start()
            while not wait([outcome], _POLL_S).done:
                show(self._time_s)
                if self._presses[1:] and time.monotonic() > self._presses[1] + _LAST_STEP_S:
                    return self._end_without_the_step()
        folder = outcome.result()
        if self._presses and self._status == "complete":
            raise KeyboardInterrupt  # Too late for the run, but not for what would follow it.
        return folder

    def _check_interrupt(self) -> None:
        if self._presses:
            raise _InterruptedError

    def _end_without_the_step(self) -> Path:
        """The thread is left to itself, and will write nothing more."""
        with self._writing:
            if self._claimed is None:
                raise KeyboardInterrupt
            self._end("interrupted", f"Interrupted at {self._time_s:g} s.")
            return self._claimed

    def _run(self) -> Path:
        started_s, study = time.perf_counter(), self._study
        with (
            open_loop(self.scenario, study.objects, self._check_interrupt) as loop,
            open_paced_run(loop, study.name, self._timing, self._check_interrupt) as paced,
        ):
            if main := loop.controllers.get(MAIN_PLANT):
                self.controller = main.controller
            return self._record(loop, paced, time.perf_counter() - started_s)

    def _record(self, loop: Loop, paced: PacedRun | None, setup_s: float) -> Path:
        scenario, study = loop.scenario, self._study

        def take(row: dict[str, float], details: Details) -> None:
            with self._writing:
                if self._write_outcome is None:
                    raise _InterruptedError
                recording.add(row, details)
                self._time_s = row["time_s"]

        def write_outcome(status: str, reason: str) -> None:
            try:
                recording.close()
            except OSError as failure:
                status, reason = "failed", _cannot_write(folder, failure)
            loop_s = time.perf_counter() - started_s
            timing = {"simulated_s": self._time_s, "setup_s": setup_s, "loop_s": loop_s}
            summary.update(self._findings(loop, recording), status=status, reason=reason)
            summary["timing"], self._status = timing, status
            if paced:
                paced.conclude(summary)
            with _as_run_error(folder):
                write_summary(folder, summary)

        with self._writing:
            if self._presses:
                raise KeyboardInterrupt
            with claim(self._folder, study.name) as folder, _as_run_error(folder):
                write_resolved(scenario, loop.controller_fields, folder)
                buses = loop.topology["buses"] if loop.topology else []
                recording = Recording(folder, scenario, buses)
                summary = describe_run(study.name, study.overrides, scenario, loop.topology)
                write_summary(folder, summary)
            started_s = time.perf_counter()
            self._claimed, self._write_outcome = folder, write_outcome

        status, reason = "failed", "mosaik stopped before the end."
        try:
            if paced:
                paced.run(take, recording.metrics, folder)
            else:
                loop.run(take, lambda _: self._check_interrupt())
            if self._time_s > scenario.duration_s - scenario.step_s / 2:
                status, reason = "complete", ""
        except _InterruptedError:
            status, reason = "interrupted", f"Interrupted at {self._time_s:g} s."
        except SimulationError as failure:
            reason = str(failure)
        except OSError as failure:
            reason = _cannot_write(folder, failure)
        except BaseException as failure:
            reason = f"After {self._time_s:g} s: {failure!r}"
            raise
        finally:
            with self._writing:
                self._end(status, reason)
        return folder

    def _end(self, status: str, reason: str) -> None:
        """Whichever thread comes first writes how the run has ended."""
        write_outcome, self._write_outcome = self._write_outcome, None
        if write_outcome:
            write_outcome(status, reason)

    def _findings(self, loop: Loop, recording: Recording) -> dict[str, Any]:
        scenario, resolved = loop.scenario, {}
        for name, plant in scenario.all_plants.items():
            prefix, fields = f"plants.{name}." * (name != MAIN_PLANT), loop.controller_fields
            resolved[f"{prefix}controller"] = fields.get(name, {}) | dict(plant.controller)
            resolved[f"{prefix}estimator"] = dict(plant.estimator)
        of_controllers = [
            about_plant(name) + warning
            for name, entity in loop.controllers.items()
            for warning in entity.warnings()
        ]
        return {
            "metrics": recording.metrics.values(),
            # A plant runs one step ahead of the last row.
            "events": sorted(
                (each for each in loop.events if each["time_s"] < scenario.duration_s),
                key=itemgetter("time_s"),
            ),
            "cycles": recording.metrics.cycles(),
            "warnings": [*of_controllers, *doubts_on(scenario, loop.topology, recording)],
            "notes": [
                *loop.notes_on_files,
                *self._study.notes,
                *self._study.resets(resolved),
                *notes_on(scenario, loop.topology, recording),
                *(
                    about_plant(name) + note
                    for name, entity in loop.controllers.items()
                    for note in entity.notes()
                ),
            ],
        }


@contextmanager
def _as_run_error(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as failure:
        result = Result(folder) if (folder / "summary.json").is_file() else None
        raise RunError(_cannot_write(folder, failure), result) from failure


def _cannot_write(folder: Path, failure: OSError) -> str:
    if isinstance(failure, WriteError):
        return str(failure)
    return f"Cannot write the results to {folder}: {failure.strerror or failure}."
