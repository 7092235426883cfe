"""numba's compiler, less the work that our code does not need.

numba optimises each function by itself, and again with all that it links; the second is enough.
It would also turn each inlined function into machine code that nothing calls.
"""

import types
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites


class _OptimisedWhole(JITCodeLibrary):
    """LLVM code that is optimised only once it is linked."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _LinkedOnly(_OptimisedWhole):
    """LLVM code that never reaches the execution engine."""

    #: Stands in for the engine, where numba would note the function's Python globals.
    codegen = types.SimpleNamespace(set_env=lambda _name, _environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ScalarCompiler(Compiler):
    """numba's pipeline without the fusing of array expressions, which need an allocator."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] is not NopythonRewrites]
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(_ScalarCompiler):
    """Ends in machine code that Python can call, and that can be cached."""

    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        library = _OptimisedWhole(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *others)


class InliningCompiler(_ScalarCompiler):
    """Ends in a library that can only be linked."""

    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen(), "inlined"), *others)
