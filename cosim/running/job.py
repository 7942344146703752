"""One run, from building its loop to its summary, in a thread of its own."""

import math
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing
from pathlib import Path

from cosim.control.controller import Controller
from cosim.loop.loop import Loop
from cosim.results.run_folder import RunFolder
from cosim.running.checkpoint import Checkpoint, Checkpoints, running_in
from cosim.running.direct_engine import run_direct
from cosim.running.paced_run import PacedRun, open_paced_run
from cosim.running.realtime.options import Timing
from cosim.scenario.reading import Study
from cosim.support.backlog import Backlog
from cosim.support.interrupts import presses_held
from cosim.support.plant_names import MAIN_PLANT
from freqreg_base.errors import SimulationError

_POLL_S = 0.2
_LAST_STEP_S = 1.0  # How long a second Ctrl-C waits for the step to end.
# Between checkpoints: at least this time, and this many times what the last one took.
_CHECKPOINT_S, _CHECKPOINT_FACTOR = 5.0, 200
_SHORT_RUN_TICKS = 20_000  # A longer one has its first checkpoint at once.
# Beyond so many batches the run waits for the disk, and does not fill the memory.
_MOST_BATCHES, _MOST_PACED_BATCHES = 2, 1000


class _InterruptedError(SimulationError):
    """Stops mosaik, which would swallow a KeyboardInterrupt and return as if it were done."""


class Job:
    """A `resumed` one goes on in the folder of its checkpoint, which the caller has locked."""

    def __init__(
        self,
        study: Study,
        folder: Path | None,
        timing: Timing,
        is_resumable: bool,
        resumed: Checkpoint | None = None,
    ) -> None:
        self.scenario = resumed.loop.scenario if resumed else study.scenario()
        self.controller: Controller | None = None
        self._study, self._path, self._timing = study, folder, timing
        self._is_resumable, self._resumed = is_resumable, resumed
        self._presses: list[float] = []
        self._writing = threading.Lock()
        self._writer: _Writer | None = None

    def run_in_thread(self, show: Callable[[float], None]) -> Path:
        """mosaik needs an event loop of its own, which Jupyter's thread cannot give it.

        Ctrl-C arrives in this thread, so it never lands in the middle of a write.
        """
        outcome: Future[_Writer] = Future()

        def work() -> None:
            try:
                outcome.set_result(self._run())
            except BaseException as failure:
                outcome.set_exception(failure)

        with presses_held() as self._presses:
            threading.Thread(target=work, name="freqreg", daemon=True).start()
            while not wait([outcome], _POLL_S).done:
                if writer := self._writer:
                    writer.loop.cursor["pause"] = True
                    show(writer.loop.recorded_s)
                if self._presses[1:] and time.monotonic() > self._presses[1] + _LAST_STEP_S:
                    return self._end_without_the_step()
        folder = outcome.result().folder
        if self._presses and folder.summary["status"] == "complete":
            raise KeyboardInterrupt  # Too late for the run, but not for what would follow it.
        return folder.path

    def _check_interrupt(self) -> None:
        if self._presses:
            raise _InterruptedError

    def _end_without_the_step(self) -> Path:
        """The thread is left to itself, and will write nothing more."""
        with self._writing:
            if self._writer is None:
                raise KeyboardInterrupt
            self._writer.end("interrupted", f"Interrupted at {self._writer.loop.recorded_s:g} s.")
            return self._writer.folder.path

    def _run(self) -> "_Writer":
        started_s, study, resumed = time.perf_counter(), self._study, self._resumed
        scenario = self.scenario.model_copy(update={"engine": self.scenario.engine or "mosaik"})
        with ExitStack() as stack:
            loop = resumed.loop if resumed else Loop(scenario, study.objects, self._check_interrupt)
            stack.enter_context(closing(loop))
            loop.check_requests()
            if main := loop.controllers.get(MAIN_PLANT):
                self.controller = main.controller
            engine = run_direct
            if scenario.engine == "mosaik":
                from cosim.running.mosaik_engine import run_on_mosaik as engine
            loop.load_kernels()
            paced = stack.enter_context(
                open_paced_run(loop, study.name, self._timing, self._check_interrupt)
            )
            with self._writing:
                if self._presses:
                    raise KeyboardInterrupt
                folder = RunFolder(self._path, study, loop, resumed and resumed.mark)
                timing = dict(resumed.timing) if resumed else {"setup_s": 0.0, "loop_s": 0.0}
                timing["setup_s"] += time.perf_counter() - started_s
                writer = _Writer(study, loop, folder, paced, timing)
                if self._is_resumable and not paced:
                    if not resumed:
                        stack.enter_context(running_in(folder.path))
                    writer.checkpoints = Checkpoints(folder.path, folder.copies)
                self._writer = writer
            self._drive(engine, writer, paced)
            return writer

    def _drive(
        self,
        engine: Callable[[Loop, Callable[[], None], bool], None],
        writer: "_Writer",
        paced: PacedRun | None,
    ) -> None:
        loop = writer.loop

        def between_ticks() -> None:
            is_interrupted = bool(self._presses)  # A later press must wait for its checkpoint.
            if is_interrupted or time.monotonic() > writer.due_s:
                with self._writing:
                    writer.hand_over(is_interrupted)
            if is_interrupted:
                raise _InterruptedError
            if paced:
                paced.wait_for_the_tick(writer.backlog, writer.folder.path)

        status, reason = "failed", "mosaik stopped before the end."
        try:
            engine(loop, between_ticks, paced is not None)
            if loop.is_done:
                status, reason = "complete", ""
        except _InterruptedError:
            status, reason = "interrupted", f"Interrupted at {loop.recorded_s:g} s."
        except SimulationError as failure:
            reason = str(failure)
        except OSError as failure:
            reason = writer.folder.cannot_write(failure)
        except BaseException as failure:
            reason = f"After {loop.recorded_s:g} s: {failure!r}"
            raise
        finally:
            with self._writing:
                writer.end(status, reason)


