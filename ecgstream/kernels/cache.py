"""The cache of one kernel. Its files are Numba's, but it is safe to share and to interrupt."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from numba.core import caching, compiler, config

from ecgstream.kernels.cache_folder import is_writable, locators, taking_turns
from ecgstream.kernels.fingerprint import fingerprint


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """An index, and a data file for each signature and processor."""

    def save(self, key: str, data: Any) -> None:
        """Numba writes the index first and reuses names, so a kill could leave it on stale code."""
        digest = hashlib.sha256(repr((self._source_stamp, self._version, key)).encode())
        name = self._data_name(int.from_bytes(digest.digest()[:6]))
        self._save_data(name, data)
        index = {}
        with suppress(Exception):  # a damaged index is replaced
            index = self._load_index()
        index[key] = name
        self._save_index(index)
        for path in Path(self._cache_path).glob(f"{Path(self._index_name).stem}.*"):
            if path.suffix not in (".nbi", ".lock") and path.name not in index.values():
                with suppress(OSError):
                    path.unlink()

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[Any]:
        with super()._open_for_write(path) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # after a power cut, half a file must not be run


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Reads each folder up to the first that can be written, and saves in that one.

    So all users profit from what the owner of an installation has compiled. The dispatcher's own
    `save_overload` does nothing: code is saved by `save`, before the turn ends.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        source, found = Path(function.__code__.co_filename), locators(function)
        python = f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"
        name = function.__qualname__.replace("<", "").replace(">", "")
        self._name = f"{source.stem}.{name}-{python}"
        self._places = {
            Path(locator.get_cache_path()): _Files(
                locator.get_cache_path(),
                self._name,
                fingerprint(source) if source.is_file() else locator.get_source_stamp(),
            )
            for locator in found
        }
        self.folder: Path | None = None  # where its code was last found or saved

    @property
    def cache_path(self) -> str | None:
        """The folder in which new code is saved, if any can be written."""
        return next((str(folder) for folder in self._places if is_writable(folder)), None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Unlike Numba's, it spends no half second on setting up the compiler and SciPy."""
        for folder, files in self._places.items():
            data = None
            with suppress(Exception):  # what is damaged, or may not be read, is compiled again
                data = files.load(_key(signature, context))
            if data is not None:
                self.folder = folder
                return compiler.CompileResult._rebuild(context, *data)
            if is_writable(folder):
                break
        return None

    def turn(self, folder: str | None, waiting: Callable[[], None]) -> AbstractContextManager[None]:
        """The right to compile this kernel into that folder, which one process has at a time."""
        return (
            taking_turns(Path(folder, f"{self._name}.lock"), waiting) if folder else nullcontext()
        )

    def save(self, folder: str, signature: Any, result: Any) -> None:
        """Keep a kernel that was just compiled, or raise an OSError."""
        if result.library.has_dynamic_globals:
            raise OSError("the code holds addresses of this process, as it does with NUMBA_OPT=0")
        self._places[Path(folder)].save(_key(signature, result.target_context), result._reduce())
        self.folder = Path(folder)


def _key(signature: Any, context: Any) -> str:
    """The types, the processor, and those of Numba's settings that change the code."""
    settings = (config.BOUNDSCHECK, int(config.OPT), config.LOOP_VECTORIZE, config.SLP_VECTORIZE)
    described = repr((tuple(signature), context.codegen().magic_tuple(), settings))
    return hashlib.sha256(described.encode()).hexdigest()
