"""Where the samples of consecutive segments lie in the one flat array that a codec works on."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import accumulate, pairwise
from numbers import Integral
from typing import TypeVar

import numpy as np

from ecgstream.arrays import I32, I64, Bools
from ecgstream.codecs.base import Batch
from ecgstream.errors import OptionError
from ecgstream.stream.header import Header

Result = TypeVar("Result")


def lay_out(header: Header, samples: I32, length: int, restarts: Bools) -> Batch:
    """The batch over `samples`, which hold `length` base samples of one lead after another."""
    multiples = tuple(lead.rate_multiple for lead in header.leads)
    starts, counts = _places(multiples, header.segment_samples, length, len(restarts))
    return Batch(samples, starts.copy(), counts.copy(), restarts)


@lru_cache(4)  # live, every segment has the same
def _places(multiples: tuple[int, ...], size: int, length: int, rows: int) -> tuple[I64, I64]:
    widths = np.array(multiples, np.int64)
    firsts = np.arange(rows, dtype=np.int64)[:, np.newaxis] * size
    starts = (np.cumsum(widths) - widths) * length + firsts * widths
    return starts, np.minimum(length - firsts, size) * widths


def split_leads(header: Header, samples: I32, length: int) -> list[I32]:
    """The leads in such an array, as views."""
    edges = accumulate((length * lead.rate_multiple for lead in header.leads), initial=0)
    return [samples[first:stop] for first, stop in pairwise(edges)]


def checked_workers(workers: int) -> int:
    """The number of threads."""
    if not isinstance(workers, Integral) or workers < 1:
        raise OptionError(f"workers must be a whole number, 1 or more, not {workers!r}")
    return int(workers)


def share_out(restarts: Bools, workers: int) -> list[tuple[int, int]]:
    """Up to `workers` ranges of segments of like size, all but the first from a restart point."""
    cuts = {0, len(restarts)}
    if workers > 1 and restarts.any():
        points = np.flatnonzero(restarts)
        shares = min(workers, len(points) + 1)
        for share in range(1, shares):
            cuts.add(int(points[np.abs(points - share * len(restarts) / shares).argmin()]))
    return list(pairwise(sorted(cuts)))


def run_all(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """The results of the jobs, each run on a thread of its own."""
    if len(jobs) == 1:
        return [jobs[0]()]
    with ThreadPoolExecutor(len(jobs) - 1) as pool:
        futures = [pool.submit(job) for job in jobs[1:]]
        return [jobs[0](), *(future.result() for future in futures)]
