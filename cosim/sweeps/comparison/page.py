"""A comparison's report.html and variants.csv."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.results.report.files import write_page
from cosim.support.outputs import write_table
from cosim.sweeps.comparison.figures import FIGURES, figures_of
from cosim.sweeps.comparison.measures import (
    OF_THE_COST,
    OF_THE_GRID,
    OF_THE_PLANT,
    SOC_ERROR,
    Measure,
    present,
)
from cosim.sweeps.comparison.remarks import notes_on, warnings_on
from cosim.sweeps.comparison.variants import (
    Member,
    Variant,
    against_ideal,
    differences,
    variants_of,
)


def write_comparison(
    members: Sequence[Member],
    folder: Path,
    pdf: bool,
    name: str,
    description: str,
    notes: list[str],
) -> Path:
    variants = variants_of(members)
    write_table(folder / "variants.csv", _statistics(variants))
    tables = {
        "The grid": _table(present(OF_THE_GRID, variants), [(each, None) for each in variants]),
        "The battery": _table(present(OF_THE_PLANT, variants), [(each, None) for each in variants]),
    }
    inputs = (each.first.summary["system"]["measured_inputs"].items() for each in variants)
    return write_page(
        "sweeps/comparison/page.html",
        folder,
        figures_of(variants),
        pdf,
        name=name,
        description=description,
        complete=sum(each.is_complete for each in members),
        runs=len(members),
        measured_inputs=dict.fromkeys(pair for each in inputs for pair in each),
        warnings=[*warnings_on(members, variants)],
        notes=notes,
        run_notes=[*notes_on(variants)],
        tables={title: table for title, table in tables.items() if table["measures"]},
        cost=_table(present(OF_THE_COST, variants), against_ideal(variants)),
        differences=differences(variants),
        versions=dict.fromkeys(
            ", ".join(f"{key} {value}" for key, value in each.first.summary["versions"].items())
            for each in variants
        ),
    )


def remove_comparison(folder: Path) -> None:
    """What `write_comparison` has written, once its runs have changed."""
    figures = (path for name in FIGURES for path in folder.glob(f"figures/{name}.*"))
    for path in (folder / "report.html", folder / "variants.csv", *figures):
        path.unlink(missing_ok=True)


def _table(
    measures: list[Measure], rows: Sequence[tuple[Variant, Variant | None]]
) -> dict[str, Any]:
    """Where a row has a baseline, its changes against that."""

    def cell(measure: Measure, variant: Variant, baseline: Variant | None) -> tuple[str, str, str]:
        if baseline and measure != SOC_ERROR:
            return *measure.words(measure.change(variant, baseline), signed=True), ""
        values = measure.of(variant)
        some = 0 < len(values) < len(variant.results)
        return *measure.words(values), f"in {len(values)} seeds" * some

    return {
        "measures": measures,
        "rows": [
            (
                variant.label,
                len(variant.results),
                [cell(each, variant, baseline) for each in measures],
            )
            for variant, baseline in rows
        ],
    }


def _statistics(variants: Sequence[Variant]) -> pd.DataFrame:
    rows = [
        {"variant": variant.label, "metric": key, "seeds": values.count()}
        | dict(values.agg(["mean", "std", "min", "max"]))
        for variant in variants
        for key, values in variant.metrics.items()
    ]
    return pd.DataFrame(rows, columns=["variant", "metric", "seeds", "mean", "std", "min", "max"])
