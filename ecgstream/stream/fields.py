"""The fields that headers and records are made of."""

import math
from decimal import Decimal

from ecgstream.errors import FormatError
from ecgstream.limits import MAX_TEXT_BYTES

# Texts that take one byte. Part of the format: never reorder.
COMMON_TEXTS = (
    *("", "mV", "uV", "V", "ECG", "I", "II", "III", "aVR", "aVL", "aVF"),
    *("V1", "V2", "V3", "V4", "V5", "V6", "MLII"),
)
_WRITTEN_EXPONENT = 7
# A whole number below this is written with its trailing zeros.
_LARGEST_PLAIN = 1e9
_CUT_FIELD = "a frame ends inside a field"


def pack_uint(value: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    if value <= 0x7F:
        return bytes((value,))
    out = bytearray()
    while value > 0x7F:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)
    return bytes(out)


def _zigzag(value: int) -> int:
    return 2 * value if value >= 0 else -2 * value - 1


def _unzigzag(value: int) -> int:
    return (value >> 1) ^ -(value & 1)


def pack_int(value: int) -> bytes:
    """A signed integer."""
    return pack_uint(_zigzag(value))


def pack_number(value: float) -> bytes:
    """A float, exactly, as its shortest decimal: 360 and 5.25 take two bytes."""
    if (value := float(value)).is_integer() and abs(value) < _LARGEST_PLAIN:
        return pack_uint(_zigzag(int(value)) << 3)
    decimal = Decimal(repr(value)).normalize()
    exponent = int(decimal.as_tuple().exponent)
    digits = _zigzag(int(decimal.scaleb(-exponent))) << 3
    if -_WRITTEN_EXPONENT < exponent <= 0:
        return pack_uint(digits | -exponent)
    return pack_uint(digits | _WRITTEN_EXPONENT) + pack_int(exponent)


def pack_text(text: str) -> bytes:
    """A short text."""
    if text in COMMON_TEXTS:
        return pack_uint(2 * COMMON_TEXTS.index(text))
    encoded = text.encode(errors="replace")
    return pack_uint(2 * len(encoded) + 1) + encoded


class Fields:
    """Reads fields from the body of a frame, and never past it."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self.at = 0

    def take(self, count: int) -> bytes:
        """The next `count` bytes."""
        if count > len(self._body) - self.at:
            raise FormatError(_CUT_FIELD)
        self.at += count
        return self._body[self.at - count : self.at]

    def rest(self) -> bytes:
        """All that is left."""
        return self.take(len(self._body) - self.at)

    def read_uint(self, highest: int = (1 << 63) - 1) -> int:
        """An unsigned integer of at most `highest`."""
        value = 0
        for shift in range(0, 63, 7):
            if self.at >= len(self._body):
                raise FormatError(_CUT_FIELD)
            byte = self._body[self.at]
            self.at += 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                if value > highest:
                    raise FormatError(f"a field holds {value}, above its limit of {highest}")
                return value
        raise FormatError("a number is longer than nine bytes")

    def read_int(self) -> int:
        """A signed integer."""
        return _unzigzag(self.read_uint())

    def read_number(self) -> float:
        """A finite float."""
        digits, places = divmod(self.read_uint(), 8)
        exponent = self.read_int() if places == _WRITTEN_EXPONENT else -places
        value = float(f"{_unzigzag(digits)}e{exponent}")
        if not math.isfinite(value):
            raise FormatError("a number is out of range")
        return value

    def read_text(self) -> str:
        """A short text."""
        size, spelled_out = divmod(self.read_uint(2 * MAX_TEXT_BYTES + 1), 2)
        if spelled_out:
            return self.take(size).decode(errors="replace")
        if size >= len(COMMON_TEXTS):
            raise FormatError(f"unknown common text number {size}")
        return COMMON_TEXTS[size]
