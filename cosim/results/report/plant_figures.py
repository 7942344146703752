"""The figures of a storage plant."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.results.report.chart import Chart, Summary
from cosim.results.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SKY,
    band,
    bucket_means,
    legend,
    line,
    show_at_least,
    time_panels,
)

_MOST_OWN_SIGNALS, _MOST_MARKED_UPDATES, _LEFT_OUT_S = 6, 100, 10.0
_MODES = {
    "cc_charge": ("CC charge", SKY),
    "cv_charge": ("CV charge", RED),
    "discharge": ("Discharge or rest", GREEN),
}


def _scale_after_start(panel: Axes, *curves: pd.Series) -> None:
    """Fit the axis to what follows the estimator's first samples, whose error would flatten it."""
    end_s = curves[0].index[-1]
    settled = pd.concat(curves, axis=1).loc[min(max(_LEFT_OUT_S, end_s / 150), end_s / 2) :]
    low, high = settled.min().min(), settled.max().max()
    margin = max(0.1 * (high - low), 0.01)
    panel.set_ylim(low - margin, high + margin)


def storage_panel(panel: Axes, series: pd.DataFrame) -> None:
    line(panel, series.storage_command_mw, ORANGE, "Commanded", linewidth=2.2, alpha=0.55)
    line(panel, series.storage_mw, BLACK, "Delivered (discharge positive)", linewidth=0.7)
    show_at_least(panel, 0.1)
    legend(panel)


def soc_panel(panel: Axes, series: pd.DataFrame) -> None:
    estimated, reach = 100 * series.soc_estimated, 200 * series.soc_sigma
    line(panel, 100 * series.soc_true, BLACK, "True", linewidth=1.4)
    line(panel, estimated, RED, f"Estimated, starting from {estimated.iloc[0]:g} %")
    band(panel, estimated - reach, estimated + reach, ORANGE, "Estimate ± 2σ")
    _scale_after_start(panel, 100 * series.soc_true, estimated - reach, estimated + reach)
    legend(panel)


