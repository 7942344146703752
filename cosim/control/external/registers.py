"""The Modbus register map. It is public: add to it, and move nothing.

Addresses count from 0. A value of 32 bits takes two registers.
"""

import math
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Literal

from cosim.control.controller import Observation

WordOrder = Literal["high_first", "low_first"]

MAP_VERSION = 1
OBSERVED = 4  # After the step, the state and the map's version.
OBSERVED_FIELDS = (
    "time_s",
    "step_s",
    "frequency_hz",
    "frequency_deviation_hz",
    "rocof_hz_per_s",
    "soc",
    "soc_sigma",
    "soh",
    "power_mw",
    "max_discharge_mw",
    "max_charge_mw",
    "rated_power_mw",
    "rated_energy_mwh",
    "regulation_mw",
)
READABLE = OBSERVED + 2 * len(OBSERVED_FIELDS)
SET_POINT, END = 100, 104  # The power, and then the step that it answers.


class State(IntEnum):
    WAITING = 0  # For the first set-point.
    RUNNING = 1
    WATCHDOG = 2
    FINISHED = 3


def to_words(code: str, values: Sequence[float], order: WordOrder) -> list[int]:
    """`code` is "f" for floats and "I" for counts."""
    end = ">" if order == "high_first" else "<"
    packed = struct.pack(f"{end}{len(values)}{code}", *values)
    return [*struct.unpack(f"{end}{2 * len(values)}H", packed)]


def from_words(code: str, words: Sequence[int], order: WordOrder) -> float:
    end = ">" if order == "high_first" else "<"
    return float(struct.unpack(end + code, struct.pack(f"{end}2H", *words))[0])


def exist(address: int, count: int) -> bool:
    return address + count <= (READABLE if address < SET_POINT else END)


def observed_words(obs: Observation, order: WordOrder) -> list[int]:
    return to_words("f", [getattr(obs, name) for name in OBSERVED_FIELDS], order)


def within(power_mw: float, rated_power_mw: float) -> bool:
    """The rating itself passes, however single precision has rounded it."""
    return math.isfinite(power_mw) and abs(power_mw) <= rated_power_mw * (1 + 2**-22)
