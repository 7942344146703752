"""A loop that runs by the wall clock, with or without a live page."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.loop.loop import Loop
from cosim.running.realtime.options import Timing
from cosim.running.realtime.pacer import Pacer
from cosim.running.realtime.warm_up import prompt_interpreter, warm_up
from cosim.scenario.writing import append_events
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
        self._pacer = Pacer(loop.scenario.step_s, speed)
        self._kept_events = len(loop.scenario.events)

    def wait_for_the_tick(self, backlog: Backlog, folder: Path) -> None:
        """What the page has set off meanwhile is added to the folder's scenario."""
        loop = self._loop
        if self._session and loop.tick:
            self._session.show(self._pacer)
        try:
            self._pacer.wait_for(loop.time_of(loop.tick), self._meanwhile)
        finally:
            if events := loop.scenario.events[self._kept_events :]:
                self._kept_events += len(events)
                backlog.do(append_events, events, folder)

    def summary(self) -> dict[str, Any]:
        """How well the time was kept."""
        return {"realtime": self._pacer.summary(), "warnings": self._pacer.warnings()}

    def end(self, status: str, reason: str) -> None:
        if self._session:
            if self._loop.is_done:
                self._session.show(self._pacer)
            self._session.end(status, reason)

    def _meanwhile(self, time_s: float) -> float:
        self._check_interrupt()
        if not self._session:
            return 0.0
        self._session.serve(time_s)
        if not self._session.paused:
            return 0.0
        started_s = time.perf_counter()
        while self._session.paused:
            time.sleep(_PAUSED_POLL_S)
            self._check_interrupt()
            self._session.serve(time_s)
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
    warm_up()
    with ExitStack() as stack:
        if timing.live_port is not None:
            from cosim.running.live.server import serving
            from cosim.running.live.session import LiveSession

            session = LiveSession(loop, name, speed)
            stack.enter_context(serving(session, timing.live_port))
        stack.enter_context(prompt_interpreter())
        yield PacedRun(loop, speed, session, check_interrupt)
