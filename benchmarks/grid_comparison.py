"""Compares the grid with ANDES: prints the table of docs/grid_validation.md, and draws its figures.

It uses the traces that the tests hold. With --andes it first simulates them anew, which needs the
extra `bench` and takes about five minutes.
"""

import argparse
import tomllib
from pathlib import Path

import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

import cosim
from cosim.results.report.style import BLACK, BLUE, RED, SKY, STYLE, WIDTH_IN

ROOT = Path(__file__).parents[1]
CASES = sorted((ROOT / "tests/grid_models/reference").glob("*.toml"))
FIGURES = {"load_steps": "abc", "trips_and_loads": "def", "two_axis": "gh"}
# The stock HYGOV of ANDES cannot limit the gate's rate, so this trace came from a governor of
# the conventional equations.
NOT_IN_STOCK_ANDES = "c_hygov_40mw_rate_limited"
DENSE_UNTIL_S = 20
MOST_BUSES = 13


def simulate_here(case: Path) -> tuple[cosim.Result, pd.DataFrame]:
    result = cosim.run(case, {"step_s": 0.02, "detail_step_s": 0.02})
    ours = result.timeseries.set_index("time_s").rename(columns={"frequency_hz": "f_coi_hz"})
    voltages = result.detail.bus_voltage_pu.to_pandas().rename(columns="v_bus{}_pu".format)
    return result, ours.join(voltages)


def store_andes_trace(case: Path, result: cosim.Result) -> None:
    from andes_oracle import simulate

    trace = simulate(tomllib.loads((result.folder / "scenario.toml").read_text(encoding="utf-8")))
    trace.index = trace.index.to_numpy().round(6)
    ticks = (trace.index * 50).to_numpy().round()
    trace = trace[(ticks % 50 == 0) | ((ticks % 5 == 0) & (trace.index <= DENSE_UNTIL_S))]
    voltages = trace.filter(like="v_bus")
    voltages = voltages.iloc[:, :: -(-voltages.shape[1] // MOST_BUSES)].round(5)
    kept = [trace.filter(like="_hz").round(6), trace.filter(like="pm_").round(3), voltages]
    pd.concat(kept, axis=1).to_csv(case.with_suffix(".csv"), index_label="time_s")


def draw(rows: list[tuple[str, pd.DataFrame, pd.DataFrame]], path: Path) -> None:
    figure = Figure(figsize=(WIDTH_IN + 1.5, 2.0 * len(rows) + 0.4), layout="constrained")
    panels = figure.subplots(len(rows), 2, width_ratios=(3, 2))
    for (overlay, difference), (title, ours, andes) in zip(panels, rows, strict=True):
        machines = andes.filter(regex="^f_(?!coi)")
        for number, name in enumerate(machines):
            online = ours[name].loc[: machines[name].last_valid_index()]
            overlay.plot(online, color=SKY, linewidth=0.4, label=None if number else "Machines")
        overlay.plot(ours.f_coi_hz, color=BLUE, linewidth=1.3, label="Centre of inertia")
        marks = andes.f_coi_hz[(andes.index * 2) % 1 == 0]
        overlay.plot(marks, "o", color=BLACK, markersize=2.5, fillstyle="none", label="ANDES")
        overlay.set(ylabel="Frequency (Hz)")
        overlay.set_title(title, loc="left", size=9)
        error_mhz = 1000 * (ours.loc[andes.index, andes.columns] - andes).abs()
        difference.plot(error_mhz[machines.columns].max(axis=1), color=RED, label="Worst machine")
        difference.plot(error_mhz.f_coi_hz, color=BLUE)
        difference.set(ylabel="Difference (mHz)", ylim=(0, None))
    for panel in panels[-1]:
        panel.set_xlabel("Time (s)")
    handles = [each for panel in panels[0] for each in panel.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper center", ncols=4)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--andes", action="store_true", help="simulate the traces anew")
    anew = parser.parse_args().andes
    rows = {}
    print("| Case | Nadir (Hz) | Centre of inertia (mHz) | Worst machine (mHz) | Voltage (pu) |")
    print("|---|---|---|---|---|")
    for case in CASES:
        result, ours = simulate_here(case)
        if anew and case.stem != NOT_IN_STOCK_ANDES:
            store_andes_trace(case, result)
        andes = pd.read_csv(case.with_suffix(".csv"), index_col="time_s")
        error = (ours.loc[andes.index, andes.columns] - andes).abs().max()
        title = f"{case.stem[0]}: {result.summary['description']}"
        rows[case.stem[0]] = title, ours, andes
        print(
            f"| {title} | {ours.f_coi_hz.min():.3f} | {1000 * error.f_coi_hz:.3f} "
            f"| {1000 * error.filter(like='_hz').max():.3f} "
            f"| {error.filter(like='_pu').max():.5f} |",
            flush=True,
        )
    with matplotlib.style.context(["default", STYLE]):
        for name, letters in FIGURES.items():
            draw([rows[letter] for letter in letters], ROOT / "docs/figures" / f"{name}.png")


if __name__ == "__main__":
    main()
