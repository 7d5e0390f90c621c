"""Compiles kernels in a child process while a port is being read, and loads them from the cache.

In our own process Numba would hold the GIL, and could not be stopped.
"""

import gc
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from tempfile import TemporaryDirectory
from typing import Any

from ecgstream.kernels.ahead import side_by_side
from ecgstream.kernels.cache_only import NotCompiledError, compile_while, load
from ecgstream.kernels.interpreter import interpreting

# Calls the kernels that are wanted. It is pickled, and run more than once.
Trial = Callable[[], object]

# The reader always comes first, yet a busy machine still gives the child a tenth of a core.
_NICENESS = 10
_SERVE = "from ecgstream.live.compiler import serve; serve()"


class CompileError(Exception):
    """The kernels could not be compiled or loaded."""


class Compiler:
    """Works through its trials in turn. From the first until `close`, framing needs no compiler."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "ecgstream compiler")
        self._interpreting = ExitStack()
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._closed = False

    def start(self, *trials: Trial) -> Future[None]:
        """Done when this process has all the kernels that they call, or with a CompileError."""
        with self._lock:
            if not self._closed:
                self._interpreting.enter_context(interpreting())
                return self._thread.submit(self._provide, trials)
        refused: Future[None] = Future()
        refused.set_exception(CompileError("the run has ended"))
        return refused

    def close(self) -> None:
        """End the child at once. The kernels that it has finished stay in the cache."""
        with self._lock:
            self._closed = True
            if self._child is not None and self._child.returncode is None:
                _kill(self._child.pid)
        self._thread.shutdown()
        self._interpreting.close()

    def _provide(self, trials: Sequence[Trial]) -> None:
        try:
            try:
                self._provide_from_cache(trials)
            except (NotCompiledError, OSError):
                # No child can help: there is no folder, or Numba cannot save this code, as with
                # NUMBA_OPT=0. The reader now has to share the GIL with the compiler.
                for trial in trials:
                    self._check_open()
                    compile_while(lambda: not self._closed, trial)
        except Exception as error:  # whatever it is, the recording goes on
            raise CompileError(str(error) or type(error).__name__) from error

    def _provide_from_cache(self, trials: Sequence[Trial]) -> None:
        try:
            return self._load(trials)
        except NotCompiledError as miss:
            can_be_saved = miss.can_be_saved
        if can_be_saved:
            with suppress(CompileError):  # its disk may be full
                return self._compile(trials, None)
        with TemporaryDirectory(prefix="ecgstream-", ignore_cleanup_errors=True) as folder:
            return self._compile(trials, folder)

    def _load(self, trials: Sequence[Trial], folder: str | None = None) -> None:
        for trial in trials:
            self._check_open()
            load(trial, folder)

    def _check_open(self) -> None:
        if self._closed:
            raise CompileError("the run has ended")

    def _compile(self, trials: Sequence[Trial], folder: str | None) -> None:
        with self._lock:
            self._check_open()
            child = self._child = _spawn(folder)
        assert child.stdin is not None
        assert child.stderr is not None
        said = b""
        with suppress(OSError), child:  # if the pipe breaks, the status tells
            pickle.dump((trials, folder), child.stdin)
            child.stdin.flush()
            said = child.stderr.read()
            child.wait()
        if status := child.wait():
            lines = said.decode(errors="replace").strip().splitlines()
            raise CompileError(lines[-1] if lines else f"the compiler ended with status {status}")
        self._load(trials, folder)


def _spawn(folder: str | None) -> subprocess.Popen[bytes]:
    """In a process group of its own: Ctrl-C does not reach it, and one signal ends all of it."""
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    if folder is not None:
        settings["NUMBA_CACHE_DIR"] = folder
    apart: dict[str, Any] = {"process_group": 0}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
        apart = {"creationflags": flags}
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=settings,
        **apart,
    )
    if sys.platform != "win32":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, os.nice(0) + _NICENESS)
    return child


def _kill(pid: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


def serve() -> None:
    """The child. Its input stays open for as long as the parent lives."""
    gc.set_threshold(100_000)  # as the commands do
    trials, folder = pickle.load(sys.stdin.buffer)
    # On Windows, a thread that waits on the standard input itself can block an import.
    lifeline = os.dup(0)
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)

    def follow() -> None:
        with suppress(OSError):
            os.read(lifeline, 1)
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)
        _kill(os.getpid())

    threading.Thread(target=follow, daemon=True).start()
    with side_by_side():
        for trial in trials:
            trial()
