"""A sweep's folder, opened."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.results.result import Result, read_json
from cosim.sweeps.comparison.variants import Member
from freqreg_base.errors import InputError

INDEX, SWEEP_FORMAT = "sweep.json", 1
_INDEX_KEYS = {"name", "description", "notes", "runs"}


def read_index(folder: Path) -> dict[str, Any]:
    path = folder / INDEX
    index = read_json(path, SWEEP_FORMAT, _INDEX_KEYS, "that of a freqreg sweep")
    if not all(
        Path(each["folder"]).parent == Path("runs") and ".." not in Path(each["folder"]).parts
        for each in index["runs"]
    ):
        raise InputError(f"{path} names a run outside its folder runs.")
    return index


def status_of(folder: Path, entry: dict[str, Any]) -> tuple[str, str, Result | None]:
    """A run's status, its reason, and its results if it has any."""
    try:
        result = Result(folder / entry["folder"])
    except InputError:
        result = None
    if "reason" in entry:
        return "failed", entry["reason"], result
    if result is None:
        return "interrupted", "It has not been run yet.", None
    return result.summary["status"], result.summary["reason"], result


class Sweep:
    """The sweep in `folder`."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).resolve()
        self._index = read_index(self.folder)
        self.notes: list[str] = self._index["notes"]

    def __repr__(self) -> str:
        return (
            f"<Sweep of {self._index['name']}, {len(self._index['runs'])} runs, in {self.folder}>"
        )

    @cached_property
    def members(self) -> list[Member]:
        return [
            Member(
                _label(entry["values"]),
                entry["values"],
                entry["seed"],
                *status_of(self.folder, entry),
            )
            for entry in self._index["runs"]
        ]

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run: varied keys, seed, status, metrics, reason, warnings and folder."""
        rows = []
        for member, entry in zip(self.members, self._index["runs"], strict=True):
            # Those of a part of the time would pass for a good run's.
            summary = member.result.summary if member.result and member.is_complete else {}
            rows.append(
                (
                    member.values
                    | {"seed": member.seed, "status": member.status}
                    | summary.get("metrics", {}),
                    {
                        "reason": member.reason,
                        "warnings": " ".join(summary.get("warnings", ())),
                        "folder": entry["folder"],
                    },
                )
            )
        return pd.concat([pd.DataFrame(part) for part in zip(*rows, strict=True)], axis=1)

    def report(self, *, pdf: bool = False) -> Path:
        """Write report.html, variants.csv and figures/. Returns the page."""
        from cosim.sweeps.comparison.page import write_comparison

        about = {key: self._index[key] for key in ("name", "description", "notes")}
        return write_comparison(self.members, self.folder, pdf, **about)

    def export(self, file: str | os.PathLike[str] | None = None) -> Path:
        """Save `runs` in a new MAT-file; without a name, as results.mat in the folder."""
        from cosim.results.mat_file import export_sweep

        return export_sweep(self.runs, Path(file or self.folder / "results.mat"))


def _label(values: dict[str, Any]) -> str:
    """A name speaks for itself. A number needs its key."""
    parts = [
        value if isinstance(value, str) else f"{key.rpartition('.')[2]} {str(value).lower()}"
        for key, value in values.items()
    ]
    return ", ".join(parts) or "all seeds"
