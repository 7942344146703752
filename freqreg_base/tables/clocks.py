"""Times written as h:mm:ss."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freqreg_base.kernels import Floats
from freqreg_base.tables.table import Cells, Flags

DAY_S = 86_400.0
TIME_OF_DAY = (
    r"(?P<hours>\d+):(?P<minutes>[0-5]?\d(?:[.,]\d+)?)"
    r"(?::(?P<seconds>(?:60|[0-5]?\d)(?:[.,]\d+|:\d{3})?))?\s*(?P<half>[ap]m)?"
)
DURATION = rf"(?:(?P<days>\d+)(?:\s*d(?:ays?)?,?\s*|\.))?{TIME_OF_DAY}"


def parts_of(texts: Cells, pattern: str) -> tuple[dict[str, Cells], Flags]:
    """The pattern's named groups in lower case, and the rows that do not match it."""
    found = pc.extract_regex(pc.ascii_lower(texts), f"^(?:{pattern})$")
    parts = {each.name: part for each, part in zip(found.type, found.flatten(), strict=True)}
    return parts, found.is_null().to_numpy(zero_copy_only=False)


def repeating_parts_of(texts: Cells, pattern: str) -> dict[str, Cells] | None:
    """The quick way to `parts_of`, for a long column in which all match and have a time of day.

    Few texts differ before their first colon, and few after it, so only those meet the pattern.
    """
    halves = pc.split_pattern(texts, ":", max_splits=1)
    if len(halves.values) != 2 * len(texts):
        return None
    heads, tails = (pc.list_element(halves, at).dictionary_encode() for at in (0, 1))
    parts = {}
    for coded, pair, is_head in (
        (heads, (heads.dictionary, tails.dictionary[0]), True),
        (tails, (heads.dictionary[0], tails.dictionary), False),
    ):
        found, wrong = parts_of(pc.binary_join_element_wise(*pair, ":"), pattern)
        if wrong.any() or not is_given(found["hours"]).all():
            return None
        for name, part in found.items():
            if (name in ("day", "hours")) == is_head:
                parts[name] = part.dictionary_encode().take(coded.indices)
    return parts


def floats_of(part: Cells) -> Floats:
    """A part that is left out is zero."""
    if pa.types.is_dictionary(part.type):
        return floats_of(part.dictionary).take(np.asarray(part.indices, np.intp))
    digits = pc.replace_substring(pc.replace_substring(part, ",", "."), ":", ".")
    return np.asarray(pc.if_else(pc.equal(digits, ""), "0", digits).cast(pa.float64()))


def is_given(part: Cells) -> Flags:
    if pa.types.is_dictionary(part.type):
        return is_given(part.dictionary).take(np.asarray(part.indices, np.intp))
    return np.asarray(pc.not_equal(part, "").to_numpy(zero_copy_only=False), dtype=bool)


def clock_s(parts: dict[str, Cells]) -> Floats:
    hours = floats_of(parts["hours"])
    if (has_half := is_given(parts["half"])).any():
        afternoon = pc.equal(parts["half"], "pm").to_numpy(zero_copy_only=False)
        hours = np.where(has_half, hours % 12 + 12 * afternoon, hours)
    return 3600 * hours + 60 * floats_of(parts["minutes"]) + floats_of(parts["seconds"])
