"""A system at its start as plain data, for a report: what is where, and what was assumed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from freqreg_base.file_lists import paths_of, title_of
from freqreg_base.parameters import Parameters
from grid_models.network.buses import list_names
from grid_models.network.wscc9 import TEXTBOOK_MACHINES
from grid_models.simulation.system import System
from grid_models.wind.farm import farm_key

_NOTABLE_REDISPATCH_MW = 0.01
_NOTABLE_STATIC_SHARE = 0.1
# Wind counts as taking the place of machines that gave at least this share of its power.
_REPLACED_SHARE = 0.5
_FULL_LOAD = 0.999
_FILE_KEYS = {"profile", "speed"}


def describe_system(system: System) -> dict[str, Any]:
    point = system.point
    # Of buses that make one node, the first shows its power.
    bus_of = {node: bus for bus, node in reversed(point.nodes.items())}

    def by_bus(power_pu: Any) -> list[dict[str, Any]]:
        return [
            {"bus": bus_of[node], "power_mw": float(power.real) * point.base_mva}
            for node, power in enumerate(power_pu)
            if power
        ]

    return {
        "name": Path(system.given.network).name,
        "buses": list(point.nodes),
        "lines": [[*ends] for ends in system.case.lines],
        "transformers": [[*ends] for ends in system.case.transformers],
        "machines": [
            {
                "name": unit.name,
                "bus": unit.bus,
                "power_mw": power_mw,
                "rating_mva": unit.rating_mva,
                "inertia_s": unit.machine.inertia_s,
                "model": unit.machine.model.kind,
                "governor": unit.machine.governor.kind,
                "defaults": unit.defaults,
            }
            for unit, power_mw in zip(system.units, point.source_mw, strict=False)
        ],
        "wind": [
            {"name": name, "bus": farm.bus, "power_mw": power_mw, "rating_mw": farm.rating_mw}
            for (name, farm), power_mw in zip(
                system.farms.items(), point.source_mw[len(system.units) :], strict=False
            )
        ],
        "loads": by_bus(point.load_pu),
        "static": by_bus(point.static_pu),
        "settings": dict(_settings(system)),
        "inner_step_s": float(system.model.frame[0].inner_step_s),
        "notes": [
            *system.notes,
            *_assumptions(system),
            *_unused_defaults(system),
            *_missing_response(system),
            *_overloads(system),
            *_inertia_left_online(system),
        ],
    }


def _settings(system: System) -> Iterator[tuple[str, dict[str, Any]]]:
    """All that shapes the frequency beside the machines, whoever set it."""
    given = system.given
    tables: dict[str, Parameters] = {"grid.load": given.load}
    tables |= {"grid.agc": given.agc} if given.agc.enabled else {}
    tables |= {farm_key(name): farm for name, farm in system.farms.items()}
    tables |= {"grid.measurement": given.measurement} if system.connections else {}
    for key, table in tables.items():
        values = dict(_leaves(table.model_dump(exclude_none=True, exclude={"enabled", "shedding"})))
        files = {name: title_of(paths_of(values[name])) for name in _FILE_KEYS & values.keys()}
        yield key, values | files


def _leaves(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if not isinstance(value, dict):
            yield prefix + key, value
        elif value.get("enabled", True):
            yield from _leaves(value, f"{prefix}{key}.")


def _unused_defaults(system: System) -> Iterator[str]:
    defaults = system.given.machine_defaults
    taken = {pair for unit in system.units for pair in _leaves(unit.machine.model_dump())}
    for key, value in _leaves(defaults.model_dump(exclude_unset=True) if defaults else {}):
        if (key, value) not in taken:
            yield (
                f"grid.machine_defaults.{key} has no effect: "
                "every machine sets its own, or is of another kind."
            )


def _missing_response(system: System) -> Iterator[str]:
    static_mw = system.point.static_pu.real.clip(min=0).sum() * system.point.base_mva
    if static_mw > _NOTABLE_STATIC_SHARE * system.case.load_mw:
        yield f"The static generators give {static_mw:.4g} MW, without inertia or governor."
    full = [
        unit.name
        for unit, power_mw in zip(system.units, system.point.source_mw, strict=False)
        if unit.machine.governor.stiffness_pu
        and power_mw > _FULL_LOAD * unit.rating_mva * unit.machine.governor.power_range_pu()[1]
    ]
    if full:
        yield f"These machines start at full power, and cannot give more: {list_names(full)}."


def _inertia_left_online(system: System) -> Iterator[str]:
    wind_mw = sum(system.point.source_mw[len(system.units) :][: len(system.farms)])
    replaced_mw = _replaced_mw(system)
    if replaced_mw < _REPLACED_SHARE * wind_mw:
        stored_mj = sum(unit.machine.inertia_s * unit.rating_mva for unit in system.units)
        others = f"it replaces machines of only {replaced_mw:.4g} MW. The others"
        yield (
            f"Wind gives {wind_mw:.4g} MW at the start, but "
            f"{others if replaced_mw else 'all machines'} stay online with their inertia, "
            f"{stored_mj:,.0f} MJ, and gain headroom. So more wind can improve the nadir. To let "
            "it displace machines, set enabled = false or a lower rating_mva in grid.machines."
        )


def _replaced_mw(system: System) -> float:
    """What the network's machines gave that the scenario leaves off."""
    if system.given.network != "wscc9":
        running = {unit.generator for unit in system.units}
        return sum(max(mva.real, 0) for each, mva in system.own_mva.items() if each not in running)
    replaced_mw = 0.0
    for bus, (power_mw, rating_mva) in TEXTBOOK_MACHINES.items():
        online_mva = sum(unit.rating_mva for unit in system.units if unit.bus == bus)
        replaced_mw += power_mw * max(1 - online_mva / rating_mva, 0)
    return replaced_mw


def _overloads(system: System) -> Iterator[str]:
    """No turbine's limit stands in the way of a machine without a governor."""
    if overloaded := [
        f"{unit.name} ({power_mw:.4g} MW of {unit.rating_mva:g} MVA)"
        for unit, power_mw in zip(system.units, system.point.source_mw, strict=False)
        if unit.machine.governor.kind == "none" and _FULL_LOAD * abs(power_mw) > unit.rating_mva
    ]:
        yield (
            f"These machines start above their rating: {list_names(overloaded)}. "
            "Their inertia and reactances are per unit of rating_mva."
        )


def _assumptions(system: System) -> Iterator[str]:
    units = system.units
    if guessed := [
        unit.name for unit in units if unit.defaults.keys() & {"rating_mva", "inertia_s"}
    ]:
        yield (
            f"The rating or the inertia of {list_names(guessed)} is a default, not data, and the "
            "frequency depends on both. The report lists every default."
        )
    for unit in units:
        if unit.generator and unit.generator.external and "rating_mva" in unit.defaults:
            yield (
                f"The external grid at bus {unit.bus} is a machine of {unit.rating_mva:g} MVA. "
                f"If it stands for a larger system, set grid.machines.{unit.name}.rating_mva."
            )
    moved = [
        unit.name
        for unit, power_mw in zip(units, system.point.source_mw, strict=False)
        if unit.generator
        and unit.generator.slack_angle_deg is None
        and unit.machine.power_mw is None
        and abs(power_mw - unit.generator.power_mw) > _NOTABLE_REDISPATCH_MW
    ]
    if moved:
        yield (
            "To balance what the scenario adds or removes, these machines start from another power "
            f"than the network's: {list_names(moved)}. A machine's power_mw holds it."
        )
