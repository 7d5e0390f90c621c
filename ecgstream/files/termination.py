"""Lets SIGTERM and a closed terminal clean up, as Ctrl-C does."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_NUMBERS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def unwinding_on_signal() -> Iterator[None]:
    """Such a signal leaves the block as an error would, and only then ends the process.

    One that is handled or ignored already stays so. Among nested blocks, the outermost acts.
    """
    in_main = threading.current_thread() is threading.main_thread()
    ours = [n for n in _NUMBERS if in_main and signal.getsignal(n) == signal.SIG_DFL]
    caught: list[int] = []

    def unwind(number: int, _: object) -> None:
        caught.append(number)
        if len(caught) == 1:  # a second must not break off the cleaning
            raise SystemExit(128 + number)

    try:
        for number in ours:
            signal.signal(number, unwind)
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])
