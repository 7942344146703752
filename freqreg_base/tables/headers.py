"""How well a header names a quantity, and which unit it states."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from freqreg_base.tables.quantities import PER_UNIT, PERCENT, Quantity, Unit, squashed, words_of
from freqreg_base.tables.remarks import is_remark, without_remarks

_IN_BRACKETS = re.compile(r"(.*?)[(\[{](?:[ie]n )?([^(\[{]*)[)\]}]\W*")
_AFTER_A_MARK = re.compile(r"(.+?)(?:[/,]| in )(.+)")
_OF_THE_DAY = re.compile(r"[ _]of[ _](the[ _])?day$", re.IGNORECASE)
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z]{2})")
_LONGEST_UNIT_WORDS = 4
# With one of these, a column is about the quantity and does not hold it.
_NOT_IT = {"limit", "lim", "set", "setpoint", "target", "control", "range", "max", "min", "std"}
_NOT_IT |= {"maximum", "minimum", "nominal", "rated", "forecast", "step", "cycle", "rate", "dt"}
_NOT_IT |= {"error", "ocv", "gust", "gusts", "interval", "delta", "cutoff", "end", "offset"}
_NOT_IT |= {"reactive", "apparent", "rotor", "generator", "direction", "dir", "solar", "pv"}
_FIRST_CHOICE = {"cell", "battery", "batt", "bat", "surface", "surf"}
_LAST_RESORT = {"ambient", "amb", "chamber", "oven", "room", "air", "env", "environment"}
_BEFORE_A_DIVISOR = {"per", "m", "km", "meters", "metres", "rad"}
_NOT_BEFORE_A_UNIT = {"of", "the", *_BEFORE_A_DIVISOR}
_LONE_LETTER = re.compile(r"[(\[](\w)[)\]]|_([WKF])_|[a-z]{2}([WKF])$")
_NO_UNIT = ("", "1", "na", "none")
_HEIGHT_OR_NUMBER = re.compile(r"\d+m?|at|avg|mean")
_ALSO_PLAIN_WORDS = {"of", "min", "std", "day", "days", "hour"}
_TELL_NOTHING = {PER_UNIT.symbol, PERCENT.symbol}
BY_STEM, BY_WORD, BY_UNIT, BY_ENDING, BY_WEAK_STEM = range(5)


class Label(NamedTuple):
    """A column's header, and its cells in the other rows of the heading."""

    header: str
    remarks: Sequence[str] = ()


class Match(NamedTuple):
    """The lowest is the best."""

    tier: int
    rank: int


def match(quantity: Quantity, label: Label) -> Match | None:
    words = words_of(_CAMEL_HUMP.sub(" ", split_unit(quantity, label.header)[0]))
    units, unknown = stated_units(quantity, label)
    stem, weak_stems = "".join(words), quantity.weak_stems.split()
    if stem in weak_stems and not units:
        rank = 2 * weak_stems.index(stem) + label.header.isupper()  # T is rather a temperature.
        return None if unknown and len(stem) == 1 else Match(BY_WEAK_STEM, rank)
    if stem in quantity.ranks:
        return Match(BY_STEM, quantity.ranks[stem])
    if quantity.known_by == "stem" or _NOT_IT.intersection(words):
        return None
    rank = bool(_LAST_RESORT.intersection(words)) - bool(_FIRST_CHOICE.intersection(words))
    # Without a unit, what follows the stem may be one that we do not know.
    words = [word for word in words if not _HEIGHT_OR_NUMBER.fullmatch(word)] or words
    anywhere = bool(units) or quantity.known_by == "word"
    named = {"".join(words[-2:]), *words[-1:]} | {each for each in words if anywhere and each[1:]}
    if (named - {*weak_stems}) & quantity.ranks.keys() or (units and words[:1] == ["t"]):
        return Match(BY_WORD, rank)
    if quantity.known_by == "unit" and {each.symbol for each in units} - _TELL_NOTHING:
        return Match(BY_UNIT if words else BY_WORD, rank)
    return Match(BY_ENDING, rank) if _ends_in_a_stem(quantity, words) else None


