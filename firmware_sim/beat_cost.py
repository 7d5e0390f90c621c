"""What `beat` costs on a Cortex-M4, from things that a run of the Python encoder can count.

The coefficients are PROVISIONAL: round guesses that have not been fitted to the emulator.
"""

from typing import NamedTuple

from ecgstream.codecs.base import Batch, Setup
from ecgstream.codecs.beat.codec import BeatCodec
from ecgstream.kernels.beat.state import PACKED, PREDICTIVE, RICE, TRANSFORM

# Where the figures come from, as reports state it.
BASIS = "provisional, not fitted to the emulator"

_PER_SAMPLE = {TRANSFORM: 900, PREDICTIVE: 700, RICE: 120, PACKED: 30}
_PER_ATTEMPT_SAMPLE = 300
_PER_BEAT_LEAD = 40_000
_PER_PAYLOAD_BYTE = 300
_PER_LEAD = 5_000
_STACK_BYTES = 1024


class Work(NamedTuple):
    """One segment. `samples` are the valid ones of all leads, and `attempts` are of all leads."""

    samples: int
    leads: int
    mode: int
    fast: bool
    restart: bool
    payload_bytes: int
    attempts: int
    beats: int


def count_work(codec: BeatCodec, batch: Batch, payload: bytes) -> Work:
    """The work of the one segment in `batch`, just after `codec` has encoded it."""
    stream, leads = codec.memory.streams[0], batch.counts.shape[1]
    mode = max(payload[0], TRANSFORM) if payload else TRANSFORM
    attempts = int(stream["attempts"]) if "attempts" in stream.dtype.names else 2 * leads
    return Work(
        samples=int(batch.counts.sum()),
        leads=leads,
        mode=mode,
        fast=bool(stream["fast"]),
        restart=bool(batch.restarts[0]),
        payload_bytes=len(payload),
        attempts=attempts if mode == TRANSFORM else 0,
        beats=int(stream["beat_count"] - stream["carried"]) if mode < RICE else 0,
    )


def instructions(work: Work) -> int:
    """Instructions to encode and frame the segment."""
    return (
        _PER_SAMPLE[work.mode] * work.samples
        + _PER_ATTEMPT_SAMPLE * work.attempts * work.samples // work.leads
        + _PER_BEAT_LEAD * work.beats * work.leads
        + _PER_PAYLOAD_BYTE * work.payload_bytes
        + _PER_LEAD * work.leads
    )


def ram_bytes(setup: Setup) -> int:
    """The encoder's state, working memory and stack, without the sample buffers and the queue."""
    longest = setup.segment_samples * max(lead.rate_multiple for lead in setup.leads)
    templates = sum(20 * round(setup.fs * lead.rate_multiple) for lead in setup.leads)
    return 2500 + 600 * len(setup.leads) + templates + 14 * longest + _STACK_BYTES
