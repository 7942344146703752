"""The plant with its sensors, its embedded estimator and its link to the controller."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Floats, Records
from freqreg_base.limits import clip
from freqreg_base.randomness import random_stream
from freqreg_base.signals import TIME_TOLERANCE_S
from storage_models.cells.data_sheet import load_cell
from storage_models.estimation.parameters import EstimatorParameters
from storage_models.fault_injector import FaultInjector
from storage_models.faults import AnyFault
from storage_models.link import Link
from storage_models.monitoring import SAMPLE_INTERVAL_S, Monitor
from storage_models.plant.parameters import LEVELS, PlantParameters
from storage_models.plant.plant import Plant
from storage_models.plant.sharing import SharingByState

_MOST_FILTERS = 1_000_000  # About 3 GB.


def check_filter_count(filters: int) -> None:
    if filters > _MOST_FILTERS:
        raise InputError(
            f"The estimators would have {filters:,} filters; the limit is {_MOST_FILTERS:,}. "
            "Choose a coarser estimator.level, or fewer clusters."
        )


class StorageSystem:
    """A battery plant at `time_s`. The estimator samples at each whole second from 1 s on.

    `events` may be a mapping from their numbers. `log` is told the time and a sentence for each.
    """

    def __init__(
        self,
        plant: PlantParameters,
        estimator: EstimatorParameters,
        *,
        events: Sequence[AnyFault] | Mapping[int, AnyFault] = (),
        seed: int = 1,
        log: Callable[[float, str], None] | None = None,
    ) -> None:
        cell = load_cell(plant.cell)
        believed_cell = cell if estimator.cell is None else load_cell(estimator.cell)
        self.time_s = 0.0
        self._plant = Plant(plant, cell, seed)
        self.parameters = self._plant.parameters
        self._level = LEVELS.index(estimator.level) + 1
        check_filter_count(strings := self.parameters.strings(estimator.level))
        self._monitor = Monitor(self._plant, estimator.build(believed_cell, strings), seed)
        self._power_mw = 0.0
        self._reactive_mvar = self._plant.model.totals["storage_mvar"]
        self.reactive_mvar = float(self._reactive_mvar[0])  # The mean over the last step.
        self._next_sample_s = SAMPLE_INTERVAL_S
        self._errors, self._online_weights = self._worst_errors(), self._weigh_clusters()
        self._report()
        self._commands = Link(0.0, random_stream(seed, "command link"))
        self._statuses = Link((self._status, 0.0), random_stream(seed, "status link"))
        faults = events if isinstance(events, Mapping) else dict(enumerate(events))
        links: dict[str, Link[Any]] = {"command": self._commands, "status": self._statuses}
        self._faults = FaultInjector(
            faults, self._plant, self._monitor, links, log or (lambda *_: None)
        )
        self._agenda = self._faults.agenda
        # The last step's parts before its final one: each one's share, with the PCS's records.
        self._earlier_parts: list[tuple[float, Records]] = []

    def add_event(self, event: AnyFault, key: str = "event") -> None:
        """Plan a fault for now or later. Messages call it `key`."""
        if event.at_s < self.time_s - TIME_TOLERANCE_S:
            raise InputError(f"{key}.at_s = {event.at_s:g}: the plant is at {self.time_s:g} s.")
        self._faults.plan(key, event)

    def step(self, step_s: float, command_mw: float) -> float:
        """Follow a command for `step_s`. Returns the mean AC power in MW, discharge positive."""
        if not (0 < step_s < math.inf and math.isfinite(command_mw)):
            raise InputError(f"Cannot take a step of {step_s} s with a command of {command_mw} MW.")
        end_s, commands = round(self.time_s + step_s, 12), self._commands
        self._do_what_is_due()
        commands.send(self.time_s, float(command_mw))
        energy_mj = reactive_mvar_s = 0.0
        self._earlier_parts.clear()
        while self.time_s < end_s:
            self._do_what_is_due()
            received_mw = commands.receive(self.time_s)
            timeout_s = commands.silent_since_s + self.parameters.link_timeout_s
            if timeout_s < self.time_s + TIME_TOLERANCE_S:
                received_mw, timeout_s = 0.0, math.inf
            until_s = min(
                self._next_sample_s, self._agenda.next_s, commands.next_arrival_s, timeout_s
            )
            if end_s < until_s + TIME_TOLERANCE_S:
                until_s = end_s
            part_s = until_s - self.time_s
            energy_mj += part_s * self._plant.step(part_s, received_mw)
            reactive_mvar_s += part_s * self._reactive_mvar.item()
            if until_s < end_s:
                units = self._plant.model.converters.units
                self._earlier_parts.append((part_s / step_s, units.copy()))
            self.time_s = until_s
            if self.time_s > self._next_sample_s - TIME_TOLERANCE_S:
                self._monitor.sample(self.time_s)
                self._errors = self._worst_errors()
                self._report()
                self._next_sample_s += SAMPLE_INTERVAL_S
        self._power_mw, self.reactive_mvar = energy_mj / step_s, reactive_mvar_s / step_s
        self._statuses.send(self.time_s, (self._status, self._power_mw))
        return self._power_mw

    def signals(self) -> dict[str, float]:
        """The present values, named as the columns of a run's time series."""
        return {"storage_mw": self._power_mw, **self._plant.signals(), **self._estimates}

    def status(self) -> dict[str, float]:
        """What a controller knows through the link. SOC and SOH are of the clusters online."""
        return self._statuses.receive(self.time_s)[0]

    def reported_power_mw(self) -> float:
        """A step's mean power, as a controller knows it through the link."""
        return self._statuses.receive(self.time_s)[1]

    def true_status(self) -> dict[str, float]:
        """The same as an ideal observer would have it."""
        plant, totals = self._plant, self._plant.model.totals[0]
        return {
            "soc": float(self._online_weights @ plant.cluster_soc()),
            "soc_sigma": 0.0,
            "soh": clip(float(self._online_weights @ plant.cluster_soh()), 0.0, 1.0),
            "max_discharge_mw": float(totals.max_discharge_true_mw),
            "max_charge_mw": float(totals.max_charge_true_mw),
        }

    def by_pcs(self) -> dict[str, Floats]:
        """Means over the last step."""
        final_share = 1 - sum(share for share, _ in self._earlier_parts)
        parts = [*self._earlier_parts, (final_share, self._plant.model.converters.units)]
        return {
            name: np.sum([share * units[field] for share, units in parts], axis=0) / 1e6
            for name, field in (("power_mw", "mean_w"), ("reactive_mvar", "reactive_w"))
        }

    def by_cluster(self) -> dict[str, Floats]:
        """Present values of each cluster, PCS by PCS."""
        plant, clusters = self._plant, self._plant.clusters
        values = {
            "current_a": clusters["current_a"],
            "voltage_v": clusters["voltage_v"],
            "cell_voltage_min_v": clusters["lowest_cell_v"],
            "cell_voltage_max_v": clusters["highest_cell_v"],
            "temperature_c": clusters["temperature_c"],
            "soc_true": plant.cluster_soc(),
            "soh_true": plant.cluster_soh(),
            "online": self._monitor.converters.online.ravel(),
        }
        return {name: array.copy() for name, array in values.items()} | self._estimates_by(1)

    def by_pack(self) -> dict[str, Floats]:
        """Means by cluster and pack, with the lowest of the cells where the weakest matters."""
        cells = self._plant.by_cell()
        return (
            {name: cells[name].mean(axis=2) for name in ("soc_true", "temperature_c", "soh_true")}
            | {
                f"lowest_{name}": cells[name].min(axis=2)
                for name in ("soc_true", "soh_true", "capacity_ah")
            }
            | self._estimates_by(2)
        )

    def by_cell(self) -> dict[str, Floats]:
        """By cluster, pack and cell."""
        return self._plant.by_cell() | self._estimates_by(3)

    def _estimates_by(self, level: int) -> dict[str, Floats]:
        """Means down to a level of the layout; none below that of the estimator."""
        if level > self._level:
            return {}
        estimator, shape = self._monitor.estimator, self.parameters.layout[:level]
        values = {
            "soc_estimated": estimator.soc,
            "soc_sigma": estimator.soc_sigma,
            "soh_estimated": estimator.soh,
            "current_offset_estimated_a": estimator.estimates["current_offset_a"],
            "sensor_stuck": np.maximum(
                *(estimator.estimates[each] for each in ("voltage_stuck", "current_stuck"))
            ),
        }
        if level == self._level:
            return {name: array.reshape(shape).copy() for name, array in values.items()}
        return {name: array.reshape(*shape, -1).mean(axis=-1) for name, array in values.items()}

    def _do_what_is_due(self) -> None:
        while self._agenda.next_s < self.time_s + TIME_TOLERANCE_S:
            self._faults.do_next()
            self._online_weights = self._weigh_clusters()
            self._report()

    def _weigh_clusters(self) -> Floats:
        online = self._monitor.converters.online.ravel()
        return online / online.sum() if online.any() else np.full(len(online), 1 / len(online))

    def _report(self) -> None:
        monitor, means = self._monitor, self._monitor.means
        units = monitor.converters.units
        weights = self._online_weights
        available = {
            "max_discharge_mw": sum(max(each, 0.0) for each in units["highest_w"].tolist()) / 1e6,
            "max_charge_mw": abs(sum(units["lowest_w"].tolist())) / 1e6,
        }
        self._estimates = available | monitor.estimator.signals() | self._errors
        self._estimates["available_energy_mwh"] = monitor.available_energy_mwh()
        self._status = {
            "soc": float(weights @ means.soc),
            "soc_sigma": float(weights @ means.soc_sigma),
            "soh": clip(float(weights @ means.soh), 0.0, 1.0),
        } | available
        if isinstance(sharing := self.parameters.sharing, SharingByState):
            lead_soc = means.soc - self._status["soc"]
            self._plant.set_weights(*sharing.weights(lead_soc, means.soh_capacity))

    def _worst_errors(self) -> dict[str, float]:
        """The size of the largest error, which a plant mean would hide."""
        of_a_cluster, of_a_string, of_a_voltage_v = self._monitor.worst_errors()
        errors = {"cluster_soc_error": of_a_cluster}
        if self._level > 1:
            errors["filter_soc_error"] = of_a_string
        return errors | {"model_voltage_error_v": of_a_voltage_v if self.time_s else 0.0}
