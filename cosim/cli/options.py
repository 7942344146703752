"""What several commands share."""

from typing import Annotated

import typer

from cosim.support.interrupts import INTERRUPTED_STATUS

EXIT_STATUS = {"complete": 0, "failed": 1, "bad input": 2, "interrupted": INTERRUPTED_STATUS}

ScenarioArgument = Annotated[str, typer.Argument(help="A built-in name or a TOML file.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. Repeatable."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Draw no report.")]
