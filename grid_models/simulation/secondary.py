"""Runs AGC on a system: samples its frequency, and moves its set-points."""

import numpy as np

from freqreg_base.errors import InputError, suggest
from freqreg_base.kernels import Floats
from grid_models.generation.agc import Agc, SecondaryControl
from grid_models.simulation.system import System


class AgcSample:
    """On the agenda, at the time of the next one."""


class AgcLoop:
    """Its units are the machines and then the plants, whose part goes to `regulation_mw`."""

    def __init__(self, system: System, regulation_mw: list[float]) -> None:
        self._system, self._regulation_mw = system, regulation_mw
        self._samples = 0
        agc, machines = system.parameters.agc, system.initial_machines
        self._ratings_mva = machines["rating_pu"] * system.point.base_mva
        governors = [unit.machine.governor for unit in system.units]
        stiffness_mw = self._ratings_mva * [governor.stiffness_pu for governor in governors]
        ranges_pu = np.array(
            [each.power_range_pu() if each.stiffness_pu else (0, 0) for each in governors]
        )
        ranges_mw = ((ranges_pu.T - machines["setpoint_pu"]) * self._ratings_mva).T
        plants_mw = [
            (-each.rated_power_mw, each.rated_power_mw) for each in system.connections.values()
        ]
        damping_mw = self._ratings_mva @ machines["damping"]
        damping_mw += (
            system.parameters.load.damping * system.point.load_pu.real.sum() * system.point.base_mva
        )
        natural_mw_per_hz = (
            stiffness_mw.sum() + damping_mw
        ) / system.parameters.nominal_frequency_hz
        self.control = SecondaryControl(
            (agc.bias_mw_per_hz or natural_mw_per_hz) / agc.time_constant_s,
            self._weights(agc, stiffness_mw),
            np.array([*ranges_mw, *plants_mw]),
        )
        if not self.control.gain_mw_per_hz_s:
            raise InputError(
                "grid.agc.bias_mw_per_hz is needed: the grid has neither governors nor damping."
            )
        self._plan_next()

    def _weights(self, agc: Agc, stiffness_mw: Floats) -> Floats:
        system = self._system
        names = [unit.name for unit in system.units] + [*system.connections]
        if agc.participation is None:
            weights = np.append(stiffness_mw, np.zeros(len(system.connections)))
        else:
            known = [*system.parameters.machines, *system.connections]
            for name in agc.participation:
                key = f"grid.agc.participation.{name}"
                if name not in known:
                    raise InputError(
                        f"{key}: no machine or storage plant has this name. {suggest(name, known)}"
                    )
                if known.count(name) > 1:
                    raise InputError(f"{key}: both a machine and a plant have this name.")
            weights = np.array([agc.participation.get(name, 0.0) for name in names])
            for name, weight, stiffness in zip(names, weights, stiffness_mw, strict=False):
                if weight and not stiffness:
                    raise InputError(
                        f"grid.agc.participation.{name}: that machine has no governor."
                    )
        if not weights.any():
            raise InputError(
                "grid.agc: no running unit takes part. Name one in participation, "
                "or set enabled = false."
            )
        shares: Floats = weights / weights.sum()
        return shares

    def _plan_next(self) -> None:
        self._samples += 1
        self._system.agenda.add(
            self._samples * self._system.parameters.agc.sample_time_s, AgcSample()
        )

    def sample(self) -> None:
        system, machines = self._system, self._system.model.machines
        totals, count = system.model.outputs.totals[0], len(machines)
        online = np.ones(len(self.control.weights))
        online[:count] = machines["rating_pu"] / system.initial_machines["rating_pu"]
        deviation_hz = totals.frequency_hz - system.parameters.nominal_frequency_hz
        changes_mw = self.control.sample(deviation_hz, system.parameters.agc.sample_time_s, online)
        running_mva = self._ratings_mva * np.where(online, online, 1)[:count]
        machines["setpoint_pu"] = (
            system.initial_machines["setpoint_pu"] + changes_mw[:count] / running_mva
        )
        self._regulation_mw[:] = changes_mw[count:].tolist()
        totals.agc_mw = self.control.request_mw
        self._plan_next()
