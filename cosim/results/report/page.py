"""A run's report.html."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cosim.results.detail import read_detail
from cosim.results.headlines import headlines
from cosim.results.report.assumptions import default_rows, setting_rows
from cosim.results.report.chart import Chart, Summary, plant_series
from cosim.results.report.condition_figures import (
    CONDITION_CHARTS,
    draw_cycles,
    draw_map,
    draw_watched,
)
from cosim.results.report.files import Drawing, write_page
from cosim.results.report.grid_figures import GRID_CHARTS
from cosim.results.report.one_line import MOST_BUSES, draw_one_line
from cosim.results.report.plant_figures import PLANT_CHARTS
from cosim.results.report.series import drawn_series
from cosim.support.plant_names import MAIN_PLANT, plants_in, prefix_of
from freqreg_base.text_files import read_text

if TYPE_CHECKING:
    from cosim.results.result import Result


def write_report(result: "Result", pdf: bool) -> Path:
    system = result.summary["system"]
    return write_page(
        "results/report/page.html",
        result.folder,
        _figures_of(result),
        pdf,
        summary=result.summary,
        system=system,
        plants=plants_in(result.summary),
        defaults=default_rows(system["network"]),
        settings=setting_rows(system["network"]),
        headlines=headlines(result.summary),
        scenario=read_text(result.folder / "scenario.toml"),
    )


def _figures_of(result: "Result") -> Iterator[Drawing]:
    series, summary = drawn_series(result.folder, result.summary), result.summary
    yield from _over_time(GRID_CHARTS, series, summary)
    for plant in plants_in(summary) if len(series) else ():
        for name, title, caption, draw in _of_a_plant(result, plant_series(series, plant), plant):
            yield (
                prefix_of(plant) + name,
                title if plant == MAIN_PLANT else f"{title}, plant {plant}",
                caption,
                draw,
            )
    network = summary["system"]["network"]
    if network and len(network["buses"]) <= MOST_BUSES:
        caption = "Buses by name, at the start."
        yield "one_line", "The network", caption, partial(draw_one_line, summary)


def _over_time(
    charts: Sequence[Chart], series: pd.DataFrame, summary: Summary
) -> Iterator[Drawing]:
    for chart in charts:
        if chart.suits(series):
            yield chart.name, chart.title, chart.caption, partial(chart.draw, series, summary)


def _of_a_plant(result: "Result", series: pd.DataFrame, plant: str) -> Iterator[Drawing]:
    summary, prefix = result.summary, prefix_of(plant)
    detail = read_detail(result.folder / "detail.nc", "pack|watched")
    yield from _over_time(PLANT_CHARTS + CONDITION_CHARTS, series, summary)
    if plant in summary["cycles"]:
        caption = "Rainflow count of the plant's mean SOC."
        yield "cycles", "Cycles", caption, partial(draw_cycles, summary["cycles"][plant])
    if f"{prefix}pack_soc_true" in detail:
        per_pcs = plants_in(summary)[plant]["clusters_per_pcs"]
        caption = "True values of each pack. White lines part the PCS."
        yield "map", "Plant map", caption, partial(draw_map, detail, prefix, per_pcs)
    if f"{prefix}watched_soc_true" in detail:
        caption = "The first six, as cluster.pack.cell."
        yield "watched", "Watched cells", caption, partial(draw_watched, detail, prefix)
