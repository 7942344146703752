"""The default study's loop, beside mosaik's scheduling of the same simulators doing nothing."""

import gc
from collections.abc import Iterator
from statistics import median
from typing import Any

import mosaik
import mosaik_api_v3

import cosim
from speed_lines.line import Line, seconds

REPEATS = 3
ATTRIBUTES = ["f", "RoCoF", "P_set", "P", "status", "P_gen"]


class Empty(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        model = {"public": True, "params": [], "attrs": ATTRIBUTES}
        super().__init__({"type": "time-based", "models": {"Empty": model}})

    def create(self, _num: int, model: str) -> Any:
        return [{"eid": model, "type": model}]

    def step(self, time: int, _inputs: Any, max_advance: int) -> int:  # noqa: ARG002
        return time + 1

    def get_data(self, outputs: Any) -> Any:
        return {"Empty": dict.fromkeys(outputs["Empty"], 0.0)}


def empty_world_s(ticks: int) -> float:
    config: Any = {"Empty": {"python": f"{__name__}:Empty"}}
    with mosaik.World(config, cache=False, skip_greetings=True, configure_logging=False) as world:
        grid, controller, storage = (world.start("Empty").Empty() for _ in range(3))
        delayed: Any = {"time_shifted": True, "initial_data": {"P": 0.0, "status": 0.0}}
        world.connect(grid, controller, "f", "RoCoF")
        world.connect(controller, storage, "P_set")
        world.connect(storage, controller, "P", "status", **delayed)
        world.connect(storage, grid, ("P", "P_gen"), **delayed)
        return seconds(lambda: world.run(until=ticks, print_progress=False, lazy_stepping=False))


def beside_an_empty_world() -> Iterator[Line]:
    gc.set_threshold(200_000)  # As the command does.
    cosim.run("default", {"duration_s": 2})
    pairs_s = []
    for _ in range(REPEATS):
        summary = cosim.run("default").summary
        ticks = round(summary["duration_s"] / summary["step_s"]) + 1
        pairs_s.append((summary["timing"]["loop_s"] / ticks, empty_world_s(ticks) / ticks))
    ours_s, empty_s = map(median, zip(*pairs_s, strict=True))
    yield Line(
        "The default study's loop, a step",
        f"{1e6 * ours_s:.0f} µs",
        f"An empty mosaik world, {1e6 * empty_s:.0f} µs",
        f"{ours_s / empty_s:.1f} times its time",
        "1.6",
        ours_s <= 1.6 * empty_s,
    )


def stepped_from_python() -> Iterator[Line]:
    simulation, rounds_s = cosim.Simulation("default"), []

    def step_to_the_end() -> None:
        while not simulation.done:
            simulation.step()

    for _ in range(2 * REPEATS + 1):
        summary = cosim.run("default", {"engine": "direct"}).summary
        ticks = summary["duration_s"] / summary["step_s"]
        direct_s = summary["timing"]["loop_s"] / ticks
        rounds_s.append((seconds(step_to_the_end) / ticks, direct_s, seconds(simulation.reset)))
    step_s, direct_s, reset_s = map(median, zip(*rounds_s, strict=True))
    yield Line(
        "`Simulation.step` from Python, default study",
        f"{1e6 * step_s:.0f} µs",
        f"The direct engine's tick, {1e6 * direct_s:.0f} µs",
        f"{1e6 * (step_s - direct_s):.0f} µs more",
        "20",
        step_s - direct_s <= 20e-6,
    )
    yield Line("`Simulation.reset`", f"{1e3 * reset_s:.1f} ms", "", "", "10", reset_s <= 0.01)
