"""The operating point that a run starts from, as plain data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from freqreg_base.errors import InputError
from freqreg_base.kernels import Complexes, Integers
from grid_models.network.buses import Bus


class NoPowerFlowError(InputError):
    """The caller knows best what the user could change."""


@dataclass(frozen=True)
class Source:
    """Generation at a bus. Without a voltage to hold, it gives `reactive_mvar`."""

    bus: Bus
    power_mw: float
    voltage_pu: float | None
    slack_angle_deg: float | None = None
    reactive_mvar: float = 0.0


@dataclass(frozen=True, eq=False)
class Branch:
    """One circuit. `buses` is empty where no event can name it, as inside a transformer."""

    buses: frozenset[Bus]
    nodes: tuple[int, int]
    admittance_pu: Complexes  # 2 × 2


@dataclass(frozen=True)
class OperatingPoint:
    """A solved network, per unit on `base_mva`.

    Arrays are by node. Buses that a closed switch joins are one node, and an open line end or
    a three-winding transformer's star point is a node without a bus.
    """

    base_mva: float
    nodes: dict[Bus, int]
    branches: list[Branch]
    admittance_places: Integers  # A row and a column for each entry of the matrix.
    admittance_pu: Complexes
    voltage_pu: Complexes
    plain_load_pu: Complexes  # Loads for which the network states no dependence on voltage.
    polynomial_load_pu: Complexes  # The others: factors of 1, V and V², in rows.
    static_pu: Complexes  # Static generators and the like.
    generation_pu: Complexes  # What the sources give, exactly as these voltages ask.
    source_mw: list[float]

    @property
    def load_pu(self) -> Complexes:
        return self.plain_load_pu + at_voltage(self.polynomial_load_pu, np.abs(self.voltage_pu))


def at_voltage(polynomial: Complexes, voltage_pu: Any) -> Complexes:
    power: Complexes = polynomial[0] + (polynomial[1] + polynomial[2] * voltage_pu) * voltage_pu
    return power
