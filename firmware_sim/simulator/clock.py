"""The virtual clock."""

import heapq
from collections.abc import Callable
from itertools import count


class Clock:
    """Runs actions in the order of their times, and of their coming if the times are equal."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()

    def at(self, time_s: float, action: Callable[[], None]) -> None:
        """Run the action then, or next if that time has passed."""
        heapq.heappush(self._events, (max(time_s, self.now_s), next(self._order), action))

    def advance(self, until_s: float) -> None:
        """Run all that happens up to that time."""
        events = self._events
        while events and events[0][0] <= until_s:
            self.now_s, _, action = heapq.heappop(events)
            action()
        self.now_s = max(self.now_s, until_s)
