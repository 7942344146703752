"""Warnings: reasons not to publish a run's frequency as it stands."""

import math
from collections.abc import Iterator
from typing import Any

from cosim.loop.recorder import Findings
from cosim.scenario.schema import Scenario
from cosim.support.plant_names import MAIN_PLANT
from grid_models import GeneratorTrip

# The hold may move the frequency by this share of its largest deviation, or else by this much.
_HOLD_ERROR_SHARE, _HOLD_ERROR_HZ = 0.04, 2e-3
_VOLTAGES_PU = (0.8, 1.2)
_LARGEST_DEVIATION = 0.05
_STEPS_S = (5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)


def warnings_on_grid(
    scenario: Scenario, topology: dict[str, Any] | None, findings: Findings
) -> Iterator[str]:
    """Of a simulated grid. A replayed one has no loop that could go wrong."""
    metrics, nominal_hz = findings.metrics.values(), scenario.grid.nominal_frequency_hz
    if not (topology and findings.last_row):
        return
    deviation_hz = max(nominal_hz - metrics["nadir_hz"], metrics["zenith_hz"] - nominal_hz)
    yield from _on_the_step(scenario, topology, findings, deviation_hz)
    for name, since_s in findings.metrics.hunting_since_s().items():
        command = "The storage command" if name == MAIN_PLANT else f"The command of plant {name}"
        yield (
            f"{command} oscillates from {since_s:g} s on: the loop is unstable or poorly "
            "damped, or it follows noise. A shorter step_s shows whether the step is the cause."
        )
    lowest_pu, highest_pu = metrics["bus_voltage_min_pu"], metrics["bus_voltage_max_pu"]
    if lowest_pu < _VOLTAGES_PU[0] or highest_pu > _VOLTAGES_PU[1]:
        yield (
            f"Bus voltages range from {lowest_pu:.2f} to {highest_pu:.2f} pu. Real loads and "
            "converters would drop out or reach a limit there; these do not."
        )
    if deviation_hz > _LARGEST_DEVIATION * nominal_hz:
        yield (
            f"The frequency was {deviation_hz:.1f} Hz off nominal. Real machines would trip there; "
            "these do not."
        )


def _on_the_step(
    scenario: Scenario, topology: dict[str, Any], findings: Findings, deviation_hz: float
) -> Iterator[str]:
    """A held command is half a step late on average. The rotors make up for the energy missed.

    Judged from the commands themselves, so that it holds for any controller.
    """
    online = {machine["name"]: 1.0 for machine in topology["machines"]}
    for event in scenario.events:
        if isinstance(event, GeneratorTrip) and event.at_s < findings.last_row["time_s"]:
            online[event.machine] -= event.share
    stored_mj = sum(
        m["inertia_s"] * m["rating_mva"] * online[m["name"]] for m in topology["machines"]
    )
    missed_mj = findings.metrics.largest_command_jump_mw * scenario.step_s / 2
    error_hz = missed_mj * scenario.grid.nominal_frequency_hz / (2 * stored_mj)
    allowed_hz = max(_HOLD_ERROR_SHARE * deviation_hz, _HOLD_ERROR_HZ)
    if error_hz > allowed_hz:
        enough_s = scenario.step_s * math.sqrt(allowed_hz / error_hz) / 2
        advice_s = next((step_s for step_s in _STEPS_S if step_s <= enough_s), _STEPS_S[-1])
        yield (
            f"step_s = {scenario.step_s:g} is too coarse for the controller: holding its command "
            f"for a step moves the frequency by up to {1000 * error_hz:.1f} mHz. "
            f"Compare with step_s = {advice_s:g}."
        )
