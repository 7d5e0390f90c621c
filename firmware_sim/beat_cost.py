"""What `beat` costs on a Cortex-M4, from things that a run of the Python encoder can count.

`python -m bench.firmware` fits the coefficients to the emulated image. docs/firmware.md says how
well they hold.
"""

from typing import NamedTuple

import numpy as np

from ecgstream.codecs.base import Batch, Setup
from ecgstream.codecs.beat.bounds import Bounds
from ecgstream.codecs.beat.codec import BeatCodec
from ecgstream.codecs.beat.job import Job
from ecgstream.kernels.beat import state
from ecgstream.kernels.beat.segment import PIECE_BYTES
from ecgstream.kernels.beat.state import LINKS, PACKED, PREDICTIVE, RICE, SLOTS, TRANSFORM

# Where the figures come from, as reports state it.
BASIS = "fitted to instruction counts of the emulated Cortex-M4"

# For each mode, the instructions for each of the amounts that `terms` lists.
COEFFICIENTS: dict[str, tuple[float, ...]] = {
    "transform": (
        11500, 306, 4780, 55500, 156, 499, 37.8, 0, 9, 1.47, 113, 89.5, 100, 143, 0
    ),
    "predictive": (
        0, 491, 509, 7380, 0, 0, 0, 15.1, 10.4, 23.3, 0, 2.94, 142, 79.1, 20800
    ),
    "fast transform": (
        12500, 245, 766, 97000, 115, 437, 0, 0, 0, 0, 0, 0, 215, 158, 0
    ),
    "rice": (
        70000, 341, 23.2, 74100, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 10900
    ),
}  # fmt: skip

# The sizes of the C encoder's structs on a 32-bit processor, and the room for its stack.
_ENCODER_BYTES, _LEAD_BYTES, _TRACK_BYTES, _FIT_BYTES, _BEAT_BYTES = 152, 368, 384, 752, 12
STACK_BYTES = 1200


class Work(NamedTuple):
    """One segment. `samples` are the valid ones of all leads, and `attempts` are of all leads.

    `mode` is the one that was run, even if its payload gave way to packed samples.
    """

    samples: int
    leads: int
    mode: int
    fast: bool
    restart: bool
    payload_bytes: int
    attempts: int
    beats: int
    rate: int = 360
    odd_beats: int = 0  # of another shape than the one before: they are matched with every shape
    shapes: int = 1  # among the segment's beats
    known_shapes: int = 1
    humming_leads: int = 0
    derived_leads: int = 0
    contested: bool = False  # both lossy modes were tried first


def count_work(codec: BeatCodec, batch: Batch, payload: bytes) -> Work:
    """The work of the one segment in `batch`, just after `codec` has encoded it."""
    memory, restart = codec.memory, bool(batch.restarts[0])
    stream, leads = memory.streams[0], memory.leads
    mode = max(payload[0], TRANSFORM) if payload else TRANSFORM
    beats = memory.beats[stream["carried"] : stream["beat_count"]].tolist()
    slots = [beat[state.SLOT] for beat in beats]
    return Work(
        samples=int(batch.counts.sum()),
        leads=batch.counts.shape[1],
        mode=codec._mode if mode == PACKED else mode,
        fast=bool(stream["fast"]),
        restart=restart,
        payload_bytes=len(payload),
        attempts=int(stream["attempts"]),
        beats=len(beats),
        rate=int(stream["rate"]),
        odd_beats=sum(3 * stream["uses"][slot] < 2 * stream["clock"] for slot in slots),
        shapes=len(set(slots)),
        known_shapes=int(np.count_nonzero(stream["uses"])),
        humming_leads=int(np.count_nonzero(leads["hum_frequency"])),
        derived_leads=int(np.count_nonzero(leads["derived"])),
        contested=restart
        and bool(codec._contested(Job(memory, batch, codec._bounds.error_limits(batch)))[0]),
    )


def kind(work: Work) -> str:
    """The key of the coefficients that apply."""
    if work.mode == TRANSFORM:
        return "fast transform" if work.fast else "transform"
    return "rice" if work.mode == RICE else "predictive"


def terms(work: Work) -> tuple[float, ...]:
    """The amounts that instructions are in proportion to."""
    length, free = work.samples / work.leads, 1 - work.derived_leads / work.leads
    links = sum(min(index, LINKS) for index in range(work.leads))
    drawn_leads = free * work.leads if work.mode == TRANSFORM else 1
    return (
        work.leads,
        work.samples,
        work.payload_bytes,
        work.restart * work.leads,
        work.attempts * length,
        work.attempts * work.payload_bytes / work.leads,
        (work.attempts / work.leads + 2) * work.humming_leads * length,
        work.beats * work.rate,
        work.beats * work.rate * work.known_shapes,
        work.odd_beats * work.rate * work.known_shapes,
        work.beats * work.rate * drawn_leads,
        work.shapes * work.rate * drawn_leads,
        (work.leads - 1) * free * length,
        links * free * length,
        links * free,
    )


def instructions(work: Work) -> int:
    """Instructions to encode and frame the segment."""
    runs = [work]
    if work.contested:  # only the last run was counted, so the trials are taken to be like it
        runs += [
            work._replace(mode=TRANSFORM, attempts=work.attempts or 3 * work.leads),
            work._replace(mode=PREDICTIVE, attempts=0),
        ]
    return round(sum(float(np.dot(COEFFICIENTS[kind(run)], terms(run))) for run in runs))


def ram_bytes(setup: Setup) -> int:
    """The encoder's state, working memory and stack, without the sample buffers and the queue.

    It is what ecgs_size gives. Leads at different rates are taken to be all at the fastest.
    """
    multiple, leads = max(lead.rate_multiple for lead in setup.leads), len(setup.leads)
    length, rate = setup.segment_samples * multiple, max(int(setup.fs * multiple + 0.5), 1)
    sample_bytes = 2 if all((lead.bits or 24) <= 16 for lead in setup.leads) else 4
    bounds = Bounds(setup)
    lossy = any(bounds.max_errors) or bounds.varying
    rice = not lossy and setup.options.get("effort") == "fast"
    span = rate * 15 // 16 if not rice and 64 <= rate <= 1 << 14 else 0
    plane, row = SLOTS * (span + 2 * state.MARGIN) if span else 0, max(length, span)
    blocks = min(max((length + 3 * rate // 2) // (3 * rate), 1), state.HUM_BLOCKS)
    matching = rate // 5 + rate * 9 // 25 + length // max((rate + 30) // 60, 1) if span else 0
    ring_bytes = 4 * min(leads - 1, LINKS + 1) * length
    arrays = [
        _ENCODER_BYTES + _TRACK_BYTES + leads * _LEAD_BYTES,
        _FIT_BYTES * (leads > 1 or rice),
        0 if rice else 2 * state.MODEL_COUNT,
        _BEAT_BYTES * (length * 9 // rate + 12 if span else 1),
        1 + leads * (length * sample_bytes + PIECE_BYTES),
        4 * row,
        4 * max(length + state.TAPS, 32 * blocks + 32, 2 * span, matching),
        max(4 * row * lossy, 2 * leads * plane),
        ring_bytes,
        ring_bytes * lossy,
        *[2 * plane, 2 * plane, plane // 2, 8 * (blocks + 1)] * leads,
    ]
    return sum(-(-size // 8) * 8 for size in arrays) + STACK_BYTES
