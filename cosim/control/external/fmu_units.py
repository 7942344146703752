"""Whether the unit that an FMU declares is the one that it is given, or is read in."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

_BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_WATT = {"kg": 1, "m": 2, "s": -3}
_WORD = re.compile(r"[mkg]?(wh?|j|hz|s|va|var)|rad|deg|rpm|sec|min|h|%|percent|pu", re.IGNORECASE)


class Unit(NamedTuple):
    spellings: tuple[str, ...]
    exponents: dict[str, int]
    factor: float


_UNITS = {
    "s": Unit(("s", "sec"), {"s": 1}, 1.0),
    "Hz": Unit(("hz", "1/s", "s-1"), {"s": -1}, 1.0),
    "Hz/s": Unit(("hz/s", "hz/sec", "hz.s-1", "hz*s-1", "1/s2", "s-2"), {"s": -2}, 1.0),
    "MW": Unit(("mw",), _WATT, 1e6),
    "kW": Unit(("kw",), _WATT, 1e3),
    "W": Unit(("w",), _WATT, 1.0),
    "MWh": Unit(("mwh", "mw.h", "mw*h"), _WATT | {"s": -2}, 3.6e9),
    "pu": Unit(("1", "pu", "-"), {}, 1.0),
}
_BY_ENDING = {"_hz_per_s": "Hz/s", "_hz": "Hz", "_s": "s", "_mw": "MW", "_mwh": "MWh"}


def declared_unit(name: str | None, definitions: Mapping[str, Any]) -> Unit | None:
    """`definitions` are FMPy's base units, by name."""
    if not (name and name.strip()):
        return None
    base = definitions.get(name)
    exponents = {each: power for each in _BASES if (power := getattr(base, each, 0))}
    return Unit((name,), exponents, getattr(base, "factor", 1.0))


def unit_of(field: str) -> str:
    """Of a field of Observation."""
    return next((unit for ending, unit in _BY_ENDING.items() if field.endswith(ending)), "pu")


def agrees(declared: Unit, wanted: str) -> bool | None:
    """None if there is no telling. The name counts first: definitions may leave out the radian."""
    name = re.sub(r"[\s^]", "", declared.spellings[0]).replace("p.u.", "pu")
    unit = _UNITS[wanted]
    if name.lower() in unit.spellings:
        return not name.startswith("mW")
    if all(_WORD.fullmatch(word) for word in re.findall(r"[^\W\d_]+|%", name)):
        return False
    if declared.exponents or declared.factor != 1:
        return declared.exponents == unit.exponents and math.isclose(declared.factor, unit.factor)
    return None
