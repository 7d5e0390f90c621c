"""Draws strips on ECG paper, true to scale: a page is measured in mm from its top left corner.

    page = new_page()
    scale = fitting_scale(strips, height_mm=60)
    draw_strip(paper(page, Box(20, 20, 250, 60)), strips[0], scale)
    page.savefig("strip.pdf")

Nothing here touches pyplot or its global state, and no text is read as mathematics.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ecgstream.arrays import F64, I32
from ecgstream.model.gaps import is_valid
from ecgstream.model.lead import Lead, microvolts_in
from ecgstream.text import printable

MM_PER_S = 25
MM_PER_MV = 10
A4_LANDSCAPE_MM = (297, 210)
# A strip starts after this much paper, which holds the calibration pulse.
LEAD_IN_MM = 10
INK = "#111111"

_MM_PER_INCH = 25.4
_PULSE_MM = 10
# Spacing in mm, colour, and width in points.
_RULINGS = ((1, "#f6cfcf", 0.25), (5, "#e69a9a", 0.55))
_GAP_COLOUR = "#555555"
_NARROWEST_GAP_MM, _LABELLED_GAP_MM = 0.6, 14


class Box(NamedTuple):
    """A place on a page, in mm."""

    left: float
    top: float
    width: float
    height: float


class Strip(NamedTuple):
    """A stretch of one lead, with NaN in its gaps. `unit` is "mV" if it is calibrated in volts."""

    values: F64
    fs: float
    unit: str

    @classmethod
    def of(cls, signal: I32, fs: float, lead: Lead) -> "Strip":
        """From counts with the marks of model.gaps, at the lead's own rate `fs`."""
        values = np.where(
            is_valid(signal), (signal - float(lead.baseline)) / (lead.gain or 1), np.nan
        )
        if lead.gain is not None and (microvolts := microvolts_in(lead.unit)):
            return cls(values * microvolts / 1000, fs, "mV")
        return cls(values, fs, lead.unit if lead.gain is not None and lead.unit else "counts")


class Scale(NamedTuple):
    """The gain, and the value that lies halfway up the paper."""

    mm_per_unit: float
    middle: float
    unit: str

    def __str__(self) -> str:
        if self.unit == "mV":
            return f"{MM_PER_S} mm/s, {self.mm_per_unit:g} mm/mV"
        return f"{MM_PER_S} mm/s, {_PULSE_MM / self.mm_per_unit:g} {self.unit} to {_PULSE_MM} mm"


def fitting_scale(strips: Sequence[Strip], height_mm: float) -> Scale:
    """One scale on which no strip is clipped: 10 mm/mV, halved as often as it must be.

    Any other unit gets a round number to 10 mm, such that the trace is about as tall as an ECG.
    """
    values, unit = np.concatenate([strip.values for strip in strips]), strips[0].unit
    known = values[~np.isnan(values)]
    lowest, highest = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    span, room_mm = highest - lowest, max(height_mm - 4, 1)
    if unit == "mV":
        mm_per_unit = MM_PER_MV / 2 ** math.ceil(math.log2(max(span * MM_PER_MV / room_mm, 1)))
    else:
        least = (span or 1) * _PULSE_MM / min(room_mm, 35)
        decade = 10.0 ** math.floor(math.log10(least))
        mm_per_unit = _PULSE_MM / next(n * decade for n in (1, 2, 5, 10) if n * decade >= least)
    return Scale(mm_per_unit, (lowest + highest) / 2, unit)


def new_page(size_mm: tuple[float, float] = A4_LANDSCAPE_MM) -> Figure:
    """An empty page. Save it without `bbox_inches` or a layout engine, which would rescale it."""
    page = Figure((size_mm[0] / _MM_PER_INCH, size_mm[1] / _MM_PER_INCH))
    page.set_layout_engine("none")
    return page


def write(page: Figure, left_mm: float, top_mm: float, text: str, **style: Any) -> None:
    """One line of text, standing on that point. `style` is as for matplotlib's Text."""
    width_mm, height_mm = page.get_size_inches() * _MM_PER_INCH
    style = {"size": 10, "color": INK, **style, "parse_math": False, "usetex": False}
    page.text(left_mm / width_mm, 1 - top_mm / height_mm, printable(text), **style)


def paper(page: Figure, box: Box) -> Axes:
    """Ruled paper. Its coordinates are mm from its bottom left corner."""
    width_mm, height_mm = page.get_size_inches() * _MM_PER_INCH
    bottom = 1 - (box.top + box.height) / height_mm
    axes = page.add_axes(
        (box.left / width_mm, bottom, box.width / width_mm, box.height / height_mm)
    )
    axes.set(xlim=(0, box.width), ylim=(0, box.height))
    axes.set_axis_off()
    for spacing, colour, weight in _RULINGS:
        lines = [
            ((float(x), 0.0), (float(x), box.height)) for x in range(0, int(box.width) + 1, spacing)
        ]
        lines += [((0, y), (box.width, y)) for y in range(0, int(box.height) + 1, spacing)]
        ruling = LineCollection(lines, colors=colour, linewidths=weight, clip_on=False, zorder=0)
        axes.add_collection(ruling, autolim=False)
    return axes


def draw_strip(axes: Axes, strip: Strip, scale: Scale, colour: str = INK) -> None:
    """The trace, after a pulse of 1 mV if it is calibrated. A gap is a break, hatched."""
    height_mm = axes.get_ylim()[1]
    x_mm = LEAD_IN_MM + np.arange(len(strip.values)) * MM_PER_S / strip.fs
    y_mm = height_mm / 2 + (strip.values - scale.middle) * scale.mm_per_unit
    pen: dict[str, Any] = {"color": colour, "linewidth": 0.7, "solid_joinstyle": "round"}
    axes.plot(x_mm, y_mm, **pen)
    if strip.unit == "mV":
        foot_mm = 5 * ((height_mm - scale.mm_per_unit) // 10)
        pulse_mm = foot_mm + scale.mm_per_unit * np.array([0, 0, 1, 1, 0, 0])
        axes.plot([1, 2.5, 2.5, 7.5, 7.5, 9], pulse_mm, **pen)
    edges = np.flatnonzero(np.diff(np.isnan(strip.values), prepend=False, append=False))
    for first_mm, stop_mm in (LEAD_IN_MM + edges * MM_PER_S / strip.fs).reshape(-1, 2):
        width_mm, centre_mm = max(stop_mm - first_mm, _NARROWEST_GAP_MM), (first_mm + stop_mm) / 2
        corner = (centre_mm - width_mm / 2, 0)
        style: dict[str, Any] = {"facecolor": "#e4e4e4", "edgecolor": "#999999", "linewidth": 0}
        axes.add_patch(Rectangle(corner, width_mm, height_mm, hatch="///", zorder=1, **style))
        if width_mm >= _LABELLED_GAP_MM:
            style = {"color": _GAP_COLOUR, "backgroundcolor": "white", "size": 7}
            axes.text(centre_mm, height_mm / 2, "no signal", ha="center", va="center", **style)
