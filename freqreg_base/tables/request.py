"""Which columns a reader wants, and which of a file's they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from freqreg_base.errors import InputError
from freqreg_base.tables.headers import BY_STEM, Label, Match, match, split_unit, stated_units
from freqreg_base.tables.options import TableOptions
from freqreg_base.tables.quantities import DATE, TIME, Quantity, Unit, squashed

COMMAND_LINE = "--read"
_LISTED_COLUMNS = 12


class ColumnSpec(NamedTuple):
    """`column` and `unit` are the user's, whose options' names begin with `prefix`.

    Where several columns are named for it, `ranked` takes the one with the best stem.
    A `witness` only serves to check other columns, so nothing in it is an error.
    """

    quantity: Quantity
    prefix: str
    column: str | None = None
    unit: str | None = None
    required: bool = True
    ranked: bool = True
    witness: bool = False


class Choice(NamedTuple):
    """`unit` is None where nobody stated one that we know. `unit_text` is an unknown one.

    `header_unit` is the file's own, which the user's option or the values may overrule.
    """

    spec: ColumnSpec
    position: int
    header: str
    unit: Unit | None
    unit_text: str
    header_unit: Unit | None = None

    @property
    def title(self) -> str:
        return self.header.strip() or f"column {self.position + 1}"


@dataclass(frozen=True)
class Request:
    """`key` is where the user writes `options`, for the remedies in messages."""

    path: Path
    values: Sequence[ColumnSpec]
    options: TableOptions
    key: str

    @property
    def specs(self) -> list[ColumnSpec]:
        options = self.options
        if options.interval_s:
            return [*self.values]
        time = ColumnSpec(TIME, "time_", options.time_column, options.time_unit)
        return [*self.values, time, ColumnSpec(DATE, "date_", required=False)]

    @property
    def needs_no_header(self) -> bool:
        return all((spec.column or "").isdecimal() for spec in self.specs if spec.required)

    def remedy(self, option: str, value: object = None) -> str:
        if self.key == COMMAND_LINE:
            return f"add --read {option}={'...' if value is None else value}"
        return f"set {self.key}.{option}" + ("" if value is None else f" = {value!r}")

    def places(self, labels: Sequence[Label]) -> dict[ColumnSpec, list[int]]:
        """Where each required column may be."""
        return {spec: [*_candidates(spec, labels)] for spec in self.specs if spec.required}

    def lacking(self, headers: Sequence[str]) -> list[ColumnSpec]:
        return [spec for spec, places in self.places([*map(Label, headers)]).items() if not places]

    def choose(self, labels: Sequence[Label]) -> dict[str, Choice]:
        """By the quantities' names. The user's columns are taken first, then the required."""
        chosen: dict[str, Choice] = {}
        for spec in sorted(self.specs, key=lambda spec: (not spec.column, not spec.required)):
            taken = {choice.position for choice in chosen.values()}
            free = {at: each for at, each in _candidates(spec, labels).items() if at not in taken}
            if free:
                label = labels[position := self._best(spec, free, labels)]
                unit = self._unit(spec, label)
                in_the_header = next(iter(stated_units(spec.quantity, label)[0]), None)
                chosen[spec.quantity.name] = Choice(
                    spec, position, label.header, *unit, in_the_header
                )
            elif spec.required:
                raise self.no_column([spec], [label.header for label in labels])
        return chosen

    def no_column(self, lacking: Sequence[ColumnSpec], headers: Sequence[str]) -> InputError:
        spec, named = lacking[0], [header.strip() for header in headers if header.strip()]
        listed = ", ".join(repr(header[:40]) for header in named[:_LISTED_COLUMNS])
        what = f"'{spec.column}'" if spec.column else f"for the {spec.quantity.name}"
        evenly = f"; for rows at even times, {self.remedy('interval_s')}" * (spec.quantity is TIME)
        return InputError(
            f"{self.path} has no column {what}. It has {listed or 'none'}"
            f"{' and more' * (len(named) > _LISTED_COLUMNS)}. "
            f"To name or number one, {self.remedy(f'{spec.prefix}column')}{evenly}."
        )

    def _best(self, spec: ColumnSpec, found: dict[int, Match], labels: Sequence[Label]) -> int:
        merits = {
            at: (tier, rank if spec.ranked or tier != BY_STEM else 0)
            for at, (tier, rank) in found.items()
        }
        best = [at for at in found if merits[at] == min(merits.values())]
        units = {at: (*stated_units(spec.quantity, labels[at])[0],) for at in best}
        # Cyclers give one value in two units, and one of several thermometers will do.
        in_other_units = spec.ranked and len({*units.values()}) == len(best)
        same_thing = in_other_units and found[best[0]].tier == BY_STEM and not spec.column
        if len(best) > 1 and spec.required and not same_thing:
            listed = " or ".join(f"'{labels[at].header.strip()}' (column {at + 1})" for at in best)
            raise InputError(
                f"{self.path}: the {spec.quantity.name} could be {listed}. "
                f"To name or number it, {self.remedy(f'{spec.prefix}column')}."
            )
        return next((at for at in best if units[at]), best[0])

    def _unit(self, spec: ColumnSpec, label: Label) -> tuple[Unit | None, str]:
        quantity, remedy = spec.quantity, self.remedy(f"{spec.prefix}unit")
        if spec.unit is not None:
            if unit := quantity.unit_named(spec.unit):
                return unit, ""
            symbols = ", ".join(unit.symbol for unit in quantity.units)
            raise InputError(
                f"'{spec.unit}' is no unit of {quantity.name}. For one of {symbols}, {remedy}."
            )
        units, unknown = stated_units(quantity, label)
        if len(units) > 1 and not spec.witness:
            raise InputError(
                f"{self.path}: '{label.header}' is in {units[0].symbol} and in {units[1].symbol}. "
                f"To say which holds, {remedy}."
            )
        return (units[0], "") if len(units) == 1 else (None, unknown)


def _candidates(spec: ColumnSpec, labels: Sequence[Label]) -> dict[int, Match]:
    quantity, headers = spec.quantity, [label.header for label in labels]
    if spec.column is None:
        return {at: found for at, each in enumerate(labels) if (found := match(quantity, each))}
    positions = (
        [at for at, header in enumerate(headers) if header.strip() == spec.column]
        or [at for at in range(len(headers)) if str(at + 1) == spec.column]
        or [at for at, header in enumerate(headers) if _is_named(quantity, header, spec.column)]
    )
    return dict.fromkeys(positions, Match(BY_STEM, 0))


def _is_named(quantity: Quantity, header: str, name: str) -> bool:
    """In any letter case, and with or without its unit."""
    spellings = {squashed(header), squashed(split_unit(quantity, header)[0])} - {""}
    return squashed(name) in spellings
