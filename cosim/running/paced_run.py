"""A loop that runs by the wall clock, with or without a live page."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.loop.metrics.tallies import Metrics
from cosim.plugin.recorder import Sink
from cosim.plugin.world import Loop
from cosim.results.detail import Details
from cosim.running.realtime.options import Timing
from cosim.running.realtime.pacer import Pacer
from cosim.running.realtime.warm_up import prompt_interpreter, warm_up
from cosim.scenario.writing import append_event
from cosim.support.backlog import Backlog

if TYPE_CHECKING:
    from cosim.running.live.session import LiveSession

_PAUSED_POLL_S = 0.02


class PacedRun:
    def __init__(
        self,
        loop: Loop,
        speed: float,
        session: "LiveSession | None",
        check_interrupt: Callable[[], None],
    ) -> None:
        self._loop, self._session, self._check_interrupt = loop, session, check_interrupt
        self._pacer = Pacer(loop.scenario.step_s, speed, self._meanwhile)
        self._backlog = Backlog()
        self._keep_event: Callable[[], None] = lambda: None

    def run(self, sink: Sink, metrics: Metrics, folder: Path) -> None:
        """`sink` and `metrics` are used from another thread, until this returns."""
        loop, session, backlog = self._loop, self._session, self._backlog

        def take(row: dict[str, float], details: Details) -> None:
            backlog.do(sink, row, details)
            if session:
                session.show(row, self._pacer)

        def keep_event() -> None:
            backlog.do(metrics.expect, loop.scenario)
            backlog.do(append_event, loop.scenario.events[-1], folder)

        self._keep_event = keep_event
        with backlog, prompt_interpreter():
            loop.run(take, self._pacer.wait_for)

    def conclude(self, summary: dict[str, Any]) -> None:
        """Add how well the time was kept, and tell the page how the run has ended."""
        summary["realtime"] = self._pacer.summary()
        summary["warnings"] += self._pacer.warnings()
        if self._session:
            self._session.end(summary["status"], summary["reason"])

    def _meanwhile(self, time_s: float) -> float:
        self._check_interrupt()
        if not self._session:
            return 0.0
        self._session.serve(time_s, self._keep_event)
        if not self._session.paused:
            return 0.0
        started_s = time.perf_counter()
        while self._session.paused:
            time.sleep(_PAUSED_POLL_S)
            self._check_interrupt()
            self._session.serve(time_s, self._keep_event)
        return time.perf_counter() - started_s


@contextmanager
def open_paced_run(
    loop: Loop, name: str, timing: Timing, check_interrupt: Callable[[], None]
) -> Iterator[PacedRun | None]:
    """None where neither the user nor a controller asks for real time."""
    if timing.speed is None and not any(each.needs_real_time for each in loop.controllers.values()):
        yield None
        return
    speed, session = timing.speed or 1.0, None
    warm_up(loop.scenario)
    with ExitStack() as stack:
        if timing.live_port is not None:
            from cosim.running.live.server import serving
            from cosim.running.live.session import LiveSession

            session = LiveSession(loop, name, speed)
            stack.enter_context(serving(session, timing.live_port))
        yield PacedRun(loop, speed, session, check_interrupt)
