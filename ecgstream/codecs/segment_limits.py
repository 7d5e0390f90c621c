"""Refuses segments that are too short for a method, or that would hold its decoder up."""

import math

from ecgstream.codecs.base import Setup
from ecgstream.errors import OptionError


def require_segment(setup: Setup, samples: int, what: str) -> None:
    """Refuse segments of fewer than `samples`, naming the shortest that will do."""
    if setup.segment_samples < samples:
        shortest_s = math.ceil(samples / setup.fs * 1000) / 1000
        raise OptionError(
            f"{what} needs longer segments: the shortest is segment_s={shortest_s:.12g}"
        )


def limit_segment(setup: Setup, samples: int, what: str) -> None:
    """Refuse segments of more than `samples` over all leads, naming the longest that will do.

    A few bytes can describe a whole segment, so only this bounds the time that a frame takes.
    """
    most = samples // sum(lead.rate_multiple for lead in setup.leads)
    if setup.segment_samples > most:
        longest_s = math.floor(most / setup.fs * 1000) / 1000
        raise OptionError(
            f"{what} takes at most {samples} samples in a segment, over all leads: "
            f"the longest is segment_s={longest_s:.12g}"
        )