class _Writer:
    """Takes what the loop has recorded to the folder, in a thread beside the loop's."""

    def __init__(
        self,
        study: Study,
        loop: Loop,
        folder: RunFolder,
        paced: PacedRun | None,
        timing: dict[str, float],
    ) -> None:
        self.loop, self.folder, self.due_s = loop, folder, 0.0
        self.checkpoints: Checkpoints | None = None
        self.backlog = Backlog(_MOST_PACED_BATCHES if paced else _MOST_BATCHES)
        self._study, self._paced, self._earlier = study, paced, timing
        self._started_s, self._has_ended, self._has_told = time.monotonic(), False, False
        is_short = loop.tick or loop.last_tick < _SHORT_RUN_TICKS
        self._checkpoint_due_s = self._started_s + _CHECKPOINT_S if is_short else -math.inf

    def hand_over(self, is_interrupted: bool) -> None:
        """Between two ticks."""
        if self._has_ended:
            return
        self.backlog.do(self.folder.recording.write, self.loop.recorder.take())
        now_s = time.monotonic()
        self.due_s = now_s + _POLL_S / 10
        if self.checkpoints and (is_interrupted or now_s > self._checkpoint_due_s):
            self.backlog.wait()
            now_s = time.monotonic()
            self._save(self.checkpoints)
            wait_s = max(_CHECKPOINT_S, _CHECKPOINT_FACTOR * (time.monotonic() - now_s))
            self._checkpoint_due_s = now_s + wait_s

    def end(self, status: str, reason: str) -> None:
        """Whichever thread comes first writes how the run has ended."""
        if self._has_ended:
            return
        self._has_ended = True
        try:
            with closing(self.backlog):
                self.backlog.do(self.folder.recording.write, self.loop.recorder.take(is_last=True))
        except OSError as failure:
            status, reason = "failed", self.folder.cannot_write(failure)
        self.folder.finish(
            status, reason, self._timing(), **(self._paced.summary() if self._paced else {})
        )
        status, reason = self.folder.summary["status"], self.folder.summary["reason"]
        if self._paced:
            self._paced.end(status, reason)
        if self.checkpoints and status == "complete":
            self.checkpoints.remove()

    def _save(self, checkpoints: Checkpoints) -> None:
        if not (mark := self.folder.recording.mark()):
            return
        try:
            checkpoints.save(Checkpoint(self._study, self.loop, mark, self._timing()))
        except Exception as failure:  # A user's object can refuse to be pickled in any way.
            if not self._has_told:
                print(f"Note: no checkpoint was written. {failure}", file=sys.stderr)
            self._has_told = True

    def _timing(self) -> dict[str, float]:
        loop_s = self._earlier["loop_s"] + time.monotonic() - self._started_s
        return self._earlier | {"loop_s": loop_s}
