"""Runs the loop compiled, from one thing that Python must do to the next."""

from collections.abc import Callable

from cosim.loop.loop import Loop

_MOST_TICKS = 10_000  # Their rows wait in memory.


def run_direct(loop: Loop, between_ticks: Callable[[], None], every_tick: bool) -> None:
    """`between_ticks` is called first, then now and then, and soon after the cursor's `pause`."""
    while not loop.is_done:
        loop.cursor["pause"] = False
        between_ticks()
        loop.run_ticks(1 if every_tick else _MOST_TICKS)
