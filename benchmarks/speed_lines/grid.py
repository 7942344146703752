"""The grid's lines: the 9-bus grid beside ANDES and DPsim, and a study on a large network."""

import statistics
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import cosim
from cosim.loop.loop import Loop
from cosim.running.direct_engine import run_direct
from cosim.scenario.reading import find_scenario, read_study
from freqreg_base.kernels import Floats
from grid_models import PhasorGrid
from speed_lines.commands import beside_real_time, run
from speed_lines.line import Line, agree, seconds

if TYPE_CHECKING:
    import andes

STEP_S = 0.02
# Short enough that the governors are still answering the load step at the end.
DURATION_S = 20.0
STEPS = round(DURATION_S / STEP_S)
TIMES_S = STEP_S * np.arange(1, STEPS + 1)
LOAD_STEP = {"kind": "load_step", "at_s": 0.0, "bus": 5, "power_mw": 10.0}
ANDES_EVENT_STEP_S = 1e-4
ANDES_TARGET = 100
LARGE_DURATION_S = 600
LARGE_TARGET = 20

# Sauer and Pai's data, on each machine's rating.
TWO_AXIS_KEYS = ("d_reactance", "q_reactance", "q_transient_reactance", "d_time_s", "q_time_s")
TWO_AXIS = {
    "g1": (0.36135, 0.239827, 0.239827, 8.96, 0.31),
    "g2": (1.719936, 1.65984, 0.378048, 6.0, 0.535),
    "g3": (1.68, 1.609984, 0.32, 5.89, 0.6),
}

Work = Callable[[], object]


class Case:
    """The scenario `wscc9` with a load step, as our grid and as a table for the other tools."""

    def __init__(self, changes: dict[str, Any]) -> None:
        overrides = {"duration_s": DURATION_S, "grid.inner_step_s": STEP_S, "events": [LOAD_STEP]}
        overrides |= changes
        self._overrides = overrides
        self._scenario = read_study(find_scenario("wscc9"), overrides).scenario()
        result = cosim.run("wscc9", overrides)  # It writes out every default.
        self.table = tomllib.loads((result.folder / "scenario.toml").read_text(encoding="utf-8"))

    def grid(self) -> PhasorGrid:
        return PhasorGrid(**self._scenario.grid_arguments())

    def at_once(self) -> Work:
        return partial(self.grid().step, DURATION_S)

    def on_direct(self) -> Work:
        """With its rows and metrics, at the scenario's coupling step."""
        loop = Loop(read_study(find_scenario("wscc9"), self._overrides).scenario(), {})
        loop.load_kernels()

        def work() -> None:
            run_direct(loop, lambda: None, every_tick=False)
            loop.recorder.findings()

        return work

    def by_step(self) -> Work:
        return partial(_call, self.grid().step, STEPS, STEP_S)

    def read_by_step(self) -> Work:
        return partial(_frequencies_hz, self.grid())

    def voltages_pu(self) -> dict[str, complex]:
        buses = self.grid().by_bus()
        voltages_pu = buses["voltage_pu"] * np.exp(1j * np.radians(buses["angle_deg"]))
        return {str(bus): complex(each) for bus, each in enumerate(voltages_pu, 1)}


def nine_bus() -> Iterator[Line]:
    yield from _beside_andes()
    yield from _beside_dpsim()


def large_network() -> Iterator[Line]:
    settings = {"grid.network": "case118", "storage.bus": 59, "duration_s": LARGE_DURATION_S}
    work = "The default command on the IEEE 118-bus network"
    yield beside_real_time(work, run(settings), LARGE_TARGET)


def _beside_andes() -> Iterator[Line]:
    case = Case({})

    system = _andes_system(case)
    if not system.TDS.run():  # Also its warm-up.
        sys.exit("ANDES did not finish the 9-bus case.")
    stored = system.dae.ts
    speeds_pu = stored.x[:, system.GENCLS.omega.a]
    andes_hz = system.GENCLS.fn.v[0] * np.average(speeds_pu, axis=1, weights=system.GENCLS.M.v)
    gap_hz = np.abs(np.interp(TIMES_S, stored.t, andes_hz) - _frequencies_hz(case.grid())).max()
    agree("The 9-bus grid and ANDES, frequency in Hz", gap_hz, 1e-3)

    *ours_s, andes_s = _medians_s(
        case.at_once, case.read_by_step, lambda: _andes_system(case).TDS.run, repeats=7
    )
    ways = ("in one call", None), ("each step read from Python", ANDES_TARGET)  # ANDES keeps each.
    for (way, target), each_s in zip(ways, ours_s, strict=True):
        yield Line(
            f"The 9-bus grid alone, a second at 20 ms: classical machines, {way}",
            _per_second(each_s),
            f"ANDES, {_per_second(andes_s)}",
            _ratio(each_s, andes_s),
            f"{target or ''}",
            andes_s >= target * each_s if target else None,
        )


