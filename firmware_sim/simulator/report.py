"""The figures of a finished run, beside those of sending the samples raw."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ecgstream.stream.frames import FRAMING_BYTES
from firmware_sim.simulator.budgets import describe
from firmware_sim.simulator.design import Design
from firmware_sim.simulator.simulation import Simulation, Step

_DAY_S = 86_400
# To pack a raw byte into a frame, with its check.
_RAW_INSTRUCTIONS_A_BYTE = 30
_WARNINGS = {
    "deadline_misses": "{deadline_misses} deadlines were missed, and {overrun_samples} samples "
    "that found no free buffer are gaps",
    "fast_segments": "{fast_segments} segments were encoded at fast effort, to keep up",
    "loosened_segments": "{loosened_segments} segments have a looser bound than was asked, to fit "
    "the link; their frames say so",
    "queue_dropped_bytes": "the queue overflowed: {queue_dropped_bytes} bytes were never sent",
    "undelivered_samples": "{undelivered_samples} samples did not reach the receiver",
    "unreported_samples": "the last {unreported_samples} of them were lost with the end of the "
    "stream, so the receiver knows only that it was cut short",
}


def columns(simulation: Simulation) -> Any:
    """A Step whose fields are arrays, over all the segments."""
    return Step._make(np.array(column) for column in zip(*simulation.steps, strict=True))


def figures(simulation: Simulation) -> dict[str, Any]:
    """The figures, by name. Counts of samples are at the base rate."""
    design, audit, steps = simulation.design, simulation.audit, columns(simulation)
    settings, header = design.settings, design.header
    duration_s = simulation.samples / design.fs
    size = audit.sizes.size(int(steps.frame_bytes.sum()))
    spare = 1 - design.interrupt_load
    cpu_load = min(1.0, design.interrupt_load + spare * float(steps.encode_s.sum()) / duration_s)
    ram = design.ram_bytes(design.most_relief)
    down, up = simulation.down, simulation.up
    link_load, wakes_hz = (down.busy_s + up.busy_s) / duration_s, down.wakes / duration_s
    overruns = {
        "deadline_misses": int((steps.response_s > design.segment_s).sum()),
        "fast_segments": int(steps.fast.sum()),
        "loosened_segments": int((steps.doublings > 0).sum()),
        "queue_dropped_bytes": simulation.outbox.dropped_bytes,
    }
    row_bits = sum(b * c.rate_multiple for b, c in zip(size.adc_bits, design.leads, strict=True))
    return {
        "device": settings.device.figures(),
        "link": settings.link.figures(),
        "method": header.method,
        "options": {name: str(value) for name, value in header.options.items()},
        "cost_basis": design.cost_basis,
        "on_overrun": settings.policy,
        "seed": settings.seed,
        "fs": design.fs,
        "leads": len(design.leads),
        "samples": simulation.samples,
        "duration_s": duration_s,
        "segment_s": design.segment_s,
        # On a two-way link, the queue and the wait should have been enough to mend every loss.
        "fits": not any(overruns.values())
        and not (settings.link.two_way and audit.missing_samples),
        **overruns,
        "always": describe(simulation.least) or None,
        "tmin_s": float(steps.encode_s.max()),
        "cpu_load": cpu_load,
        "ram_bytes": ram,
        "peak_ram_bytes": sum(ram.values()) - ram["queue"] + simulation.peak_queue_bytes,
        "peak_queue_bytes": simulation.peak_queue_bytes,
        "link_load": down.busy_s / duration_s,
        "frames_sent": down.frames,
        "frames_lost": len(down.losses_s),
        "resent_bytes": simulation.outbox.resent_bytes,
        "latency_s": _spread([late_s for _, late_s in simulation.arrivals_s]),
        "lost_samples": _lost_samples(simulation),
        "overrun_samples": int(steps.dropped_samples.sum()),
        "undelivered_samples": audit.missing_samples,
        "unreported_samples": audit.unreported_samples,
        "gaps": [{**asdict(gap), "cause": gap.cause.name.lower()} for gap in audit.gaps],
        "errors": asdict(audit.errors.errors()),
        "stream_bytes": size.stream_bytes,
        "ratio": size.ratio,
        "bit_rate_bps": size.bit_rate_bps,
        "storage_bytes_per_day": size.stream_bytes * _DAY_S / duration_s,
        **_power(design, cpu_load, link_load, wakes_hz),
        "raw": _raw(design, row_bits),
    }


def overrun_warnings(found: dict[str, Any]) -> list[str]:
    """A line for each overrun and each loss."""
    return [line.format_map(found) for name, line in _WARNINGS.items() if found[name]]


def _lost_samples(simulation: Simulation) -> int:
    """Those dropped by an overrun or never delivered, each counted once."""
    arrived_s = {full_s for full_s, _ in simulation.arrivals_s}
    dropped = sum(step.dropped_samples for step in simulation.steps if step.full_s in arrived_s)
    return dropped + simulation.audit.missing_samples


def _spread(values_s: list[float]) -> dict[str, float]:
    found = np.percentile(values_s or [math.nan], (50, 99, 100)).tolist()
    return dict(zip(("median", "p99", "max"), found, strict=True))


def _power(design: Design, cpu_load: float, link_load: float, wakes_hz: float) -> dict[str, Any]:
    device, link = design.settings.device, design.settings.link
    current_ma = {
        "cpu": cpu_load * device.active_ma + (1 - cpu_load) * device.sleep_ma,
        "link": link.idle_ma + link_load * link.active_ma + wakes_hz * link.wake_uc / 1000,
        "front end": len(design.leads) * device.front_end_ma,
    }
    total_ma = sum(current_ma.values())
    days = device.battery_mah / total_ma / 24 if total_ma else math.inf
    return {"current_ma": current_ma, "battery_days": days}


def _raw(design: Design, row_bits: int) -> dict[str, Any]:
    """Samples packed at the ADC's width, in the same frames. It is calculated, not simulated."""
    device, link, segment_s = design.settings.device, design.settings.link, design.segment_s
    frame_bytes = -(-design.header.segment_samples * row_bits // 8) + FRAMING_BYTES
    # To be fair to raw samples, only the lost packets are sent again.
    link_load = link.air_s(frame_bytes) / segment_s / (1 - link.loss * link.two_way)
    cycles = frame_bytes * _RAW_INSTRUCTIONS_A_BYTE * device.cycles_per_instruction
    cpu_load = design.interrupt_load + cycles / device.clock_hz / segment_s
    fits = link_load <= link.uptime and cpu_load <= 1
    power = _power(design, cpu_load, link_load, 1 / segment_s)
    return {
        "fits": fits,
        "bit_rate_bps": 8 * frame_bytes / segment_s,
        "cpu_load": cpu_load,
        "link_load": link_load,
        "storage_bytes_per_day": design.fs * row_bits / 8 * _DAY_S,
        **(power if fits else dict.fromkeys(power)),
    }
