"""The state of a live run, which any thread may read and none has to wait for."""

import warnings
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ecgstream.errors import EcgStreamWarning

if TYPE_CHECKING:
    from ecgstream.live.budget import Budget
    from ecgstream.stream.header import Header


@dataclass
class Status:
    """Counts are of samples at the base rate. A gap on any lead counts as one."""

    state: str = "waiting"
    board: str | None = None
    header: "Header | None" = None
    budget: "Budget | None" = None
    files: list[str] = field(default_factory=list)
    samples: int = 0
    duration_s: float = 0.0
    gap_samples: int = 0
    lead_off_samples: int = 0
    stream_bytes: int = 0
    ratio: float | None = None
    skipped_bytes: int = 0
    unsent_bytes: int = 0
    resent_bytes: int = 0
    recovered_frames: int = 0
    disconnections: int = 0
    measured_fs: float | None = None
    rate_departs: bool = False  # from the header's, by more than the measurement's own doubt
    deadline_misses: int = 0
    worst_delay_s: float | None = None
    compiling: bool = False  # a recorder's codec is not ready
    packed_samples: int = 0  # stored uncompressed for that reason
    _notes: deque[str] = field(default_factory=lambda: deque(maxlen=100))

    def note(self, text: str) -> None:
        """Leave a warning for the main thread: a terminal that blocks must not stop the reader."""
        self._notes.append(text)

    def warn(self) -> None:
        """Issue the warnings that were left."""
        while self._notes:
            with suppress(OSError):  # a terminal that has closed must not cost the last segment
                warnings.warn(self._notes.popleft(), EcgStreamWarning, stacklevel=2)

    @property
    def headroom(self) -> float | None:
        """The share of Ts that was left when the slowest frame was written."""
        if self.budget is None or self.worst_delay_s is None:
            return None
        return 1 - self.worst_delay_s / self.budget.segment_s

    def figures(self) -> dict[str, object]:
        """The figures, by name."""
        own = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        for name in ("state", "header", "budget", "rate_departs", "compiling"):
            del own[name]
        if self.header is not None:
            names = [lead.name for lead in self.header.leads]
            own |= {"fs": self.header.fs, "leads": names, "method": self.header.method}
        if self.budget is not None:
            own |= self.budget.figures()
        elif self.packed_samples and self.header is not None:  # Tmin was never measured
            own |= {"segment_s": self.header.segment_samples / self.header.fs}
            own |= {"tmin_s": None, "tmin_pipelined_s": None, "stages_s": {}}
        return own | {"headroom": self.headroom}
