"""What Python does when a step of the grid meets an event, a relay's threshold or a collapse."""

import math

import numpy as np

from freqreg_base.errors import SimulationError
from freqreg_base.signals import TIME_TOLERANCE_S
from grid_models.simulation.integration import LARGEST_SPEED_DEVIATION, Outcome
from grid_models.simulation.relays import Relays, RelayTimer
from grid_models.simulation.switching import LoadBend, PlannedEvent, Switching
from grid_models.simulation.system import System


class Happenings:
    def __init__(self, system: System, switching: Switching, relays: Relays) -> None:
        self._system, self._switching, self._relays = system, switching, relays

    def do_due_events(self) -> None:
        system = self._system
        while system.agenda.next_s < system.time_s + TIME_TOLERANCE_S:
            match item := system.agenda.pop():
                case PlannedEvent():
                    self._switching.carry_out(item)
                case LoadBend():
                    self._switching.bend_load(*item)
                case RelayTimer():
                    self._relays.fire(*item)
        self._switching.check_islands()

    def react_to(self, outcome: float) -> None:
        if outcome != Outcome.CROSSED_A_THRESHOLD:
            raise SimulationError(f"At {self._system.time_s:.2f} s {self._cause(outcome)}.")
        self._relays.notice_crossings()

    def _cause(self, outcome: float) -> str:
        if outcome == Outcome.FREQUENCY_COLLAPSED:
            return f"the frequency is more than {LARGEST_SPEED_DEVIATION:.0%} off nominal"
        machines, states = self._system.model.machines, self._system.state.machines
        moved_rad = np.where(
            machines["rating_pu"], states["angle_rad"] - machines["initial_angle_rad"], np.nan
        )
        ahead, behind = (
            self._system.units[find(moved_rad)].name for find in (np.nanargmax, np.nanargmin)
        )
        spread_rad = np.nanmax(moved_rad) - np.nanmin(moved_rad)
        apart = f"{ahead} has run {math.degrees(spread_rad):.0f}° ahead of {behind}"
        if outcome == Outcome.LOST_SYNCHRONISM:
            return f"the machines lost synchronism: {apart}"
        if spread_rad > math.pi / 4:  # Constant power fails long before two rotors are opposed.
            return f"the network has no solution, as the machines lose synchronism: {apart}"
        hint = ". Loads of constant power collapse early: see grid.load.impedance_share"
        constant_power = self._system.model.loads["power"].any()
        return "the network has no solution (voltage collapse)" + (hint if constant_power else "")
