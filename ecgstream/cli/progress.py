"""A progress bar on standard error, for a terminal and for work that takes a while."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from ecgstream.cli.console import on_terminal
from ecgstream.files.termination import unwinding_on_signal

_QUIET_S = 0.5


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Gives a function to call with a task's name and the share of it that is done."""
    is_seen, shown_from_s = on_terminal(), time.monotonic() + _QUIET_S

    @cache
    def bar() -> Callable[[str, float], None]:
        from rich.console import Console
        from rich.progress import Progress

        console = Console(stderr=True)
        shown = stack.enter_context(
            Progress(console=console, transient=True, redirect_stdout=False)
        )
        line = shown.add_task("", total=1)
        return lambda task, share: shown.update(line, description=task, completed=share)

    def report(task: str, share: float) -> None:
        if is_seen and time.monotonic() >= shown_from_s:
            bar()(task, share)

    with unwinding_on_signal(), ExitStack() as stack:  # the bar hides the terminal's cursor
        yield report
