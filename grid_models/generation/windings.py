"""A machine's electrical side: classical, or two-axis. Neither has stator resistance.

The classical machine is the two-axis one with all four reactances equal and the voltages frozen.
"""

import cmath
import math
from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from freqreg_base.kernels import Record, equation
from freqreg_base.parameters import Parameters, by_kind
from grid_models.generation.exciter import Exciter, exciter_rates, field_voltage_pu

WINDING_STATES = ("emf_q", "emf_d")


class Classical(Parameters):
    """A constant voltage behind the transient reactance."""

    kind: Literal["classical"] = Field("classical", description='"classical" or "two_axis".')


class TwoAxis(Parameters):
    """The fourth-order machine, with a field winding and one on the q axis."""

    kind: Literal["two_axis"] = Field("two_axis", description='"classical" or "two_axis".')
    d_reactance: float = Field(1.8, ge=0.01, le=20, description="Reactance xd.")
    q_reactance: float = Field(1.7, ge=0.01, le=20, description="Reactance xq.")
    q_transient_reactance: float = Field(
        0.55, ge=0.01, le=20, description="Reactance x'q; for salient poles, equal to xq."
    )
    d_time_s: float = Field(8.0, ge=0.1, description="Open-circuit time T'd0.")
    q_time_s: float = Field(0.4, ge=0.01, description="Open-circuit time T'q0.")
    exciter: Exciter = Exciter()

    @model_validator(mode="after")
    def _reactances_are_in_order(self) -> Self:
        if self.q_transient_reactance > self.q_reactance:
            raise ValueError(
                f"q_transient_reactance ({self.q_transient_reactance:g}) must not be above "
                f"q_reactance ({self.q_reactance:g})."
            )
        return self

    def fastest_time_s(self, transient_reactance: float) -> float:
        return min(
            self.d_time_s * transient_reactance / self.d_reactance,
            self.q_time_s * self.q_transient_reactance / self.q_reactance,
            self.exciter.fastest_time_s(self.d_time_s),
        )


Windings = Annotated[
    Annotated[Classical, Tag("classical")] | Annotated[TwoAxis, Tag("two_axis")],
    by_kind("classical"),
]
WINDING_PARAMETERS = tuple(name for name in TwoAxis.model_fields if name not in ("kind", "exciter"))


def start_windings(
    model: Classical | TwoAxis, voltage: complex, power: complex, machine: Record, state: Record
) -> None:
    """Fill both records for a steady state. `power` is on the machine's own rating."""
    if isinstance(model, TwoAxis):
        machine.two_axis = True
        for name in WINDING_PARAMETERS:
            machine[name] = getattr(model, name)
        for name, value in model.exciter:
            machine[f"exciter_{name}"] = value
    else:
        machine.d_reactance = machine.transient_reactance
        machine.q_reactance = machine.q_transient_reactance = machine.transient_reactance
    current = (power / voltage).conjugate()
    state.angle_rad = cmath.phase(voltage + 1j * machine.q_reactance * current)
    machine.q_axis = cmath.rect(1, state.angle_rad)
    voltage_d, voltage_q = _on_axes(machine, voltage)
    current_d, current_q = _on_axes(machine, current)
    state.emf_q = voltage_q + machine.transient_reactance * current_d
    state.emf_d = voltage_d - machine.q_transient_reactance * current_q
    state.field_voltage = voltage_q + machine.d_reactance * current_d
    if machine.exciter_enabled:
        state.voltage_error = state.field_voltage / machine.exciter_gain
        machine.voltage_reference_pu = abs(voltage) + state.voltage_error


@equation
def _on_axes(machine: Record, phasor: complex) -> tuple[float, float]:
    turned = phasor * machine.q_axis.conjugate()
    return -turned.imag, turned.real


@equation
def connect_windings(machine: Record, state: Record, node: Record) -> None:
    """Add the stator equations of `winding_rates` to a node, as a source and its admittances."""
    q_axis = machine.q_axis = complex(math.cos(state.angle_rad), math.sin(state.angle_rad))
    d_susceptance = machine.rating_pu / machine.transient_reactance
    q_susceptance = machine.rating_pu / machine.q_transient_reactance
    node.source -= q_axis * complex(state.emf_d * q_susceptance, state.emf_q * d_susceptance)
    node.admittance -= complex(0, (d_susceptance + q_susceptance) / 2)
    node.mirror_admittance -= complex(0, (d_susceptance - q_susceptance) / 2) * q_axis * q_axis


@equation
def winding_rates(machine: Record, state: Record, voltage: complex, rate: Record) -> float:
    """Fills `rate`, and returns the electrical power on the machine's own rating."""
    voltage_d, voltage_q = _on_axes(machine, voltage)
    current_d = (state.emf_q - voltage_q) / machine.transient_reactance
    current_q = (voltage_d - state.emf_d) / machine.q_transient_reactance
    if machine.two_axis:
        d_reaction = (machine.d_reactance - machine.transient_reactance) * current_d
        q_reaction = (machine.q_reactance - machine.q_transient_reactance) * current_q
        field = field_voltage_pu(machine, state)
        rate.emf_q = (field - state.emf_q - d_reaction) / machine.d_time_s
        rate.emf_d = (q_reaction - state.emf_d) / machine.q_time_s
        if machine.exciter_enabled:
            exciter_rates(machine, state, math.sqrt(voltage_d**2 + voltage_q**2), rate)
    return float(voltage_d * current_d + voltage_q * current_q)
