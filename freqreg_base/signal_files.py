"""Reading a measured signal from a file, or from files that follow each other."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from freqreg_base.file_lists import Paths, paths_of
from freqreg_base.signals import Signal
from freqreg_base.tables.options import SignalOptions
from freqreg_base.tables.quantities import Quantity

if TYPE_CHECKING:
    from freqreg_base.signal_checks import Check


class Source(NamedTuple):
    """When the last row's interval ends, that row's line, and what the reader understood."""

    ends_s: float
    last_place: str
    note: str


def read_signal(
    files: Paths,
    quantity: Quantity,
    options: SignalOptions | None,
    key: str,
    nominal: float | None = None,
) -> tuple[Signal, Source]:
    """All rows at once. Time counts from the first. The user writes `options` at `key`.

    A column that is named as a deviation, and has a unit, counts from `nominal`.
    """
    check, source = check_signal(files, quantity, options, key, nominal, keeps_all=True)
    return joined([single_row(0.0, check.first_value), *check.kept]), source


def check_signal(
    files: Paths,
    quantity: Quantity,
    options: SignalOptions | None,
    key: str,
    nominal: float | None,
    keeps_all: bool,
) -> tuple["Check", Source]:
    # On use, since a study without files needs neither Arrow nor pandas.
    from freqreg_base.signal_checks import check_files
    from freqreg_base.signal_rows import SignalFiles

    found = SignalFiles(paths_of(files), quantity, options or SignalOptions(), key, nominal)
    check = check_files(found, keeps_all)
    return check, Source(check.ends_s, check.last_place, check.note)


def single_row(time_s: float, value: float) -> Signal:
    return Signal(np.array([time_s]), np.array([value]))


def joined(parts: list[Signal]) -> Signal:
    return Signal(*map(np.concatenate, zip(*parts, strict=True)))
