"""One tick of the loop: its stages in their order, and the links between them.

    grid ─► controller ─► storage ─┐
      ▲          ▲                 │
      └──────────┴── one tick ─────┘

The mosaik engine makes its world from these two tables. `Simulation` and the direct engine run the
schedule that is made from them here. All call the same stages, so their numbers are equal.

A role is played by parts: one for each plant, or one in all for the grid and the recorder. Each
role has its file beside this one, where the kernel of an action is `_advance`, `_decide` and so on.
A port is a small array of a part's, and a link copies one port into another.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from freqreg_base.kernels import Call, Floats, Records, kernel, mixed_record_type


class Stage(NamedTuple):
    """`part.action(t, next_t)` for each part in this role, with this tick's time and the next's."""

    role: str
    action: str


class Link(NamedTuple):
    """Both ends have a port of this name for each plant. What goes backwards is a tick late."""

    source: str
    port: str
    target: str


STAGES = (
    Stage("grid", "advance"),  # Up to t, under the power of the step that ends there.
    Stage("controller", "observe"),  # What was measured at t, and the status from the tick before.
    Stage("controller", "decide"),  # The command from t on.
    Stage("recorder", "record"),  # The row of t. The last tick ends here.
    Stage("storage", "advance"),  # It gives its status at t, and then follows the command.
)
LINKS = (
    Link("grid", "measured", "controller"),  # Frequency, RoCoF, and AGC's request.
    Link("controller", "command", "storage"),  # MW.
    Link("storage", "status", "controller"),  # SOC, SOH and available power, and the last power.
    Link("storage", "delivered", "grid"),  # Mean MW and Mvar.
)

Parts = Mapping[str, Sequence[Any]]  # By role.
# Where the loop stands: a tick, and a place in that tick's list of calls.
# Another thread may set `pause`, which ends a run at the next whole tick.
CURSOR = mixed_record_type(integers=("tick", "call", "pause"))


def ports_of(parts: Parts, role: str, link: Link) -> list[Floats]:
    return [port for part in parts[role] for port in part.ports[link.port]]


def plan_tick(parts: Parts) -> tuple[list[Call], dict[Stage, int]]:
    """A tick's calls, and where each stage begins. A role's links come before its first stage."""
    calls: list[Call] = []
    firsts: dict[Stage, int] = {}
    for stage in STAGES:
        is_roles_first = all(earlier.role != stage.role for earlier in firsts)
        firsts[stage] = len(calls)
        for link in LINKS:
            if is_roles_first and link.target == stage.role:
                ends = (ports_of(parts, role, link) for role in (link.source, link.target))
                calls += [_carry.bind(_Ends(*each)) for each in zip(*ends, strict=True)]
        calls += [getattr(part, stage.action) for part in parts[stage.role]]
    return calls, firsts


class Schedule(NamedTuple):
    """The step is the fraction `seconds / ticks`. Sums of steps would drift over the years."""

    calls: list[Call]
    cursor: Records
    seconds: float
    ticks: float


# `bind(state)` fixes a kernel's first argument. The others are always floats, even these counts.
@kernel
def run_until(schedule: Schedule, tick: float, call: float) -> None:
    """Up to, but not including, this call of this tick."""
    cursor = schedule.cursor[0]
    while cursor.tick <= tick:
        time_s = cursor.tick * schedule.seconds / schedule.ticks
        next_s = (cursor.tick + 1) * schedule.seconds / schedule.ticks
        while cursor.call < (call if cursor.tick == tick else len(schedule.calls)):
            schedule.calls[cursor.call](time_s, next_s)
            cursor.call += 1
        if cursor.tick == tick:
            return
        cursor.tick, cursor.call = cursor.tick + 1, 0
        if cursor.pause:
            return


class _Ends(NamedTuple):
    source: Floats
    target: Floats


@kernel
def _carry(ends: _Ends, _time_s: float, _next_s: float) -> None:
    for place in range(len(ends.source)):
        ends.target[place] = ends.source[place]
