"""Things that happen to the grid at a given time, which may lie between two coupling steps."""

from typing import Annotated, Literal

from pydantic import Field

from freqreg_base.file_lists import Files
from freqreg_base.parameters import Parameters
from freqreg_base.tables.options import SignalOptions
from grid_models.network.buses import BusName
from grid_models.wind.farm import MAIN_FARM
from grid_models.wind.speed import Gust

_KIND = "The kind of event."


class _Event(Parameters):
    kind: str
    at_s: float = Field(ge=0, description="When it happens, also between two coupling steps.")


class _AtBus(_Event):
    bus: BusName = Field(description="The bus; it need not have a load yet.")


class _AddsLoad(_AtBus):
    power_mw: float = Field(description="Added load. A negative value sheds load.")
    reactive_mvar: float = Field(0.0, description="Added reactive load.")


class LoadStep(_AddsLoad):
    """A lasting change of the load at a bus."""

    kind: Literal["load_step"] = Field("load_step", description=_KIND)


class LoadRamp(_AddsLoad):
    """A lasting change of the load at a bus, along a straight line."""

    kind: Literal["load_ramp"] = Field("load_ramp", description=_KIND)
    duration_s: float = Field(ge=0.001, description="How long the change takes.")


class LoadProfile(_AtBus):
    """A measured load that is added at a bus."""

    kind: Literal["load_profile"] = Field("load_profile", description=_KIND)
    file: Files = Field(description="A file with time and load. Its first row is at at_s.")
    read: SignalOptions | None = None


class _Trip(_Event):
    share: float = Field(1.0, gt=0, le=1, description="The share of its original units that trips.")


class GeneratorTrip(_Trip):
    """The loss of a machine, or of some of a plant's units, with their inertia."""

    kind: Literal["generator_trip"] = Field("generator_trip", description=_KIND)
    machine: str = Field(description="The machine's name.")


class WindTrip(_Trip):
    """The loss of a wind farm, or of some of its turbines."""

    kind: Literal["wind_trip"] = Field("wind_trip", description=_KIND)
    farm: str = Field(MAIN_FARM, description='The farm; grid.wind is "wind".')


class LineTrip(_Event):
    """The loss of a line or a two-winding transformer."""

    kind: Literal["line_trip"] = Field("line_trip", description=_KIND)
    from_bus: BusName = Field(description="One end.")
    to_bus: BusName = Field(description="The other end.")
    circuit: int | None = Field(None, ge=1, description="Which of parallel circuits, from 1.")


AnyEvent = LoadStep | LoadRamp | LoadProfile | Gust | GeneratorTrip | WindTrip | LineTrip
Event = Annotated[AnyEvent, Field(discriminator="kind")]
