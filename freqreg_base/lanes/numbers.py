"""numba's types for a vector of floats and for one of conditions, with their arithmetic."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.core.errors import TypingError
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
# One register of AVX-512 or AVX2, or two of SSE or NEON. More only spill to the stack.
# numba keeps compiled code apart by these same features.
LANES = 8 if "+avx512f" in _FEATURES else 4
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_CONDITIONS = ir.VectorType(ir.IntType(1), LANES)
_SCALARS = (types.Float, types.Integer, types.Boolean)


def where(condition: bool, chosen: float, otherwise: float) -> float:
    return float(chosen if condition else otherwise)


def anywhere(condition: bool) -> bool:
    """Whether it holds in any lane. Rare work goes behind it."""
    return bool(condition)


class _Vector(types.Type):  # type: ignore[misc]
    """A scalar that meets one fills all of its lanes."""

    def can_convert_from(self, _context: Any, other: Any) -> Any:
        fits = isinstance(other, _SCALARS) or (other == mask and self == lanes)
        return Conversion.safe if fits else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


class LanesType(_Vector):
    pass


class MaskType(_Vector):
    pass


lanes, mask = LanesType("lanes"), MaskType("mask")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _CONDITIONS))


def filled(value: float) -> Any:
    return ir.Constant(VECTOR, [float(value)] * LANES)


def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    scalar = context.cast(builder, value, source, types.float64 if target == lanes else types.bool_)
    vector = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    first = builder.insert_element(vector, scalar, cgutils.int32_t(0))
    zeros = ir.Constant(ir.VectorType(cgutils.int32_t, LANES), None)
    return builder.shuffle_vector(first, vector, zeros)


for _scalar in _SCALARS:
    lower_cast(_scalar, _Vector)(_broadcast)
lower_cast(MaskType, LanesType)(
    lambda _context, builder, _source, _target, value: builder.uitofp(value, VECTOR)
)


@lower_cast(MaskType, types.Boolean)  # type: ignore[untyped-decorator]
def _refuse_a_branch(*_: Any) -> None:
    raise TypingError("Lanes cannot branch on a mask. Use `where` or `anywhere`.")


def declare(function: Any, typer: Callable[..., Any]) -> None:
    """`typer` gives the function's signature for the arguments' types, or None."""

    def generic(_template: Any, arguments: Any, _keywords: Any) -> Any:
        return typer(*arguments)

    infer_global(function)(type("OnLanes", (AbstractTemplate,), {"generic": generic}))


def _define(function: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """`kinds` are the result's and then the arguments'. It applies if any argument is a vector."""
    result, *wanted = kinds

    def typer(*given: Any) -> Any:
        if len(given) == len(wanted) and any(isinstance(each, _Vector) for each in given):
            pairs = zip(wanted, given, strict=True)
            if all(kind == each or kind.can_convert_from(None, each) for kind, each in pairs):
                return signature(result, *wanted)
        return None

    declare(function, typer)
    lower_builtin(function, *wanted)(
        lambda _context, builder, _signature, values: emit(builder, *values)
    )


def _instruction(name: str, *first: str, **options: Any) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*first, *values, **options)


def _intrinsic(name: str, suffix: str = "") -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [value.type for value in values])
        full_name = f"llvm.{name}.v{LANES}f64{suffix}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return emit


def extreme(comparison: str) -> Callable[..., Any]:
    """As Python's: the first value, unless the second beats it. So a NaN in the second loses."""
    return lambda builder, first, second: builder.select(
        builder.fcmp_ordered(comparison, second, first), second, first
    )


_ONE, _TWO = (lanes, lanes), (lanes, lanes, lanes)
for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (_name, f"i{_name}"):  # "contract" allows fused multiply-adds.
        _define(getattr(operator, _operator), _TWO, _instruction(_code, flags=("contract",)))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), (mask, lanes, lanes), _instruction("fcmp_ordered", _code))
_define(operator.ne, (mask, lanes, lanes), _instruction("fcmp_unordered", "!="))
for _name, _code in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _define(getattr(operator, _name), (mask, mask, mask), _instruction(_code))
_define(operator.not_, (mask, mask), _instruction("not_"))
_define(operator.neg, _ONE, _instruction("fneg"))
_define(min, _TWO, extreme("<"))
_define(max, _TWO, extreme(">"))
_define(abs, _ONE, _intrinsic("fabs"))
_define(round, _ONE, _intrinsic("rint"))
_define(math.floor, _ONE, _intrinsic("floor"))
_define(math.sqrt, _ONE, _intrinsic("sqrt"))
_define(math.copysign, _TWO, _intrinsic("copysign"))
_define(math.isnan, (mask, lanes), lambda builder, x: builder.fcmp_unordered("uno", x, x))
_define(float, _ONE, lambda _, value: value)
_define(bool, (mask, mask), lambda _, value: value)  # An `if` still refuses it.
_define(where, (lanes, mask, lanes, lanes), _instruction("select"))
_define(
    anywhere,
    (types.bool_, mask),
    lambda builder, value: cgutils.is_not_null(builder, builder.bitcast(value, ir.IntType(LANES))),
)

declare(
    operator.pow,
    lambda base, power: (
        signature(lanes, lanes, types.int32)
        if base == lanes and isinstance(power, types.Integer)
        else None
    ),
)
lower_builtin(operator.pow, lanes, types.int32)(
    lambda _context, builder, _signature, values: _intrinsic("powi", ".i32")(builder, *values)
)


def _on_scalars(result: Any, *wanted: Any) -> Callable[..., Any]:
    return lambda *given: (
        signature(result, *wanted) if all(isinstance(each, _SCALARS) for each in given) else None
    )


declare(where, _on_scalars(types.float64, types.bool_, types.float64, types.float64))
lower_builtin(where, types.bool_, types.float64, types.float64)(
    lambda _context, builder, _signature, values: builder.select(*values)
)
declare(anywhere, _on_scalars(types.bool_, types.bool_))
lower_builtin(anywhere, types.bool_)(lambda _context, _builder, _signature, values: values[0])
