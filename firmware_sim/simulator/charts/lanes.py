"""What the two charts over time share: the heading, the unit of time, and lanes of events."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from ecgstream.text import printable
from ecgstream.view.words import method_text
from firmware_sim.simulator.charts.style import GREY
from firmware_sim.simulator.device.design import Design
from firmware_sim.simulator.words import DAY_S

# For each lane, its spans in seconds and their colour.
Lanes = Mapping[str, tuple[Sequence[tuple[float, float]], str]]
_UNITS = ((3 * DAY_S, DAY_S, "days"), (3 * 3600, 3600, "h"), (300, 60, "min"), (0, 1, "s"))


def time_unit(duration_s: float) -> tuple[int, str]:
    """The seconds in the unit of the time axis, and its name."""
    return next(entry[1:] for entry in _UNITS if duration_s >= entry[0])


def heading(design: Design) -> str:
    """The profiles and the method."""
    settings = design.settings
    store = f" with {settings.storage.name}" if settings.storage else ""
    link = f" over {settings.link.name}" if settings.link else ""
    method = method_text(replace(design.header, options=design.chosen_options))
    return printable(f"{settings.device.name}{store}{link}: {method}")


def draw_lanes(axes: Axes, lanes: Lanes, duration_s: float) -> None:
    """The lowest panel, with the time axis."""
    unit_s, unit = time_unit(duration_s)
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
    axes.set(xlim=(0, duration_s / unit_s), xlabel=f"Time, {unit}")
