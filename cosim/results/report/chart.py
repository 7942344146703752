"""What a figure over time needs, and the part of a run's table that it is given."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from cosim.support.plant_names import of_plant

Summary = dict[str, Any]


class Chart(NamedTuple):
    name: str
    title: str
    needs: str  # A pattern for a column without which it is left out.
    draw: Callable[[pd.DataFrame, Summary, Figure], None]  # The table is indexed by time.
    caption: str

    def suits(self, series: pd.DataFrame) -> bool:
        return len(series) > 1 and bool(series.columns.str.fullmatch(self.needs).any())


def plant_series(series: pd.DataFrame, plant: str) -> pd.DataFrame:
    """A plant's columns, named as the main plant's are."""
    return pd.DataFrame(of_plant({name: series[name] for name in series.columns}, plant))
