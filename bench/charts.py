"""Small charts for the docs. Each curve is printed as well as drawn."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from PIL import Image

IMAGES = Path(__file__).parents[1] / "docs" / "images"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, PINK, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#C98A00"
INK, GREY = "#222222", "#777777"

_STYLE = {
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": "#BBBBBB",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": matplotlib.cycler(color=[BLUE, RED, GREEN, PINK, ORANGE]),
    "figure.constrained_layout.wspace": 0.06,
    "figure.constrained_layout.w_pad": 0.1,
    "figure.constrained_layout.h_pad": 0.08,
    "grid.color": "#EBEBEB",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
}


@contextmanager
def chart(
    path: Path, panels: int, size_in: tuple[float, float] = (10, 3.3)
) -> Iterator[list[Axes]]:
    """A row of panels, saved as a PNG."""
    with matplotlib.rc_context(_STYLE):
        figure, image = Figure(size_in, dpi=130, layout="constrained"), io.BytesIO()
        yield list(figure.subplots(1, panels, squeeze=False)[0])
        figure.savefig(image, format="png")
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(image).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )
    print(f"  wrote {path}")


def curve(axes: Axes, name: str, points: Sequence[tuple[float, float]], **style: object) -> None:
    """Draw a curve, on axes that have their labels."""
    axes.plot(*zip(*points, strict=True), label=name, **style)
    print(f"  {name}; {axes.get_xlabel()}: {axes.get_ylabel()}")
    print("   ", ",  ".join(f"{x:.4g}: {y:.4g}" for x, y in points), flush=True)


def published(axes: Axes, points: Sequence[tuple[float, float]], name: str = "published") -> None:
    """Mark a paper's own points."""
    axes.plot(*zip(*points, strict=True), "o", color=INK, fillstyle="none", label=name)


def log_scale(axes: Axes, which: str, ticks: Sequence[float]) -> None:
    """Make the x or y axis logarithmic, with plain numbers."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())
