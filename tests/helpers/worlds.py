"""mosaik worlds as a user would write them, from the public names alone."""

import asyncio
from contextlib import contextmanager

import mosaik
import mosaik_api_v3
import pandas as pd

OURS = ("Grid", "Controller", "Storage")
BASIC = {
    name: {"python": f"mosaik.basic_simulators:{name}Simulator"} for name in ("Input", "Output")
}
IN_PROCESS = {name: {"python": f"cosim:{name}Simulator"} for name in OURS}
APART = {
    name: {"cmd": f'"%(python)s" -P -m cosim simulator {name.lower()} %(addr)s', "posix": True}
    for name in OURS
}


@contextmanager
def open_world(simulators=IN_PROCESS, **options):
    options |= {"skip_greetings": True, "configure_logging": False}
    with mosaik.World(BASIC | simulators, **options) as world:
        try:
            yield world
        finally:  # Or asyncio would complain of a failed run during some later test.
            world.loop.run_until_complete(_cancel_runners())


async def _cancel_runners():
    tasks = [each for each in asyncio.all_tasks() if each.get_name().startswith(("Runner", "Task"))]
    tasks.remove(asyncio.current_task())
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


class Market(mosaik_api_v3.Simulator):
    """It sends the values of its functions, and adds what it is told to its lists."""

    def __init__(self):
        super().__init__({"type": "time-based", "models": {}})

    def init(self, _sid, time_resolution, sent, told):  # noqa: ARG002
        self.sent, self.told = sent, told
        self.meta["models"]["Market"] = {"public": True, "params": [], "attrs": [*sent, *told]}
        return self.meta

    def create(self, _num, model):
        return [{"eid": model, "type": model}]

    def step(self, time, inputs, max_advance):  # noqa: ARG002
        self.time = time
        for name, values in inputs["Market"].items():
            self.told[name] += values.values()
        return time + 1

    def get_data(self, _outputs):
        return {"Market": {name: function(self.time) for name, function in self.sent.items()}}


def source(world, function, step_size=1):
    return world.start("Input", step_size=step_size).Function(function=function)


def close_loops(world, plants=("storage",), step_size=1, **study):
    """Returns the grid, then each plant's controller and storage."""
    simulators = {name: world.start(name, step_size=step_size) for name in OURS}
    entities = [grid := simulators["Grid"].Grid(**study)]
    for name in plants:
        connection = grid.children_dict[f"Connection-{name}"]
        controller = simulators["Controller"].Controller(plant=name, **study)
        plant = simulators["Storage"].Storage(plant=name, **study)
        shifted = {"time_shifted": True, "initial_data": plant.extra_info["initial_data"]}
        world.connect(connection, controller, "f[Hz]", "RoCoF[Hz/s]", "P_reg[MW]")
        world.connect(controller, plant, "P_set[MW]")
        world.connect(plant, controller, "P[MW]", "status", **shifted)
        powers = ("P[MW]", "P_gen[MW]"), ("Q[MVar]", "Q_gen[MVar]")
        world.connect(plant, connection, *powers, **shifted)
        entities += [controller, plant]
    return entities


def run(world, until, **columns):
    """Each column is an entity and an attribute. Returns a row for each tick with an output."""
    output = world.start("Output")
    log = output.Dict()
    for name, (entity, attribute) in columns.items():
        world.connect(entity, log, (attribute, name))
    world.run(until=until, print_progress=False)
    rows = {
        tick: {name: value for name, sources in row.items() for value in sources.values()}
        for tick, row in output.get_dict(log.eid).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")
