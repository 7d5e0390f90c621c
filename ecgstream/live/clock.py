"""The one clock of a live run."""

import sys
import time


def now_s() -> float:
    """Seconds that setting the system's time never moves, and that count a laptop's sleep."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()
