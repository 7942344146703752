"""What to do about a unit that the file itself contradicts."""

import math

from freqreg_base.errors import InputError
from freqreg_base.tables.quantities import Unit
from freqreg_base.tables.table import Table


def is_near(ratio: float, expected: float, within_factor: float) -> bool:
    return ratio > 0 and abs(math.log(ratio / expected)) <= math.log(within_factor)


def overrule_unit(table: Table, name: str, unit: Unit, evidence: str) -> None:
    """A header is corrected, and the user is told. The user's own option is refused."""
    choice = table.choices[name]
    if choice.spec.unit is not None:
        option = f"{choice.spec.prefix}unit"
        raise InputError(
            f"{table.place}: the option {option} says {choice.spec.unit}, but '{choice.title}' is "
            f"in {unit.symbol}: {evidence}. Leave it out, or "
            f"{table.request.remedy(option, unit.symbol)}."
        )
    stated = f"says {choice.unit.symbol}" if choice.unit else "states no unit"
    table.notes.append(f"'{choice.title}' {stated}, and is read in {unit.symbol}: {evidence}.")
    table.choices[name] = choice._replace(unit=unit)


def tell_of_overruled_headers(table: Table) -> None:
    for choice in table.choices.values():
        if choice.unit and choice.header_unit not in (None, choice.unit):
            table.notes.append(
                f"'{choice.title}' is read in {choice.unit.symbol} as given, against its header."
            )
