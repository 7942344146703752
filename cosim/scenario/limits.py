"""How large a study may be. The limits are far above real use, and hold before memory is taken."""

import math

from cosim.scenario.schema import Scenario
from freqreg_base.errors import InputError
from storage_models.plant.parameters import MOST_CELLS
from storage_models.system import check_filter_count

MOST_RECORDED_VALUES = 2_000_000_000  # About 20 GB.
# Near enough: what a plant adds to a row, and what a cluster, bus or cell adds to an entry.
_PLANT_COLUMNS, _CLUSTER_VALUES, _BUS_VALUES, _CELL_VALUES = 70, 12, 2, 6
_ROUND_TIMES_S = (1, 2, 5, 10, 30, 60, 300, 900, 3600, 21_600, 86_400)


def sized(scenario: Scenario, keeps_rows: bool = True) -> Scenario:
    """With each plant's layout, ratings and sensors filled in, and within the limits."""
    scenario = scenario.for_cells()
    plants = scenario.running_plants.values()
    if (cells := sum(plant.storage.cells for plant in plants)) > MOST_CELLS:
        raise InputError(f"The plants have {cells:,} cells together; the limit is {MOST_CELLS:,}.")
    check_filter_count(sum(plant.storage.strings(plant.estimator.level) for plant in plants))
    if keeps_rows:
        check_recorded_values(scenario)
    return scenario


def check_recorded_values(scenario: Scenario, grid_columns: int = 0, buses: int = 0) -> None:
    """After `for_cells`. The grid's share is known only once it is built."""
    plants = [plant.storage for plant in scenario.running_plants.values()]
    steps = scenario.steps_in(scenario.duration_s)

    def times(apart_s: float | None) -> float:
        return steps / scenario.steps_in(apart_s) if apart_s else 0

    entry = _BUS_VALUES * buses + sum(
        _CLUSTER_VALUES * plant.clusters + _CELL_VALUES * len(plant.watch.cells) for plant in plants
    )
    by_key = {
        "record_step_s": times(scenario.record_step_s or scenario.step_s)
        * (grid_columns + _PLANT_COLUMNS * len(plants)),
        "detail_step_s": times(scenario.detail_step_s) * entry,
        "storage.watch.all_cells_step_s": sum(
            times(plant.watch.all_cells_step_s) * _CELL_VALUES * plant.strings("cell")
            for plant in plants
        ),
    }
    if (values := math.ceil(sum(by_key.values()))) > MOST_RECORDED_VALUES:
        apart_s = {
            "record_step_s": scenario.record_step_s or scenario.step_s,
            "detail_step_s": scenario.detail_step_s,
            "storage.watch.all_cells_step_s": max(
                (plant.watch.all_cells_step_s or 0 for plant in plants), default=0
            ),
        }
        # A quarter of the limit for each leaves room for the grid, whose share may not be known.
        enough = (
            f"{key} to {_round_time_s(apart_s[key], excess, scenario):.10g}"
            for key, count in by_key.items()
            if (excess := 4 * count / MOST_RECORDED_VALUES) > 1
        )
        raise InputError(
            f"The run would record about {values:,} values; the limit is "
            f"{MOST_RECORDED_VALUES:,}. Raise {' and '.join(enough)}, or higher."
        )


def _round_time_s(apart_s: float, factor: float, scenario: Scenario) -> float:
    """A multiple of the step that is at least `factor` times as long."""
    steps = math.ceil(factor * scenario.steps_in(apart_s))
    for time_s in _ROUND_TIMES_S:
        count = scenario.steps_in(time_s)
        if count >= steps and math.isclose(count * scenario.step_s, time_s):
            return time_s
    return steps * scenario.step_s
