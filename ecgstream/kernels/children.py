"""Child processes that compile into the cache. None outlives its parent.

They are new interpreters on every platform, and do not import the parent's main script.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

# The parent's path comes first, so that the child finds the same copy of the package. The parent
# answers Ctrl-C for both.
_PROGRAM = f"""
import pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = pickle.load(sys.stdin.buffer)
__import__({__name__!r}, fromlist=["serve"]).serve()
"""


# About what a process needs for the largest kernel. A small board has more cores than that allows.
_PROCESS_BYTES = 450 << 20
_CGROUP = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def room_for_processes() -> int:
    """How many can compile at once, this one included."""
    room = [usable_cores()]
    with suppress(AttributeError, ValueError, OSError):  # Windows does not tell
        room.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _PROCESS_BYTES)
    with suppress(OSError, ValueError):  # a container's limits, each a number or "max"
        room.append(int((_CGROUP / "memory.max").read_text()) // _PROCESS_BYTES)
    with suppress(OSError, ValueError):
        quota_us, period_us = map(int, (_CGROUP / "cpu.max").read_text().split())
        room.append(quota_us // period_us)
    return max(min(room), 1)


@contextmanager
def child(job: Callable[..., object], *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    """Run a function of a module, silently, until it returns or the block ends.

    The cache is sound wherever a child is stopped. An OSError says that none can be started.
    """
    if getattr(sys, "frozen", False) or not sys.executable:
        raise OSError("this program has no Python interpreter to start")
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    lifeline: Any = process.stdin
    try:
        pickle.dump(list(map(os.path.abspath, sys.path)), lifeline)
        pickle.dump((job, arguments), lifeline)
        lifeline.flush()
        yield process
    finally:
        process.kill()
        with suppress(OSError):
            lifeline.close()
        process.wait()


def serve() -> None:
    """The child's side. Its input stays open for as long as the parent lives."""
    gc.disable()  # nearly all that the compiler makes is kept
    job, arguments = pickle.load(sys.stdin.buffer)
    # On Windows, loading a library can hang while a thread waits on the standard input.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def follow() -> None:
        with suppress(OSError):
            os.read(lifeline, 1)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
    job(*arguments)
    os._exit(0)  # taking Numba's objects apart would take a second
