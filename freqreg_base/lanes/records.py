"""How kernels read and write lanes: in interleaved records, and in the rows of a table."""

import hashlib
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr, signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
)

from freqreg_base.kernels import EQUATION_OPTIONS, Floats, Record, Records
from freqreg_base.lanes.numbers import LANES, VECTOR, declare, lanes
from freqreg_base.lanes.storage import GROUP_SIZE

FLOAT_BYTES = 8
_ADDRESS, _WORD, _PAIR = cgutils.voidptr_t, cgutils.intp_t, ir.VectorType(ir.DoubleType(), 2)
_IN_ROWS = ir.LiteralStructType([ir.ArrayType(_ADDRESS, LANES), _WORD, _WORD])


class _View(types.Type):  # type: ignore[misc]
    """Of a record or an array of a fixed shape, whose floats are lanes."""

    def __init__(self, item: Any, shape: tuple[int, ...] = (), ahead_bytes: int = 0) -> None:
        self.item, self.shape, self.ahead_bytes = item, shape, ahead_bytes
        digest = hashlib.sha256(str(item).encode()).hexdigest()[:12]  # Short names compile faster.
        super().__init__(f"{type(self).__name__}_{digest}{shape}{ahead_bytes}")

    def part(self, item: Any, shape: tuple[int, ...] = ()) -> Any:
        if isinstance(item, types.NestedArray):
            item, shape = item.dtype, item.shape
        is_one_value = item == types.float64 and shape == self.value_shape
        return lanes if is_one_value else type(self)(item, shape, self.ahead_bytes)


class Interleaved(_View):
    """One address. The lanes are along the last axis of each field."""

    value_shape = (GROUP_SIZE,)

    def moved(self, builder: Any, address: Any, offset: Any) -> Any:
        return builder.gep(address, [offset], inbounds=True)

    def load(self, builder: Any, address: Any) -> Any:
        return builder.load(builder.bitcast(address, VECTOR.as_pointer()), align=FLOAT_BYTES)

    def store(self, builder: Any, address: Any, value: Any) -> None:
        """With `ahead_bytes`, it also asks for the next group's field to be loaded into the cache.

        That spreads the requests over the work. The processor takes only a few at once.
        """
        builder.store(value, builder.bitcast(address, VECTOR.as_pointer()), align=FLOAT_BYTES)
        if self.ahead_bytes:
            kind = ir.FunctionType(ir.VoidType(), [_ADDRESS, *[cgutils.int32_t] * 3])
            prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            ahead = builder.gep(address, [_WORD(self.ahead_bytes)])  # Harmless past the end.
            reads_data_into_level_2 = map(cgutils.int32_t, (0, 2, 1))
            builder.call(prefetch, [ahead, *reads_data_into_level_2])


class Gathered(_View):
    """A row's address for each lane, an offset in the rows, and their size.

    The kernel must not change the table.
    """

    value_shape = ()

    def moved(self, builder: Any, place: Any, offset: Any) -> Any:
        return builder.insert_value(place, builder.add(builder.extract_value(place, 1), offset), 1)

    def load(self, builder: Any, place: Any) -> Any:
        """With its neighbour in the row, which then costs nothing: a line's slope, say."""
        rows, offset, size = cgutils.unpack_tuple(builder, place, 3)
        start = builder.and_(offset, _WORD(-2 * FLOAT_BYTES))
        start = least(builder, start, builder.sub(size, _WORD(2 * FLOAT_BYTES)))
        pairs = []
        for row in cgutils.unpack_tuple(builder, rows):
            pairs.append(builder.load(pair_at(builder, row, start), align=FLOAT_BYTES))
            pairs[-1].set_metadata("invariant.load", builder.module.add_metadata([]))
        fields = zipped(builder, _joined(builder, pairs[::2]), _joined(builder, pairs[1::2]))
        return builder.select(builder.icmp_signed("==", start, offset), *fields)


register_model(Interleaved)(lambda manager, kind: models.PrimitiveModel(manager, kind, _ADDRESS))
register_model(Gathered)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IN_ROWS))


def least(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_signed("<", first, second), first, second)


def pair_at(builder: Any, address: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(address, [offset]), _PAIR.as_pointer())