def _andes_system(case: Case) -> "andes.System":
    """Just after the load step, and ready for one `TDS.run` to the end."""
    import andes
    from andes_oracle.events import apply_event
    from andes_oracle.network import wscc9
    from andes_oracle.system import initialised_system

    machines = case.table["grid"]["machines"]
    system = initialised_system(case.table, wscc9(machines))
    # The oracle's strict settings would slow ANDES down, so it gets its own back.
    config, stock = system.TDS.config, andes.System(default_config=True, no_output=True).TDS.config
    for key in ("tol", "max_iter", "linesearch", "reset_tiny", "g_scale", "chatter_iter"):
        setattr(config, key, getattr(stock, key))
    config.no_tqdm, config.fixt, config.tstep = 1, 1, STEP_S
    # ANDES follows its own events with this short step; a whole one would delay the load by half.
    apply_event(system, case.table["events"][0], set(machines))
    config.tf = ANDES_EVENT_STEP_S
    system.TDS.run()
    config.tf = DURATION_S
    return system


def _beside_dpsim() -> Iterator[Line]:
    work = "The 9-bus grid alone, a second at 20 ms"
    try:
        from speed_lines.dpsim_peer import DpsimGrid
    except ModuleNotFoundError as error:
        if error.name != "dpsimpy":
            raise
        yield Line(work, "", "DPsim", "not installed", "no slower", None)
        return

    case = Case(_what_dpsim_has())
    voltages_pu, ours_hz = case.voltages_pu(), _frequencies_hz(case.grid())
    with tempfile.TemporaryDirectory() as logs:

        def peer(step_s: float = STEP_S) -> DpsimGrid:
            return DpsimGrid(case.table, voltages_pu, step_s, Path(logs))

        # DPsim moves rotors and governors by Euler's method, so its error is in proportion to its
        # step. That the gap falls alike shows that the models are the same.
        for splits in (1, 10, 100):
            grid, dpsim_hz = peer(STEP_S / splits), []
            for _ in range(STEPS):
                _call(grid.simulation.next, splits)
                dpsim_hz.append(grid.frequency_hz())
            agree(
                f"The 9-bus grid and DPsim at {1000 * STEP_S / splits:g} ms, frequency in Hz",
                np.abs(ours_hz - dpsim_hz).max(),
                2e-3 / splits,
            )

        def dpsim_by_step() -> Work:
            return partial(_call, peer().simulation.next, STEPS)

        for way, ours, dpsim in (
            ("on `direct`, a row each 0.1 s", case.on_direct, lambda: peer().simulation.run),
            ("in one call", case.at_once, lambda: peer().simulation.run),
            ("a call for each step", case.by_step, dpsim_by_step),
        ):
            ours_s, dpsim_s = _medians_s(ours, dpsim, repeats=15)
            yield Line(
                f"{work}: two-axis machines, {way}",
                _per_second(ours_s),
                f"DPsim, {_per_second(dpsim_s)}",
                _ratio(ours_s, dpsim_s),
                "no slower",
                ours_s <= dpsim_s,
            )


def _what_dpsim_has() -> dict[str, Any]:
    """Its loads are impedances and its rotors undamped. It has a TGOV1's equal, but no SEXS."""
    changes: dict[str, Any] = {
        "grid.load.impedance_share": 1.0,
        "grid.load.reactive_impedance_share": 1.0,
    }
    for name, values in TWO_AXIS.items():
        machine = {
            "damping": 0.0,
            "governor.kind": "tgov1",
            "model.kind": "two_axis",
            "model.exciter.enabled": False,
        }
        machine |= {f"model.{key}": each for key, each in zip(TWO_AXIS_KEYS, values, strict=True)}
        changes |= {f"grid.machines.{name}.{key}": each for key, each in machine.items()}
    return changes


def _frequencies_hz(grid: PhasorGrid) -> Floats:
    frequencies_hz = np.empty(STEPS)
    for number in range(STEPS):
        grid.step(STEP_S)
        frequencies_hz[number] = grid.signals()["frequency_hz"]
    return frequencies_hz


def _call(step: Callable[..., object], times: int, *arguments: float) -> None:
    for _ in range(times):
        step(*arguments)


def _medians_s(*set_ups: Callable[[], Work], repeats: int) -> list[float]:
    """Only the work that a set-up returns is timed. The sides take turns, to share the noise."""
    rounds_s = [[seconds(set_up()) for set_up in set_ups] for _ in range(repeats)]
    return [statistics.median(side_s) for side_s in zip(*rounds_s, strict=True)]


def _per_second(wall_s: float) -> str:
    return f"{1000 * wall_s / DURATION_S:.3g} ms"


def _ratio(ours_s: float, peer_s: float) -> str:
    ratio, word = (peer_s / ours_s, "faster") if ours_s <= peer_s else (ours_s / peer_s, "slower")
    return f"{ratio:.{0 if ratio >= 10 else 1}f} times {word}"
