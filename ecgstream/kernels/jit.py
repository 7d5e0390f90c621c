"""How every kernel is compiled: cached, without the GIL, and unable to allocate."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime there is no heap, and no reference counting in the inner loops.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KERNEL_IMPORT = re.compile(rb"^from ecgstream\.kernels\.([\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder to cache in
        return cast(Function, numba.njit(**_OPTIONS)(function))
    # Numba watches the function's own file only, and would keep stale code from the others.
    cache_file = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    source = Path(function.__code__.co_filename)
    if cache_file is not None and source.is_file():
        cache_file._source_stamp = _fingerprint(source)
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


@cache
def _fingerprint(source: Path) -> bytes:
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for module in _KERNEL_IMPORT.findall(text):
        digest.update(
            _fingerprint(Path(__file__).parent / f"{module.decode().replace('.', '/')}.py")
        )
    return digest.digest()