def shuffled(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    kind = ir.VectorType(cgutils.int32_t, len(order))
    return builder.shuffle_vector(first, second, ir.Constant(kind, [*order]))


def zipped(builder: Any, first: Any, second: Any) -> list[Any]:
    """The even lanes of both in turn, and then the odd ones."""
    evens = [lane + side for lane in range(0, LANES, 2) for side in (0, LANES)]
    return [shuffled(builder, first, second, [lane + odd for lane in evens]) for odd in (0, 1)]


def _joined(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    halves = _joined(builder, parts[:middle]), _joined(builder, parts[middle:])
    return shuffled(builder, *halves, range(2 * len(parts)))


def _read(builder: Any, view: Any, part: Any, place: Any) -> Any:
    return view.load(builder, place) if part == lanes else place


def _field(builder: Any, view: Any, place: Any, name: str) -> Any:
    return view.moved(builder, place, _WORD(view.item.offset(name)))


def _element(builder: Any, view: Any, place: Any, index: Any) -> Any:
    item_bytes = FLOAT_BYTES if view.item == types.float64 else view.item.size
    stride = _WORD(item_bytes * math.prod(view.shape[1:]))
    return view.moved(builder, place, builder.mul(index, stride, flags=["nsw"]))


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _View

    def generic_resolve(self, view: Any, name: str) -> Any:
        has_it = not view.shape and name in view.item.fields
        return view.part(view.item.typeof(name)) if has_it else None


def _get_field(_context: Any, builder: Any, view: Any, place: Any, name: str) -> Any:
    part = view.part(view.item.typeof(name))
    return _read(builder, view, part, _field(builder, view, place, name))


def _set_field(context: Any, builder: Any, called: Any, values: Any, name: str) -> None:
    value = context.cast(builder, values[1], called.args[1], lanes)
    called.args[0].store(builder, _field(builder, called.args[0], values[0], name), value)


def _type_element(view: Any, index: Any) -> Any:
    if isinstance(view, _View) and view.shape and isinstance(index, types.Integer):
        return signature(view.part(view.item, view.shape[1:]), view, types.intp)
    return None


def _get_element(_context: Any, builder: Any, called: Any, values: Any) -> Any:
    view = called.args[0]
    return _read(builder, view, called.return_type, _element(builder, view, *values))


def _type_assignment(view: Any, index: Any, _value: Any) -> Any:
    element = _type_element(view, index)
    if element and element.return_type == lanes and isinstance(view, Interleaved):
        return signature(types.none, view, types.intp, lanes)
    return None


def _set_element(context: Any, builder: Any, called: Any, values: Any) -> Any:
    called.args[0].store(builder, _element(builder, called.args[0], *values[:2]), values[2])
    return context.get_dummy_value()


lower_getattr_generic(_View)(_get_field)
lower_setattr_generic(Interleaved)(_set_field)
declare(operator.getitem, _type_element)
lower_builtin(operator.getitem, _View, types.intp)(_get_element)
declare(operator.setitem, _type_assignment)
lower_builtin(operator.setitem, Interleaved, types.intp, lanes)(_set_element)
declare(len, lambda view: signature(types.intp, view) if isinstance(view, _View) else None)
lower_builtin(len, _View)(
    lambda _context, _builder, called, _values: cgutils.intp_t(called.args[0].shape[0])
)


def scratch(size: int) -> Floats:
    """Room for a constant number of lanes, not cleared. It ends with the function that asks."""
    return np.zeros(size)


def _type_scratch(size: Any) -> Any:
    is_constant = isinstance(size, types.IntegerLiteral)
    view = is_constant and Interleaved(types.float64, (size.literal_value, GROUP_SIZE))
    return signature(view, size) if view else None


def _make_scratch(_context: Any, builder: Any, called: Any, _values: Any) -> Any:
    vectors = math.prod(called.return_type.shape) // LANES
    room = cgutils.alloca_once(builder, ir.ArrayType(VECTOR, vectors))
    return builder.bitcast(room, _ADDRESS)


declare(scratch, _type_scratch)
lower_builtin(scratch, types.IntegerLiteral)(_make_scratch)


def row_at(rows: Records, position: float) -> Record:
    """The record of a contiguous table in which a position lies. Beyond the ends, the end's."""
    return rows[np.uint32(min(max(int(position), 0), len(rows) - 1))]  # Unsigned spares a test.


@intrinsic  # type: ignore[untyped-decorator]
def _gather(_typing_context: Any, rows: Any, _positions: Any) -> Any:
    assert rows.is_c_contig
    assert rows.dtype.size >= 2 * FLOAT_BYTES

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        table, positions = context.make_array(rows)(context, builder, values[0]), values[1]
        last = context.cast(builder, builder.sub(table.nitems, _WORD(1)), types.intp, lanes)
        # In this order, so that even a NaN gives a row of the table.
        for comparison, end in ((">", ir.Constant(VECTOR, None)), ("<", last)):
            is_inside = builder.fcmp_ordered(comparison, positions, end)
            positions = builder.select(is_inside, positions, end)
        integers = ir.VectorType(cgutils.int32_t, LANES)
        sizes = ir.Constant(integers, [rows.dtype.size] * LANES)
        offsets = builder.mul(builder.fptosi(positions, integers), sizes)
        start = builder.bitcast(table.data, _ADDRESS)
        each = (builder.extract_element(offsets, cgutils.int32_t(lane)) for lane in range(LANES))
        addresses = [builder.gep(start, [builder.zext(offset, _WORD)]) for offset in each]
        place = cgutils.pack_array(builder, addresses), _WORD(0), _WORD(rows.dtype.size)
        return cgutils.make_anonymous_struct(builder, place)

    return Gathered(rows.dtype)(rows, lanes), generate


@overload(row_at, jit_options=EQUATION_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
def _row_at(_rows: Any, position: Any) -> Any:
    return (lambda rows, position: _gather(rows, position)) if position == lanes else row_at
