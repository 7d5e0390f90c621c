"""Explains the wait on a first run, through the `ecgstream` logger.

Sentences are logged at level INFO. The share of a kernel that is done is logged at level DEBUG to
`ecgstream.compiling`, in the record's `kernel` and `share`. Its last record has a `share` of None.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from numba.core.dispatcher import Dispatcher

PROGRESS_LOGGER = "ecgstream.compiling"
NO_FOLDER = "no cache folder can be written; set NUMBA_CACHE_DIR to a folder that you can write to"

_SLOW_S = 2.0
# Measured: the share of a large kernel's time that passes before LLVM gets the whole of it.
_STEPS_SHARE = 0.65


class Progress(event.Listener):  # type: ignore[misc]
    """Follows one kernel through the compiler, by the steps that are still to be compiled."""

    _spent_s = 0.0  # on all kernels of this process
    _said: frozenset[str] = frozenset()

    def __init__(self, compiled: Any, is_saved: bool) -> None:
        self._name, self._is_saved = compiled.__name__, is_saved
        self._left = _sizes_of_uncompiled(compiled, {})
        self._whole, self._last_s = sum(self._left.values()), time.monotonic()

    def on_start(self, _event: Any) -> None:
        """Numba begins a step."""
        self.report()

    def on_end(self, ended: Any) -> None:
        """It has finished one."""
        self._left.pop(ended.data["dispatcher"], None)
        self.report()

    def report(self) -> None:
        """Say how far it is, once compiling has gone on for a while."""
        before_s, self._last_s = self._last_s, time.monotonic()
        Progress._spent_s += self._last_s - before_s
        if Progress._spent_s >= _SLOW_S:
            how_often = "and only once" if self._is_saved else f"on every run, because {NO_FOLDER}"
            say_once(f"compiling the kernels that this needs: up to a minute or two, {how_often}")
            self._log(_STEPS_SHARE * (1 - sum(self._left.values()) / self._whole))

    def _log(self, share: float | None) -> None:
        figures = {"kernel": self._name, "share": share}
        logging.getLogger(PROGRESS_LOGGER).debug("%(kernel)s: %(share)s", figures, extra=figures)


@contextmanager
def following(compiled: Any, is_saved: bool) -> Iterator[Progress]:
    """Report on a kernel while this process compiles it, or waits for another to do so."""
    progress = Progress(compiled, is_saved)
    try:
        with event.install_listener("numba:compile", progress):
            yield progress
        progress.report()
    finally:
        progress._log(None)


def say_once(sentence: str) -> None:
    """Log it, unless this process has done so before."""
    if sentence not in Progress._said:
        Progress._said |= {sentence}
        logging.getLogger("ecgstream").info("%s", sentence)


def _sizes_of_uncompiled(compiled: Any, sizes: dict[Any, int]) -> dict[Any, int]:
    function = compiled.py_func
    sizes[compiled] = len(function.__code__.co_code)
    for callee in map(function.__globals__.get, function.__code__.co_names):
        if isinstance(callee, Dispatcher) and callee not in sizes and not callee.overloads:
            _sizes_of_uncompiled(callee, sizes)
    return sizes
