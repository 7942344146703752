"""From a scenario's `controller.kind` to a controller."""

import inspect
from collections.abc import Mapping
from typing import Any

from cosim.control.controller import Controller
from cosim.control.external.fmu import Fmu
from cosim.control.external.modbus import Modbus
from cosim.control.laws import nordic, services
from cosim.control.laws.droop import Droop, Idle, VirtualInertia
from cosim.control.laws.regulation import Regulation
from cosim.control.laws.soc_adaptive import Cautious, SocAdaptive
from cosim.control.objects import Given, class_of, fresh, with_fields
from freqreg_base.errors import InputError
from freqreg_base.user_code import describe, load_class
from freqreg_base.validation import validate

BUILT_IN_CONTROLLERS: dict[str, type[Controller]] = {
    "none": Idle,
    "droop": Droop,
    "virtual_inertia": VirtualInertia,
    "soc_adaptive": SocAdaptive,
    "cautious": Cautious,
    "regulation": Regulation,
    "fcr": services.Fcr,
    "fcr_n": nordic.FcrN,
    "fcr_d": nordic.FcrD,
    "ffr": nordic.Ffr,
    "dynamic_containment": services.DynamicContainment,
    "gbt_40595": services.Gbt40595,
    "fmu": Fmu,
    "modbus": Modbus,
}
_OF_THE_TABLE = ("kind", "feedback")


def build_controller(kind: str | Given, fields: Mapping[str, Any]) -> Controller:
    """A string is a built-in name, "file.py:Class" or "module:Class". The last two run their code.

    An object is copied.
    """
    chosen = controller_class(kind)
    if taken := chosen.model_fields.keys() & {*_OF_THE_TABLE, "record"}:
        raise InputError(f"controller.kind: {chosen.__name__} cannot have a field {taken.pop()}.")
    if isinstance(kind, Controller):
        return with_fields(fresh(kind), fields)
    if chosen.model_fields and not inspect.getfullargspec(chosen.__init__).varkw:
        raise InputError(
            f"controller.kind: {chosen.__name__}.__init__ must take **fields and pass them to "
            "super().__init__. For state alone, declare `_name: float = 0.0` instead."
        )
    try:
        return validate(chosen, fields, prefix="controller", other_keys=_OF_THE_TABLE)
    except InputError:
        raise
    except Exception as failure:
        raise InputError(f"controller.kind: {chosen.__name__} raised {describe(failure)}") from None


def controller_class(kind: str | Given) -> type[Controller]:
    if not isinstance(kind, str):
        return class_of(kind)
    if kind in BUILT_IN_CONTROLLERS:
        return BUILT_IN_CONTROLLERS[kind]
    return load_class(kind, Controller, "controller.kind", BUILT_IN_CONTROLLERS)
