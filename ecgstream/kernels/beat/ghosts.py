"""The encoder's guard against ghosts: waves that a template draws and the heart did not make.

A P wave is about as high as the bound on each sample, so that bound alone could let most of a
missing one come back.
"""

from ecgstream.arrays import I32
from ecgstream.kernels.beat.state import POSITION, SHAPE, SIGNAL, Memory
from ecgstream.kernels.bits import bit_length
from ecgstream.kernels.jit import step


@step
def _is_ghost(drawn_q4: I32, original: I32, decoded: I32, max_error: int) -> bool:
    """Whether the original has under half of the drawn wave, and the decoder adds a fifth of it."""
    count, shift = len(drawn_q4), max(bit_length(max_error) - 8, 0)
    mean_q4, lowest_q4, highest_q4 = 0, drawn_q4[0], drawn_q4[0]
    for value in drawn_q4:
        mean_q4, lowest_q4, highest_q4 = (
            mean_q4 + value,
            min(lowest_q4, value),
            max(highest_q4, value),
        )
    # A lower wave is lost in the noise. A far higher one is held by the bound itself.
    if not 8 * max_error < highest_q4 - lowest_q4 < 128 * max_error:
        return False
    mean_q4 //= count
    energy = real = added = 0
    for i in range(count):
        wave = (drawn_q4[i] - mean_q4) >> shift
        energy += wave * wave
        real += wave * ((original[i] - original[0]) << 4 >> shift)
        added += wave * ((decoded[i] - original[i] - decoded[0] + original[0]) << 4 >> shift)
    return 2 * real < energy < 5 * added


@step
def has_ghost(memory: Memory, index: int, original: I32) -> bool:
    """Whether the samples in SIGNAL show a P or T wave that the original does not have."""
    stream, work, rate = memory.streams[0], memory.work, memory.streams[0].rate
    for beat in range(stream.beat_count if memory.leads[index].max_error < 1 << 24 else 0):
        peak = memory.beats[beat, POSITION] >> 2
        for start, end in ((-(rate * 3 // 10), -(rate // 14)), (rate // 8, rate * 9 // 20)):
            first, stop = max(peak + start, 0), min(peak + end, len(original))
            if stop - first > rate // 20 and _is_ghost(
                work[SHAPE, first:stop],
                original[first:stop],
                work[SIGNAL, first:stop],
                memory.leads[index].max_error,
            ):
                return True
    return False
