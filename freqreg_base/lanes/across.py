"""From lanes back to plain numbers: their sum, their extremes, and a stretch of an array."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import signature
from numba.extending import lower_builtin

from freqreg_base.kernels import Floats
from freqreg_base.lanes.numbers import LANES, declare, extreme, lanes


def total(values: float) -> float:
    return values


def least(values: float) -> float:
    return values


def greatest(values: float) -> float:
    return values


def _define_reduction(function: Any, combine: Callable[..., Any]) -> None:
    def reduce(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector, half = values[0], LANES
        while half := half // 2:
            places = [lane ^ half for lane in range(LANES)]
            order = ir.Constant(ir.VectorType(cgutils.int32_t, LANES), places)
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, cgutils.int32_t(0))

    declare(function, lambda _values: signature(types.float64, lanes))
    lower_builtin(function, lanes)(reduce)


_define_reduction(total, ir.IRBuilder.fadd)
_define_reduction(least, extreme("<"))
_define_reduction(greatest, extreme(">"))


def put(row: Floats, first: int, values: float) -> None:
    """Write the lanes to a contiguous array from `first` on, in the array's precision."""
    row[first] = values


def _put(context: Any, builder: Any, called: Any, values: Any) -> Any:
    kind, (row, first, vector) = called.args[0], values
    assert kind.is_c_contig
    stored = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    address = builder.gep(context.make_array(kind)(context, builder, row).data, [first])
    address = builder.bitcast(address, stored.as_pointer())
    builder.store(builder.fptrunc(vector, stored), address, align=kind.dtype.bitwidth // 8)
    return context.get_dummy_value()


declare(put, lambda row, _first, _values: signature(types.none, row, types.intp, lanes))
lower_builtin(put, types.Array, types.intp, lanes)(_put)
