"""Numba's cache, made safe across files and quicker to load.

Both changes reach into Numba's own objects. Where those have changed, its usual way remains.
"""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

_KERNEL_IMPORT = re.compile(rb"^from ecgstream\.kernels\.([\w.]+) import", re.MULTILINE)


def tune_cache(compiled: Any, source: Path) -> None:
    """Apply both to a cached function from the file `source`."""
    store: Any = getattr(compiled, "_cache", None)
    # Numba watches the function's own file only, and would keep stale code from the others.
    if hasattr(store, "_cache_file") and source.is_file():
        store._cache_file._source_stamp = fingerprint(source)
    # Before a load it also sets up its whole compiler, SciPy included: half a second for nothing.
    if hasattr(store, "_load_overload") and hasattr(store, "_guard_against_spurious_io_errors"):

        def load(signature: Any, context: Any) -> Any:
            with store._guard_against_spurious_io_errors():
                return store._load_overload(signature, context)

        store.load_overload = load


@cache
def fingerprint(source: Path) -> bytes:
    """A hash of a kernel file and of all those that it imports."""
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for module in _KERNEL_IMPORT.findall(text):
        path = Path(__file__).parent / f"{module.decode().replace('.', '/')}.py"
        digest.update(fingerprint(path))
    return digest.digest()
