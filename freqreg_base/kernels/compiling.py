"""The decorators that compile a function."""

import warnings
import weakref
from collections.abc import Callable
from functools import cached_property, partial
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar, cast

from numba import types
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from freqreg_base.kernels.caching import KernelCache
from freqreg_base.kernels.digest import code_digest
from freqreg_base.kernels.pipelines import EquationPipeline, KernelPipeline
from freqreg_base.kernels.state_table import Call, Compiled, StateTable

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])
Outcome = TypeVar("Outcome")

# Without its runtime, numba does not count references to the arrays in each call.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KERNEL_OPTIONS = _OPTIONS | {"nopython": True, "nogil": True}
EQUATION_OPTIONS = _OPTIONS | {
    "fastmath": False,
    "forceinline": True,
    "pipeline_class": EquationPipeline,
}

_last_bound: dict["Kernel[..., Any]", "weakref.ref[Bound]"] = {}


def equation(function: Function) -> Function:
    """Plain Python when Python calls it, and compiled into each kernel that does.

    It compiles much faster than a kernel, since it needs no wrapper for calls from Python.
    """
    return cast(Function, register_jitable(**EQUATION_OPTIONS)(function))


def large_equation(function: Function) -> Function:
    """One that a kernel calls in several places, and that is not to be compiled into each."""
    vars(function)["forceinline"] = False  # For the digest.
    return cast(Function, register_jitable(**EQUATION_OPTIONS | {"forceinline": False})(function))


def vector_equation(function: Function) -> Function:
    """An equation whose sums and extremes may be reordered, so that its loops vectorise.

    It must never meet a NaN or an infinity.
    """
    vars(function)["fastmath"] = True  # For the digest.
    return cast(Function, register_jitable(**EQUATION_OPTIONS | {"fastmath": True})(function))


class Kernel(Generic[Arguments, Outcome]):
    """Compiled on first use, and cached on disk. It allocates nothing, and frees Python's lock."""

    def __init__(self, function: Callable[Arguments, Outcome]) -> None:
        self.function = cast(FunctionType, function)
        self.__module__ = function.__module__
        self._by_state: dict[Any, tuple[Callable[..., Any], int]] = {}

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> Outcome:
        return cast(Outcome, self.dispatcher(*arguments, **named))

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def bind(self, state: tuple[Any, ...]) -> Call:
        """With `state` as its first argument. The others are floats, and so is any result."""
        return Bound(self, state)

    def is_cached(self) -> bool:
        """In memory or on disk, for some types at least."""
        cache = self.dispatcher._cache
        return bool(self._by_state or (isinstance(cache, KernelCache) and cache.entries()))

    @cached_property
    def dispatcher(self) -> Any:
        # numba checks only the kernel's own file, so it would miss an edited helper elsewhere.
        # The name is part of the cache's file name.
        own = self.function
        named = FunctionType(own.__code__, own.__globals__, own.__name__, own.__defaults__)
        named.__qualname__ = f"{own.__qualname__}_{code_digest(own)}"
        return _Dispatcher(named)

    def compiled_for(self, state_type: Any) -> tuple[Callable[..., Any], int]:
        """Its entry for Python, and its address for other kernels."""
        if state_type not in self._by_state:
            signature = self.signature(state_type)
            entry = self.dispatcher.compile(signature)
            result = self.dispatcher.overloads[signature.args]
            address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
            self._by_state[state_type] = entry, address
        return self._by_state[state_type]

    def signature(self, state_type: Any) -> Any:
        numbers = (types.float64,) * (self.function.__code__.co_argcount - 1)
        has_result = self.function.__annotations__["return"] is not None
        return (types.float64 if has_result else types.none)(state_type, *numbers)


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: FunctionType) -> None:
        super().__init__(function, {}, _KERNEL_OPTIONS, KernelPipeline)
        try:
            self._cache = KernelCache(function)
        except RuntimeError:  # numba has tried the package's folder and the user's cache folder.
            warnings.warn(
                "No folder can be written for the compiled models, so each run compiles them "
                "anew. Set NUMBA_CACHE_DIR to one that can.",
                RuntimeWarning,
                stacklevel=1,
            )

    def compile(self, signature: Any) -> Any:
        """While another process compiles this kernel, this one takes those that it needs next."""
        others = (bound for each in [*_last_bound.values()] if (bound := each()))
        while not self.compile_if_free(signature):
            if other := next(others, None):
                other.compile_if_free()
            else:
                with self._cache.turn(signature):
                    return super().compile(signature)
        return super().compile(signature)

    def compile_if_free(self, signature: Any) -> bool:
        """Returns whether there is no need to wait for it."""
        if not isinstance(self._cache, KernelCache) or self._cache.holds(signature, self.targetctx):
            return True
        with self._cache.turn(signature, patience_s=0) as is_free:
            if is_free:
                super().compile(signature)
        return is_free


def kernel(function: Callable[Arguments, Outcome]) -> Kernel[Arguments, Outcome]:
    return Kernel(function)


class Bound(Compiled):
    """A kernel with its state. A copy finds its own addresses when it is first called."""

    def __init__(self, compiled: Kernel[..., Any], state: tuple[Any, ...]) -> None:
        self._kernel, self._state = compiled, state
        _last_bound[compiled] = weakref.ref(self)

    def __call__(self, *numbers: float) -> Any:
        return self._entry(*numbers)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bound, (self._kernel, self._state)

    def addresses(self) -> tuple[int, int]:
        return self._kernel.compiled_for(self._table.numba_type)[1], self._table.address

    def compile_if_free(self) -> None:
        """Itself alone, without the kernels that it calls."""
        state_type = StateTable(self._state, is_linked=False).numba_type
        self._kernel.dispatcher.compile_if_free(self._kernel.signature(state_type))

    @cached_property
    def _table(self) -> StateTable:
        return StateTable(self._state)

    @cached_property
    def _entry(self) -> Callable[..., Any]:
        return partial(self._kernel.compiled_for(self._table.numba_type)[0], self._table.address)
