"""Everything that describes a wind farm."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from freqreg_base.file_lists import Files
from freqreg_base.parameters import Parameters, by_kind
from freqreg_base.tables.options import SignalOptions, check_has_file
from grid_models.network.buses import BusName

MAIN_FARM = "wind"
_AIR_DENSITY_KG_M3 = 1.225
_KINDS = '"none", "rocof" or "boost".'


class TurbulentSpeed(Parameters):
    """Synthetic wind at hub height. In place of this table, `speed` may name a CSV file."""

    mean_m_s: float = Field(9.6, ge=0, le=50, description="Mean wind speed.")
    turbulence_intensity: float = Field(
        0.06, ge=0, le=0.5, description="Standard deviation over mean, at one point."
    )
    correlation_time_s: float = Field(10.0, gt=0, le=1e6, description="How long a gust lasts.")


class Pitch(Parameters):
    """The blades' PI controller, which holds the rotor at its top speed in strong wind."""

    gain_deg: float = Field(
        150.0, gt=0, le=1000, description="Pitch for each per unit of overspeed."
    )
    integral_gain_deg_per_s: float = Field(
        25.0, gt=0, le=1000, description="The same, each second."
    )
    servo_time_s: float = Field(0.3, ge=0.05, description="Lag of the actuator.")
    rate_limit_deg_per_s: float = Field(10.0, gt=0, description="Fastest move of the blades.")


class WindDroop(Parameters):
    """Pitches some wind away, to have a reserve for droop."""

    enabled: bool = Field(False, description="Whether the farm holds a reserve and answers.")
    reserve: float = Field(0.1, ge=0, le=0.9, description="Share of the available power held back.")
    droop: float = Field(0.04, ge=0.005, le=1, description="Droop R, on the farm's rating.")
    dead_band_hz: float = Field(0.015, ge=0, le=2, description="Half the width of the dead band.")


class NoInertia(Parameters):
    """The rotors keep their energy to themselves."""

    kind: Literal["none"] = Field("none", description=_KINDS)


class _FromRotor(Parameters):
    power_pu: float = Field(
        0.04, gt=0, le=0.5, description="The boost, or the limit, on the rating."
    )
    lowest_rotor_speed_pu: float = Field(
        0.5, ge=0.2, lt=1, description="Added power fades out as the rotor slows to this."
    )


class RocofInertia(_FromRotor):
    """Power from the rotors in proportion to RoCoF, as from a machine."""

    kind: Literal["rocof"] = Field("rocof", description=_KINDS)
    inertia_s: float = Field(4.0, gt=0, le=30, description="Emulated inertia constant.")
    filter_time_s: float = Field(0.5, ge=0.05, description="Lag of the RoCoF.")


class BoostInertia(_FromRotor):
    """A fixed boost from the rotors when the frequency dips. Their recovery is a second dip."""

    kind: Literal["boost"] = Field("boost", description=_KINDS)
    trigger_hz: float = Field(0.2, gt=0, le=5, description="How far below nominal it starts.")
    duration_s: float = Field(4.0, gt=0, description="How long the boost is held.")
    release_s: float = Field(15.0, ge=0.05, description="Time of the ramp back to tracking.")
    rest_s: float = Field(60.0, ge=0, description="Time after that until a new dip can trigger.")


SyntheticInertia = Annotated[
    Annotated[NoInertia, Tag("none")]
    | Annotated[RocofInertia, Tag("rocof")]
    | Annotated[BoostInertia, Tag("boost")],
    by_kind("none"),
]


def _speed_source(value: Any) -> str:
    return "<file>" if isinstance(value, str | list) else "<table>"


class WindFarm(Parameters):
    """Equal variable-speed turbines, simulated as one."""

    enabled: bool = Field(True, description="Whether the farm is connected.")
    bus: BusName = Field(description="The bus that it feeds.")
    voltage_pu: float | None = Field(
        None,
        ge=0.8,
        le=1.2,
        description="Initial voltage, which sets the farm's constant reactive power. "
        "Unset, or on a machine's bus, the farm gives none.",
    )
    turbines: int = Field(67, ge=1, le=10**6, description="Number of turbines.")
    turbine_rating_mw: float = Field(3.0, gt=0, description="Rated power of one turbine.")
    rotor_diameter_m: float = Field(100.0, gt=0, description="Rotor diameter.")
    inertia_s: float = Field(4.0, ge=1, le=30, description="Inertia constant H of a rotor.")
    power_coefficient: float = Field(
        0.42, gt=0, le=16 / 27, description="Electrical power over wind power, at its best."
    )
    cut_in_m_s: float = Field(3.0, ge=0, description="Speed below which turbines stand.")
    cut_out_m_s: float = Field(25.0, gt=0, description="Speed above which turbines stop.")
    smoothing_time_s: float = Field(
        120.0, ge=0, description="Changes of wind faster than this differ among the turbines."
    )
    speed_factor: float = Field(
        1.0, gt=0, le=3, description="Factor on the wind speed, as from a mast to another site."
    )
    speed: Annotated[
        Annotated[TurbulentSpeed, Tag("<table>")] | Annotated[Files, Tag("<file>")],
        Discriminator(_speed_source),
    ] = Field(TurbulentSpeed(), description="Or a file with time and wind speed.")
    read: SignalOptions | None = None
    pitch: Pitch = Pitch()
    droop: WindDroop = WindDroop()
    synthetic_inertia: SyntheticInertia = NoInertia()

    @model_validator(mode="after")
    def _turbines_can_run(self) -> Self:
        check_has_file(self.read, not isinstance(self.speed, TurbulentSpeed), "speed")
        if not self.cut_in_m_s < self.rated_m_s < self.cut_out_m_s:
            raise ValueError(
                f"this rotor reaches its rating at {self.rated_m_s:.3g} m/s, which must lie "
                "between cut_in_m_s and cut_out_m_s. Check its diameter and rating."
            )
        return self

    @property
    def rating_mw(self) -> float:
        return self.turbines * self.turbine_rating_mw

    @property
    def rated_m_s(self) -> float:
        area_m2 = math.pi * self.rotor_diameter_m**2 / 4
        mw_at_1_m_s = 0.5e-6 * _AIR_DENSITY_KG_M3 * area_m2 * self.power_coefficient
        return math.cbrt(self.turbine_rating_mw / mw_at_1_m_s) if mw_at_1_m_s else math.inf


def farm_key(name: str) -> str:
    return "grid.wind" if name == MAIN_FARM else f"grid.wind_farms.{name}"
