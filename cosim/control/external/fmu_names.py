"""An FMU's names, which hold dots and brackets, as a scenario's keys and as columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from freqreg_base.errors import suggest

_MOST_LISTED = 20


def plain(name: str) -> str:
    """One spelling for `k[1]`, the `k.1` that an override makes of it, and either in quotes."""
    return re.sub(r"\[(\d+)\]", r".\1", name.replace('"', ""))


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables by their dotted names.

    An override of "a.b" does not replace that key: it arrives after it, as the table a with b.
    In the other order, nothing tells which of the two was set last.
    """
    found: dict[str, tuple[str, int, Any]] = {}
    for parts, value in _leaves(table, ()):
        name = ".".join(parts)
        first, depth, earlier = found.get(plain(name), (name, 0, value))
        if len(parts) < depth and value != earlier:
            raise ValueError(
                f"{name} is set twice, to {earlier!r} and, in quotes, to {value!r}. "
                "Write its dots outside the quotes everywhere."
            )
        found[plain(name)] = first, len(parts), value
    return {name: value for name, _, value in found.values()}


def _leaves(
    table: Mapping[str, Any], parts: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*parts, key))
        else:
            yield (*parts, key), value


def column(name: str) -> str:
    word = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    # It becomes a keyword argument of a method.
    return word if word.isidentifier() and word != "self" else f"fmu_{word}"


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return (", ".join(names[:_MOST_LISTED]) or "none") + (f" and {more} more" if more > 0 else "")


def offer(name: str, names: Sequence[str], what: str) -> str:
    """The nearest of the names, whatever its case, and then the list."""
    by_lower = {each.lower(): each for each in names}
    nearest = re.fullmatch(r"Did you mean '(.*)'\?", suggest(name.lower(), by_lower))
    guess = f"Did you mean '{by_lower[nearest[1]]}'? " if nearest else ""
    return f"{guess}The FMU's {what}: {listed(names)}."
