"""A model's state as one table of 8-byte words, whose address is all that a kernel is passed.

numba would otherwise unpack each array at each call, and hand all of them to each equation. That
takes longer than a step, and most of the time to compile.

    float, int    its value
    array         the address of its data, its shape, its strides
    named tuple   its members, one after the other
    list          the address of a table of its items, and their count
    Slot          the address of a table of its value
    function      a kernel's address and its table's; or 0, and a Python function's
"""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, Generic, TypeAlias, TypeVar

import numba
import numpy as np

from freqreg_base.kernels.state_types import FUNCTION, ListView, TupleView

Value = TypeVar("Value")
# In a state: a bound kernel or any Python function, of floats. It returns a float or nothing.
Call: TypeAlias = Callable[..., Any]


class Compiled(ABC):
    @abstractmethod
    def addresses(self) -> tuple[int, int]:
        """Of its code and of its table."""


class StateTable:
    """It keeps alive all that it has the address of.

    One that is not linked only tells the type. It compiles none of the kernels that it holds.
    """

    def __init__(self, value: Any, is_fixed: bool = True, is_linked: bool = True) -> None:
        self._kept: list[Any] = []
        self._is_linked = is_linked
        self._is_fixed, self._words = is_fixed, np.zeros(0, np.int64)
        self.numba_type: Any = None
        self.fill(value)

    @property
    def address(self) -> int:
        return int(self._words.ctypes.data)

    def fill(self, value: Any) -> None:
        """A later value must have the types of the first."""
        self._kept, words = [value], list[int]()
        found = self._add(value, words)
        if self.numba_type is None:
            self.numba_type, self._words = found, np.array(words, np.int64)
        elif found != self.numba_type:
            raise TypeError(f"A slot for {self.numba_type} cannot take {found}.")
        self._words[:] = words

    def _add(self, value: Any, words: list[int]) -> Any:
        """Returns its numba type."""
        if isinstance(value, np.ndarray):
            words += (value.ctypes.data, *value.shape, *value.strides)
            return _array_type(value.dtype, value.ndim, value.flags.c_contiguous)
        if isinstance(value, float):
            words += struct.unpack("q", struct.pack("d", value))
            return numba.float64
        if isinstance(value, int | np.integer):
            words.append(int(value))
            return numba.int64
        if isinstance(value, tuple):
            members = tuple(self._add(each, words) for each in value)
            return _tuple_view(value._fields, members, self._is_fixed)  # type: ignore[attr-defined]
        if isinstance(value, list):
            items: list[int] = []
            (item,) = {self._add(each, items) for each in value}
            self._kept.append(table := np.array(items, np.int64))
            words += (table.ctypes.data, len(value))
            return ListView(item, self._is_fixed)
        if isinstance(value, Slot):
            own = value.table if self._is_linked else StateTable(value.value, False, False)
            words.append(own.address)
            return _tuple_view(("value",), (own.numba_type,), False, True)
        if not callable(value):
            raise TypeError(f"A kernel's state cannot hold {value!r}.")
        is_compiled = isinstance(value, Compiled) and self._is_linked
        words += value.addresses() if is_compiled else (0, id(value))
        return FUNCTION


class Slot(Generic[Value]):
    """Holds a part of a state that Python may replace, even while a kernel has called it.

    A kernel must read `value` anew after such a call.
    """

    def __init__(self, value: Value) -> None:
        self._value = value
        self._table: StateTable | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Slot, (self._value,)

    @property
    def table(self) -> StateTable:
        self._table = self._table or StateTable(self._value, is_fixed=False)
        return self._table

    @property
    def value(self) -> Value:
        return self._value

    @value.setter
    def value(self, value: Value) -> None:
        self._value = value
        if self._table:
            self._table.fill(value)


@cache
def _array_type(kind: np.dtype[Any], dimensions: int, is_contiguous: bool) -> Any:
    return numba.types.Array(numba.from_dtype(kind), dimensions, "C" if is_contiguous else "A")


_tuple_view = cache(TupleView)
