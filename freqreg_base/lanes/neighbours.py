"""`LANES` neighbours at a time: in their group, and in arrays that have an entry for each."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import signature
from numba.extending import lower_builtin, models, register_model

from freqreg_base.kernels import Record, Records
from freqreg_base.lanes.numbers import LANES, VECTOR, declare, lanes
from freqreg_base.lanes.records import FLOAT_BYTES, Interleaved, least, pair_at, shuffled, zipped
from freqreg_base.lanes.storage import GROUP_SIZE, TOO_MANY_TO_CACHE

_ADDRESS, _WORD = cgutils.voidptr_t, cgutils.intp_t


class _Neighbours(types.Type):  # type: ignore[misc]
    """The number of the first."""


_NEIGHBOURS = _Neighbours("neighbours")
register_model(_Neighbours)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD))


def neighbours_from(first: int) -> int:
    """An index, from a multiple of `LANES`. With it a kernel reads lanes from contiguous floats,
    and assigns a record in lanes to records. Lanes past the end read the last, and write nothing.
    """
    raise NotImplementedError(f"Only a kernel can work on lanes from {first}.")


def in_lanes(groups: Records, neighbours: int) -> Record:
    """Their part of what `interleave` gave, as a record whose floats are lanes."""
    raise NotImplementedError(f"Only a kernel can work on {type(groups)} at {neighbours}.")


def _array(context: Any, builder: Any, called: Any, values: Any) -> Any:
    return context.make_array(called.args[0])(context, builder, values[0])


def _find_in_groups(context: Any, builder: Any, called: Any, values: Any) -> Any:
    groups, first = _array(context, builder, called, values), values[1]
    group = builder.gep(groups.data, [builder.udiv(first, _WORD(GROUP_SIZE))])
    offset = builder.mul(builder.urem(first, _WORD(GROUP_SIZE)), _WORD(FLOAT_BYTES))
    return builder.gep(builder.bitcast(group, _ADDRESS), [offset])


def _read(context: Any, builder: Any, called: Any, values: Any) -> Any:
    floats, first = _array(context, builder, called, values), values[1]
    last = builder.load(builder.gep(floats.data, [builder.sub(floats.nitems, _WORD(1))]))
    left = context.cast(builder, builder.sub(floats.nitems, first), types.intp, lanes)
    arguments = [
        builder.bitcast(builder.gep(floats.data, [first]), VECTOR.as_pointer()),
        cgutils.int32_t(FLOAT_BYTES),
        builder.fcmp_ordered("<", ir.Constant(VECTOR, [*map(float, range(LANES))]), left),
        context.cast(builder, last, types.float64, lanes),
    ]
    kind = ir.FunctionType(VECTOR, [each.type for each in arguments])
    name = f"llvm.masked.load.v{LANES}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _write(context: Any, builder: Any, called: Any, values: Any) -> Any:
    """Two fields at a time. Lanes past the end go to the last row, before its own lane does."""
    (kind, _, view), (_, first, record) = called.args, values
    rows, count = _array(context, builder, called, values), kind.dtype.size // FLOAT_BYTES
    last = builder.sub(rows.nitems, _WORD(1))
    numbers = (least(builder, builder.add(first, _WORD(lane)), last) for lane in range(LANES))
    addresses = [builder.bitcast(builder.gep(rows.data, [each]), _ADDRESS) for each in numbers]
    for field in sorted({min(even, count - 2) for even in range(0, count, 2)}):
        offsets = (_WORD(each * GROUP_SIZE * FLOAT_BYTES) for each in (field, field + 1))
        fields = (view.load(builder, view.moved(builder, record, each)) for each in offsets)
        pairs = zipped(builder, *fields)
        for lane in reversed(range(LANES)):
            pair = shuffled(builder, pairs[lane % 2], pairs[lane % 2], [lane & ~1, lane | 1])
            place = pair_at(builder, addresses[lane], _WORD(field * FLOAT_BYTES))
            builder.store(pair, place, align=FLOAT_BYTES)
    return context.get_dummy_value()


def _type_in_lanes(groups: Any, _index: Any) -> Any:
    ahead_bytes = groups.dtype.size if TOO_MANY_TO_CACHE in groups.dtype.fields else 0
    return signature(Interleaved(groups.dtype, (), ahead_bytes), groups, _NEIGHBOURS)


def _type_reading(floats: Any, index: Any) -> Any:
    fits = index == _NEIGHBOURS and floats.dtype == types.float64 and floats.layout == "C"
    return signature(lanes, floats, index) if fits else None


def _type_writing(rows: Any, index: Any, view: Any) -> Any:
    fits = index == _NEIGHBOURS and rows.layout == "C" and rows.dtype.size != FLOAT_BYTES
    fits = fits and [*view.item.fields][: len(rows.dtype)] == [*rows.dtype.fields]
    return signature(types.none, rows, index, view) if fits else None


declare(neighbours_from, lambda _first: signature(_NEIGHBOURS, types.intp))
lower_builtin(neighbours_from, types.intp)(lambda _context, _builder, _called, values: values[0])
declare(in_lanes, _type_in_lanes)
lower_builtin(in_lanes, types.Array, _NEIGHBOURS)(_find_in_groups)
declare(operator.getitem, _type_reading)
lower_builtin(operator.getitem, types.Array, _NEIGHBOURS)(_read)
declare(operator.setitem, _type_writing)
lower_builtin(operator.setitem, types.Array, _NEIGHBOURS, Interleaved)(_write)
