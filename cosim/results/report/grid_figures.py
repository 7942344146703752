"""The figures of the grid."""

from itertools import cycle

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
    PURPLE,
    RED,
    SERIES_COLOURS,
    SKY,
    legend,
    line,
    show_at_least,
    time_panels,
)

# Machines are drawn only where their swings stand out from the line of the centre of inertia.
_VISIBLE_SWING = 0.02
_MOST_MARKED_EVENTS = 20
_SOURCES = {
    "Load": BLACK,
    "Hydro": BLUE,
    "Thermal": ORANGE,
    "Wind": GREEN,
    "Static": PURPLE,
    "Storage": RED,
}
_METER = r"rocof_(?!measured_hz)(\w+)_hz_per_s"


def frequency_panel(panel: Axes, series: pd.DataFrame, summary: Summary) -> None:
    frequency_hz, metrics = series.frequency_hz, summary["metrics"]
    network = summary["system"]["network"]
    panel.axhline(summary["system"]["nominal_frequency_hz"], color=GREY, linewidth=0.6)
    names = [machine["name"] for machine in network["machines"]] if network and len(series) else []
    machines_hz = [_while_online(series, name) for name in names]
    swing_hz = max((abs(each - frequency_hz).max() for each in machines_hz), default=0)
    if swing_hz > max(_VISIBLE_SWING * (frequency_hz.max() - frequency_hz.min()), 1e-4):
        for number, machine_hz in enumerate(machines_hz):
            line(panel, machine_hz, SKY, None if number else "Machines", linewidth=0.5)
    line(panel, frequency_hz, BLUE, "Centre of inertia" if network else "Replayed from the file")
    if "nadir_hz" in metrics:
        nadir = metrics["nadir_time_s"], metrics["nadir_hz"]
        panel.plot(*nadir, "v", color=RED, markersize=4, label=f"Nadir, {nadir[1]:.3f} Hz")
    if len(summary["events"]) <= _MOST_MARKED_EVENTS:
        for number, event in enumerate(summary["events"]):
            label = None if number else "Event"
            panel.axvline(event["time_s"], color=GREY, linewidth=0.7, linestyle=":", label=label)
    show_at_least(panel, 0.01)
    legend(panel)


def _while_online(series: pd.DataFrame, machine: str) -> pd.Series:
    """A tripped machine's column only repeats its last speed."""
    online = (series[f"pe_{machine}_mw"] != 0) | (series[f"f_{machine}_hz"].diff() != 0)
    return series[f"f_{machine}_hz"].loc[: online[online].index[-1]]


def _frequency(series: pd.DataFrame, summary: Summary, figure: Figure) -> None:
    frequency_panel(time_panels(figure, ["Frequency (Hz)"])[0], series, summary)


def _meters(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    frequency, rocof = time_panels(figure, ["Frequency (Hz)", "RoCoF (Hz/s)"])
    names = series.columns.str.extract(f"^{_METER}$")[0].dropna()
    for name, colour in zip(names, cycle(SERIES_COLOURS)):
        line(frequency, series[f"frequency_{name}_hz"], colour, f"Meter {name}", linewidth=0.7)
        line(rocof, series[f"rocof_{name}_hz_per_s"], colour, linewidth=0.7)
    line(frequency, series.frequency_hz, BLACK, "Centre of inertia", linestyle="--")
    for panel in (frequency, rocof):
        show_at_least(panel, 0.01)
    legend(frequency)


def _power(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    level, change = time_panels(figure, ["Power (MW)", "Change since start (MW)"])
    if "storage total_mw" in series:
        series = series.assign(storage_mw=series["storage total_mw"])
    for label, colour in _SOURCES.items():
        if (name := f"{label.lower()}_mw") in series:
            line(level, series[name], colour, label)
            line(change, series[name] - series[name].iloc[0], colour, linewidth=0.7)
    show_at_least(change, 0.1)
    legend(level)


def _voltages(series: pd.DataFrame, _: Summary, figure: Figure) -> None:
    (panel,) = time_panels(figure, ["Bus voltage (pu)"])
    line(panel, series.bus_voltage_max_pu, ORANGE, "Highest")
    line(panel, series.bus_voltage_min_pu, BLUE, "Lowest")
    show_at_least(panel, 0.01)
    legend(panel)


def _wind(series: pd.DataFrame, summary: Summary, figure: Figure) -> None:
    spans = {"speed_m_s": 0.1, "output_mw": 1.0, "rotor_speed_pu": 0.01, "pitch_deg": 1.0}
    panels = time_panels(figure, ["Wind (m/s)", "Output (MW)", "Rotor speed (pu)", "Pitch (°)"])
    for farm, colour in zip(summary["system"]["network"]["wind"], cycle(SERIES_COLOURS)):
        prefix = "wind" if farm["name"] == "wind" else f"wind_{farm['name']}"
        for panel, name in zip(panels, spans, strict=True):
            line(panel, series[f"{prefix}_{name}"], colour, f"Farm at bus {farm['bus']}")
    for panel, span in zip(panels, spans.values(), strict=True):
        show_at_least(panel, span)
    legend(panels[0])


GRID_CHARTS = (
    Chart("frequency", "Frequency", "frequency_hz", _frequency, ""),
    Chart("meters", "Frequency at buses", _METER, _meters, "As the meters read it."),
    Chart(
        "power",
        "Power by source",
        "load_mw",
        _power,
        "Electrical outputs. The sources exceed the load by the losses.",
    ),
    Chart("voltages", "Bus voltages", "bus_voltage_min_pu", _voltages, "Over all live buses."),
    Chart("wind", "Wind", "wind_mw", _wind, "The speed is the mean over a farm's turbines."),
)