def _storage_power(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    storage_panel(time_panels(figure, ["Storage power (MW)"])[0], series)


def _cells(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    voltage, current = time_panels(figure, ["Cell voltage (V)", "Mean cell current (A)"])
    line(voltage, series.cell_voltage_mean_v, BLUE, "Mean")
    band(voltage, series.cell_voltage_min_v, series.cell_voltage_max_v, SKY, "Lowest to highest")
    legend(voltage)
    line(current, series.cell_current_a, BLUE)
    show_at_least(current, 1)


def _soc(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    level, error = time_panels(figure, ["SOC (%)", "Estimated − true (points)"])
    soc_panel(level, series)
    points, reach = 100 * series["soc error"], 200 * series.soc_sigma
    line(error, points, RED, "Plant mean")
    line(error, 100 * series.cluster_soc_error, BLUE, "Worst cluster, absolute")
    band(error, -reach, reach, ORANGE, "± 2σ")
    _scale_after_start(error, points, 100 * series.cluster_soc_error, -reach, reach)
    legend(error)


def _soh(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    (panel,) = time_panels(figure, ["SOH (%)"])
    estimated = 100 * series.soh_estimated
    updates = estimated[estimated.diff().abs() > 0]
    is_crowded = len(updates) > _MOST_MARKED_UPDATES  # Then the estimates would hide the truth.
    line(panel, 100 * series.soh_true, BLACK, "True", linewidth=1.4, zorder=2 + is_crowded)
    line(panel, estimated, RED, "Estimate in use", drawstyle="steps-post")
    uncorrected = 100 * series.get("soh_uncorrected_estimated", series.soh_estimated)
    if (uncorrected - estimated).abs().max() > 1:
        line(panel, uncorrected, GREY, "Not referred to 25 °C", linestyle="--")
    style = {"marker": "o", "linestyle": "", "markersize": 4, "clip_on": False}
    if len(updates) and not is_crowded:
        line(panel, updates, RED, "Result of a period", **style)
    show_at_least(panel, 2)
    legend(panel)


def _modes(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    (panel,) = time_panels(figure, ["Mode probability"])
    labels, colours = zip(*_MODES.values(), strict=True)
    shares = [bucket_means(series[f"probability_{mode}"].to_numpy()) for mode in _MODES]
    time_s = bucket_means(series.index.to_numpy())
    panel.stackplot(time_s, *shares, labels=labels, colors=colours, linewidth=0)
    panel.set_ylim(0, 1)
    legend(panel)


def _parameters(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    diaphragm, branches, error = time_panels(
        figure, ["Rd (mΩ)", "RC branches (mΩ)", "Model voltage error (mV)"]
    )
    line(diaphragm, 1e3 * series.rd_true_ohm, BLACK, "True", linewidth=1.4)
    has_modes = "probability_discharge" in series
    if not has_modes:
        line(diaphragm, 1e3 * series.rd_ohm, RED, "Identified")
    for mode, (label, colour) in _MODES.items() if has_modes else ():
        # Until a mode occurs, its value is only borrowed from another.
        occurred = series[f"peak probability_{mode}"].cummax() > 0.5
        if occurred.any():
            line(diaphragm, 1e3 * series[f"rd_{mode}_ohm"][occurred], colour, label)
    line(branches, 1e3 * series.r1_ohm, BLUE, "R1")
    line(branches, 1e3 * series.r2_ohm, ORANGE, "R2")
    branches.set_ylim(0, 1.1 * branches.get_ylim()[1])
    line(error, 1e3 * series.model_voltage_error_v, BLUE, "Worst filter, absolute")
    _scale_after_start(error, 1e3 * series.model_voltage_error_v, 0 * series.rd_ohm)
    for panel in (diaphragm, branches, error):
        legend(panel)


def _regulation(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    power, error = time_panels(figure, ["Power (MW)", "Delivered − requested (MW)"])
    line(power, series.regulation_mw, ORANGE, "Requested", linewidth=2.2, alpha=0.55)
    line(power, series.storage_mw, BLACK, "Delivered", linewidth=0.7)
    line(error, series["regulation error_mw"].iloc[1:], RED, linewidth=0.6)
    show_at_least(error, 0.1)
    legend(power)


def _own_signals(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    columns = series.filter(regex="^controller_").columns[:_MOST_OWN_SIGNALS]
    panels = time_panels(figure, [name.removeprefix("controller_") for name in columns])
    for panel, name in zip(panels, columns, strict=True):
        line(panel, series[name], BLUE)


PLANT_CHARTS = (
    Chart(
        "storage_power",
        "Commanded and delivered power",
        "storage_mw",
        _storage_power,
        "Beyond the converters' lag, they differ where a cell or a converter is at its limit.",
    ),
    Chart(
        "regulation",
        "Regulation",
        "regulation_mw",
        _regulation,
        "The difference holds the step's delay, the converters' lag and any baseline.",
    ),
    Chart(
        "controller",
        "The controller's own signals",
        r"controller_\w+",
        _own_signals,
        f"The first {_MOST_OWN_SIGNALS} that it records.",
    ),
    Chart("cells", "Cell voltage and current", "cell_current_a", _cells, "Over all cells."),
    Chart(
        "soc",
        "State of charge",
        "soc_true",
        _soc,
        "Plant means; σ is the mean of the clusters' own. The axes leave out the start.",
    ),
    Chart(
        "soh",
        "State of health",
        "soh_true",
        _soh,
        "Plant means of the resistance-based SOH: 100 % is new, and 0 is the end of life.",
    ),
    Chart(
        "modes",
        "Mode probabilities",
        "probability_discharge",
        _modes,
        "Constant-current (CC) and constant-voltage (CV) charge, and discharge. "
        "Means over the clusters, and over the time that one point of the figure covers.",
    ),
    Chart(
        "parameters",
        "Identified parameters",
        "rd_ohm",
        _parameters,
        "Plant means for one cell, referred to 25 °C. The error is the voltage that the estimator "
        "expected before each sample against the true one; its axis leaves out the start.",
    ),
)
