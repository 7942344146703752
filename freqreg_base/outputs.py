"""Where a model leaves its results, for a compiled loop to pick up."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from freqreg_base.kernels import Call, Floats

# By group, then by quantity. Each array's first axis is the time.
Details = dict[str, dict[str, Floats]]


class Named(NamedTuple):
    """A name for each value, or for each row of values."""

    names: Sequence[str]
    values: Floats


class Outputs(NamedTuple):
    """`signals` are always up to date. `details` are by group, and wait for `fill_details`."""

    signals: list[Named]
    details: dict[str, Named]
    fill_details: Call | None = None

    def present_signals(self) -> dict[str, float]:
        signals: dict[str, float] = {}
        for names, values in self.signals:
            signals.update(zip(names, values.tolist(), strict=True))
        return signals

    def present_details(self, group: str) -> dict[str, Floats]:
        if self.fill_details:
            self.fill_details()
        names, values = self.details[group]
        return dict(zip(names, values.copy(), strict=True))


def only_named(names: Sequence[str], values: Floats) -> Iterator[Named]:
    """The stretches between those whose name is empty."""
    for has_a_name, stretch in groupby(range(len(names)), lambda place: bool(names[place])):
        if has_a_name:
            places = [*stretch]
            part = slice(places[0], places[-1] + 1)
            yield Named(names[part], values[part])
