"""Checking a command's numbers, and printing its remarks."""

import sys
from collections.abc import Iterable

from freqreg_base.errors import InputError


def check_range(option: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not lowest <= value <= highest:
        raise InputError(f"--{option} {value:g} is not between {lowest:g} and {highest:g}.")


def print_remarks(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for note in notes:
        print(f"Note: {note}")
    sys.stdout.flush()
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
