"""The battery plant, with its estimator, as a mosaik entity. PCS and clusters can be children."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np

from cosim.plugin.entity import Attributes, Entity, Inputs, Log, log_event
from cosim.results.detail import Details
from cosim.scenario.schema import PlantTables, Scenario
from cosim.support.plant_names import MAIN_PLANT
from freqreg_base.kernels import Floats
from freqreg_base.randomness import random_stream
from storage_models import PlantParameters, StorageSystem
from storage_models.faults import AnyFault

# The parts of `status`, by the attributes that carry them singly.
STATUS = {
    "SOC": "soc",
    "SOC_sigma": "soc_sigma",
    "SOH": "soh",
    "P_max_discharge[MW]": "max_discharge_mw",
    "P_max_charge[MW]": "max_charge_mw",
}
_TRUTH = {"SOC_true": "soc_true", "SOH_true": "soh_true"}
_OF_A_PCS = {"P[MW]": "power_mw", "Q[MVar]": "reactive_mvar"}
_OF_A_CLUSTER = {
    "I[A]": "current_a",
    "U[V]": "voltage_v",
    "T[degC]": "temperature_c",
    "SOC": "soc_estimated",
    "SOC_sigma": "soc_sigma",
    "SOH": "soh_estimated",
} | _TRUTH
_PACK_MAPS = 10  # After the first.


class StorageEntity(Entity):
    """At each step it gives its state at that time, and its mean power over the coming step."""

    MODELS: ClassVar = {
        "Storage": Attributes(("P_set[MW]",), (*_OF_A_PCS, "status", *STATUS, *_TRUTH, "signals")),
        "PCS": Attributes((), _OF_A_PCS),
        "Cluster": Attributes((), _OF_A_CLUSTER),
    }

    def __init__(
        self,
        eid: str,
        scenario: Scenario,
        plant: str,
        step_s: float,
        children: Collection[str] = (),
        log: Log = log_event,
    ) -> None:
        super().__init__(eid, step_s)
        tables, seed = scenario.all_plants[plant], scenario.seed
        table = tables.storage.model_dump(include=set(PlantParameters.model_fields))
        self.system = StorageSystem(
            PlantParameters.model_validate(table),
            tables.estimator,
            events=scenario.events_of(AnyFault, plant),
            seed=seed if plant == MAIN_PLANT else derived_seed(seed, f"plant {plant}"),
            log=log,
        )
        self._identity = identity_of(tables)
        self._last_status: dict[str, float] | None = None
        self._is_ideal = tables.controller.feedback == "ideal"
        self._status = self.system.true_status if self._is_ideal else self.system.status
        counts = {"PCS": tables.storage.pcs_count, "Cluster": tables.storage.layout[0]}
        self._children = {
            model: [f"{eid}-{model}-{number + 1}" for number in range(count)]
            for model, count in counts.items()
            if model in children
        }
        self.models |= {each: model for model, eids in self._children.items() for each in eids}
        self.extra_info["initial_data"] = self._own_outputs(
            self.system.signals(), self._status(), 0
        )

        watch, last_step = tables.storage.watch, scenario.steps_in(scenario.duration_s)
        self._watched = tuple(np.transpose(watch.cells) - 1) if watch.cells else None
        self._pack_steps = {last_step * part // _PACK_MAPS for part in range(_PACK_MAPS + 1)}
        self._cell_every = watch.all_cells_step_s and scenario.steps_in(watch.all_cells_step_s)

    def advance(self, inputs: Inputs) -> None:
        system, self.outputs = self.system, {}
        signals, status = system.signals(), self._status()
        if self.tap:
            self.tap(signals, self._details, self._snapshots())
        if "Cluster" in self._children:
            self._share_out("Cluster", _OF_A_CLUSTER, system.by_cluster())
        power_mw = system.step(self.step_s, self.number(inputs, self.eid, "P_set[MW]"))
        self.outputs[self.eid] = self._own_outputs(signals, status, power_mw)
        if "PCS" in self._children:
            self._share_out("PCS", _OF_A_PCS, system.by_pcs())

    def _own_outputs(
        self, signals: dict[str, float], status: dict[str, float], power_mw: float
    ) -> dict[str, Any]:
        if status is not self._last_status:  # It stays for a second, unless it is ideal.
            self._last_status = status
            self._parts = {attribute: status[name] for attribute, name in STATUS.items()}
        reported_mw = power_mw if self._is_ideal else self.system.ports.status[-1]
        return {
            "P[MW]": float(power_mw),
            "Q[MVar]": self.system.reactive_mvar,
            "status": status | {"plant": self._identity, "power_mw": float(reported_mw)},
            "signals": signals,
            "SOC_true": signals["soc_true"],
            "SOH_true": signals["soh_true"],
            **self._parts,
        }

    def _share_out(self, model: str, names: Mapping[str, str], values: dict[str, Floats]) -> None:
        rows = np.transpose([values[name] for name in names.values()]).tolist()
        for eid, row in zip(self._children[model], rows, strict=True):
            self.outputs[eid] = dict(zip(names, row, strict=True))

    def _details(self) -> Details:
        details = {"pcs": self.system.by_pcs(), "cluster": self.system.by_cluster()}
        if self._watched:
            cells = self.system.by_cell()
            details["watched"] = {name: values[self._watched] for name, values in cells.items()}
        return details

    def _snapshots(self) -> Details:
        step, snapshots = round(self.time_s / self.step_s), {}
        if step in self._pack_steps:
            snapshots["pack"] = self.system.by_pack()
        if self._cell_every and step % self._cell_every == 0:
            snapshots["cell"] = self.system.by_cell()
        return snapshots


def identity_of(tables: PlantTables) -> str:
    """What a plant and its controller must agree on."""
    storage, feedback = tables.storage, tables.controller.feedback
    return f"{storage.rated_power_mw:g} MW, {storage.rated_energy_mwh:g} MWh, {feedback} feedback"


def derived_seed(seed: int, name: str) -> int:
    return int(random_stream(seed, name).integers(2**62))
