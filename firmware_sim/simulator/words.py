"""Numbers with their units, as the verdict and the tables write them."""

import math

DAY_S = 86_400
_TIMES = ((2 * DAY_S, DAY_S, "days"), (3600, 3600, "h"), (120, 60, "min"), (1, 1, "s"))
_SIZES = ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"))


def short(value: float) -> str:
    """Three significant digits, or more before the point."""
    return f"{value:.0f}" if value >= 99.95 else f"{value:.3g}"


def time_text(time_s: float) -> str:
    """From milliseconds to days."""
    if math.isnan(time_s):
        return "-"
    _, unit_s, unit = next((row for row in _TIMES if time_s >= row[0]), (0, 1e-3, "ms"))
    return f"{short(time_s / unit_s)} {unit}"


def size_text(size_bytes: float) -> str:
    """In powers of 1000."""
    unit_bytes, unit = next((row for row in _SIZES if size_bytes >= row[0]), (1, "bytes"))
    return f"{short(size_bytes / unit_bytes)} {unit}"


def percent(share: float) -> str:
    """A share of 1."""
    return f"{short(100 * share)} %"
