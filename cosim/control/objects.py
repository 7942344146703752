"""Controllers that a script passes as objects or classes."""

import copy
import inspect
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.control.controller import Controller
from cosim.support.plant_names import MAIN_PLANT
from freqreg_base.errors import InputError
from freqreg_base.parameters import merge_tables
from freqreg_base.validation import validate

Given = Controller | type[Controller]
_KEY = re.compile(r"(?:plants\.(\w+)\.)?controller(?:\.kind)?")


def is_given(value: object) -> bool:
    return issubclass(class_of(value), Controller)


def class_of(value: Any) -> type[Any]:
    return value if inspect.isclass(value) else type(value)


def take_objects(overrides: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Given]]:
    """The overrides with a name for each object, and the objects by plant."""
    plain, objects = {}, {}
    for key, value in overrides.items():
        if not is_given(value):
            plain[key] = value
        elif place := _KEY.fullmatch(key):
            objects[place[1] or MAIN_PLANT], kind = value, class_of(value)
            if (named := f"{key.removesuffix('.kind')}.kind") != key and named in overrides:
                raise InputError(f"{named} is set, and a controller object is given. Keep one.")
            plain[named] = f"{kind.__module__}:{kind.__name__}"
        else:
            raise InputError(f"{key} cannot be a controller.")
    return plain, objects


def fresh(controller: Controller) -> Controller:
    """A copy, so that no run starts with the state that another has left."""
    try:
        return copy.deepcopy(controller)
    except Exception as failure:
        raise InputError(
            f"The controller object cannot be copied: {failure}. Pass its class instead."
        ) from None


def with_fields(controller: Controller, fields: Mapping[str, Any]) -> Controller:
    """All else of it stays. So what it has derived from a field would be out of date."""
    kind = type(controller)
    if not fields:
        return controller
    if derives_state(kind):
        if changed := [name for name in fields if not name.endswith("_file")]:
            raise InputError(
                f"controller.{changed[0]} cannot be set on an object of {kind.__name__}, "
                "which runs code when it is made. Pass the class, or an object for each value."
            )
        checked = dict(fields)
    else:
        merged = merge_tables(fields_of(controller), dict(fields), has_kinds=False)
        checked = dict(made_of(kind, merged))

    for name in fields:
        is_path = isinstance(getattr(controller, name, None), Path)
        setattr(controller, name, Path(checked[name]) if is_path else checked[name])
    return controller


def fields_of(controller: Controller) -> dict[str, Any]:
    return {name: getattr(controller, name) for name in type(controller).model_fields}


def made_of(kind: type[Controller], fields: Mapping[str, Any]) -> Controller:
    """Defaults are left out, since an infinite one would not pass as a value."""
    defaults = {name: field.default for name, field in kind.model_fields.items()}

    def is_default(name: str, value: Any) -> bool:
        # A float that was sent to a worker is no longer the same object.
        default = defaults.get(name, ...)
        return value is default or (type(value) is type(default) is float and value == default)

    given = {name: value for name, value in fields.items() if not is_default(name, value)}
    return validate(kind, given, "controller")


def derives_state(kind: type[Controller]) -> bool:
    """Whether code of the user's runs when one is made. That of the built-in ones only checks."""
    validators = kind.__pydantic_decorators__.model_validators.values()
    hooks: list[Any] = [kind.__init__, kind.model_post_init, *(each.func for each in validators)]
    return any(
        not inspect.unwrap(function).__module__.startswith(("pydantic.", "cosim.control."))
        for function in hooks
    )
