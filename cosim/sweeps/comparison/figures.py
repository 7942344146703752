"""The figures of a comparison."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cosim.results.report.files import Drawing
from cosim.results.report.style import (
    BLACK,
    BLUE,
    GREY,
    SERIES_COLOURS,
    WIDTH_IN,
    line,
    show_at_least,
)
from cosim.results.thinned_series import read_thinned
from cosim.support.plant_names import plants_in
from cosim.sweeps.comparison.measures import SOC_ERROR, Measure, main_measures, present
from cosim.sweeps.comparison.variants import Variant, against_ideal

_COLOURS = (*SERIES_COLOURS, BLACK, GREY)
FIGURES = ("traces", "trade_off", "spread", "trend", "estimation_cost")
_MARKERS = "osD^v"
_MOST_ROWS = len(_COLOURS) * len(_MARKERS)
# Column, label, factor, and the least span of the axis.
_TRACES = (
    ("frequency_hz", "Frequency (Hz)", 1, 0.01),
    ("storage_mw", "Storage power (MW)", 1, 0.1),
    ("soc_true", "True SOC (%)", 100, 0.1),
)


def figures_of(variants: Sequence[Variant]) -> Iterator[Drawing]:
    if not variants:
        return
    measures, rows = main_measures(variants), variants[:_MOST_ROWS]
    cut = f" The first {len(rows)} variants." * (len(rows) < len(variants))
    # Evenly through a long sweep, with both of its ends.
    places = np.linspace(0, len(rows) - 1, min(len(rows), len(_COLOURS))).round().astype(int)
    shown = [rows[place] for place in places]
    caption = "Each variant's first seed." + f" {len(shown)} of the variants." * (
        len(shown) < len(variants)
    )
    yield "traces", "Traces", caption, partial(_draw_traces, shown)
    if len(measures) > 1 and any(len(measures[-1].of(each)) for each in rows) and len(variants) > 1:
        caption = "Large marks are means, and small ones seeds. Without a plant there is no wear."
        draw = partial(_draw_trade_off, rows, measures[0], measures[-1])
        yield "trade_off", "Quality against battery wear", caption + cut, draw
    if measures:
        table = {each.label: [measure.of(each) for measure in measures] for each in rows}
        caption = "A dot for each seed, and a bar at their mean."
        yield (
            "spread",
            "Spread over the seeds",
            caption + cut,
            partial(_draw_dots, table, measures, False),
        )
    numeric = [
        key
        for key in variants[0].values
        if all(type(each.values[key]) in (int, float) for each in variants)
    ]
    for key in numeric[-1:] if measures and len(variants) > 2 else ():
        caption = "Means, with the range over the seeds."
        yield "trend", f"Over {key}", caption, partial(_draw_trend, variants, key, measures)
    if pairs := against_ideal(variants)[:_MOST_ROWS]:
        errors = present([SOC_ERROR], variants)
        table = {
            each.label: [error.of(each) for error in errors]
            + [one.change(each, ideal) for one in measures]
            for each, ideal in pairs
        }
        caption = (
            "What changes against ideal feedback, seed by seed, beside the error that causes it."
        )
        draw = partial(_draw_dots, table, errors + measures, True)
        yield "estimation_cost", "The cost of estimation error", caption, draw


def _panels(figure: Figure, rows: int, columns: int, height_in: float, **shared: Any) -> list[Axes]:
    figure.set_size_inches(WIDTH_IN, height_in)
    figure.set_layout_engine("constrained")
    return [*figure.subplots(rows, columns, squeeze=False, **shared).flat]


def _legend(figure: Figure, panel: Axes, place: str) -> None:
    # matplotlib leaves out a label that begins with an underscore, as a user's folder may.
    handles = [each for each in panel.lines if not str(each.get_label()).startswith("_child")]
    labels = [re.sub("^_", " _", str(each.get_label())) for each in handles]
    columns = max(80 // (max(map(len, labels)) + 6), 1) if "upper c" in place else 1
    figure.legend(handles, labels, loc=f"outside {place}", ncols=columns, fontsize=7.5)  # type: ignore[call-overload]


def _draw_traces(variants: Sequence[Variant], figure: Figure) -> None:
    tables = [read_thinned(each.first.folder, plants_in(each.first.summary)) for each in variants]
    traces = [each for each in _TRACES if any(each[0] in table for table in tables)]
    if len(traces) > 1 and all(table.frequency_hz.nunique() == 1 for table in tables):
        del traces[0]
    panels = _panels(figure, len(traces), 1, 0.9 + 1.75 * len(traces), sharex=True)
    for panel, (column, label, factor, span) in zip(panels, traces, strict=True):
        for number, (variant, table) in enumerate(zip(variants, tables, strict=True)):
            if column in table:  # Ever thinner, so that like curves do not hide each other.
                width = 1.5 - number / len(variants)
                line(
                    panel, factor * table[column], _COLOURS[number], variant.label, linewidth=width
                )
        if column == "storage_mw" and "regulation_mw" in tables[0]:
            asked = f"Request to {variants[0].label}"
            line(panel, tables[0].regulation_mw, "#cccccc", asked, linewidth=3, zorder=1)
        panel.set_ylabel(label)
        show_at_least(panel, span)
    panels[-1].set_xlabel("Time (s)")
    figure.align_ylabels()
    _legend(figure, max(panels, key=lambda each: len(each.lines)), "upper center")


def _draw_trade_off(
    variants: Sequence[Variant], quality: Measure, wear: Measure, figure: Figure
) -> None:
    (panel,) = _panels(figure, 1, 1, max(3.4, 0.18 * len(variants)))
    for number, variant in enumerate(variants):
        if (good := quality.of(variant)).empty:
            continue
        worn = wear.of(variant).reindex(good.index, fill_value=0.0)
        style: dict[str, Any] = {
            "color": _COLOURS[number % len(_COLOURS)],
            "marker": _MARKERS[number % len(_MARKERS)],
            "linestyle": "",
        }
        panel.plot(worn, good, markersize=2.5, alpha=0.5, **style)
        panel.plot(
            worn.mean(),
            good.mean(),
            markersize=8,
            markerfacecolor="none",
            markeredgewidth=1.4,
            label=variant.label,
            **style,
        )
    panel.set(xlabel=wear.title, ylabel=quality.title)
    panel.margins(0.06)
    show_at_least(panel, 10.0**-quality.decimals)
    _legend(figure, panel, "right upper")


def _draw_dots(
    table: dict[str, list[pd.Series]], measures: Sequence[Measure], as_change: bool, figure: Figure
) -> None:
    labels = [textwrap.fill(label, 26) for label in table]
    row_in = 0.12 + 0.14 * max(label.count("\n") + 1 for label in labels)
    panels = _panels(figure, 1, len(measures), 1.0 + row_in * len(table), sharey=True)
    for column, (panel, measure) in enumerate(zip(panels, measures, strict=True)):
        for row, cells in enumerate(table.values()):
            values = cells[column]
            panel.plot(values, np.full(len(values), row), "o", color=BLUE, markersize=3, alpha=0.5)
            panel.plot(values.mean(), row, "|", color=BLACK, markersize=11, markeredgewidth=1.3)
        if as_change:
            panel.axvline(0, color=GREY, linewidth=0.7)
        sign = "Δ " * (as_change and measure != SOC_ERROR)
        unit = f"\n({measure.short_unit})" if measure.unit else ""
        panel.set_xlabel(sign + measure.name + unit, size=7.5)
        panel.margins(x=0.12)
        low, high = panel.get_xlim()
        reach = max(high - low, 2 * 10.0**-measure.decimals) / 2
        panel.set_xlim((low + high) / 2 - reach, (low + high) / 2 + reach)
        panel.xaxis.set_major_locator(MaxNLocator(2 if len(measures) > 4 else 3))
        panel.tick_params(labelsize=7)
    panels[0].set_yticks(range(len(table)), labels)
    panels[0].set_ylim(len(table) - 0.5, -0.5)


def _draw_trend(
    variants: Sequence[Variant], key: str, measures: Sequence[Measure], figure: Figure
) -> None:
    lines: dict[str, list[Variant]] = {}
    for variant in sorted(variants, key=lambda each: each.values[key]):
        others = ", ".join(
            f"{name.rpartition('.')[2]} {value}"
            for name, value in variant.values.items()
            if name != key
        )
        lines.setdefault(others, []).append(variant)
    panels = _panels(figure, -(-len(measures) // 2), min(len(measures), 2), 4.2, sharex=True)
    for panel, measure in zip(panels, measures, strict=False):
        for (label, members), colour in zip(lines.items(), cycle(_COLOURS), strict=False):
            at = [each.values[key] for each in members]
            values = pd.DataFrame([measure.of(each) for each in members])
            panel.plot(at, values.mean(axis=1), "o-", color=colour, markersize=3, label=label)
            panel.fill_between(
                at, values.min(axis=1), values.max(axis=1), color=colour, alpha=0.2, linewidth=0
            )
        panel.set_title(measure.title, loc="left", size=8.5)
        panel.margins(x=0.03)
        show_at_least(panel, 2 * 10.0**-measure.decimals)
    for panel in panels[len(measures) :]:
        panel.remove()
    figure.supxlabel(key, size=8.5)
    if len(lines) > 1:
        _legend(figure, panels[0], "upper center")
