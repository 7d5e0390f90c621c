"""A sweep: what each Ts costs in battery and in bytes, and what the restart interval does."""

from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ecgstream.text import printable
from firmware_sim.simulator.charts.style import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PINK,
    RED,
    log_scale,
    new_figure,
)
from firmware_sim.simulator.words import DAY_S, time_text


def draw_trade_off(found: dict[str, Any]) -> Figure:
    """The figure. The last panel is for the best Ts of each quality."""
    rows, best = [row for row in found["settings"] if "refusal" not in row], found["recommended"]
    title = "No setting fits"
    if best:
        title = (
            f"Recommended: {best['quality']}, Ts = {best['segment_s']:.3g} s, "
            f"a restart point every {best['restart_s']:.3g} s"
        )
    if not rows:
        return new_figure((10.5, 1.0), title, "Each is refused before it runs.")
    figure = new_figure(
        (10.5, 4.4),
        printable(title),
        f"For {time_text(rows[0]['duration_s'])}. Filled points fit, hollow ones do not, and the "
        "ring marks the recommendation. Each Ts is at its best restart interval.",
    )
    battery, size, restart = figure.subplots(1, 3)
    is_one_way = rows[0]["link"] and not rows[0]["link"]["two_way"]
    key, scale = ("lost_share", 100) if is_one_way else ("bit_rate_bps", 1)
    qualities = dict.fromkeys(row["quality"] for row in rows)
    for quality, colour in zip(qualities, cycle((BLUE, GREEN, ORANGE, PINK)), strict=False):
        own = sorted((r for r in rows if r["quality"] == quality), key=lambda r: r["segment_s"])
        _series(battery, own, "segment_s", "battery_days", 1, colour, printable(quality))
        _series(size, own, "segment_s", "storage_bytes_per_day", 1e-6, colour)
        first = min(own, key=lambda row: (row["rank"] or len(rows), row["lost_share"]))
        tried = [
            {**each, "rank": first["rank"] if each["restart_s"] == first["restart_s"] else None}
            for each in first["restarts"]
            if not each["refusal"]
        ]
        _series(restart, tried, "restart_s", key, scale, colour)
    wear_days = rows[0]["duration_s"] / DAY_S
    _limit(battery, wear_days, "wear time")
    if rows[0]["link"] is None:
        store = rows[0]["store"]["holds_s"] / DAY_S * rows[0]["storage_bytes_per_day"]
        _limit(size, store / wear_days / 1e6, "store")
    battery.set_ylim(0, 1.1 * battery.get_ylim()[1])
    log_scale(size)
    if is_one_way:
        restart.set_ylim(bottom=0)
    else:
        log_scale(restart)
    names = "Battery, days", "Stream, MB a day", "Signal lost, %" if is_one_way else "Bit/s"
    for axes, name in zip((battery, size, restart), names, strict=True):
        axes.set_title(name, loc="left", fontsize=10)
        ticks = sorted(
            {float(x) for line in axes.lines if line.get_gid() for x in line.get_xdata()}
        )
        axes.set(xscale="log", xlabel="Restart interval, s" if axes is restart else "Ts, s")
        axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    battery.legend(loc="lower right")
    return figure


def _series(
    axes: Axes, rows: list[Any], across: str, key: str, scale: float, colour: str, label: str = ""
) -> None:
    xs, ys = [row[across] for row in rows], [scale * row[key] for row in rows]
    axes.plot(xs, ys, color=colour, linewidth=1.2, label=label, gid="series")
    for x, y, row in zip(xs, ys, rows, strict=True):
        axes.plot(x, y, "o", color=colour, markerfacecolor=colour if row["fits"] else "white")
        if row["rank"] == 1:
            axes.plot(x, y, "o", color=INK, markerfacecolor="none", markersize=13)


def _limit(axes: Axes, value: float, name: str) -> None:
    """Draw it if it is near enough to the data to matter."""
    lowest, highest = axes.dataLim.intervaly
    if lowest / 5 <= value <= 5 * highest:
        axes.axhline(value, color=RED, linewidth=1, linestyle="--")
        axes.set_title(f"- - {name}", loc="right", color=RED, fontsize=9)
