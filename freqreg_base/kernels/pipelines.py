"""How often LLVM works on the code: once for each kernel, with all its equations inlined.

numba would optimise each equation and make machine code of it, and again within each caller.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _EquationLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Only ever linked into kernels."""

    @property
    def codegen(self) -> Any:
        """There is no machine code to hand Python's objects to, so an equation cannot print."""
        return SimpleNamespace(set_env=lambda _name, _objects: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Without numba's first round, which is there to prune the counting of references."""
        for function in self._final_module.functions:
            if function.name.startswith("_ZN5numba") and function.linkage.name == "external":
                function.add_function_attribute("noinline")  # Or its entry for Python repeats it.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Pipeline(Compiler):  # type: ignore[misc]
    library: type[Any]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class EquationPipeline(_Pipeline):
    library = _EquationLibrary


class KernelPipeline(_Pipeline):
    library = _KernelLibrary
