"""Latency as bars: a panel for each number of leads, and a bar for each method and Ts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firmware_sim.simulator.charts.style import BLUE, GREY, INK, ORANGE, new_figure
from firmware_sim.simulator.latency import STAGES

Row = Mapping[str, Any]

_COLOURS = dict(zip(STAGES, ("#C4C4C4", BLUE, "#8C8C8C", ORANGE), strict=True))
_ROW_IN, _GROUP_GAP = 0.23, 0.6


def draw_latency(rows: Sequence[Row]) -> Figure:
    """The figure of a sweep."""
    first, counts = rows[0], list(dict.fromkeys(row["leads"] for row in rows))
    figure = new_figure(
        (max(9.0, 1.6 + 4.2 * len(counts)), 2.4 + _ROW_IN * 1.15 * len(rows) / len(counts)),
        "From a segment's last sample to its decoded samples",
        f"{first['segments']} segments each, at {first['fs']:g} Hz, through {first['ports']}. "
        "Bars are medians. The wait for a segment to fill, up to Ts, comes on top.",
    )
    panels = figure.subplots(1, len(counts), sharex=True, sharey=True, squeeze=False)[0]
    for axes, count in zip(panels, counts, strict=True):
        _draw_panel(axes, [row for row in rows if row["leads"] == count])
        axes.set_title(f"{count} lead{'s' * (count > 1)}", loc="left", fontsize=10)
    panels[0].set_xlim(left=0)
    handles, names = panels[0].get_legend_handles_labels()
    order = sorted(range(len(names)), key=lambda at: names[at] not in STAGES)
    figure.legend(
        [handles[at] for at in order],
        [names[at] for at in order],
        loc="outside lower center",
        ncols=len(names),
    )
    return figure


def _draw_panel(axes: Axes, rows: Sequence[Row]) -> None:
    methods = list(dict.fromkeys(row["method"] for row in rows))
    places = [at + _GROUP_GAP * methods.index(row["method"]) for at, row in enumerate(rows)]
    left_ms = np.zeros(len(rows))
    for stage, colour in _COLOURS.items():
        widths_ms = [1e3 * row["stages_s"][stage]["median"] for row in rows]
        axes.barh(places, widths_ms, 0.72, left_ms, color=colour, label=stage)
        left_ms = left_ms + widths_ms
    p99_ms = [1e3 * row["total_s"]["p99"] for row in rows]
    bare_ms = [1e3 * row["pass_through_s"]["p99"] for row in rows]
    axes.hlines(places, left_ms, p99_ms, color=GREY, linewidth=0.7)
    axes.plot(p99_ms, places, "o", color=INK, markersize=4, label="99th percentile")
    axes.plot(bare_ms, places, "D", color=INK, mfc="white", ms=4, label="bare pass-through, 99th")
    axes.set_yticks(places, [f"{row['method']}, Ts {row['segment_s']:.3g} s" for row in rows])
    axes.set(xlabel="Latency, ms", ylim=(places[-1] + 0.8, -0.8))
    axes.grid(False, axis="y")
