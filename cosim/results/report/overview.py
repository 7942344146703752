"""The one figure that `Result.plot` gives."""

from pathlib import Path

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure

from cosim.results.report.chart import Summary, plant_series
from cosim.results.report.grid_figures import frequency_panel
from cosim.results.report.plant_figures import soc_panel, storage_panel
from cosim.results.report.style import STYLE, scale_time_axes, time_panels
from cosim.results.thinned_series import read_thinned
from cosim.support.plant_names import MAIN_PLANT, plants_in


def draw_overview(folder: Path, summary: Summary) -> Figure:
    series = read_thinned(folder, plants_in(summary))
    plants = plants_in(summary) if len(series) else {}
    labels = ["Frequency (Hz)"]
    for plant in plants:
        name = "" if plant == MAIN_PLANT else f", {plant}"
        labels += [f"Storage power{name} (MW)", f"SOC{name} (%)"]
    with matplotlib.rc_context(STYLE):
        figure = pyplot.figure()
        frequency, *others = time_panels(figure, labels)
        frequency_panel(frequency, series, summary)
        for plant, power, soc in zip(plants, others[::2], others[1::2], strict=True):
            storage_panel(power, plant_series(series, plant))
            soc_panel(soc, plant_series(series, plant))
        scale_time_axes(figure)
    return figure
