"""Ctrl-C, however often and whenever it comes. This imports nothing slow, so that it acts early."""

import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn

INTERRUPTED_STATUS = 130
# Presses that follow the first this soon are one impatient press, and let the clean-up go on.
_CLEAN_UP_S = 3.0


@contextmanager
def presses_held() -> Iterator[list[float]]:
    """Ctrl-C raises nothing meanwhile. The list gets the monotonic time of each press."""
    presses: list[float] = []
    before = signal.getsignal(signal.SIGINT)
    raises = before is signal.default_int_handler or isinstance(before, _Handler)
    if not raises or threading.current_thread() is not threading.main_thread():
        yield presses
        return
    signal.signal(signal.SIGINT, lambda *_: presses.append(time.monotonic()))
    try:
        yield presses
    finally:
        if presses and isinstance(before, _Handler):
            before.pressed_s = time.monotonic()
        signal.signal(signal.SIGINT, before)


def run_command(command: Callable[[], None]) -> None:
    """For a process of its own, which Ctrl-C ends with status 130 and without a traceback."""
    handler = _Handler()
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # Else it is to be ignored.
        signal.signal(signal.SIGINT, handler)
    atexit.register(handler.at_exit)  # The first to be registered is the last to run.
    report_unraisable = sys.unraisablehook
    sys.unraisablehook = lambda lost: _leave() if handler.pressed_s else report_unraisable(lost)
    try:
        command()
    except BaseException:
        if not handler.pressed_s:  # Else a library may have made another error of it.
            raise
    finally:
        handler.has_ended = True


class _Handler:
    pressed_s, has_ended = 0.0, False

    def __call__(self, _signal: int, _frame: FrameType | None) -> None:
        if self.pressed_s:
            if time.monotonic() > self.pressed_s + _CLEAN_UP_S:
                _leave()
            return
        self.pressed_s = time.monotonic()
        if not self.has_ended:
            raise KeyboardInterrupt

    def at_exit(self) -> None:
        if self.pressed_s:
            _leave()
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _leave() -> NoReturn:
    """Without Python's own shutdown, which can crash under a thread that is still compiling."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    os._exit(INTERRUPTED_STATUS)
