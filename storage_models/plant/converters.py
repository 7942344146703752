"""The DC/DC stages and the PCS: what describes them, and their losses, limits and response."""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from freqreg_base.kernels import Floats, Record, Records, equation, record_type
from freqreg_base.parameters import Parameters
from freqreg_base.signals import Signal, curve_at, polyline
from storage_models.cells.curves import rises

_STEEPEST_LOSS = 0.5


class Efficiency(Parameters):
    """A converter's efficiency over its load, both ways. Straight lines join the losses."""

    load: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        min_length=1, description="Rising shares of the rating, up to 1."
    )
    efficiency: list[Annotated[float, Field(ge=0.5, le=1)]] = Field(description="At each load.")
    standby_loss: float = Field(ge=0, le=0.1, description="Loss at no load, on the rating.")

    @model_validator(mode="after")
    def _losses_are_sound(self) -> Self:
        if len(self.load) != len(self.efficiency):
            raise ValueError("load and efficiency must be equally long.")
        if self.load[-1] != 1 or not rises(self.load):
            raise ValueError("load must rise, and end at 1.")
        loads, losses = self.losses(1.0)
        slopes = np.diff(losses) / np.diff(loads)
        if slopes.min() < -1e-9 or slopes.max() > _STEEPEST_LOSS:
            raise ValueError(
                "from standby_loss on, the loss must rise, by under half the load's rise."
            )
        return self

    def losses(self, rating_w: float) -> Signal:
        load = np.array(self.load)
        losses = np.append(self.standby_loss, load * (1 / np.array(self.efficiency) - 1))
        return Signal(rating_w * np.append(0.0, load), rating_w * losses)


