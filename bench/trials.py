"""A real round trip of one MIT-BIH lead, and the search for the setting that meets a limit."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import ecgstream
from bench.harness import MITDB_BITS, MITDB_FS, Report
from ecgstream.arrays import I16
from ecgstream.quality.measures import Errors, measure_errors

_LEAD = ecgstream.Lead(baseline=1024)


class Trial(NamedTuple):
    """The ratio counts every byte of the stream, and the errors are those of its decoding."""

    ratio: float
    errors: Errors
    options: dict[str, Any]


def run(samples: I16, method: str, **options: Any) -> Trial:
    """Encode and decode."""
    data = ecgstream.encode(samples, MITDB_FS, method, **options)
    original = ecgstream.Recording(samples, MITDB_FS, leads=[_LEAD])
    errors = measure_errors(original, ecgstream.decode(data))
    if errors.lost_samples:
        raise RuntimeError(f"{method} lost {errors.lost_samples} samples")
    return Trial(len(samples) * MITDB_BITS / 8 / len(data), errors, options)


def search(
    attempt: Callable[..., Trial],
    option: str,
    span: tuple[float, float],
    passes: Callable[[Trial], bool],
    rounds: int = 11,
) -> Trial:
    """The trial with about the highest `option` that passes, by bisection of its logarithm."""
    (low, high), best = span, None
    for _ in range(rounds):
        middle = math.sqrt(low * high)
        trial = attempt(**{option: middle})
        if passes(trial):
            low, best = middle, trial
        else:
            high = middle
    if best is None:
        raise RuntimeError(f"no {option} from {span[0]:g} up passes")
    return best


def beside(report: Report, name: str, ours: float, published: float, **target: float) -> None:
    """Our figure, with the published one and how far ours is from it."""
    difference = f", {ours / published - 1:+.0%}" if math.isfinite(ours) else ""
    report.figure(f"{name} [paper {published:g}{difference}]", ours, **target)
