"""What people call a column, and the units in which they write it."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

# "?" and the replacement character stand for a lost letter. Without it, µA would pass for A.
_WORD = re.compile(r"(?:[^\W_]|[?\ufffd¦¡])+")
_SIGNS = str.maketrans({"μ": "u", "°": " deg", "%": " percent", "δ": "delta "})
_DAMAGED_DEGREE = re.compile(r"[^a-z0-9]{1,3}(?:deg)?(?=[cf]$)")


def words_of(text: str) -> list[str]:
    return _WORD.findall(unicodedata.normalize("NFKC", text).lower().translate(_SIGNS))


def squashed(text: str) -> str:
    """The same for "Test Time", "test_time" and "TestTime"."""
    return "".join(words_of(text))


class Unit(NamedTuple):
    """Ours is `factor` times a value, plus `offset`. `spellings` are parted by spaces."""

    symbol: str
    factor: float
    spellings: str = ""
    offset: float = 0.0


@dataclass(frozen=True)
class Quantity:
    """`stems` are its names, parted by spaces and the best first. Our unit is the first.

    `known_by` says how little will do: a "stem" as the whole name, as a "word" in a longer name,
    or a "unit" that only it has. Without a unit, `weak_stems` count only if nothing else does.
    """

    name: str
    stems: str
    units: tuple[Unit, ...]
    known_by: Literal["stem", "word", "unit"] = "stem"
    lowest: float = -math.inf
    highest: float = math.inf
    weak_stems: str = ""
    bare_clocks: tuple[Unit, ...] = ()

    @cached_property
    def ranks(self) -> dict[str, int]:
        return {squashed(stem): rank for rank, stem in enumerate(self.stems.split())}

    @cached_property
    def _by_spelling(self) -> dict[str, Unit]:
        return {
            squashed(spelling): unit
            for unit in self.units
            for spelling in (unit.symbol, *unit.spellings.split())
            if spelling
        }

    def unit_named(self, text: str) -> Unit | None:
        # Only the colons tell hh:mm from hhmm.
        if bare := [unit for unit in self.bare_clocks if unit.symbol == text.lower()]:
            return bare[0]
        spelling = squashed(text)
        if damaged := _DAMAGED_DEGREE.match(spelling):
            spelling = "deg" + spelling[damaged.end() :]
        return self._by_spelling.get(spelling)


PER_UNIT, PERCENT = Unit("pu", 1.0, "per_unit"), Unit("%", 0.01, "pct")
MILLIHERTZ = Unit("mHz", 1e-3, "millihertz")
SECONDS = Unit("s", 1.0, "sec secs second seconds sek")
HOURS_MINUTES, MINUTES_SECONDS = Unit("h:mm", 1.0, "hh:mm"), Unit("m:ss", 1.0, "mm:ss mm:ss.0")
CLOCK = Unit("h:mm:ss", 1.0, "hh:mm:ss hms h:min:s h:min:s.ms hh:mm:ss.xx hh:mm:ss.fff")
DAYS = Unit("days", 86_400.0, "d day")
HHMM, HHMMSS = Unit("hhmm", 1.0), Unit("hhmmss", 1.0)
TIME = Quantity(
    "time",
    "test_time total_time cumulative_time run_time prog_time elapsed_time time_elapsed elapsed "
    "总时间 time t test duration 时间 time_of_day zeit uhrzeit temps tout "
    "dtm date_time date_and_time timestamp "
    "zeitstempel absolute_time real_time unix_time epoch dpt_time utc",
    (
        SECONDS,
        Unit("ms", 1e-3, "msec millis millisecond milliseconds"),
        Unit("us", 1e-6, "usec microseconds"),
        Unit("ns", 1e-9, "nanoseconds"),
        Unit("min", 60.0, "mins minute minutes"),
        Unit("h", 3600.0, "hr hrs hour hours std"),
        DAYS,
        CLOCK,
        HOURS_MINUTES,
        MINUTES_SECONDS,
    ),
    "unit",
    weak_stems="date datum t test duration",
    bare_clocks=(HHMM, HHMMSS),
)
DATE = Quantity("date", "date datum date_time absolute_time real_time timestamp dpt_time", ())
# The years from 2001 to 2096, as a computer counts them from 1970.
EPOCH_S = (1e9, 4e9)


def unit_since_1970(number: float) -> Unit | None:
    """The one in which the number is a date of our days."""
    fine = (unit for unit in TIME.units if unit.factor <= 1)
    return next((unit for unit in fine if EPOCH_S[0] < number * unit.factor < EPOCH_S[1]), None)


LOAD = Quantity(
    "load",
    "load power p demand consumption last",
    (
        Unit("MW", 1.0, "megawatt megawatts"),
        Unit("kW", 1e-3, "kilowatt kilowatts"),
        Unit("W", 1e-6, "watt watts"),
        Unit("GW", 1e3),
    ),
    "unit",
    -1e7,
    1e7,
)
WIND_SPEED = Quantity(
    "wind speed",
    "wind_speed speed wind ws wsp",
    (
        Unit("m/s", 1.0, "mps m_per_s ms-1 m/sec meters/second"),
        Unit("km/h", 1 / 3.6, "kph km_per_h"),
        Unit("mph", 0.44704),
        Unit("knots", 1852 / 3600, "knot kn kt kts"),
    ),
    "unit",
    0.0,
    75.0,
)
REGULATION = Quantity(
    "regulation signal", "signal regulation regd rega", (PER_UNIT, PERCENT), "word", -1.001, 1.001
)


def frequency(nominal_hz: float) -> Quantity:
    return Quantity(
        "frequency",
        "frequency freq f frequenz frequence fréquence "
        "frequency_deviation freq_deviation deviation delta_f df",
        (Unit("Hz", 1.0, "hertz"), MILLIHERTZ, PER_UNIT._replace(factor=nominal_hz)),
        "unit",
        40.0,
        70.0,
    )
