"""Dynamic data for a machine, where neither the scenario nor the network has any."""

from collections.abc import Mapping
from typing import Any

from freqreg_base.parameters import unset_values
from grid_models.generation.governors import NoGovernor
from grid_models.generation.machine import Machine
from grid_models.generation.tgov1 import Tgov1
from grid_models.network.case import Generator

IDLE_MW = 1e-6
# About 8 % damping of a swing at 1 Hz. Without any, a classical machine would ring for minutes.
_SWING_DAMPING = 10.0
_LOADING = 0.8
# As multiples of the total load. Cases mark "no limit" by a huge max_p_mw.
_SMALLEST_RATING, _LARGEST_LIMIT, _LARGEST_SUM_OF_LIMITS = 0.01, 2.0, 5.0
_NO_DYNAMIC_DATA = ("enabled", "bus", "voltage_pu", "power_mw", "rating_mva")


class Guesses:
    """`own_mva` is each generator's power in the network's own flow."""

    def __init__(
        self, own_mva: Mapping[Generator, complex], load_mw: float, template: Machine
    ) -> None:
        self._own_mva, self._load_mw, self._template = own_mva, load_mw, template
        limited = [each for each in own_mva if each.max_power_mw <= _LARGEST_LIMIT * load_mw]
        credible = sum(each.max_power_mw for each in limited) <= _LARGEST_SUM_OF_LIMITS * load_mw
        self._limited = set(limited if credible else ())

    def complete(
        self, machine: Machine, generator: Generator | None
    ) -> tuple[Machine, dict[str, Any]]:
        """The machine with nothing left open, and the defaults that it took, by key."""
        no_exciter = not getattr(getattr(machine.model, "exciter", None), "enabled", True)
        defaults = {
            key: value
            for key, value in unset_values(machine)
            if key not in _NO_DYNAMIC_DATA and not (no_exciter and "exciter" in key)
        }
        changes: dict[str, Any] = {}
        if {"damping", "swing_damping"} <= defaults.keys():
            changes["swing_damping"] = defaults["swing_damping"] = _SWING_DAMPING
        if generator is None:
            return machine.model_copy(update=changes), defaults

        rating_mva = changes["rating_mva"] = machine.rating_mva or self._rating_mva(generator)
        if machine.rating_mva is None and rating_mva != generator.rating_mva:
            defaults = {"rating_mva": rating_mva} | defaults
        power_mw = self._own_mva[generator].real
        if generator.external:
            # Its power is an exchange, which may go either way, unless it has a plant's limit.
            is_a_plant = rating_mva == generator.max_power_mw and power_mw > 0
            if (
                isinstance(machine.governor, Tgov1)
                and "governor.valve_min" in defaults
                and not is_a_plant
            ):
                changes["governor"] = machine.governor.model_copy(update={"valve_min": -1.0})
                defaults["governor.valve_min"] = -1.0
        elif self._is_idle(machine, generator, power_mw):
            changes["governor"] = NoGovernor()
            defaults = {key: value for key, value in defaults.items() if "governor" not in key}
            defaults["governor.kind"] = "none"
        return machine.model_copy(update=changes), defaults

    def _is_idle(self, machine: Machine, generator: Generator, power_mw: float) -> bool:
        """A condenser or a pump, unless its own table gives it a governor or a power."""
        own_governor = machine.governor.model_dump(
            exclude_unset=True
        ) != self._template.governor.model_dump(exclude_unset=True)
        least_mw = IDLE_MW if generator.slack_angle_deg is None else -IDLE_MW
        return power_mw < least_mw and machine.power_mw is None and not own_governor

    def _rating_mva(self, generator: Generator) -> float:
        """The first that covers the initial output."""
        power_mva = self._own_mva[generator]
        if generator.rating_mva >= max(abs(power_mva.real), IDLE_MW):
            return generator.rating_mva
        least_mva = max(abs(power_mva.real) - IDLE_MW, _LOADING * abs(power_mva), IDLE_MW)
        if generator in self._limited and generator.max_power_mw >= least_mva:
            return generator.max_power_mw
        rating_mva = max(abs(power_mva) / _LOADING, _SMALLEST_RATING * self._load_mw)
        return float(f"{rating_mva:.4g}") if rating_mva > IDLE_MW else 1.0
