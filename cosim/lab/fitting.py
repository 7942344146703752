"""Around a fit: reading its logs, and writing its cell file."""

import re
import textwrap
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import tomli_w

from cosim.lab.figures import draw_fit
from cosim.lab.outputs import write_figure
from cosim.lab.reading import options_for, read_and_tell
from cosim.support.outputs import write_whole_text
from cosim.support.terminal import check_range, print_remarks
from freqreg_base.errors import InputError
from storage_models.cells.data_sheet import CELL_FORMAT, DataSheet
from storage_models.fitting.fit import SCORED_ABOVE_SOC, Fit
from storage_models.logs.columns import LogOptions
from storage_models.logs.log import CellLog
from storage_models.logs.sign import Positive

_AUTO = "auto"
_DIRECTIONS: dict[str, Positive | None] = {
    "discharge": "discharge",
    "charge": "charge",
    _AUTO: None,
}


def _for_each(option: str, texts: list[str] | None, count: int) -> list[str]:
    texts = texts or [_AUTO]
    if len(texts) not in (1, count):
        raise InputError(
            f"--{option} is given {len(texts)} times for {count} logs. "
            "Give it once, or once for each."
        )
    return texts * (count // len(texts))


def numbers_for_each(
    option: str, texts: list[str] | None, count: int, limits: tuple[float, float]
) -> list[float | None]:
    texts = _for_each(option, texts, count)
    try:
        numbers = [None if text == _AUTO else float(text) for text in texts]
    except ValueError as failure:
        raise InputError(f'--{option} takes a number or "{_AUTO}": {failure}.') from None
    for number in numbers:
        check_range(option, number, *limits)
    return numbers


def read_logs(
    paths: Sequence[Path],
    temperatures: list[str] | None,
    positives: list[str] | None,
    assignments: Sequence[str],
) -> list[CellLog]:
    temperatures_c = numbers_for_each("temperature-c", temperatures, len(paths), (-60, 120))
    directions = _for_each("positive", positives, len(paths))
    if unknown := set(directions) - _DIRECTIONS.keys():
        raise InputError(f"--positive {unknown.pop()}: choose from {', '.join(_DIRECTIONS)}.")
    options, signs = options_for(paths, assignments, LogOptions), map(_DIRECTIONS.get, directions)
    return [*map(read_and_tell, paths, options, signs, temperatures_c)]


def cell_text(cell: DataSheet, description: str) -> str:
    """TOML, with the numbers of a list side by side."""

    def packed(match: re.Match[str]) -> str:
        numbers = " ".join(match[2].split()).rstrip(",")
        return textwrap.fill(
            f"{match[1]}[{numbers}]", 100, subsequent_indent="    ", break_on_hyphens=False
        )

    table = {"format": CELL_FORMAT, "description": description} | cell.model_dump(
        exclude_unset=True
    )
    return re.sub(r"(\w+ = )\[\n([-+\de.,\s]+)\]", packed, tomli_w.dumps(table))


def hand_over(fit: Fit, out: Path, description: str) -> None:
    cell = fit.cell
    write_whole_text(out, cell_text(cell, description))
    width = max(len(trace.log.name) for trace in fit.traces)
    print(f"RMS voltage error on the fitted logs, above SOC {SCORED_ABOVE_SOC:g}:")
    for trace, error_v in zip(fit.traces, fit.rms_errors_v, strict=True):
        print(f"  {trace.log.name:<{width}}  {1e3 * error_v:6.1f} mV  {trace.note}")
    branches = (
        f"{1e3 * each.resistance_ohm:.3g} mOhm at {each.time_constant_s:.4g} s"
        for each in cell.branches
    )
    print(
        f"{cell.capacity_ah:g} Ah, {cell.min_voltage_v:g} to {cell.max_voltage_v:g} V. "
        "At SOC 0.5 and 25 degC: "
        + ", ".join([f"{1e3 * cell.new_resistance_ohm:.3g} mOhm in series", *branches])
    )
    on_limits = "Its limits are the extremes in the logs. Check them before it goes into a plant."
    print_remarks([*fit.notes, on_limits])
    print(f"Cell:   {out}")
    write_figure(out, partial(draw_fit, fit))
