"""A run's folder, opened. Opening it runs no code of the scenario's."""

import json
import math
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.results.series_file import SERIES_FILE, read_rows
from freqreg_base.errors import InputError
from freqreg_base.text_files import check_format, read_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray
    from matplotlib.figure import Figure

    from cosim.control.controller import Controller

RESULT_FORMAT = 1
_SUMMARY_KEYS = {"format", "status", "name", "metrics", "notes", "system", "versions", "timing"}


class Result:
    """The results in `folder`. `summary` is its summary.json.

    `controller` is the main plant's as it ended, in a result that has just been run.
    """

    controller: "Controller | None" = None

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).resolve()
        path = self.folder / "summary.json"
        if (self.folder / "sweep.json").is_file():
            raise InputError(f"{self.folder} holds a sweep. Open it with cosim.Sweep.")
        if not path.is_file():
            raise InputError(f"{self.folder} is not a run's folder: it has no summary.json.")
        self.summary = read_json(path, RESULT_FORMAT, _SUMMARY_KEYS, "the summary of a freqreg run")

    def __repr__(self) -> str:
        return f"<Result of {self.summary['name']}, {self.summary['status']}, in {self.folder}>"

    @cached_property
    def timeseries(self) -> "pd.DataFrame":
        """A row for each recorded time. Of a long run, `read` takes less memory."""
        return self.read()

    def read(
        self,
        columns: str | Sequence[str] | None = None,
        *,
        from_s: float = 0.0,
        to_s: float = math.inf,
    ) -> "pd.DataFrame":
        """A part of `timeseries`: `time_s` and these columns, between two times and with both."""
        names = [columns] if isinstance(columns, str) else columns
        return read_rows(self.folder / SERIES_FILE, names, from_s, to_s)

    @cached_property
    def detail(self) -> "xarray.Dataset":
        """Values by bus, PCS, cluster, pack and cell. Large ones are read on first use."""
        from cosim.results.detail_reading import DETAIL_FILE, read_detail

        return read_detail(self.folder / DETAIL_FILE)

    def plot(self) -> "Figure":
        """Frequency, storage power and SOC over time, as a pyplot figure."""
        from cosim.results.report.overview import draw_overview

        return draw_overview(self.folder, self.summary)

    def report(self, *, pdf: bool = False) -> Path:
        """Write report.html, and figures/ as PNG, SVG and on request PDF. Returns the page."""
        from cosim.results.report.page import write_report

        return write_report(self.folder, self.summary, pdf)

    def export(self, file: str | os.PathLike[str] | None = None) -> Path:
        """Save all in a new MAT-file; without a name, as results.mat in the folder."""
        from cosim.results.mat_file import export_run

        return export_run(self.folder, self.summary, Path(file or self.folder / "results.mat"))


def load(folder: str | os.PathLike[str]) -> Result:
    """Reopen a run's folder."""
    return Result(folder)


def read_json(path: Path, supported_format: int, keys: set[str], what: str) -> dict[str, Any]:
    """One of our own files. Without all the `keys` it is not `what` it should be."""
    try:
        table = json.loads(read_text(path))
    except json.JSONDecodeError as failure:
        raise InputError(f"{path} is damaged: {failure}.") from None
    if isinstance(table, dict):
        check_format(table, supported_format, path)
        if table.keys() >= keys:
            return table
    raise InputError(f"{path} is not {what}.")
