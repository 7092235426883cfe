"""How the package's code is compiled and cached."""

import functools
import gc
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from bayesgarch._files import cache_root
from bayesgarch.numerics.caching.compilers import InliningCompiler, KernelCompiler
from bayesgarch.numerics.caching.kernels import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would assume away the infinities that mark a rejected proposal.
# Kernels fill arrays that their callers own, so they need no allocator and no reference counts.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
INLINE_OPTIONS: dict[str, Any] = {
    **OPTIONS,
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": InliningCompiler,
}
_KERNEL_OPTIONS: dict[str, Any] = {
    **OPTIONS,
    "nogil": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}

_PACKAGE = Path(__file__).parent.parent
# Kernels anywhere may inline code from these parts.
_SHARED_PARTS = ("numerics", "priors", "models")


@functools.cache
def _part_digest(part: str) -> bytes:
    digest = hashlib.sha256()
    for path in sorted((_PACKAGE / part).rglob("*.py")):
        source = path.read_bytes()
        if part == "numerics" or b"@inline" in source or b"@kernel" in source:
            digest.update(source)
    return digest.digest()


@functools.cache
def _cache_folder(part: str) -> Path:
    """Name a folder after the sources, which hold the primitives that no fingerprint sees."""
    digest = hashlib.sha256(b"".join(map(_part_digest, (*_SHARED_PARTS, part)))).hexdigest()
    return cache_root() / digest[:16]


def kernel(function: Function) -> Function:
    """Compile an entry point that Python calls. It is cached on disk and releases the GIL."""
    compiled = numba.njit(**_KERNEL_OPTIONS)(function)
    folder = _cache_folder(function.__module__.partition(".")[2].partition(".")[0] or "numerics")
    # What `enable_caching` does, with our cache in place of numba's.
    compiled._cache = KernelCache(compiled, folder)
    compiled.compile = _without_collection(compiled.compile)
    return cast(Function, compiled)


def _without_collection(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Pause the garbage collector, which otherwise takes an eighth of the compiler's time."""

    def compile_quickly(signature: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compile_for(signature)
        finally:
            if was_enabled:
                gc.enable()

    return compile_quickly


def inline(function: Function) -> Function:
    """Let kernels inline a function, or a method of a `Static` class. Python can still call it."""
    function.inlined = True  # type: ignore[attr-defined]
    if "." not in function.__qualname__:
        register_jitable(**INLINE_OPTIONS)(function)
    return function
