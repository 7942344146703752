"""The nodes' voltages during a run, by Newton's method on the balance of currents.

At each node, with V its voltage, Σ Y V into the branches and shunts, and all per unit:

    Σ Y V + admittance · V + mirror_admittance · conj(V)
          + conj(current_load) · V / |V| + conj(power_load / V) = source
"""

import math
from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import Complexes, Integers, Records, equation, mixed_record_type
from grid_models.network.sparse_blocks import (
    BLOCK,
    Pattern,
    factorise,
    plan_elimination,
    scaled,
    squared,
    substitute,
    upper_entry,
)

_TOLERANCE_PU = 1e-8
_MOST_ITERATIONS = 40
# The Jacobian is kept while each correction is this much smaller than the one before.
_GOOD_CONTRACTION = 0.01

NODE = mixed_record_type(
    integers=("is_live_bus",),
    complexes=(
        "voltage",
        "source",
        "admittance",
        "mirror_admittance",
        "current_load",
        "power_load",
    ),
)


class Network(NamedTuple):
    nodes: Records
    pattern: Pattern
    admittance: Complexes  # By the pattern's entries.
    jacobian: Records
    correction: Complexes
    jacobian_is_stale: Integers


def build_network(
    rows_and_columns: Integers, admittance: Complexes, voltage: Complexes
) -> tuple[Network, dict[tuple[int, int], int]]:
    """The network, and where each row and column lies in its `admittance`."""
    places = [(row, column) for row, column in rows_and_columns.tolist()]
    pattern, entries = plan_elimination(len(voltage), places)
    values = np.zeros(len(entries), dtype=np.complex128)
    np.add.at(values, np.array([entries[place] for place in places], dtype=int), admittance)
    nodes = np.zeros(len(voltage), NODE)
    nodes["voltage"] = voltage
    jacobian, stale = np.zeros(len(entries), BLOCK), np.ones(1, dtype=np.int64)
    return Network(nodes, pattern, values, jacobian, np.zeros_like(voltage), stale), entries


@equation
def solve_voltages(network: Network) -> bool:
    """From the last voltages. False if there is no solution on the stable side of collapse."""
    nodes, correction = network.nodes, network.correction
    last_change = math.inf
    for _ in range(_MOST_ITERATIONS):
        if network.jacobian_is_stale[0]:
            _differentiate(nodes, network.admittance, network.jacobian)
            # The determinant changes its sign at the nose of the power-voltage curve.
            if not factorise(network.pattern, network.jacobian):
                return False
        _find_mismatch(nodes, network.pattern, network.admittance, correction)
        substitute(network.pattern, network.jacobian, correction)
        change = 0.0
        for number in range(len(nodes)):
            nodes[number].voltage -= correction[number]
            change += squared(correction[number])
        contracts = change < _GOOD_CONTRACTION**2 * last_change
        # While the corrections shrink fast, their ratio tells how large the next would be.
        next_change = change**2 / last_change if contracts and last_change < math.inf else change
        if next_change < _TOLERANCE_PU**2:
            network.jacobian_is_stale[0] = False
            return True
        network.jacobian_is_stale[0] = not contracts
        last_change = change
    return False


@equation
def _find_mismatch(
    nodes: Records, pattern: Pattern, admittance: Complexes, mismatch: Complexes
) -> None:
    for number in range(len(nodes)):
        node = nodes[number]
        voltage = node.voltage
        shunt = admittance[number] + node.admittance
        if node.power_load != 0:
            shunt += scaled(node.power_load.conjugate(), 1 / squared(voltage))
        if node.current_load != 0:
            shunt += scaled(node.current_load.conjugate(), 1 / math.sqrt(squared(voltage)))
        mismatch[number] = (
            shunt * voltage + node.mirror_admittance * voltage.conjugate() - node.source
        )
    for position in range(len(nodes)):
        number = pattern.order[position]
        voltage, current = nodes[number].voltage, mismatch[number]
        for link in range(pattern.first_link[position], pattern.first_link[position + 1]):
            other, entry = pattern.linked_node[link], upper_entry(len(nodes), link)
            current += admittance[entry] * nodes[other].voltage
            mismatch[other] += admittance[entry + 1] * voltage
        mismatch[number] = current


@equation
def _differentiate(nodes: Records, admittance: Complexes, jacobian: Records) -> None:
    """A change dV changes a current by direct · dV + mirror · conj(dV)."""
    for entry in range(len(admittance)):
        direct, mirror = admittance[entry], 0j
        if entry < len(nodes):
            node = nodes[entry]
            direct, mirror = direct + node.admittance, node.mirror_admittance
            if node.power_load != 0 or node.current_load != 0:
                inverse_square = 1 / squared(node.voltage)
                of_current = node.current_load.conjugate() * (0.5 * math.sqrt(inverse_square))
                of_power = node.power_load.conjugate() * inverse_square
                direct += of_current
                mirror -= (of_current + of_power) * node.voltage * node.voltage * inverse_square
        jacobian[entry].of_real = direct + mirror
        jacobian[entry].of_imaginary = 1j * (direct - mirror)
