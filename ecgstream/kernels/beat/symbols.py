"""Decisions and numbers through the arithmetic coder.

Each function serves both directions: it writes the value that it is given, or ignores it and reads
one, and returns the value either way. So encoder and decoder cannot disagree on the syntax.
"""

from ecgstream.arrays import U8
from ecgstream.kernels.beat.integers import log2_q8
from ecgstream.kernels.beat.state import CONTEXTS, PLACES, SETTINGS, Record
from ecgstream.kernels.bits import bit_length
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import unsigned, wide
from ecgstream.kernels.range_coder import decode_bit, decode_plain, encode_bit, encode_plain

_MAX_MAGNITUDE = (1 << 30) - 1
_ESCAPE = 16
# Models start from trained values, so they learn slowly.
_NUMBER_RATE, _FLAG_RATE = 7, 5


@inline
def code_bit(stream: Record, data: U8, model: int, bit: int, rate: int) -> int:
    """One decision, by a model that holds the probability of a zero in 16 bits."""
    zero = wide(stream.models[unsigned(model)])
    coder = stream.low, stream.width, stream.at
    if stream.decoding:
        coder, bit = decode_bit(coder, data, zero >> 1)
    else:
        coder = encode_bit(coder, data, zero >> 1, bit)
    stream.low, stream.width, stream.at = coder
    if stream.learning:
        change = -(zero >> rate) if bit else (0xFFFF - zero) >> rate
        stream.models[unsigned(model)] = zero + change
    return bit


@step
def code_flag(stream: Record, data: U8, model: int, flag: bool) -> bool:
    """One decision outside the inner loops."""
    return code_bit(stream, data, model, wide(flag), _FLAG_RATE) != 0


@step
def code_plain(stream: Record, data: U8, value: int, count: int) -> int:
    """The lowest `count` bits of `value`, each as likely as not."""
    coder = stream.low, stream.width, stream.at
    if stream.decoding:
        coder, value = decode_plain(coder, data, count)
    else:
        coder = encode_plain(coder, data, value, count)
    stream.low, stream.width, stream.at = coder
    return value & ((1 << count) - 1)


@inline
def first_model(table: int, expected_q10: int) -> tuple[int, int]:
    """Where the models for this expected size start, and how many low bits are sent plainly."""
    expected_q10 = max(expected_q10, 2)
    bits = bit_length(expected_q10)
    context = 2 * (min(bits, 13) - 2) + (expected_q10 >> (bits - 2) & 1)
    return (table * CONTEXTS + context) * PLACES, max(bits - 12, 0)


@step
def _code_rest(stream: Record, data: U8, model: int, plain_bits: int, magnitude: int) -> int:
    """What follows the first decision of a magnitude, if that was a one."""
    high, known = magnitude >> plain_bits, 1
    while known < _ESCAPE:
        if not code_bit(stream, data, model + min(known, PLACES - 1), high > known, _NUMBER_RATE):
            return known
        known += 1
    excess = max(high - _ESCAPE, 0) + 1
    bits = code_plain(stream, data, bit_length(excess) - 1, 5)
    return min(_ESCAPE - 1 + (1 << bits | code_plain(stream, data, excess, bits)), _MAX_MAGNITUDE)


@inline
def code_magnitude(stream: Record, data: U8, table: int, expected_q10: int, magnitude: int) -> int:
    """A number below 2**30: its high part in unary, then its low bits. Expect under 2**42."""
    model, plain_bits = first_model(table, expected_q10)
    result = 0
    if code_bit(stream, data, model, wide(magnitude >> plain_bits > 0), _NUMBER_RATE):
        result = _code_rest(stream, data, model, plain_bits, magnitude)
    if plain_bits:
        low = code_plain(stream, data, magnitude, plain_bits)
        result = min(result << plain_bits | low, _MAX_MAGNITUDE)
    return result


@step
def code_signed(stream: Record, data: U8, table: int, expected_q10: int, value: int) -> int:
    """A magnitude, and its sign unless it is zero."""
    magnitude = code_magnitude(stream, data, table, expected_q10, abs(value))
    if magnitude and code_plain(stream, data, wide(value < 0), 1):
        return -magnitude
    return magnitude


@step
def code_setting(
    stream: Record, data: U8, expected_q10: int, value: int, last: int, lowest: int, highest: int
) -> int:
    """A value as its change from `last`. One outside its limits fails the segment."""
    value = last + code_signed(stream, data, SETTINGS, expected_q10, value - last)
    if not lowest <= value <= highest:
        stream.failed = True
        return lowest
    return value


@step
def code_large(stream: Record, data: U8, value: int) -> int:
    """A number of any size below 2**31: its bit length, then the bits below the first."""
    bits = code_plain(stream, data, bit_length(value), 5)
    return 1 << bits >> 1 | code_plain(stream, data, value, max(bits - 1, 0))


@step
def code_distance(stream: Record, data: U8, expected_q10: int, value: int) -> int:
    """A magnitude outside the inner loops."""
    return code_magnitude(stream, data, SETTINGS, expected_q10, value)


@inline
def code_sign(stream: Record, data: U8, model: int, value: int) -> bool:
    """Whether `value` is negative."""
    return code_bit(stream, data, model, wide(value < 0), _NUMBER_RATE) != 0


@inline
def cost_q8(stream: Record, model: int, bit: int) -> int:
    """What a decision would cost, in bits."""
    zero = wide(stream.models[unsigned(model)])
    return (16 << 8) - log2_q8(0x10000 - zero if bit else zero)


@step
def begin_trial(stream: Record) -> tuple[int, int, int]:
    """Count bits from here on, given an empty array, and learn nothing. Returns what to restore."""
    stream.learning = False
    return stream.low, stream.width, stream.at


@step
def end_trial(stream: Record, before: tuple[int, int, int]) -> int:
    """The bits that the trial would have taken, in 1/256."""
    bits_q8: int = ((stream.at - before[2]) << 11) + log2_q8(before[1]) - log2_q8(stream.width)
    stream.low, stream.width, stream.at = before
    stream.learning = True
    return bits_q8