def _ends_in_a_stem(quantity: Quantity, words: list[str]) -> bool:
    """Before remarks, as in "Frequency L1", or run together, as in METERL1FREQUENCY."""
    words = " ".join(words).replace("real time", "realtime").split()
    last = next((word for word in reversed(words) if not is_remark(word)), "")
    stems = {stem for stem in quantity.ranks if stem[1:]} - {*quantity.weak_stems.split()}
    fronts = [last.removesuffix(stem) for stem in stems if last.endswith(stem)]
    return quantity.known_by == "unit" and any(
        front in ("", "start") or front[-1].isdigit() or is_remark(front) for front in fronts
    )


def stated_units(quantity: Quantity, label: Label) -> tuple[list[Unit], str]:
    """Those of the quantity that are stated anywhere, and what else stands in a unit's place."""
    in_the_header = split_unit(quantity, label.header)[1]
    texts = [text for text in (in_the_header, *label.remarks) if squashed(text) not in _NO_UNIT]
    texts = [text for text in texts if not is_remark(text)]
    below = [split_unit(quantity, remark)[1] for remark in label.remarks]
    found = [unit for text in (*texts, *below) if (unit := quantity.unit_named(text))]
    if not found and not _IN_BRACKETS.fullmatch(header := without_remarks(label.header)):
        found = units_among_words(quantity, header)
    unknown = "" if found else next(iter(texts), "")
    return [*dict.fromkeys(found)], unknown


def split_unit(quantity: Quantity, header: str) -> tuple[str, str]:
    """The name, and what may be its unit."""
    if squashed(header) in quantity.ranks:
        return header, ""
    header = without_remarks(header)
    if bracketed := _IN_BRACKETS.fullmatch(header):
        return bracketed[1], bracketed[2].strip(" ,;")
    words = words_of(_OF_THE_DAY.sub("", header))
    for count in range(min(len(words), _LONGEST_UNIT_WORDS), 0, -1):
        name, unit = " ".join(words[:-count]), " ".join(words[-count:])
        if quantity.unit_named(unit) and not _is_a_ratio(header, unit):
            return name, unit
    parted = _AFTER_A_MARK.fullmatch(header.strip())
    if parted and not _BEFORE_A_DIVISOR.intersection(words_of(parted[1])[-1:]):
        return parted[1], parted[2].strip()
    for stem in quantity.ranks:  # As in TimeSec.
        rest = "".join(words).removeprefix(stem)
        if len(stem) > 1 and quantity.unit_named(rest):
            return stem, rest
        rest = header.lower().partition(stem)[2]
        if len(stem) > 3 and quantity.unit_named(rest):  # As in CellVoltageV.
            return header[: -len(rest)], rest
    return header, ""


def units_among_words(quantity: Quantity, text: str) -> list[Unit]:
    """As in kW Demand, Speed km/h avg and PowerKW. A single letter must stand out."""
    words = words_of(text)
    pairs = [*pairwise(["", *words])]
    spellings = {word for before, word in pairs if before not in _NOT_BEFORE_A_UNIT}
    spellings |= {f"{before} {word}" for before, word in pairs}
    spellings |= {text[-size:].lower() for size in (2, 3) if not text[-size:].islower()}
    spellings = {each.strip() for each in spellings if len(squashed(each)) > 1} - _ALSO_PLAIN_WORDS
    spellings |= {"".join(letters) for letters in _LONE_LETTER.findall(text)}
    return [unit for spelling in sorted(spellings) if (unit := quantity.unit_named(spelling))]


def _is_a_ratio(header: str, unit: str) -> bool:
    """As mA.h/V or wind_m_s, whose last word alone is not the unit."""
    before = words_of(header)[: -len(unit.split())]
    return header.count("/") > 1 + len(unit.split()) // 2 or bool(
        _NOT_BEFORE_A_UNIT.intersection(before[-1:])
    )
