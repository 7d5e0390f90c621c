"""How every kernel is compiled: cached, without the GIL, and unable to allocate."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ecgstream.kernels.cache import tune_cache
from ecgstream.kernels.cache_folder import enable_cache
from ecgstream.kernels.notice import CompileNotice
from ecgstream.kernels.pipeline import KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime there is no heap, and no reference counting in the inner loops.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not enable_cache(compiled):
        CompileNotice.is_saved = False
    tune_cache(compiled, Path(function.__code__.co_filename))
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(Function, _once(numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)))


def inline(function: Function) -> Function:
    """Compile a small function into each place that calls it."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(Function, _once(compiled))


def _once(compiled: Any) -> Any:
    """Pass integers as 64 bits. Numba would compile anew for each constant and each width."""
    resolve = getattr(compiled, "get_call_template", None)
    if resolve is not None:
        compiled.get_call_template = lambda args, kws: resolve(tuple(map(_widened, args)), kws)
    return compiled


def _widened(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    if isinstance(kind, numba.types.Integer):
        return numba.int64
    if type(kind) in (numba.types.Tuple, numba.types.UniTuple):
        return numba.types.Tuple(tuple(map(_widened, kind)))
    return kind
