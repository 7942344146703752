"""What several commands share."""

import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from cosim.interrupts import INTERRUPTED_STATUS
from freqreg_base.errors import InputError

EXIT_STATUS = {"complete": 0, "failed": 1, "bad input": 2, "interrupted": INTERRUPTED_STATUS}

ScenarioArgument = Annotated[str, typer.Argument(help="A built-in name or a TOML file.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. Repeatable."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Draw no report.")]


def check_range(option: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not lowest <= value <= highest:
        raise InputError(f"--{option} {value:g} is not between {lowest:g} and {highest:g}.")


def print_remarks(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for note in notes:
        print(f"Note: {note}")
    sys.stdout.flush()
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
