"""Every estimator on every data set.

    python benchmarks/validate_estimators.py DATA_FOLDER OUT_FOLDER

Writes tables.md, scores.csv and a figure. Only the first ageing window is scored on the rows
that were fitted.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import cell_data as data
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from paper_claims import claims, markdown

from cosim.results.report.style import BLACK, ORANGE, RED, STYLE, WIDTH_IN, band, line
from storage_models.cells.data_sheet import DataSheet
from storage_models.estimation.catalogue import estimator_parameters
from storage_models.estimation.logs.replay import estimate_log
from storage_models.estimation.logs.scoring import scored_rows
from storage_models.fitting.fit import fit_cell
from storage_models.logs.log import CellLog

KINDS = ("imm_ukf", "adt_ukf", "sp_ukf", "ukf", "ekf", "coulomb")
ADDITIONS = estimator_parameters({}).additions
VARIANTS: dict[str, dict[str, Any]] = {
    **{kind: {"kind": kind} for kind in KINDS},
    **{f"plain {kind}": {"kind": kind, "additions": []} for kind in KINDS[:-1]},
    **{
        f"no {left_out[0]}": {"additions": [each for each in ADDITIONS if each not in left_out]}
        for left_out in (
            ["search"],
            ["model_error"],
            ["offset", "zero_at_rest"],
            ["zero_at_rest"],
            ["capacity"],
        )
    },
}
START_OFF, OFFSET_C, STRETCH_S = -0.2, 0.01, 600


class Case(NamedTuple):
    """Each fold is a cell, and the rows of the log whose voltage its fit has not seen."""

    name: str
    log: CellLog
    folds: Sequence[tuple[DataSheet, Any]]
    start_off: float = START_OFF


def in_fold(log: CellLog, fold: int) -> np.ndarray:
    return log.time_s // STRETCH_S % 2 == fold


def fit_folds(
    whole: Sequence[CellLog], parted: Sequence[CellLog], capacity_ah: float
) -> list[DataSheet]:
    """Each without the voltage in every other stretch of the `parted` logs."""
    return [
        fit_cell(
            [
                *whole,
                *(
                    replace(log, voltage_v=np.where(in_fold(log, fold), np.nan, log.voltage_v))
                    for log in parted
                ),
            ],
            capacity_ah=capacity_ah,
        ).cell
        for fold in (0, 1)
    ]


def held_out(
    name: str, log: CellLog, cells: Sequence[DataSheet], start_off: float = START_OFF
) -> Case:
    return Case(
        f"{name}, stretches",
        log,
        [(cell, in_fold(log, fold)) for fold, cell in enumerate(cells)],
        start_off,
    )


def shipped(root: Path, name: str) -> DataSheet:
    recipe = data.SHIPPED[name]
    return fit_cell(
        [data.read(root, log) for log in recipe.logs], capacity_ah=recipe.capacity_ah
    ).cell


def panasonic_cases(root: Path) -> Iterator[Case]:
    def log(name: str) -> CellLog:
        return data.from_full(data.read(root, data.panasonic(name)), 3.0)

    cell = shipped(root, "panasonic_18650pf")
    yield Case("Panasonic 25 °C US06", log("25degC_US06"), [(cell, True)])
    yield Case("Panasonic 25 °C highway", log("25degC_HWFTa"), [(cell, True)])
    lab, cold = (
        [data.read(root, each) for each in data.PANASONIC_LAB],
        [log("10degC_US06"), log("0degC_US06")],
    )
    cells = fit_folds([*lab, log("25degC_Cycle_1")], cold, 3.0)
    yield held_out("Panasonic 10 °C US06", cold[0], cells)
    yield held_out("Panasonic 0 °C US06", cold[1], cells)
    from_pulses = fit_cell(lab, capacity_ah=3.0).cell
    for name, label in (("25degC_Cycle_1", "25 °C mixed"), ("0degC_US06", "0 °C US06")):
        yield Case(f"Panasonic {label}, no drive cycle fitted", log(name), [(from_pulses, True)])


def samsung_cases(root: Path) -> Iterator[Case]:
    def log(source: data.Source) -> CellLog:
        return data.from_its_charges(data.read(root, source), 2.0, 4.2)

    cell = shipped(root, "samsung_inr18650_20r")
    yield Case("Samsung 25 °C FUDS", data.drive_profile(log(data.SAMSUNG_FUDS)), [(cell, True)])
    whole = [data.read(root, each) for each in data.SHIPPED["samsung_inr18650_20r"].logs[:2]]
    parted = {celsius: log(data.SAMSUNG_DST[celsius]) for celsius in (45, 0)}
    cells = fit_folds(whole, [*parted.values()], 2.0)
    for celsius, each in parted.items():
        yield held_out(f"Samsung {celsius} °C DST", data.drive_profile(each), cells)


def a123_cases(root: Path) -> Iterator[Case]:
    slow = [
        data.read(root, each)
        for each in data.SHIPPED["a123_lfp"].logs
        if each not in data.A123_DYNAMIC
    ]
    dynamic = [data.from_full(data.read(root, each), 2.03) for each in data.A123_DYNAMIC]
    cells = fit_folds(slow, dynamic, 2.03)
    for log in dynamic:
        yield held_out(f"A123 {log.temperature_c[0]:g} °C", log, cells, start_off=0.0)


def lead_cases(root: Path) -> Iterator[Case]:
    *fitted, log = (
        data.read(root, data.simulated_lead(each))
        for each in ("characterisation", "regulation_a", "regulation_b")
    )
    noisy = replace(
        log, voltage_v=log.voltage_v + 1e-3 * np.random.default_rng(1).standard_normal(len(log))
    )
    yield Case("Lead-acid regulation, simulated", noisy, [(fit_cell(fitted).cell, True)])
    log = data.from_its_charges(data.read(root, data.BBOXX), 19.8, 14.4, starts_full=True)
    # Full and at rest, after four of eight discharges.
    cut = np.searchsorted(log.time_s, 88 * 3600)
    yield Case("BBOXX lead-acid", log[cut:], [(fit_cell([log[:cut]], capacity_ah=19.8).cell, True)])


def run(case: Case, keys: dict[str, Any], offset_c: float = OFFSET_C) -> pd.DataFrame:
    """The scored rows of all folds."""
    log, parts = case.log, []
    for cell, unseen in case.folds:
        parameters = estimator_parameters(
            keys | {"initial_soc": min(float(log.soc[0]) + case.start_off, 1.0)}
        )
        table = estimate_log(
            replace(log, current_a=log.current_a + offset_c * cell.capacity_ah), cell, parameters
        )
        table = table.assign(
            error=table.soc - log.soc, error_v=table.voltage_model_v - log.voltage_v
        )
        parts.append(table[scored_rows(log) & unseen])
    return pd.concat(parts).sort_values("time_s")


def cut_open(case: Case) -> Case:
    """From a third of the way in, where the cell is neither full nor rested."""
    rows = slice(len(case.log) // 3, None)
    folds = [(cell, np.broadcast_to(unseen, len(case.log))[rows]) for cell, unseen in case.folds]
    return case._replace(log=case.log[rows], folds=folds)


def scores_of(rows: pd.DataFrame) -> dict[str, float]:
    return {
        "rms_points": 100 * float(np.sqrt((rows.error**2).mean())),
        "largest_points": 100 * rows.error.abs().max(),
        "within_two_sigma": (rows.error.abs() <= 2 * rows.soc_sigma).mean(),
        "voltage_rms_mv": 1e3 * float(np.sqrt((rows.error_v**2).mean())),
        "voltage_largest_mv": 1e3 * rows.error_v.abs().max(),
    }


def ageing_table(root: Path) -> pd.DataFrame:
    logs = [data.read(root, each) for each in data.CALCE_WINDOWS]
    cell, rows = fit_cell(logs[:1]).cell, []
    for log in logs:
        referred = data.from_its_charges(log, cell.capacity_ah, 4.2)
        case = Case(log.name, referred, [(cell, True)], start_off=0.2)
        table, open_minded = run(case, {}), run(case, {"capacity_sigma": 0.2})
        measured, scores = table.soh[table.soh_measured > 0], scores_of(table)
        rows.append(
            {
                "Window": log.name.removeprefix("CS2_35_").removesuffix(".xlsx"),
                "SOH, median": f"{measured.median():.2f}" if len(measured) else "not measured",
                "SOH, range": f"{measured.min():.2f} to {measured.max():.2f}"
                if len(measured)
                else "",
                "Capacity at the end (Ah)": f"{table.capacity_ah.iloc[-1]:.2f}",
                "With `capacity_sigma` 0.2": f"{open_minded.capacity_ah.iloc[-1]:.2f}",
                "SOC RMS": f"{scores['rms_points']:.1f}",
                "Within 2σ": f"{scores['within_two_sigma']:.0%}",
            }
        )
    return pd.DataFrame(rows)


def tables_of(scores: pd.DataFrame) -> Iterator[str]:
    def by_variant(texts: pd.Series, variants: Sequence[str]) -> str:
        table = scores.assign(text=texts).pivot(index="Data", columns="variant", values="text")
        return markdown(table.loc[scores.Data.unique(), [*variants]].reset_index())

    rms = scores.rms_points.map("{:.2f}".format)
    both = rms + " / " + scores.largest_points.map("{:.2f}".format)
    names = [*VARIANTS]
    yield "SOC error, RMS / largest\n\n" + by_variant(both, KINDS)
    within = scores.within_two_sigma.map(" ({:.0%})".format)
    yield "imm_ukf with its share within two sigma\n\n" + by_variant(
        both + within, [KINDS[0], "offset negative", "cut open"]
    )
    yield "Within two sigma\n\n" + by_variant(
        scores.within_two_sigma.map("{:.0%}".format), KINDS[:-1]
    )
    yield "Plain methods, RMS\n\n" + by_variant(
        rms, [each for each in names if each.startswith("plain")]
    )
    yield "imm_ukf without one addition, RMS\n\n" + by_variant(
        rms, [each for each in names if each.startswith("no ")]
    )
    voltage = (
        scores.voltage_rms_mv.map("{:.1f}".format)
        + " / "
        + scores.voltage_largest_mv.map("{:.0f}".format)
    )
    yield "Model voltage error in mV, RMS / largest\n\n" + by_variant(
        voltage, ["imm_ukf", "adt_ukf", "plain adt_ukf"]
    )


def draw(errors: dict[str, pd.DataFrame], path: Path) -> None:
    with plt.style.context(["default", STYLE]):
        figure, panels = plt.subplots(
            -(-len(errors) // 2), 2, figsize=(WIDTH_IN, 8), layout="constrained"
        )
        for panel, (name, rows) in zip(panels.flat, errors.items(), strict=False):
            rows = 100 * rows.set_index((rows.time_s - rows.time_s.min()) / 3600)
            band(panel, -2 * rows.soc_sigma, 2 * rows.soc_sigma, ORANGE, "± 2σ")
            line(panel, rows.error, RED)
            panel.set_title(name, loc="left", size=8, color=BLACK)
        figure.supxlabel("Time scored (h)", size=8.5)
        figure.supylabel("SOC error of imm_ukf, and its ± 2σ (points)", size=8.5)
        figure.savefig(path, dpi=130)


def main(root: Path, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    rows, errors = [], {}
    for cases in (panasonic_cases, samsung_cases, a123_cases, lead_cases):
        for case in cases(root):
            print(case.name, file=sys.stderr)
            runs = {name: run(case, keys) for name, keys in VARIANTS.items()} | {
                "offset negative": run(case, {}, -OFFSET_C),
                "cut open": run(cut_open(case), {}),
            }
            rows += [
                {"Data": case.name, "variant": name} | scores_of(each)
                for name, each in runs.items()
            ]
            errors[case.name] = runs[KINDS[0]]
    scores = pd.DataFrame(rows)
    scores.to_csv(out / "scores.csv", index=False)
    draw(errors, out / "estimation_errors.png")
    tables = [
        *tables_of(scores),
        "CALCE ageing windows\n\n" + markdown(ageing_table(root)),
        *claims(),
    ]
    (out / "tables.md").write_text("".join(f"## {table}\n\n" for table in tables), "utf-8")
    print(f"Tables: {out / 'tables.md'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
