"""How a kernel reads a state's table. Each member is loaded where it is used."""

import hashlib
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()
_WORDS = _WORD.as_pointer()


class _View(types.Type):  # type: ignore[misc]
    """An address in a table. Nothing changes a fixed one, so loops need not read it again."""

    def __init__(self, is_fixed: bool, words: int, *content: Any) -> None:
        self.is_fixed, self.words = is_fixed, words
        digest = hashlib.sha256(repr((is_fixed, content)).encode()).hexdigest()[:16]
        super().__init__(f"{type(self).__name__}_{digest}")  # Short names compile faster.


class TupleView(_View):
    def __init__(
        self, names: tuple[str, ...], members: tuple[Any, ...], is_fixed: bool, apart: bool = False
    ) -> None:
        """One that is `apart` has a table of its own."""
        self.members, self.apart, offset = {}, apart, 0
        for name, member in zip(names, members, strict=True):
            self.members[name], offset = (member, offset), offset + _words_of(member)
        super().__init__(is_fixed, 1 if apart else offset, names, members, apart)


class ListView(_View):
    def __init__(self, item: Any, is_fixed: bool) -> None:
        self.item = item
        super().__init__(is_fixed, 2, item)


class FunctionView(_View, types.Callable):  # type: ignore[misc]
    def get_call_type(self, _context: Any, arguments: Any, _keywords: Any) -> Any:
        return signature(types.float64, *[types.float64] * len(arguments), recvr=self)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, _signature: Any) -> Any:
        return FunctionView


FUNCTION = FunctionView(False, 2)
for _kind in (TupleView, ListView, FunctionView):
    register_model(_kind)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORDS))


@unbox(TupleView)  # type: ignore[untyped-decorator]
def _from_an_address(_kind: Any, number: Any, call: Any) -> Any:
    return NativeValue(call.builder.bitcast(call.pyapi.long_as_voidptr(number), _WORDS))


def _words_of(kind: Any) -> int:
    return int(1 + 2 * kind.ndim if isinstance(kind, types.Array) else getattr(kind, "words", 1))


def _load(builder: Any, place: Any, offset: int, kind: Any, is_fixed: bool) -> Any:
    address = builder.gep(place, [_WORD(offset)], inbounds=True)
    value = builder.load(builder.bitcast(address, kind.as_pointer()))
    if is_fixed:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _read(context: Any, builder: Any, kind: Any, place: Any, is_fixed: bool) -> Any:
    if isinstance(kind, TupleView) and kind.apart:
        return _load(builder, place, 0, _WORDS, is_fixed)
    if isinstance(kind, _View):
        return place
    if not isinstance(kind, types.Array):
        return _load(builder, place, 0, context.get_value_type(kind), is_fixed)
    array = context.make_array(kind)(context, builder)
    data = _load(builder, place, 0, array.data.type, is_fixed)
    sizes = [_load(builder, place, 1 + each, _WORD, is_fixed) for each in range(2 * kind.ndim)]
    item_bytes = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    populate_array(array, data, sizes[: kind.ndim], sizes[kind.ndim :], item_bytes, meminfo=None)
    return array._getvalue()


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = TupleView

    def generic_resolve(self, view: Any, name: str) -> Any:
        return view.members.get(name, [None])[0]


@lower_getattr_generic(TupleView)  # type: ignore[untyped-decorator]
def _get_member(context: Any, builder: Any, view: Any, place: Any, name: str) -> Any:
    member, offset = view.members[name]
    place = builder.gep(place, [_WORD(offset)], inbounds=True)
    return _read(context, builder, member, place, view.is_fixed)


class _OnLists(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        view, *index = arguments
        if not isinstance(view, ListView):
            return None
        return signature(view.item, view, types.intp) if index else signature(types.intp, view)


for _function in (len, operator.getitem):
    infer_global(_function)(type("OnLists", (_OnLists,), {}))


@lower_builtin(len, ListView)  # type: ignore[untyped-decorator]
def _count_items(_context: Any, builder: Any, called: Any, values: Any) -> Any:
    return _load(builder, values[0], 1, _WORD, called.args[0].is_fixed)


@lower_builtin(operator.getitem, ListView, types.intp)  # type: ignore[untyped-decorator]
def _get_item(context: Any, builder: Any, called: Any, values: Any) -> Any:
    view, (place, index) = called.args[0], values
    first = _load(builder, place, 0, _WORDS, view.is_fixed)
    place = builder.gep(first, [builder.mul(index, _WORD(_words_of(view.item)))])
    return _read(context, builder, view.item, place, view.is_fixed)


@lower_builtin(FunctionView, FunctionView, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _call(context: Any, builder: Any, _called: Any, values: Any) -> Any:
    """An exception of a Python function passes through all kernels, to whoever called the first."""
    (place, *numbers), convention = values, context.call_conv
    kinds = [FUNCTION, *[types.float64] * len(numbers)]
    native = convention.get_function_type(types.float64, kinds).as_pointer()
    code, table = _load(builder, place, 0, native, False), _load(builder, place, 1, _WORDS, False)
    result = cgutils.alloca_once(builder, _DOUBLE)
    with builder.if_else(cgutils.is_null(builder, code), likely=False) as (in_python, compiled):
        with in_python:
            _call_python(context, builder, table, numbers, result)
        with compiled:
            failure = cgutils.alloca_once(builder, native.pointee.args[1].pointee)
            status = builder.call(code, [result, failure, table, *numbers])
            status = convention._get_return_status(builder, status, builder.load(failure))
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
    return builder.load(result)


def _call_python(context: Any, builder: Any, function: Any, numbers: Any, result: Any) -> None:
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    boxed = [python.float_from_double(each) for each in numbers]
    answer = python.call_function_objargs(builder.bitcast(function, python.pyobj), boxed)
    for each in boxed:
        python.decref(each)
    is_a_number = builder.and_(
        cgutils.is_not_null(builder, answer),
        builder.icmp_unsigned("!=", answer, python.borrow_none()),
    )
    with builder.if_then(is_a_number):
        builder.store(python.float_as_double(answer), result)
    python.decref(answer)
    has_failed = python.c_api_error()
    python.gil_release(lock)
    with cgutils.if_unlikely(builder, has_failed):
        context.call_conv.return_exc(builder)