class Converters(Parameters):
    """Each cluster has a DC/DC stage to its PCS, unless the clusters are in parallel."""

    pcs_rating_mw: float | None = Field(
        None, gt=0, description="Apparent power of one PCS. Unset: its cells' rated power."
    )
    pcs_lag_s: float = Field(0.1, ge=0, le=3600, description="First-order lag behind the command.")
    ramp_limit_per_s: float | None = Field(None, gt=0, description="Fastest change, on the rating.")
    reactive_mvar: float = Field(0.0, description="Reactive power that the plant should feed.")
    priority: Literal["active", "reactive"] = Field(
        "active", description='Which power keeps its value at the rating: "active" or "reactive".'
    )
    parallel_clusters: bool = Field(
        False, description="Join a PCS's clusters without DC/DC stages."
    )
    dcdc_rating_kw: float | None = Field(
        None, gt=0, description="Of one DC/DC stage, at its cluster. Unset: 1.1 times its share."
    )
    pcs: Efficiency = Efficiency(
        load=[0.1, 0.25, 0.5, 1.0], efficiency=[0.97, 0.981, 0.983, 0.98], standby_loss=0.002
    )
    dcdc: Efficiency = Efficiency(
        load=[0.1, 0.25, 0.5, 1.0], efficiency=[0.982, 0.988, 0.988, 0.985], standby_loss=0.001
    )

    @model_validator(mode="before")
    @classmethod
    def _a_curve_may_be_changed_in_part(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        curves = {
            key: cls.model_fields[key].default.model_dump() | table[key]
            for key in ("pcs", "dcdc")
            if isinstance(table.get(key), dict)
        }
        return table | curves

    @model_validator(mode="after")
    def _absent_stages_have_no_values(self) -> Self:
        for key in ("dcdc", "dcdc_rating_kw"):
            if (
                self.parallel_clusters
                and getattr(self, key) != Converters.model_fields[key].default
            ):
                raise ValueError(f"with parallel_clusters there is no DC/DC stage. Remove {key}.")
        return self


# `lowest_w` and `highest_w` bound the AC power. `response_w` is its value now, and `mean_w` its
# mean over the last step. `standby_w` is that of the DC/DC stages that are online.
PCS = record_type(
    "online", "standby_w", "lowest_w", "highest_w", "response_w", "mean_w", "reactive_w"
)
SETTINGS = record_type(
    "pcs_rating_w",
    "active_rating_w",
    "wanted_reactive_w",  # Of each PCS that is online.
    "dcdc_rating_w",
    "dcdc_standby_w",
    "lag_s",
    "ramp_w_per_s",
    "parallel",
)


class ConverterBank(NamedTuple):
    """Arrays are by PCS and cluster. A cluster's power counts on the DC bus, before standby."""

    settings: Records
    units: Records
    pcs_loss: Floats  # Polylines: over the apparent power;
    dcdc_loss: Floats  # over a cluster's own power, beyond standby;
    given_for_bus: Floats  # and a cluster's own power over that on the bus, each way.
    taken_from_bus: Floats
    online: Floats
    discharge_w: Floats  # What each can give,
    charge_w: Floats  # and take, as a positive number.


def build_converters(parameters: Converters, shape: tuple[int, int], stages: int) -> ConverterBank:
    """The ratings must be set. Each modelled cluster has so many DC/DC `stages` as one."""
    assert parameters.pcs_rating_mw
    settings = np.zeros(1, SETTINGS)
    settings["pcs_rating_w"] = rating_w = parameters.pcs_rating_mw * 1e6
    settings["lag_s"], settings["parallel"] = parameters.pcs_lag_s, parameters.parallel_clusters
    settings["ramp_w_per_s"] = (parameters.ramp_limit_per_s or math.inf) * rating_w
    if parameters.parallel_clusters:
        settings["dcdc_rating_w"] = math.inf
        load_w, loss_w = np.array([0.0, 1.0]), np.zeros(2)
    else:
        assert parameters.dcdc_rating_kw
        settings["dcdc_rating_w"] = dcdc_w = parameters.dcdc_rating_kw * 1e3 * stages
        load_w, loss_w = parameters.dcdc.losses(dcdc_w)
        settings["dcdc_standby_w"] = loss_w[0]
        loss_w = loss_w - loss_w[0]
    bank = ConverterBank(
        settings=settings,
        units=np.zeros(shape[0], PCS),
        pcs_loss=polyline(*parameters.pcs.losses(rating_w)),
        dcdc_loss=polyline(load_w, loss_w),
        given_for_bus=polyline(load_w - loss_w, load_w),
        taken_from_bus=polyline(load_w + loss_w, load_w),
        online=np.ones(shape),
        discharge_w=np.zeros(shape),
        charge_w=np.zeros(shape),
    )
    switch_converters(bank, parameters, np.ones(shape))
    return bank


def switch_converters(bank: ConverterBank, parameters: Converters, online: Floats) -> None:
    """A PCS without a cluster stops too. The others take over its reactive power."""
    settings = bank.settings[0]
    bank.online[:] = online
    bank.units["online"] = bank.online.any(axis=1)
    bank.units["standby_w"] = settings.dcdc_standby_w * bank.online.sum(axis=1)
    wanted_w = 1e6 * parameters.reactive_mvar / max(bank.units["online"].sum(), 1)
    settings.wanted_reactive_w = np.clip(wanted_w, -settings.pcs_rating_w, settings.pcs_rating_w)
    kept_w = settings.wanted_reactive_w if parameters.priority == "reactive" else 0.0
    settings.active_rating_w = math.sqrt(settings.pcs_rating_w**2 - kept_w**2)


@equation
def reactive_w(settings: Record, ac_w: float) -> float:
    room_w = math.sqrt(max(settings.pcs_rating_w**2 - ac_w**2, 0.0))
    return math.copysign(min(abs(settings.wanted_reactive_w), room_w), settings.wanted_reactive_w)


@equation
def pcs_loss_w(settings: Record, curve: Floats, ac_w: float) -> float:
    apparent_w = abs(ac_w)
    if settings.wanted_reactive_w:
        apparent_w = math.sqrt(ac_w**2 + reactive_w(settings, ac_w) ** 2)
    return curve_at(curve, apparent_w)


@equation
def cluster_side_w(bank: ConverterBank, bus_w: float) -> float:
    """A cluster's own power, for this on its bus."""
    if bus_w < 0:
        return -curve_at(bank.taken_from_bus, -bus_w)
    return curve_at(bank.given_for_bus, bus_w)


@equation
def ac_side_w(settings: Record, curve: Floats, dc_w: float) -> float:
    """What a PCS makes of this power, within its rating."""
    rating_w = settings.active_rating_w
    ac_w = min(max(dc_w, -rating_w), rating_w)
    for _ in range(60):  # Each pass gains at least a bit, and usually two digits.
        last_w, ac_w = ac_w, min(max(dc_w - pcs_loss_w(settings, curve, ac_w), -rating_w), rating_w)
        if abs(ac_w - last_w) < 1e-13 * settings.pcs_rating_w:
            break
    return ac_w


@equation
def refer_to_grid(bank: ConverterBank) -> None:
    """Take the clusters' own limits in `discharge_w` and `charge_w` to the bus and the AC side.

    An empty battery cannot pay for the standby, so even the highest power may be below zero.
    """
    settings = bank.settings[0]
    for pcs in range(len(bank.units)):
        unit, out_w, in_w = bank.units[pcs], 0.0, 0.0
        for slot in range(bank.online.shape[1]):
            online, rating_w = bank.online[pcs, slot], settings.dcdc_rating_w
            give_w, take_w = (
                min(bank.discharge_w[pcs, slot], rating_w),
                min(bank.charge_w[pcs, slot], rating_w),
            )
            bank.discharge_w[pcs, slot] = online * (give_w - curve_at(bank.dcdc_loss, give_w))
            bank.charge_w[pcs, slot] = online * (take_w + curve_at(bank.dcdc_loss, take_w))
            out_w += bank.discharge_w[pcs, slot]
            in_w += bank.charge_w[pcs, slot]
        unit.highest_w = unit.online * ac_side_w(
            settings, bank.pcs_loss, max(out_w, 0.0) - unit.standby_w
        )
        unit.lowest_w = unit.online * ac_side_w(
            settings, bank.pcs_loss, -max(in_w, 0.0) - unit.standby_w
        )


@equation
def respond(
    gap_w: float, lag_s: float, ramp_w_per_s: float, step_s: float
) -> tuple[float, float, bool]:
    """A lag with a rate limit, solved exactly. Returns what is left of the gap to the target at
    the end and on average, and whether the limit acted."""
    size_w, area_j, ramp_s = abs(gap_w), 0.0, 0.0
    if size_w / ramp_w_per_s > lag_s:
        ramp_s = min(size_w / ramp_w_per_s - lag_s, step_s)
        area_j = (size_w - ramp_w_per_s * ramp_s / 2) * ramp_s
        size_w -= ramp_w_per_s * ramp_s
    if ramp_s < step_s:
        decay = math.exp((ramp_s - step_s) / lag_s) if lag_s > 0 else 0.0
        area_j += size_w * lag_s * (1 - decay)
        size_w *= decay
    return math.copysign(size_w, gap_w), math.copysign(area_j / step_s, gap_w), ramp_s > 0
