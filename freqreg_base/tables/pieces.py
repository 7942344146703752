"""What the pieces of a long file share, so that they are read as the whole would be."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

Value = TypeVar("Value")


class Start(NamedTuple):
    """Where a piece begins: the bytes of text, and the lines or rows, that lie before it."""

    offset: int = 0
    line: int = 0


FILE_START = Start()


class NeedsWholeFileError(Exception):
    """The message says why pieces will not do."""


@dataclass
class Context:
    """`settled` has the decisions on one file, and `carried` what each piece leaves for the next.

    `look_ahead(0)` reads this file anew and then those that follow it; `look_ahead(1)` only those.
    It gives their pieces, as tables.
    """

    in_pieces: bool = False
    settled: dict[str, Any] = field(default_factory=dict)
    carried: dict[str, Any] = field(default_factory=dict)
    look_ahead: Callable[[int], Iterator[Any]] | None = None

    def settle(self, name: str, decide: Callable[[], Value]) -> Value:
        """The first piece that asks decides for the file."""
        if name not in self.settled:
            self.settled[name] = decide()
        return cast(Value, self.settled[name])

    def first(self, name: str, value: Value) -> Value:
        """What the first piece of the first file gave."""
        return cast(Value, self.carried.setdefault(name, value))
