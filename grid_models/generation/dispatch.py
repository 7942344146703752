"""What each machine gives at the start."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from freqreg_base.errors import InputError
from grid_models.generation.guesses import IDLE_MW
from grid_models.generation.placement import Unit
from grid_models.network.cached import CachedNetwork
from grid_models.network.case import Case, Generator
from grid_models.network.operating_point import (
    NoPowerFlowError,
    OperatingPoint,
    Source,
)

_NOTABLE_VOLTAGE_PU = 0.01


def own_dispatch(network: CachedNetwork) -> tuple[dict[Generator, complex], list[str]]:
    """The generators' MVA in the network's own power flow, and the notes on that."""
    generators = network.case.generators
    if not generators:
        return {}, []
    if all(each.slack_angle_deg is None for each in generators):
        raise InputError(
            "grid.network has no slack: no ext_grid, gen with slack = True, or reference bus."
        )
    sources = [Source(g.bus, g.power_mw, g.voltage_pu, g.slack_angle_deg) for g in generators]
    try:
        point = network.solve(sources, load_scale=1.0)
    except NoPowerFlowError:
        raise InputError("grid.network: its own power flow does not converge.") from None
    nodes = [point.nodes[each.bus] for each in generators]
    sharing, reactive_mvar = Counter(nodes), point.generation_pu.imag * point.base_mva
    own_mva = {
        generator: complex(power_mw, reactive_mvar[node] / sharing[node])
        for generator, node, power_mw in zip(generators, nodes, point.source_mw, strict=True)
    }
    return own_mva, [*_departure_from_stored(network.case, point)]


def _departure_from_stored(case: Case, point: OperatingPoint) -> Iterator[str]:
    """Whatever shaped the stored solution and is not used here shows in this."""
    buses, stored_pu = [*case.stored_voltage_pu], np.array([*case.stored_voltage_pu.values()])
    solved_pu = np.abs(point.voltage_pu[[point.nodes[bus] for bus in buses]])
    gaps_pu = np.abs(solved_pu - stored_pu)
    if gaps_pu.max(initial=0) > _NOTABLE_VOLTAGE_PU:
        worst = gaps_pu.argmax()
        yield (
            f"The network's own power flow has {solved_pu[worst]:.3f} pu at bus {buses[worst]}, "
            f"but the network stores {stored_pu[worst]:.3f}. It was changed since, or solved with "
            "reactive limits or controls, which are not used here."
        )


def dispatch(
    network: CachedNetwork,
    units: Sequence[Unit],
    own_mva: dict[Generator, complex],
    converters: Sequence[Source],
    load_scale: float,
) -> OperatingPoint:
    """The power flow, with a source for each unit and then for each converter."""
    case = network.case
    free = [unit for unit in units if unit.machine.power_mw is None]
    if not free:
        raise InputError(
            "grid.machines: one enabled machine must leave power_mw unset, to be the slack."
        )
    own_mw = {unit.name: own_mva[unit.generator].real if unit.generator else 0.0 for unit in units}
    planned_mw = own_mw | {
        u.name: u.machine.power_mw for u in units if u.machine.power_mw is not None
    }
    slacks = [u for u in free if u.generator and u.generator.slack_angle_deg is not None]
    slack = slacks[0] if slacks else max(free, key=lambda unit: own_mw[unit.name])
    # The free units make up for what the scenario changes, and the slack for the losses too.
    if own_mva:
        weights = {unit.name: max(own_mw[unit.name], 0.0) for unit in free}
        needed_mw = sum(own_mva.values()).real + (load_scale - 1) * case.load_mw
    else:
        weights = {unit.name: unit.rating_mva for unit in free}
        needed_mw = load_scale * case.load_mw - case.static_mw
    rest_mw = needed_mw - sum(planned_mw.values()) - sum(each.power_mw for each in converters)
    for name, weight in weights.items():
        planned_mw[name] += rest_mw * weight / (sum(weights.values()) or 1.0)

    sources = [
        Source(
            unit.bus, planned_mw[unit.name], unit.machine.voltage_pu, 0.0 if unit is slack else None
        )
        for unit in units
    ]
    for converter in converters:
        held = case.joined_to(converter.bus) in {
            case.joined_to(each.bus) for each in sources if each.voltage_pu
        }
        sources.append(replace(converter, voltage_pu=None) if held else converter)
    try:
        point = network.solve(sources, load_scale)
    except NoPowerFlowError:
        raise InputError(
            f"The power flow does not converge with {load_scale * case.load_mw:g} MW of load. "
            "Check grid.load.scale, and power_mw and voltage_pu in grid.machines and grid.wind."
        ) from None
    for unit, power_mw in zip(units, point.source_mw, strict=False):
        _check_turbine(unit, power_mw)
    return point


def _check_turbine(unit: Unit, power_mw: float) -> None:
    lowest_mw, highest_mw = (unit.rating_mva * pu for pu in unit.machine.governor.power_range_pu())
    if not lowest_mw - IDLE_MW <= power_mw <= highest_mw + IDLE_MW:
        raise InputError(
            f"grid.machines.{unit.name}: the power flow asks for {power_mw:.1f} MW, but its "
            f"turbine gives {lowest_mw:.1f} to {highest_mw:.1f} MW. Change its rating_mva or "
            "power_mw, grid.load.scale or grid.wind."
        )
