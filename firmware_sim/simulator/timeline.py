"""A run over time: the CPU, the queue, the latency, and all that went wrong."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgstream.arrays import F64
from ecgstream.model.gaps import GapCause
from ecgstream.text import printable
from ecgstream.view.words import method_text
from firmware_sim.simulator.charts import (
    BLUE,
    GREY,
    ORANGE,
    PINK,
    RED,
    limit_line,
    log_scale,
    new_figure,
)
from firmware_sim.simulator.report import columns
from firmware_sim.simulator.simulation import Simulation

_MOST_POINTS = 700
_UNITS = ((3 * 3600, 3600, "h"), (300, 60, "min"), (0, 1, "s"))


def draw_timeline(simulation: Simulation, found: dict[str, Any]) -> Figure:
    """The figure. `found` are the run's figures."""
    design, steps, duration_s = simulation.design, columns(simulation), found["duration_s"]
    settings, segment_s = design.settings, design.segment_s
    if len(steps.full_s) > 1:  # the last segment is short, or holds only the stream's end
        steps = steps._make(column[:-1] for column in steps)
    _, unit_s, unit = next(entry for entry in _UNITS if duration_s >= entry[0])
    bin_s = segment_s * -(-len(steps.full_s) // _MOST_POINTS)
    lost_s = found["lost_samples"] / design.fs
    figure = new_figure(
        (10.5, 7.6),
        printable(
            f"{settings.device.name} over {settings.link.name}: {method_text(design.header)}"
        ),
        f"{len(design.leads)} × {design.fs:g} Hz, Ts = {segment_s:.3g} s. "  # noqa: RUF001
        f"{f'{lost_s:.4g} s of' if lost_s else 'No'} signal lost, "
        f"{found['deadline_misses']} deadlines missed. Cost: {design.cost_basis}."
        + (f" Curves show the worst of each {bin_s:.4g} s." if bin_s > segment_s else ""),
    )
    cpu, queue, latency, events = figure.subplots(4, sharex=True, height_ratios=(3, 3, 3, 3.1))

    def curve(axes: Axes, title: str, times_s: F64, values: F64) -> None:
        worst = np.full(int(np.ceil(duration_s / bin_s - 1e-9)) or 1, np.nan)
        np.fmax.at(worst, np.clip((times_s / bin_s - 1e-9).astype(int), 0, len(worst) - 1), values)
        edges = np.minimum(np.arange(len(worst) + 1) * bin_s, duration_s) / unit_s
        axes.stairs(worst, edges, baseline=None, color=BLUE, linewidth=1.1)
        axes.set_title(title, loc="left", fontsize=10)

    shares = 100 * steps.response_s / segment_s
    curve(cpu, "Time to encode a segment, % of Ts", steps.full_s, shares)
    limit_line(cpu, 100, "deadline", shares.max())
    queued = np.minimum(steps.waiting_bytes + steps.frame_bytes, settings.device.queue_bytes)
    curve(queue, "Bytes waiting to be sent", steps.full_s, queued)
    limit_line(queue, settings.device.queue_bytes, "queue", queued.max())
    full_s, late_s = np.reshape(simulation.arrivals_s, (-1, 2)).T
    curve(latency, "Latency from a segment's last sample to the receiver, s", full_s, late_s)
    if len(late_s) and late_s.max() > 20 * np.median(late_s) > 0:
        log_scale(latency)
    else:
        latency.set_ylim(0, 1.15 * late_s.max() if len(late_s) else 1)

    def segments(chosen: Any) -> list[tuple[float, float]]:
        edges = np.flatnonzero(np.diff(chosen.astype(int), prepend=0, append=0)) * segment_s
        return list(zip(edges[::2], edges[1::2], strict=True))

    lost = [
        (gap.start / design.fs, (gap.start + gap.length) / design.fs)
        for gap in simulation.audit.gaps
        if gap.lead is None and gap.cause in (GapCause.DROPPED, GapCause.DAMAGED)
    ]
    if tail := simulation.audit.unreported_samples:
        lost.append((duration_s - tail / design.fs, duration_s))
    lanes = {
        "Link outage": (simulation.outages.until(duration_s), GREY),
        "Frame lost": ([(at_s, at_s) for at_s in simulation.down.losses_s], GREY),
        "Missed deadline": (segments(steps.response_s > segment_s), RED),
        "Fast effort": (segments(steps.fast), ORANGE),
        "Looser bound": (segments(steps.doublings > 0), PINK),
        "Signal lost": (lost, RED),
    }
    _draw_lanes(events, lanes, unit_s)
    events.set(xlim=(0, duration_s / unit_s), xlabel=f"Time, {unit}")
    return figure


def _draw_lanes(
    axes: Axes, lanes: dict[str, tuple[list[tuple[float, float]], str]], unit_s: float
) -> None:
    for row, (spans_s, colour) in enumerate(lanes.values()):
        bars = [(start_s / unit_s, (stop_s - start_s) / unit_s) for start_s, stop_s in spans_s]
        # The edge keeps the shortest event visible.
        axes.broken_barh(bars, (row - 0.3, 0.6), color=colour, linewidth=0.7)
        if not bars:
            where = axes.get_yaxis_transform()
            axes.text(0.006, row, "none", transform=where, va="center", color=GREY, fontsize=8.5)
    axes.set_yticks(range(len(lanes)), list(lanes))
    axes.set_ylim(len(lanes) - 0.5, -0.5)
    axes.grid(False, axis="y")
    axes.set_title("Events", loc="left", fontsize=10)
