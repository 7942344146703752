"""The figures of a plant's condition: heat, losses, limits and cycles."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cosim.results.report.chart import Chart, Summary
from cosim.results.report.style import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    RED,
    WIDTH_IN,
    band,
    bucket_means,
    legend,
    line,
    show_at_least,
    time_panels,
)

_LOSSES = {
    "pcs": "PCS",
    "dcdc": "DC/DC or string protection",
    "resistance": "Cell resistance",
    "hysteresis": "Hysteresis",
    "side_reactions": "Self-discharge, gassing",
    "balancing": "Balancing",
}
_LIMITS = {
    "voltage": "Cell voltage",
    "current": "Cell current",
    "temperature": "Temperature",
    "soc": "Empty or full",
    "dcdc": "DC/DC rating",
    "pcs": "PCS rating",
    "ramp": "Ramp",
    "trip": "Tripped",
}


def _temperature(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    (panel,) = time_panels(figure, ["Cell temperature (°C)"])
    line(panel, series.cell_temperature_mean_c, RED, "Mean")
    band(
        panel,
        series.cell_temperature_min_c,
        series.cell_temperature_max_c,
        ORANGE,
        "Coldest to hottest",
    )
    show_at_least(panel, 1)
    legend(panel)


def _limits(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    (panel,) = time_panels(figure, [""])
    shares = np.array([bucket_means(series[f"limit_{name}"].to_numpy()) for name in _LIMITS])
    extent = series.index[0], series.index[-1], len(_LIMITS) - 0.5, -0.5
    # The root makes one cluster of many visible.
    panel.imshow(
        np.sqrt(shares),
        cmap="Reds",
        vmin=0,
        vmax=1,
        aspect="auto",
        extent=extent,
        interpolation="nearest",
    )
    for row, name in enumerate(_LIMITS):
        share = series[f"limit_{name} mean"].iloc[0]
        text = "never" if share == 0 else f"{100 * share:.3g} %"
        panel.text(
            1.01,
            row,
            text,
            transform=panel.get_yaxis_transform(),
            va="center",
            color=BLACK if share else GREY,
        )
    panel.set_yticks(range(len(_LIMITS)), _LIMITS.values())
    panel.hlines(np.arange(0.5, len(_LIMITS) - 1), *extent[:2], color="white", linewidth=1.5)
    panel.grid(visible=False)
    panel.set_position((0.14, 0.16, 0.76, 0.8))


def _losses(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    figure.set_size_inches(WIDTH_IN, 2.1)
    panel = figure.add_axes((0.26, 0.2, 0.7, 0.77))
    losses_mwh = np.array([series[f"loss_{name}_mwh"].iloc[-1] for name in _LOSSES])
    unit, losses = ("MWh", losses_mwh) if losses_mwh.sum() >= 10 else ("kWh", 1000 * losses_mwh)
    bars = panel.barh([*_LOSSES.values()], losses, color=BLUE)
    panel.bar_label(
        bars,
        [
            np.format_float_positional(each, 3, fractional=False, trim="-")
            if abs(each) > 1e-6
            else "0"
            for each in losses
        ],
        padding=3,
    )
    panel.invert_yaxis()
    panel.margins(x=0.12)
    panel.grid(axis="y", visible=False)
    panel.set_xlabel(f"Loss ({unit}), {sum(losses):.4g} in all")


def draw_cycles(histogram: Mapping[str, list[float]], figure: Figure) -> None:
    figure.set_size_inches(WIDTH_IN, 2.1)
    panel = figure.add_axes((0.107, 0.22, 0.865, 0.73))
    counts, edges = histogram["counts"], histogram["depth_edges"]
    bars = panel.bar(np.arange(len(counts)) + 0.5, counts, 0.9, color=BLUE)
    labels = [f"{count:.8g}" if count else "" for count in counts]
    panel.bar_label(bars, labels, size=8.5 if max(counts) < 1000 else 6)
    panel.set_xticks(range(len(edges)), [f"{100 * edge:g}" for edge in edges], size=7)
    panel.set(xlabel="Depth (points of SOC)", ylabel="Cycles", ylim=(0, 1.15 * max(*counts, 1)))
    panel.grid(axis="x", visible=False)


CONDITION_CHARTS = (
    Chart(
        "limits",
        "Which limit bound when",
        "limit_voltage",
        _limits,
        "Darker is more of the clusters. On the right, the share of clusters and time.",
    ),
    Chart("temperature", "Cell temperature", "cell_temperature_mean_c", _temperature, ""),
    Chart(
        "losses",
        "Losses",
        "loss_pcs_mwh",
        _losses,
        "Over the whole run, without the energy in capacity that has faded.",
    ),
)
