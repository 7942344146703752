"""Giving a controller's parameter a new value in the middle of a run."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from cosim.control.controller import Controller
from cosim.control.external.base import External
from cosim.control.laws.law import Law
from cosim.control.laws.services import Service
from cosim.control.objects import derives_state, fields_of, made_of
from cosim.support.plant_names import MAIN_PLANT
from freqreg_base.errors import InputError, suggest
from freqreg_base.parameters import Parameters
from freqreg_base.signals import TIME_TOLERANCE_S


class ControllerChange(Parameters):
    """A number in the controller's table takes a new value. The controller keeps its state."""

    kind: Literal["controller_change"] = Field(
        "controller_change", description="The kind of event."
    )
    at_s: float = Field(ge=0, description="It counts from the first step at or after this time.")
    plant: str = Field(MAIN_PLANT, description='The plant; the main one is "storage".')
    key: str = Field(description="As in [controller]; for an FMU, a tunable parameter.")
    value: float = Field(description="The new value.")


class Changes:
    """Checks each change when it is planned, together with those before and after it."""

    def __init__(
        self,
        controller: Controller,
        ratings: Mapping[str, float],
        log: Callable[[float, str], None],
    ) -> None:
        self._controller, self._ratings, self._log = controller, ratings, log
        self._waiting: list[tuple[str, ControllerChange]] = []
        self.due_s = np.full(1, math.inf)  # Of the next one, for a kernel to watch.

    def tunable(self) -> dict[str, float]:
        """The keys that can be changed, with their present values."""
        controller = self._controller
        if isinstance(controller, External):
            return controller.tunable()
        if derives_state(type(controller)):
            return {}
        return {
            key: float(value)
            for key, value in fields_of(controller).items()
            if isinstance(value, int | float)
            and not isinstance(value, bool)
            and math.isfinite(value)
        }

    def plan(self, changes: Mapping[str, ControllerChange]) -> None:
        """All or none of them. They are given by what messages call them."""
        waiting = sorted([*self._waiting, *changes.items()], key=lambda pair: pair[1].at_s)
        fields = fields_of(self._controller)
        for name, change in waiting:
            fields[change.key] = change.value
            try:
                self._check(change, fields)
            except InputError as failure:
                raise InputError(f"{name}: {failure}") from None
        self._waiting = waiting
        self._note_the_next()

    def make_due(self, time_s: float) -> None:
        controller = self._controller
        while self._waiting and self._waiting[0][1].at_s < time_s + TIME_TOLERANCE_S:
            _, change = self._waiting.pop(0)
            if isinstance(controller, External):
                controller.tune(change.key, change.value)
            else:
                fields = fields_of(controller) | {change.key: change.value}
                checked = made_of(type(controller), fields)
                setattr(controller, change.key, getattr(checked, change.key))
                self._size(controller)
                if isinstance(controller, Law):
                    controller.compiled()
            self._log(time_s, f"controller.{change.key} becomes {change.value:g}.")
        self._note_the_next()

    def _note_the_next(self) -> None:
        self.due_s[0] = self._waiting[0][1].at_s if self._waiting else math.inf

    def _check(self, change: ControllerChange, fields: dict[str, Any]) -> None:
        controller, keys = self._controller, self.tunable()
        if change.key not in keys:
            is_fixed = not isinstance(controller, External) and derives_state(type(controller))
            raise InputError(
                f"{type(controller).__name__} runs code when it is made, which a new value "
                "would not reach. Derive what depends on a field in `step`."
                if is_fixed
                else f"the controller has no number '{change.key}' that can change. "
                + suggest(change.key, keys)
            )
        if isinstance(controller, External):
            controller.check_tuning(change.key, change.value)
        else:
            self._size(made_of(type(controller), fields))

    def _size(self, controller: Controller) -> None:
        if isinstance(controller, Service):
            controller.size_for(**self._ratings)
