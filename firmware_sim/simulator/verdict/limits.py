"""Holds an outcome against each limit, and names the one that binds first."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ecgstream.errors import OptionError
from firmware_sim.simulator.battery import power
from firmware_sim.simulator.device.design import Design
from firmware_sim.simulator.verdict import losses
from firmware_sim.simulator.verdict.outcome import Outcome
from firmware_sim.simulator.words import DAY_S, percent, short, size_text, time_text


@dataclass(frozen=True)
class Requirements:
    """The share of the signal that may be lost, and how late any sample may be."""

    max_loss: float = 0.0
    max_latency_s: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.max_loss <= 1:
            raise OptionError(
                f"--max-loss is a share from 0 to 1, or as 0.5%, not {self.max_loss:g}"
            )


class Limit(NamedTuple):
    """`needed` against `available`, in one unit. If `is_waived`, its loss is allowed."""

    name: str
    needed: float
    available: float
    text: str
    basis: str
    is_waived: bool = False

    @property
    def used(self) -> float:
        """The share of the limit that is needed."""
        if not self.available:
            return math.inf if self.needed else 0.0
        return self.needed / self.available

    @property
    def fits(self) -> bool:
        """Whether the design passes."""
        return self.needed <= self.available or self.is_waived


def wear_limits(design: Design, outcome: Outcome, required: Requirements) -> list[Limit]:
    """Those of the battery, the store and the link, and the user's own."""
    wear_s, basis = outcome.wear_s, outcome.basis
    life_s = DAY_S * power(design, outcome.activity)["battery_days"]
    lasts = f"the battery lasts {time_text(life_s)}, and {time_text(wear_s)} must be covered"
    loss = _loss_limit(design, outcome, required)
    return [
        Limit("battery", wear_s, life_s, lasts, basis),
        *_store_limits(design, outcome, loss.fits),
        *_link_limits(design, outcome, loss.fits),
        loss,
        *_latency_limits(design, outcome, required),
    ]


def judge(limits: Sequence[Limit]) -> dict[str, Any]:
    """The verdict. A cause, which has a size, binds before a loss of which none is allowed."""
    failing = [limit for limit in limits if not limit.fits]
    candidates = failing or [limit for limit in limits if limit.used <= 1]
    causes = [limit for limit in failing if limit.name in ("outage", "storage", "link")]
    if causes:
        candidates = [limit for limit in failing if limit.name != "loss"]
    binding = max(candidates, key=lambda limit: (math.isfinite(limit.used), limit.used))
    if not failing:
        text = f"fits; the tightest limit is {binding.name}, {percent(binding.used)} used"
    else:
        over = f", at {short(binding.used)} times its limit" * math.isfinite(binding.used)
        text = f"does not fit; {binding.name} binds first{over}: {binding.text}"
    rows = [
        {
            **{key: value for key, value in limit._asdict().items() if key != "is_waived"},
            "used": limit.used,
            "fits": limit.fits,
        }
        for limit in limits
    ]
    return {
        "fits": not failing,
        "binding": binding.name,
        "used": binding.used,
        "text": text,
        "limits": rows,
    }


def _loss_limit(design: Design, outcome: Outcome, required: Requirements) -> Limit:
    """The larger of what happened and what is to be expected, so that luck passes no design."""
    causes = losses.expected_losses(design, outcome.traffic, outcome.wear_s)
    share, basis = max((outcome.lost_share, outcome.basis), (losses.combined(causes), "calculated"))
    why = f" ({', '.join(causes)})" if causes else ""
    text = f"{percent(share)} of the signal is lost{why}" if share else "no signal is lost"
    allowed = percent(required.max_loss) if required.max_loss else "none"
    return Limit("loss", share, required.max_loss, f"{text}, and {allowed} may be", basis)


def _store_limits(design: Design, outcome: Outcome, is_loss_allowed: bool) -> Iterator[Limit]:
    settings, traffic, storage = design.settings, outcome.traffic, design.settings.storage
    if not storage:
        return
    if not settings.link:
        needed = outcome.activity.stream_bytes * outcome.wear_s
        needed += settings.power_cuts * storage.page_bytes / 2  # the rest of each torn page
        text = (
            f"the stream takes {size_text(needed)}, and {storage.name} holds "
            f"{size_text(design.hold_bytes)}, which is "
            f"{time_text(design.hold_bytes / outcome.activity.stream_bytes)}"
        )
        yield Limit("storage", needed, design.hold_bytes, text, outcome.basis, is_loss_allowed)
    load = storage.busy_s(traffic.bytes_per_s)
    text = f"{storage.name} is busy for {percent(load)} of the time"
    yield Limit("write speed", load, 1.0, text, "calculated")
    frames = max(1, math.ceil(storage.longest_busy_s / traffic.segment_s))
    needed, queue_bytes = frames * int(traffic.frame_bytes.max()), settings.device.queue_bytes
    text = (
        f"up to {size_text(needed)} can gather while {storage.name} is busy for "
        f"{time_text(storage.longest_busy_s)}, and the queue holds {size_text(queue_bytes)}"
    )
    yield Limit("queue", needed, queue_bytes, text, "calculated")


def _link_limits(design: Design, outcome: Outcome, is_loss_allowed: bool) -> Iterator[Limit]:
    link, storage = design.settings.link, design.settings.storage
    if not link:
        return
    used = 1 / losses.spare_rate(link, outcome.traffic)
    text = f"the stream takes {percent(used)} of what {link.name} carries"
    yield Limit("link", used, 1.0, text, "calculated")
    if link.has_outages and link.rides_out_outages:
        needed = float(losses.outage_bytes(link, outcome.traffic).max())
        text = (
            f"an outage of {time_text(link.outage_s)} gathers up to {size_text(needed)}, and "
            f"{storage.name if storage else 'the queue'} holds {size_text(design.hold_bytes)}"
        )
        yield Limit("outage", needed, design.hold_bytes, text, "calculated", is_loss_allowed)


def _latency_limits(design: Design, outcome: Outcome, required: Requirements) -> Iterator[Limit]:
    link, traffic = design.settings.link, outcome.traffic
    if not link or required.max_latency_s is None:
        return
    seen_s, basis = outcome.latency_s["max"], outcome.basis
    late_s = math.inf if math.isnan(seen_s) else seen_s
    if link.has_outages and link.rides_out_outages:
        stops = design.settings.storage and design.settings.when_full == "stop"
        held_s = math.inf if stops else design.hold_bytes / traffic.bytes_per_s
        late_s, basis = max((late_s, basis), (min(link.outage_s, held_s), "calculated"))
    late_s += design.segment_s
    text = (
        f"a sample is up to {time_text(late_s)} late" if late_s < math.inf else "no sample arrives"
    ) + f", and {time_text(required.max_latency_s)} is allowed"
    yield Limit("latency", late_s, required.max_latency_s, text, basis)
