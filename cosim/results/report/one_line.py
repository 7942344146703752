"""The one-line diagram."""

import math
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.results.report.chart import Summary
from cosim.results.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, WIDTH_IN
from cosim.support.plant_names import MAIN_PLANT, plants_in

# Beyond this many buses nothing can be read, and the layout takes minutes.
MOST_BUSES = 200
_MOST_BUSES_WITH_POWERS, _MOST_BUSES_WITH_NAMES = 12, 60
_SYMBOLS = {
    "Hydro": ("o", BLUE),
    "Thermal": ("o", ORANGE),
    "No governor": ("o", SKY),
    "Wind": ("h", GREEN),
    "Static": ("D", PURPLE),
    "Storage (rating)": ("s", RED),
    "Load": ("v", GREY),
}

# Places and directions are complex numbers.
Places = dict[Any, complex]


def draw_one_line(summary: Summary, figure: Figure) -> None:
    network = summary["system"]["network"]
    graph: nx.Graph[Any] = nx.Graph(network["transformers"] + network["lines"])
    graph.add_nodes_from(network["buses"])
    places = _lay_out(graph, network["buses"][0])
    scale = min(1.0, 1.2 * (9 / len(places)) ** 0.4)
    figure.set_size_inches(WIDTH_IN, 4.2 if len(places) <= _MOST_BUSES_WITH_POWERS else 6.0)
    panel = figure.add_axes((0, 0.06, 1, 0.94), aspect="equal")
    panel.set_axis_off()
    for start, end in graph.edges:
        _plot(panel, [places[start], places[end]], color=BLACK, linewidth=1.2 * scale)
    for start, end in network["transformers"]:
        middle, span = (places[start] + places[end]) / 2, places[end] - places[start]
        coils = [middle + side * 0.028 * scale**1.5 * span / abs(span) for side in (-1, 1)]
        _plot(
            panel,
            coils,
            "o",
            markersize=11 * scale,
            markerfacecolor="none",
            color=BLACK,
            markeredgewidth=scale,
        )
    _draw_units(panel, graph, places, _units(summary), scale)
    box = {"boxstyle": "round,pad=0.25", "facecolor": BLACK, "linewidth": 0}
    for bus, place in places.items():
        size = 8.5 * math.sqrt(scale) * (1 if len(places) <= _MOST_BUSES_WITH_NAMES else 0.7)
        panel.text(
            place.real,
            place.imag,
            str(bus),
            color="white",
            size=size,
            ha="center",
            va="center",
            bbox=box,
        )
    panel.margins(0.25 if len(places) <= _MOST_BUSES_WITH_POWERS else 0.07, 0.08)
    figure.legend(loc="lower center", ncols=len(_SYMBOLS), markerscale=0.7 / scale)


def _lay_out(graph: "nx.Graph[Any]", first: Any) -> Places:
    places = {bus: complex(*place) for bus, place in nx.kamada_kawai_layout(graph).items()}
    # The layout's angle is arbitrary. A small network stands on its first bus; a large lies flat.
    angle = np.angle(places[first]) + math.pi / 2
    if len(places) > _MOST_BUSES_WITH_POWERS:
        angle = np.angle(sum(place**2 for place in places.values())) / 2
    return {bus: place * complex(np.exp(-1j * angle)) for bus, place in places.items()}


def _units(summary: Summary) -> dict[str, list[dict[str, Any]]]:
    network = summary["system"]["network"]
    return {
        "Hydro": [each for each in network["machines"] if each["governor"] == "hygov"],
        "Thermal": [each for each in network["machines"] if each["governor"] == "tgov1"],
        "No governor": [each for each in network["machines"] if each["governor"] == "none"],
        "Wind": network["wind"],
        "Static": network["static"],
        "Storage (rating)": [
            {"name": name, "bus": plant["bus"], "power_mw": plant["rated_power_mw"]}
            for name, plant in plants_in(summary).items()
        ],
        "Load": network["loads"],
    }


def _draw_units(
    panel: Axes,
    graph: "nx.Graph[Any]",
    places: Places,
    units: dict[str, list[dict[str, Any]]],
    scale: float,
) -> None:
    taken = {bus: [places[other] - places[bus] for other in graph[bus]] for bus in graph}
    for kind, (marker, colour) in _SYMBOLS.items():
        for number, unit in enumerate(units[kind]):
            place, direction = places[unit["bus"]], _free_direction(taken[unit["bus"]])
            taken[unit["bus"]].append(direction)
            tip = (
                place
                + direction * (0.26 if len(places) <= _MOST_BUSES_WITH_POWERS else 0.13) * scale
            )
            _plot(panel, [place, tip], color=colour, linewidth=scale)
            _plot(
                panel,
                [tip],
                marker,
                color=colour,
                markersize=11 * scale,
                label=None if number else kind,
            )
            name = unit.get("name", "")
            text = (
                "" if name in (MAIN_PLANT, "wind") or len(places) > _MOST_BUSES_WITH_NAMES else name
            )
            if len(places) <= _MOST_BUSES_WITH_POWERS:
                digits = 0 if abs(unit["power_mw"]) >= 10 else 2
                text = f"{text} {unit['power_mw']:.{digits}f} MW".strip()
            _label(panel, text, tip, direction, scale)


def _label(panel: Axes, text: str, tip: complex, direction: complex, scale: float) -> None:
    """Beyond the symbol, as seen from its bus."""
    upright = abs(direction.real) < 0.3
    across, up = (0, np.sign(direction.imag)) if upright else (np.sign(direction.real), 0)
    panel.annotate(
        text,
        (tip.real, tip.imag),
        (9 * scale * across, 8 * scale * up),
        textcoords="offset points",
        ha=("center", "left", "right")[int(across)],
        va=("center", "bottom", "top")[int(up)],
        size=8.5 * math.sqrt(scale),
    )


def _plot(panel: Axes, points: list[complex], *form: str, **style: Any) -> None:
    panel.plot(np.real(points), np.imag(points), *form, **style)


def _free_direction(taken: list[complex]) -> complex:
    """The middle of the widest angle between what leaves a bus already."""
    angles = np.sort(np.angle(taken or [-1j]))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    return complex(np.exp(1j * (angles[gaps.argmax()] + gaps.max() / 2)))
