"""A compiler for the functions that are only ever inlined.

numba would optimise each of them, and turn it into machine code that nothing calls. A kernel links
their LLVM code and optimises the whole, so that work can be left out.
"""

import types
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkedOnly(JITCodeLibrary):
    """LLVM code that never reaches the execution engine."""

    #: Stands in for the engine, where numba would note the function's Python globals.
    codegen = types.SimpleNamespace(set_env=lambda _name, _environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class InliningCompiler(Compiler):
    """numba's usual pipeline, ending in a library that can only be linked."""

    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen(), "inlined"), *others)
