"""The report's lists of the dynamic data that a run took."""

from collections import defaultdict
from itertools import starmap
from typing import Any


def default_rows(network: dict[str, Any] | None) -> list[tuple[str, str]]:
    """Machines, and the defaults that just these share. Ratings have a table of their own."""
    machines = network["machines"] if network else []
    users: dict[str, list[str]] = defaultdict(list)
    for machine in machines:
        for key, value in machine["defaults"].items():
            if key != "rating_mva":
                users[_assignment(key, value)].append(machine["name"])
    rows: dict[str, list[str]] = defaultdict(list)
    for assignment, names in users.items():
        rows["All" if len(names) == len(machines) else ", ".join(names)].append(assignment)
    return [(names, ", ".join(assignments)) for names, assignments in rows.items()]


def setting_rows(network: dict[str, Any] | None) -> list[tuple[str, str]]:
    """Each table beside the machines, with all its values."""
    tables = network["settings"] if network else {}
    return [(key, ", ".join(starmap(_assignment, table.items()))) for key, table in tables.items()]


def _assignment(key: str, value: Any) -> str:
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return f"{key}={text.lower() if isinstance(value, bool) else text}"
