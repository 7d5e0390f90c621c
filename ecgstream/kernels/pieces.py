"""The payload of the segmented methods: the pieces of one segment, end to end."""

from ecgstream.arrays import I32, I64, U8, Bools
from ecgstream.kernels.bits import (
    get_uint,
    pack_samples,
    packed_size,
    put_uint,
    sample_range,
    unpack_samples,
    unzigzag,
    zigzag,
)
from ecgstream.kernels.jit import inline, kernel
from ecgstream.kernels.machine import wide
from ecgstream.kernels.threshold import PACKED

# A step code, a mean and a size.
MAX_HEAD_BYTES = 11
_GLANCE_SAMPLES = 64


@inline
def _packs_larger(piece: I32, size: int) -> bool:
    """Whether packing takes over `size` bytes. The range of a few samples mostly shows that."""
    for count in (_GLANCE_SAMPLES, len(piece)):
        lowest, highest = sample_range(piece[:count])
        if packed_size(len(piece), lowest, highest) > size:
            return True
    return False


@kernel
def join_pieces(
    samples: I32,
    starts: I64,
    counts: I64,
    codes: I64,
    means: I64,
    spans: I64,
    pool: U8,
    out: U8,
    ends: I64,
) -> None:
    """Write each segment's payload. A piece is packed as it is wherever that is no larger."""
    at, leads = 0, counts.shape[1]
    for segment in range(len(counts)):
        for lead in range(leads):
            if counts[segment, lead] == 0:
                continue
            index, first = segment * leads + lead, starts[segment, lead]
            piece, size = samples[first : first + counts[segment, lead]], spans[index, 1]
            body = put_uint(out, at + 1, zigzag(means[index]))
            if lead < leads - 1:
                body = put_uint(out, body, max(size, 0))
            if codes[index] == PACKED or size < 0 or not _packs_larger(piece, body + size - at - 1):
                out[at] = PACKED
                at = pack_samples(piece, out, at + 1)
                continue
            out[at] = codes[index]
            coded, target = pool[spans[index, 0] :], out[body:]
            for i in range(size):
                target[i] = coded[i]
            at = body + size
        ends[segment] = at


@kernel
def split_pieces(
    data: U8,
    ends: I64,
    samples: I32,
    starts: I64,
    counts: I64,
    codes: I64,
    means: I64,
    spans: I64,
    sound: Bools,
) -> None:
    """Find each piece, and unpack those that are packed. `codes` must start as PACKED."""
    leads = counts.shape[1]
    for segment in range(len(counts)):
        at, end = ends[segment - 1] if segment else 0, ends[segment]
        for lead in range(leads):
            if counts[segment, lead] == 0:
                continue
            if not 0 <= at < end:
                at = -1
                break
            index, first, code = segment * leads + lead, starts[segment, lead], wide(data[at])
            if code == PACKED:
                at = unpack_samples(
                    data, at + 1, end, samples[first : first + counts[segment, lead]]
                )
                continue
            mean, at = get_uint(data, at + 1, end)
            size = end - at
            if lead < leads - 1:
                size, at = get_uint(data, at, end)
            if mean < 0 or not 0 <= size <= end - at:
                at = -1
                break
            codes[index], means[index] = code, unzigzag(mean)
            spans[index, 0], spans[index, 1] = at, size
            at += size
        sound[segment] = at == end
