"""The figures of a plant's packs and watched cells."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import h5py
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cosim.results.detail_reading import thinned_variable
from cosim.results.headlines import time_in_words
from cosim.results.report.files import Drawing
from cosim.results.report.style import SERIES_COLOURS, WIDTH_IN, legend, line, time_panels
from cosim.results.thinning import Table

# Variable, label, factor, colours and the least span of the scale.
_MAPS = (
    ("soc_true", "Mean SOC (%)", 100, "viridis", 0.1),
    ("temperature_c", "Mean temperature (°C)", 1, "inferno", 0.1),
    ("lowest_soh_true", "Lowest cell's SOH (%)", 100, "cividis", 0.1),
    ("lowest_capacity_ah", "Lowest capacity (Ah)", 1, "cividis", 1e-3),
)
# Variable, label and factor.
_WATCHED = (
    ("voltage_v", "Voltage (V)", 1),
    ("soc_true", "SOC (%)", 100),
    ("temperature_c", "Temperature (°C)", 1),
)


def detail_drawings(detail: h5py.File, prefix: str, clusters_per_pcs: int) -> Iterator[Drawing]:
    if f"{prefix}pack_soc_true" in detail:
        maps = {name: detail[f"{prefix}pack_{name}"][-1] for name, *_ in _MAPS}
        draw = partial(_draw_map, maps, detail[f"{prefix}pack_time_s"][-1], clusters_per_pcs)
        yield "map", "Plant map", "True values of each pack. White lines part the PCS.", draw
    if f"{prefix}watched_soc_true" in detail:
        cells = detail[f"{prefix}watched"].asstr()[: len(SERIES_COLOURS)]
        tables = {
            name: thinned_variable(detail, f"{prefix}watched_{name}", len(cells))
            for name, *_ in _WATCHED
        }
        draw = partial(_draw_watched, tables, cells)
        yield "watched", "Watched cells", "The first six, as cluster.pack.cell.", draw


def _draw_map(
    maps: Mapping[str, Table], time_s: float, clusters_per_pcs: int, figure: Figure
) -> None:
    figure.set_size_inches(WIDTH_IN, 6.0)
    margins = {"left": 0.07, "right": 1.02, "bottom": 0.07, "top": 0.955, "hspace": 0.2}
    panels = figure.subplots(len(_MAPS), sharex=True, gridspec_kw=margins)
    for panel, (name, label, factor, colours, span) in zip(panels, _MAPS, strict=True):
        values = factor * maps[name].T
        packs, clusters = values.shape
        # A failed cell's SOH can be far below 0, and would hide the others.
        lowest = 0.0 if name == "lowest_soh_true" and values.max() > 0 else -np.inf
        margin = max(span - np.ptp(values), 0) / 2
        image = panel.imshow(
            values,
            cmap=colours,
            vmin=max(values.min() - margin, lowest),
            vmax=values.max() + margin,
            origin="lower",
            aspect="auto",
            extent=(0.5, clusters + 0.5, 0.5, packs + 0.5),
            interpolation="nearest",
        )
        panel.vlines(
            np.arange(clusters_per_pcs, clusters, clusters_per_pcs) + 0.5,
            0.5,
            packs + 0.5,
            color="white",
        )
        extend = "min" if values.min() < lowest else "neither"
        figure.colorbar(image, pad=0.015, aspect=10, extend=extend).set_label(label, size=7.5)
        panel.grid(visible=False)
        panel.set_ylabel("Pack")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    panels[0].set_title(f"At {time_in_words(time_s)}", loc="left", size=8.5)
    panels[-1].set_xlabel("Cluster")


def _draw_watched(tables: Mapping[str, Table], cells: Sequence[str], figure: Figure) -> None:
    panels = time_panels(figure, [label for _, label, _ in _WATCHED])
    for panel, (name, _, factor) in zip(panels, _WATCHED, strict=True):
        time_s, *columns = tables[name].T
        for cell, values, colour in zip(cells, columns, SERIES_COLOURS, strict=False):
            line(panel, pd.Series(factor * values, time_s), colour, f"Cell {cell}")
    legend(panels[0])
