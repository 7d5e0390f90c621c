"""What a design loses on average, calculated: no seed decides whether an outage is met."""

import math
from collections.abc import Mapping

import numpy as np

from ecgstream.arrays import F64
from firmware_sim.simulator.device.design import Design
from firmware_sim.simulator.profiles.kinds import Link
from firmware_sim.simulator.verdict.traffic import Traffic


def expected_losses(
    design: Design, traffic: Traffic, wear_s: float, counts_store: bool = True
) -> dict[str, float]:
    """The share of the signal that each cause takes. Causes that take none are left out."""
    link, unkept = design.settings.link, 1 - counts_store * kept_s(design, traffic, wear_s) / wear_s
    if not link:
        losses = {"full store": unkept}
    else:
        losses = {
            "outages": _outage_loss(design, link, traffic, wear_s, unkept),
            "lost packets": 0.0 if link.two_way else _packet_loss(link, traffic) * unkept,
            "slow link": max(0.0, 1 - spare_rate(link, traffic)) * unkept,
        }
    losses["power cuts"] = design.settings.power_cuts * _cut_loss_s(design, traffic) / wear_s
    return {cause: min(share, 1.0) for cause, share in losses.items() if share > 0}


def combined(losses: Mapping[str, float]) -> float:
    """The share that independent causes take together."""
    return 1 - math.prod(1 - share for share in losses.values())


def kept_s(design: Design, traffic: Traffic, wear_s: float) -> float:
    """How much signal the store holds at the end of the wear time."""
    if not design.settings.storage:
        return 0.0
    hold_bytes = design.hold_bytes / (1 + torn_bytes(design) / (traffic.bytes_per_s * wear_s))
    if design.settings.link or design.settings.when_full == "overwrite":
        oldest_s = float(traffic.time_of(traffic.bytes_until(wear_s) - hold_bytes))
        return wear_s if oldest_s <= 0 else wear_s - oldest_s - realigning_s(design, traffic)
    return min(wear_s, float(traffic.time_of(hold_bytes)))


def torn_bytes(design: Design) -> float:
    """What stays unused in the store of the pages that power cuts tear."""
    storage = design.settings.storage
    return design.settings.power_cuts * storage.page_bytes / 2 if storage else 0.0


def realigning_s(design: Design, traffic: Traffic) -> float:
    """The mean time from a lost byte to the next restart point."""
    to_regular_s = traffic.restart_segments * traffic.segment_s
    return min(to_regular_s, design.hold_bytes / traffic.bytes_per_s) / 2


def needed_load(link: Link, traffic: Traffic) -> float:
    """The link's load with the repeats of a two-way link, if only the lost packets are sent."""
    return traffic.link_load(link) / (1 - link.loss * link.two_way)


def spare_rate(link: Link, traffic: Traffic) -> float:
    """How many times the stream's mean rate the link carries."""
    return (link.uptime if link.rides_out_outages else 1.0) / needed_load(link, traffic)


def outage_bytes(link: Link, traffic: Traffic) -> F64:
    """What gathers during an outage and the segment after it, for each time that it may begin."""
    starts_s = traffic.times_s
    stops_s = starts_s + link.outage_s + traffic.segment_s
    return traffic.bytes_until(stops_s) - traffic.bytes_until(starts_s)


def _outage_loss(
    design: Design, link: Link, traffic: Traffic, wear_s: float, unkept: float
) -> float:
    if not link.has_outages or not unkept:
        return 0.0
    cycle_s, realign_s = link.outage_every_s + link.outage_s, realigning_s(design, traffic)
    if not link.rides_out_outages:
        return (link.outage_s + realign_s) / cycle_s * unkept
    before = traffic.bytes_until(traffic.times_s)
    excess = outage_bytes(link, traffic) - design.hold_bytes
    lost_s = traffic.time_of(before + excess) - traffic.times_s + realign_s
    return float(np.where(excess > 0, lost_s, 0).mean()) / cycle_s


def _packet_loss(link: Link, traffic: Traffic) -> float:
    """A segment needs every packet since its restart point."""
    packets = link.packets(traffic.frame_bytes)
    total = np.cumsum(packets)
    every = min(traffic.restart_segments, len(packets))
    needed = total - (total - packets)[np.arange(len(packets)) // every * every]
    return 1 - float(np.mean((1 - link.loss) * (1 - link.failure_chance) ** (needed - 1)))


def _cut_loss_s(design: Design, traffic: Traffic) -> float:
    """The time off, half a sample buffer, and the frames that were in RAM alone."""
    settings, link, storage = design.settings, design.settings.link, design.settings.storage
    if storage:  # the buffer is half full, the tear takes half of that, and it splits a frame
        unsafe_s = storage.page_bytes / 4 / traffic.bytes_per_s + traffic.segment_s / 2
    else:
        assert link
        unsafe_s = min(link.outage_s / 2, design.hold_bytes / traffic.bytes_per_s)
    unsent_share = 1 - link.uptime if link else 1.0
    return settings.off_s + traffic.segment_s / 2 + unsent_share * unsafe_s
