"""How the loads follow voltage and frequency, and how they change over time."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from freqreg_base.errors import InputError
from freqreg_base.file_lists import Files
from freqreg_base.kernels import Complexes, Record, Records, equation, mixed_record_type
from freqreg_base.parameters import Parameters
from freqreg_base.randomness import random_stream
from freqreg_base.signal_files import Source, read_signal
from freqreg_base.signals import Signal
from freqreg_base.tables import quantities
from freqreg_base.tables.options import SignalOptions, check_has_file
from grid_models.demand.shedding import SheddingStage
from grid_models.network.sparse_blocks import scaled


class Loads(Parameters):
    """The network's loads. What is neither impedance nor current is constant power."""

    scale: float = Field(1.0, gt=0, description="Factor on every load of the network.")
    damping: float = Field(
        1.5, ge=0, le=10, description="Relative change of load over relative change of frequency."
    )
    reactive_damping: float = Field(0.0, ge=-10, le=10, description="The same for reactive load.")
    impedance_share: float = Field(0.0, ge=0, le=1, description="Share of P that goes with V².")
    current_share: float = Field(0.0, ge=0, le=1, description="Share of P that goes with V.")
    reactive_impedance_share: float = Field(0.0, ge=0, le=1, description="Share of Q with V².")
    reactive_current_share: float = Field(0.0, ge=0, le=1, description="Share of Q with V.")
    disturbance: float = Field(
        0.025, ge=0, le=0.5, description="Bound of the random change, as a share of each load."
    )
    disturbance_interval_s: float = Field(
        10.0, ge=0.1, description="Time between random values, which straight lines join."
    )
    profile: Files | None = Field(
        None,
        description="A file with time and load. All loads follow its shape.",
    )
    read: SignalOptions | None = None
    shedding: list[SheddingStage] = Field(default=[])

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_has_file(self.read, bool(self.profile), "profile")
        for part in ("", "reactive_"):
            if (
                getattr(self, f"{part}impedance_share") + getattr(self, f"{part}current_share")
                > 1 + 1e-9
            ):
                raise ValueError(f"{part}impedance_share and {part}current_share add up to over 1.")
        for bus in {stage.bus for stage in self.shedding}:
            if sum(stage.share for stage in self.shedding if stage.bus in (None, bus)) > 1 + 1e-9:
                raise ValueError("the stages of shedding add up to more than the whole load.")
        return self

    def read_profile(self) -> tuple[Signal | None, dict[str, Source]]:
        """The relative change of all loads."""
        if self.profile is None:
            return None, {}
        (time_s, load_mw), source = read_signal(
            self.profile, quantities.LOAD, self.read, "grid.load.read"
        )
        if load_mw.min() <= 0:
            raise InputError(
                f"grid.load.profile: {self.profile} scales all loads, so it must stay above zero. "
                'For MW at one bus, use an event of the kind "load_profile".'
            )
        return Signal(time_s, load_mw / load_mw[0] - 1), {"grid.load.profile": source}

    def change_between(
        self, start_s: float, end_s: float, profile: Signal | None, seed: int
    ) -> Signal:
        """The relative change of all loads. It starts at zero, so that the start is steady."""
        interval_s, stream = self.disturbance_interval_s, random_stream(seed, "load")
        knots = np.arange(math.floor(start_s / interval_s), math.ceil(end_s / interval_s) + 1)
        stream.bit_generator.advance(int(knots[0]))  # type: ignore[attr-defined]
        values = np.where(knots, self.disturbance * stream.uniform(-1, 1, len(knots)), 0.0)
        random = Signal(knots.astype(np.float64) * interval_s, values)
        if profile is None:
            return random
        first, end = profile.time_s.searchsorted(random.time_s[[0, -1]])
        time_s = np.union1d(random.time_s, profile.time_s[first:end])
        return Signal(time_s, np.interp(time_s, *random) + np.interp(time_s, *profile))


LOAD_TERMS = ("power", "current", "impedance")
# By node, per unit. The three terms are the factors of 1, V and V².
LOAD = mixed_record_type(
    "connected",
    integers=("has_terms",),  # Most nodes have none, and take no time.
    complexes=(
        *LOAD_TERMS,
        *(
            f"{term}_share" for term in LOAD_TERMS
        ),  # Of what events add; P's is real, Q's imaginary.
        "added",  # By events; referred to time zero while it ramps.
        "added_per_s",
        "static",
    ),
)


def start_loads(
    parameters: Loads, plain_pu: Complexes, polynomial_pu: Complexes, voltage_pu: Complexes
) -> Records:
    """The scenario's shares refer to the initial voltages, so the power flow stays as it is."""
    current = complex(parameters.current_share, parameters.reactive_current_share)
    impedance = complex(parameters.impedance_share, parameters.reactive_impedance_share)
    shares = (1 + 1j - current - impedance, current, impedance)
    loads = np.zeros(len(voltage_pu), LOAD)
    loads["connected"] = 1.0
    for exponent, (term, share) in enumerate(zip(LOAD_TERMS, shares, strict=True)):
        loads[f"{term}_share"] = share / np.abs(voltage_pu) ** exponent
        loads[term] = polynomial_pu[exponent] + [*map(_by_parts, plain_pu, loads[f"{term}_share"])]
    loads["has_terms"] = (plain_pu != 0) | polynomial_pu.any(axis=0)
    return loads


@equation
def _by_parts(power: complex, factors: complex) -> complex:
    """Active and reactive power, each times its own factor."""
    return complex(power.real * factors.real, power.imag * factors.imag)


@equation
def load_terms(load: Record, frame: Record) -> tuple[complex, complex, complex]:
    """The factors of 1, V and V² at the frame's time and frequency."""
    if not load.has_terms:
        return 0j, 0j, 0j
    deviation = frame.centre_deviation
    damped = complex(1 + frame.load_damping * deviation, 1 + frame.reactive_damping * deviation)
    own = scaled(damped, frame.load_factor * load.connected)
    added = _by_parts(load.added + scaled(load.added_per_s, frame.stage_s), damped)
    return (
        _by_parts(load.power, own) + _by_parts(load.power_share, added),
        _by_parts(load.current, own) + _by_parts(load.current_share, added),
        _by_parts(load.impedance, own) + _by_parts(load.impedance_share, added),
    )
