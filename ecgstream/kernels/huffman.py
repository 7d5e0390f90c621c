"""Fields of bits for `dct-rle-huffman`: fixed widths, Exp-Golomb codes and Huffman codes.

A reader returns the position after what it read, or -1 if that would pass `end`.
"""

from ecgstream.arrays import I64, U8
from ecgstream.kernels.bits import bytes_written, get_golomb, peek_bits, put_bits
from ecgstream.kernels.jit import kernel

MAX_CODE_BITS = 31


@kernel
def write_fields(values: I64, widths: I64, out: U8) -> int:
    """Write each value in its width, at most 56 bits. Returns the bytes used."""
    writer = (0, 0, 0)
    for i in range(len(values)):
        writer = put_bits(writer, out, values[i], widths[i])
    return bytes_written(writer)


@kernel
def read_fixed(data: U8, bit: int, end: int, width: int, out: I64) -> int:
    """Fill `out` with fields of one width."""
    if bit + width * len(out) > end:
        return -1
    for i in range(len(out)):
        out[i] = peek_bits(data, bit + i * width) & ((1 << width) - 1)
    return bit + width * len(out)


@kernel
def read_golombs(data: U8, bit: int, end: int, order: int, out: I64) -> int:
    """Fill `out` with Exp-Golomb values."""
    for i in range(len(out)):
        out[i], bit = get_golomb(data, bit, order)
        if out[i] < 0 or bit > end:
            return -1
    return bit


@kernel
def read_huffman(data: U8, bit: int, end: int, per_length: I64, out: I64) -> int:
    """Fill `out` with the ranks of canonical codes, of which `per_length[n]` have n bits."""
    for i in range(len(out)):
        word = peek_bits(data, bit)
        # `code` counts from the first code of the length reached, and `rank` is that code's.
        code = rank = length = 0
        while code >= per_length[length]:
            if length == MAX_CODE_BITS:
                return -1
            code = 2 * (code - per_length[length]) + (word >> length & 1)
            rank += per_length[length]
            length += 1
        out[i], bit = rank + code, bit + length
        if bit > end:
            return -1
    return bit
