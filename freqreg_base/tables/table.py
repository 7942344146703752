"""The wanted columns of a file, as yet as it has them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from freqreg_base.errors import InputError
from freqreg_base.kernels import Integers
from freqreg_base.tables.pieces import FILE_START, Context, Start
from freqreg_base.tables.request import Choice, Request

# An Arrow array of texts or of floats.
Cells: TypeAlias = Any
Flags: TypeAlias = NDArray[np.bool_]
MOST_ROWS = 20_000_000  # In memory at once.
_SUMMARY_RATIO = 20
_SHEET_STRIDE = 10**9  # A row of a further sheet has its number, and this for each sheet before.


@dataclass
class Table:
    """`lines` has each row's number in its file, and `notes` what a user should be told.

    `witnesses` are the columns that only serve to check the others. A table may be a piece of
    its file, from `start` on. `counts` says how to word a note anew for the sum over all pieces.
    """

    request: Request
    choices: dict[str, Choice]
    cells: dict[str, Cells]
    lines: Integers
    sheets: list[str] = field(default_factory=list)
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    witnesses: dict[str, tuple[Choice, Cells]] = field(default_factory=dict)
    time_is_from_a_clock: bool = False
    context: Context = field(default_factory=Context)
    start: Start = FILE_START
    is_last: bool = True
    counts: dict[str, tuple[str, int, Callable[[int], str]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in [name for name, choice in self.choices.items() if choice.spec.witness]:
            self.witnesses[name] = self.choices.pop(name), self.cells.pop(name)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def is_first(self) -> bool:
        return self.start == FILE_START

    @property
    def is_whole(self) -> bool:
        return self.is_first and self.is_last

    def all_pieces(self) -> Iterator["Table"]:
        """Those of its file, for a decision that needs more than this one. It takes a pass."""
        if self.is_whole or not self.context.look_ahead:
            return iter([self])
        return _to_the_last(self.context.look_ahead(0))

    @property
    def place(self) -> str:
        return f"{self.request.path}"

    @property
    def on_sheet(self) -> str:
        return f", {' and '.join(self.sheets)}" * bool(self.sheets)

    def name_of(self, line: int) -> str:
        sheet, number = divmod(int(line), _SHEET_STRIDE)
        where = f"{'line' if self.separator else 'row'} {number}"
        return f"{self.sheets[sheet]}, {where}" if self.sheets else where

    def place_of(self, row: int) -> str:
        return f"{self.place}, {self.name_of(self.lines[row])}"

    def append(self, other: "Table") -> None:
        """The same columns, on the next sheet."""
        self.cells = {name: _joined(cells, other.cells[name]) for name, cells in self.cells.items()}
        self.witnesses = {
            name: (choice, _joined(cells, other.witnesses[name][1]))
            for name, (choice, cells) in self.witnesses.items()
            if name in other.witnesses
        }
        self.lines = np.append(self.lines, other.lines + _SHEET_STRIDE * len(self.sheets))
        self.sheets += other.sheets
        self.notes += other.notes

    def keep(self, rows: Flags, reason: str = "") -> None:
        """Drop the others, and with a reason say so."""
        if rows.all():
            return
        if reason:
            self.tell_of_dropped(self.lines[~rows], reason)
        self.take(np.flatnonzero(rows))

    def take(self, rows: Integers) -> None:
        """These rows, in this order."""
        self.cells = {name: cells.take(rows) for name, cells in self.cells.items()}
        self.witnesses = {
            name: (choice, cells.take(rows)) for name, (choice, cells) in self.witnesses.items()
        }
        self.lines = self.lines[rows]

    def with_witness(self, name: str) -> "Table":
        """A copy with notes of its own, in which a witness is a column like the others."""
        choice, cells = self.witnesses[name]
        choices = self.choices | {name: choice._replace(spec=choice.spec._replace(witness=False))}
        return replace(self, choices=choices, cells=self.cells | {name: cells}, notes=[])

    def tell_of_count(self, kind: str, count: int, words: Callable[[int], str]) -> None:
        if count:
            self.notes.append(words(count))
            self.counts[self.notes[-1]] = kind, count, words

    def tell_of_dropped(self, lines: Integers | list[int], reason: str) -> None:
        first = self.name_of(lines[0]) if len(lines) else ""

        def words(count: int) -> str:
            which = f"{count:,} rows, the first in {first}" if count > 1 else first
            return f"Dropped {which}: {reason}."

        self.tell_of_count(reason, len(lines), words)

    def refuse(self, name: str, wrong: Flags, problem: str) -> None:
        if wrong.any():
            raise self.error(name, int(wrong.argmax()), problem)

    def error(self, name: str, row: int, problem: str) -> InputError:
        cell = self.cells[name][row].as_py()
        return InputError(
            f"{self.place_of(row)}: {self.choices[name].title} '{str(cell)[:60]}' {problem}."
        )


def _to_the_last(pieces: Iterator[Table]) -> Iterator[Table]:
    for piece in pieces:
        yield piece
        if piece.is_last:
            return


def _joined(first: Cells, second: Cells) -> Cells:
    if first.type != second.type:
        first, second = first.cast("string"), second.cast("string")
    return pa.concat_arrays([first, second])


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def as_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else f"{cell:.16g}"


def matching(texts: Cells, pattern: str) -> Flags:
    """Whole texts, in any letter case."""
    found = pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True)
    return np.asarray(found.to_numpy(zero_copy_only=False), dtype=bool)


def the_longest(tables: list[Table]) -> Table:
    """Arbin adds a sheet of statistics, with the same columns and a row for each cycle."""
    longest, *others = sorted(tables, key=len, reverse=True)
    if others and _SUMMARY_RATIO * len(others[0]) >= len(longest):
        listed = ", ".join(table.sheets[0] for table in tables[:10])
        raise InputError(
            f"{longest.place} has several such tables: {listed}. "
            f"To choose, {longest.request.remedy('sheet')}."
        )
    longest.notes += [f"Passed over the short {table.sheets[0]}." for table in others]
    return longest


def check_row_count(rows: int, request: Request) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{request.path} has over {MOST_ROWS:,} rows. Cut out the part that you need."
        )
