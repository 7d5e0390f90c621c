"""Run-length coding of quantised coefficients: pairs of a run of zeros and the value after it."""

from ecgstream.arrays import I32, I64, U8, Bools
from ecgstream.kernels.bits import (
    bit_length,
    bytes_written,
    get_golomb,
    golomb_code,
    peek_bits,
    put_bits,
)
from ecgstream.kernels.jit import kernel, step
from ecgstream.kernels.machine import unsigned, wide

_ORDER_BITS = 4


@kernel
def rle_encode_rows(levels: I32, work: I32, pool: U8, at: int, room: int, spans: I64) -> int:
    """Code rows into the pool from `at`, and return the offset after them.

    Each row's span is its start and size; the size is -1 if it would pass `room` bytes.
    """
    for row in range(len(levels)):
        values = levels[row]
        # Listing positions first spares a branch that could not be predicted.
        count = total = 0
        for i in range(len(values)):
            work[unsigned(count)] = i
            count += values[i] != 0
            total += abs(values[i])
        order = min(bit_length((total - count) // max(3 * count, 1)), (1 << _ORDER_BITS) - 1)
        code, size = golomb_code(count, 4)
        writer = put_bits((0, 0, at), pool, code << _ORDER_BITS | order, size + _ORDER_BITS)
        previous = -1
        for i in range(count):
            position = wide(work[i])
            value = wide(values[unsigned(position)])
            code, size = golomb_code(position - previous - 1, 0)
            writer = put_bits(writer, pool, code, size)
            code, size = golomb_code(abs(value) - 1, order)
            writer = put_bits(writer, pool, code | (value < 0) << size, size + 1)
            previous = position
            if writer[2] - at > room:
                break
        size = bytes_written(writer) - at
        spans[row, 0], spans[row, 1] = at, size if size <= room else -1
        at += max(spans[row, 1], 0)
    return at


@step
def _decode_row(data: U8, bit: int, end_bit: int, values: I32) -> bool:
    for i in range(len(values)):
        values[i] = 0
    order = peek_bits(data, bit) & ((1 << _ORDER_BITS) - 1)
    count, bit = get_golomb(data, bit + _ORDER_BITS, 4)
    position = -1
    for _ in range(count):
        if bit > end_bit:
            return False
        run, bit = get_golomb(data, bit, 0)
        magnitude, bit = get_golomb(data, bit, order)
        position += run + 1
        if run < 0 or magnitude < 0 or position >= len(values):
            return False
        values[position] = (magnitude + 1) * (1 - 2 * (peek_bits(data, bit) & 1))
        bit += 1
    return count >= 0 and end_bit - 8 < bit <= end_bit


@kernel
def rle_decode_rows(data: U8, spans: I64, work: I32, levels: I32, sound: Bools) -> None:
    """The inverse of rle_encode_rows."""
    for row in range(len(levels)):
        start, size = spans[row, 0], spans[row, 1]
        sound[row] = _decode_row(data, 8 * start, 8 * (start + size), levels[row])
