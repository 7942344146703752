"""How often LLVM works on the code: once for each kernel, with all its equations inlined.

numba would optimise each equation and make machine code of it, and again within each caller.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _EquationLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Only ever linked into kernels."""

    @property
    def codegen(self) -> Any:
        """There is no machine code to hand Python's objects to, so an equation cannot print."""
        return SimpleNamespace(set_env=lambda _name, _objects: None)

    def _optimize_functions(self, module: Any) -> None:
        """numba would also set up its passes for each function that is merely declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Never linked into another, since kernels call each other by address."""

    _entries: tuple[str, ...] = ()
    _own_names: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        """It is given the kernel, and then its entry for Python."""
        self._own_names += tuple(module.globals)
        for function in module.functions:
            if function.blocks and not function.linkage:
                function.attributes.add("noinline")  # Or that entry would repeat the whole kernel.
                self._entries += (function.name,)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """Without numba's first round, which is there to prune the counting of references."""
        module = self._final_module
        for variable in module.global_variables:
            # Each function has one, unused. Loading it would import that function's module.
            if variable.linkage.name == "common" and variable.name not in self._own_names:
                variable.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)

    def _get_module_for_linking(self) -> Any:
        """The cache stores this, and reads only the names in it."""
        empty = (f'define void @"{name}"() {{ ret void }}' for name in self._entries)
        return parse_assembly("\n".join(empty))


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
