"""The flags and tables of `simulate` and `latency`."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from ecgstream.cli.console import show, show_table
from ecgstream.errors import OptionError

Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="OUT.png", help="Draw it, as PNG, SVG or PDF.")
]
Figures = Mapping[str, Any]
Value = TypeVar("Value")


def listed(flag: str, text: str | None, kind: Callable[[str], Value]) -> list[Value]:
    """The values of a list with commas, each once."""
    if text is None:
        return []
    try:
        if values := [kind(part.strip()) for part in text.split(",") if part.strip()]:
            return list(dict.fromkeys(values))
    except ValueError:
        pass
    raise OptionError(f"{flag} takes a list with commas, as its help shows, not {text!r}")


def check_outputs(output: Path | None, plot: Path | None, force: bool, *inputs: Path) -> None:
    """Refuse, before the run, what could not be written after it."""
    from ecgstream.files.atomic import check_target

    if plot:
        from firmware_sim.simulator.charts import check_name

        check_name(plot)
        if output and output.resolve() == plot.resolve():
            raise OptionError("-o and --plot name the same file")
    for path in filter(None, (output, plot)):
        check_target(path, force, *inputs)


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 99.95 else f"{value:.3g}"


def _time(value_s: float) -> str:
    if math.isnan(value_s):
        return "-"
    return f"{_short(1e3 * value_s)} ms" if value_s < 1 else f"{_short(value_s)} s"


def _percent(share: float) -> str:
    return f"{_short(100 * share)} %"


def _profile(profile: Figures) -> str:
    marks = f"{len(profile['measured'])} figures measured, {len(profile['assumed'])} assumed"
    return f"{profile['name']} ({marks})"


def _verdict(found: Figures) -> str:
    counts = {
        "deadlines missed": found["deadline_misses"],
        "segments at fast effort": found["fast_segments"],
        "segments loosened": found["loosened_segments"],
        "bytes dropped from the queue": found["queue_dropped_bytes"],
    }
    if overruns := ", ".join(f"{count} {name}" for name, count in counts.items() if count):
        return f"overruns: {overruns}"
    if not found["fits"]:
        return "loses signal: lost frames could not all be sent again"
    return "fits, but the one-way link loses signal" if found["lost_samples"] else "fits"


def show_simulation(found: Figures) -> None:
    """The result of one run."""
    raw, errors, latency_s = found["raw"], found["errors"], found["latency_s"]
    device, way = found["device"], "two-way" if found["link"]["two_way"] else "one-way"
    ram = {**found["ram_bytes"], "queue": found["peak_queue_bytes"]}
    ram_bytes = {**device["measured"], **device["assumed"]}["ram_bytes"]
    options = "".join(f", {name} {value}" for name, value in found["options"].items())
    lost = found["lost_samples"]
    in_uv, wave_in_uv = (
        "" if math.isnan(errors[key]) else f" ({_short(errors[key])} uV)"
        for key in ("max_error_uv", "wave_error_uv")
    )
    rows = [
        ("Verdict", _verdict(found)),
        ("Device", _profile(device)),
        ("Link", f"{_profile(found['link'])}, {way}"),
        ("Signal", f"{found['leads']} x {found['fs']:g} Hz, {found['duration_s']:.6g} s"),
        ("Codec", f"{found['method']}{options}; ratio {found['ratio']:.2f}"),
        ("Cost", found["cost_basis"]),
        ("Ts", f"{_time(found['segment_s'])}; the slowest segment took {_time(found['tmin_s'])}"),
        ("Deadline misses", str(found["deadline_misses"])),
        (
            "Peak RAM",
            f"{found['peak_ram_bytes']} of {ram_bytes} bytes: "
            + ", ".join(f"{name} {size}" for name, size in ram.items()),
        ),
        (
            "Frames",
            f"{found['frames_sent']} sent, {found['frames_lost']} lost on the way; "
            f"{found['resent_bytes']} bytes sent again",
        ),
        (
            "Latency",
            f"median {_time(latency_s['median'])}, 99 % {_time(latency_s['p99'])}, "
            f"most {_time(latency_s['max'])}, after a segment's last sample",
        ),
        ("Signal lost", f"{lost} samples, {_percent(lost / found['samples'])}" if lost else "none"),
        (
            "Error",
            f"RMS {_short(errors['worst_segment_rms_counts'])} counts in the worst segment, "
            f"{errors['max_error_counts']:g}{in_uv} at most; PRDN {errors['prdn']:.3g} %"
            if errors["samples"]
            else "no signal arrived",
        ),
    ]
    if not math.isnan(errors["wave_error_counts"]):
        rows.append(("Wave error", f"{_short(errors['wave_error_counts'])} counts{wave_in_uv}"))
    show_table(rows)
    show()
    sides: dict[str, Callable[[Figures], str]] = {
        "Bit rate": lambda side: f"{side['bit_rate_bps']:.0f} bit/s",
        "CPU load": lambda side: _percent(side["cpu_load"]),
        "Link load": lambda side: _percent(side["link_load"]),
        "Storage a day": lambda side: f"{_short(side['storage_bytes_per_day'] / 1e6)} MB",
        "Current": lambda side: (
            f"{sum(side['current_ma'].values()):.3g} mA" if side["current_ma"] else "-"
        ),
        "Battery": lambda side: (
            f"{_short(side['battery_days'])} days" if side["current_ma"] else "does not fit"
        ),
    }
    compared = [(name, text(found), text(raw)) for name, text in sides.items()]
    show_table([("Estimates", "Compressed", "Raw samples"), *compared])


def show_sweep(rows: Sequence[Figures]) -> None:
    """A line for each setting, and those that fit."""
    head = "Quality", "Ts", "Bit/s", "CPU", "RAM", "99 % latency", "Lost", "Battery", "Verdict"
    table: list[Sequence[str]] = [head]
    for row in rows:
        setting = row["quality"], f"{row['segment_s']:.3g} s"
        if "refusal" in row:
            numbers = re.sub(r" \(.*?\)|;.*", "", row["refusal"])
            table.append((*setting, *"------", f"refused: {numbers}"))
            continue
        table.append(
            (
                *setting,
                f"{row['bit_rate_bps']:.0f}",
                _percent(row["cpu_load"]),
                str(row["peak_ram_bytes"]),
                _time(row["latency_s"]["p99"]),
                _percent(row["lost_samples"] / row["samples"]),
                f"{_short(row['battery_days'])} days",
                _verdict(row),
            )
        )
    show_table(table)
    fitting: dict[str, list[str]] = {}
    for row in rows:
        if row["fits"]:
            fitting.setdefault(row["quality"], []).append(f"{row['segment_s']:.3g}")
    named = "; ".join(f"{name} at Ts = {', '.join(ts)} s" for name, ts in fitting.items())
    show()
    show(f"Fits: {named or 'none of these'}")
    if bases := {row["cost_basis"] for row in rows if "cost_basis" in row}:
        show(f"Cost: {bases.pop()}")


def show_latency(rows: Sequence[Figures]) -> None:
    """The totals of each setting, and then its stages."""

    def spread(times_s: Figures) -> str:
        return " / ".join(f"{1e3 * time_s:.2f}" for time_s in times_s.values())

    def setting(row: Figures) -> tuple[str, ...]:
        return row["method"], str(row["leads"]), f"{row['segment_s']:.3g} s"

    first, head = rows[0], ("Method", "Leads", "Ts")
    show(f"{first['segments']} segments each, at {first['fs']:g} Hz, through {first['ports']}.")
    show("From a segment's last sample, in ms: median / 99th percentile / maximum.")
    show()
    totals = [
        (
            *setting(row),
            spread(row["total_s"]),
            spread(row["pass_through_s"]),
            f"{100 * row['added_p99_share']:.2f} % of Ts",
            _time(row["tmin_s"]) + " > Ts" * (row["tmin_s"] > row["segment_s"]),
            _time(row["fill_wait_s"]["max"]),
        )
        for row in rows
    ]
    names = "With the codec", "Pass-through", "Added at 99 %", "Tmin", "Wait to fill, most"
    show_table([(*head, *names), *totals])
    show()
    stages = [(*setting(row), *map(spread, row["stages_s"].values())) for row in rows]
    show_table([(*head, *map(str.capitalize, first["stages_s"])), *stages])
