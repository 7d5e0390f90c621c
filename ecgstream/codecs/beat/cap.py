"""The cap on the bit rate, which holds for each frame with all its framing."""

import numpy as np

from ecgstream.codecs.base import BOUND_MISSED, CAP_EXCEEDED, Setup
from ecgstream.codecs.beat.bounds import ANY_ERROR, Bounds, energy_about_mean
from ecgstream.codecs.beat.job import Job
from ecgstream.kernels.beat.state import NO_LIMIT, TRANSFORM

# The mean squared error is loosened in quarter octaves, from 1/256 to 2**48.
_LOOSEST = 224
_ORDINARY_OVERHEAD_BYTES = 7


def encode_capped(setup: Setup, bounds: Bounds, job: Job, mode: int, row: int) -> int:
    """Encode one segment, and return the notes that say which of cap and bound gave way."""
    assert job.batch.overhead_bytes is not None
    frame_bytes = int(setup.options["max_bit_rate"] * setup.segment_samples / setup.fs / 8)
    frame_bytes -= frame_bytes // 254  # for stuffing
    room = frame_bytes - int(job.batch.overhead_bytes[row])
    before = [array.copy() for array in job.memory.lasting]
    size = job.run(mode, row, row + 1)
    if size <= room or not bounds.rate_first:
        return 0 if size <= room else CAP_EXCEEDED
    # A restart point's header can fill the frame. It passes the cap rather than lose its signal.
    ordinary_room = frame_bytes - _ORDINARY_OVERHEAD_BYTES
    aim = room if 3 * room >= ordinary_room else ordinary_room
    if size <= aim:
        return CAP_EXCEEDED
    starts, counts = job.batch.starts[row].tolist(), job.batch.counts[row].tolist()
    promised = np.where(job.limits[row] < NO_LIMIT, job.limits[row], 0)
    # Beyond a PRDN of 50 a beat can vanish, and a flat line would pass for cardiac arrest.
    loosest = [
        min(energy_about_mean(job.batch.samples[start : start + count]) // 4, NO_LIMIT >> 1)
        for start, count in zip(starts, counts, strict=True)
    ]

    def loosened(rung: int) -> int:
        for array, saved in zip(job.memory.lasting, before, strict=True):
            array[...] = saved
        mean_square_q8 = (4 + rung % 4) << (rung // 4) >> 2
        looser = [
            min(n * mean_square_q8 >> 8, most) for n, most in zip(counts, loosest, strict=True)
        ]
        job.limits[row], job.memory.leads["max_error"] = np.maximum(promised, looser), ANY_ERROR
        size = job.run(TRANSFORM, row, row + 1)
        job.memory.leads["max_error"] = bounds.max_errors
        return size

    too_tight, fitting = -1, _LOOSEST
    while fitting - too_tight > 1:
        rung = (too_tight + fitting) // 2
        too_tight, fitting = (too_tight, rung) if loosened(rung) <= aim else (rung, fitting)
    return BOUND_MISSED | (0 if loosened(fitting) <= room else CAP_EXCEEDED)
