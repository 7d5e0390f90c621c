"""What the charts of `simulate` and `latency` share. Nothing here touches pyplot."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ecgstream.errors import OptionError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, PINK, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#C98A00"
INK, GREY = "#222222", "#707070"

_SUFFIXES = (".png", ".svg", ".pdf")
_STYLE: Any = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": "#BBBBBB",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#EBEBEB",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "legend.frameon": False,
}
_HEAD_IN, _MARGIN_IN = 0.7, 0.14
# A limit that is further than this above the data would flatten it, and is only named.
_FARTHEST_LIMIT = 5


def check_name(path: Path) -> None:
    """Refuse a kind of file that cannot be drawn."""
    if path.suffix.lower() not in _SUFFIXES:
        raise OptionError(f"a plot is one of {', '.join(_SUFFIXES)}, not {path.name!r}")


def save(draw: Callable[[], Figure], path: Path, file: BinaryIO) -> None:
    """Draw in our style, and write the kind of file that `path` names."""
    with matplotlib.rc_context(_STYLE):
        draw().savefig(file, format=path.suffix[1:].lower(), dpi=130)


def new_figure(size_in: tuple[float, float], title: str, subtitle: str) -> Figure:
    """A figure with its heading."""
    figure, (width_in, height_in) = Figure(size_in), size_in
    area = (0, 0, 1, 1 - _HEAD_IN / height_in)
    figure.set_layout_engine("constrained", rect=area, w_pad=_MARGIN_IN, h_pad=0.07)
    left = _MARGIN_IN / width_in
    figure.text(left, 1 - 0.3 / height_in, title, fontsize=12, fontweight="bold")
    figure.text(left, 1 - 0.53 / height_in, subtitle, color=GREY)
    return figure


def limit_line(axes: Axes, limit: float, name: str, highest: float) -> None:
    """Scale the y axis from zero, and show a limit on it."""
    if limit > _FARTHEST_LIMIT * highest:
        axes.set_ylim(0, 1.15 * highest or 1)
        axes.set_title(f"{name} at {limit:g}, off the scale", loc="right", color=GREY, fontsize=9)
    else:
        axes.set_ylim(0, 1.12 * max(limit, highest))
        axes.axhline(limit, color=RED, linewidth=1, linestyle="--")
        axes.set_title(f"- - {name} at {limit:g}", loc="right", color=RED, fontsize=9)


def log_scale(axes: Axes) -> None:
    """Make the y axis logarithmic, with plain numbers."""
    axes.set_yscale("log")
    axis = axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
