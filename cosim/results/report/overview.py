"""The one figure that `Result.plot` gives."""

from typing import TYPE_CHECKING

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure

from cosim.results.report.chart import plant_series
from cosim.results.report.grid_figures import frequency_panel
from cosim.results.report.plant_figures import soc_panel, storage_panel
from cosim.results.report.style import STYLE, time_panels
from cosim.support.plant_names import MAIN_PLANT, plants_in

if TYPE_CHECKING:
    from cosim.results.result import Result


def draw_overview(result: "Result") -> Figure:
    series = result.timeseries.set_index("time_s")
    plants = plants_in(result.summary) if len(series) else {}
    labels = ["Frequency (Hz)"]
    for plant in plants:
        name = "" if plant == MAIN_PLANT else f", {plant}"
        labels += [f"Storage power{name} (MW)", f"SOC{name} (%)"]
    with matplotlib.rc_context(STYLE):
        figure = pyplot.figure()
        frequency, *others = time_panels(figure, labels)
        frequency_panel(frequency, series, result.summary)
        for plant, power, soc in zip(plants, others[::2], others[1::2], strict=True):
            storage_panel(power, plant_series(series, plant))
            soc_panel(soc, plant_series(series, plant))
    return figure
