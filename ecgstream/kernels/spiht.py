"""Set partitioning in hierarchical trees (Said and Pearlman), in one dimension.

One walk serves both directions, so they cannot disagree. Node 0 is the root, and the children of
node `i` are `children[i, 0]` up to `children[i, 1]`. They always come after their parent.
"""

from ecgstream.arrays import F64, I64, U8
from ecgstream.kernels.jit import inline, kernel
from ecgstream.kernels.machine import wide

# Rows of `peaks`: the largest magnitude among a node's descendants, and among its children's.
_DESCENDANTS, _BELOW_CHILDREN = 0, 1
# Magnitudes thin out upwards, so one that has only just passed a threshold is under the middle.
_FIRST_ESTIMATE = 1.4375


@kernel
def find_peaks(values: I64, children: I64, peaks: I64) -> None:
    """Fill `peaks`, which start as zeros."""
    for node in range(len(values) - 1, -1, -1):
        for child in range(children[node, 0], children[node, 1]):
            below = peaks[_DESCENDANTS, child]
            peaks[_BELOW_CHILDREN, node] = max(peaks[_BELOW_CHILDREN, node], below)
            peaks[_DESCENDANTS, node] = max(peaks[_DESCENDANTS, node], below, abs(values[child]))


@inline
def _exchange(data: U8, at: int, bit: bool) -> int:
    """Set bit `at` if `bit`, and read it back. Past the end it is 0."""
    if at >= 8 * len(data):
        return 0
    data[at >> 3] |= wide(bit) << (at & 7)
    return wide(data[at >> 3]) >> (at & 7) & 1


@inline
def _test(data: U8, at: int, node: int, limit: int, values: I64, estimates: F64) -> int:
    """Exchange whether a node reaches `limit` and, if so, its sign. Returns the next position."""
    if not _exchange(data, at, abs(values[node]) >= limit):
        return at + 1
    if at + 1 < 8 * len(data):
        sign = 1 - 2 * _exchange(data, at + 1, values[node] < 0)
        estimates[node] = sign * _FIRST_ESTIMATE * limit
    return at + 2


@kernel
def walk(
    data: U8, planes: int, children: I64, values: I64, peaks: I64, lists: I64, estimates: F64
) -> None:
    """Go through the bit planes until `data` ends, and fill `estimates`, which start as zeros.

    To encode, `data` is zeros; to decode, `values` and `peaks` are. `lists` has three rows of twice
    the number of nodes.
    """
    small, large, sets = lists[0], lists[1], lists[2]
    small[0], sets[0] = 0, _DESCENDANTS
    small_count, large_count, set_count = 1, 0, wide(len(values) > 1)
    at = 0
    for plane in range(planes - 1, -1, -1):
        if at >= 8 * len(data):
            return
        limit, older_count, kept = 1 << plane, large_count, 0
        for i in range(small_count):
            node = small[i]
            at = _test(data, at, node, limit, values, estimates)
            if estimates[node]:
                large[large_count], large_count = node, large_count + 1
            else:
                small[kept], kept = node, kept + 1
        small_count, kept, i = kept, 0, 0
        while i < set_count:
            entry, i = sets[i], i + 1
            node, kind = entry >> 1, entry & 1
            reached, at = _exchange(data, at, peaks[kind, node] >= limit), at + 1
            if not reached:
                sets[kept], kept = entry, kept + 1
                continue
            first, stop = children[node, 0], children[node, 1]
            for child in range(first, stop):
                if kind == _BELOW_CHILDREN:
                    sets[set_count], set_count = child << 1 | _DESCENDANTS, set_count + 1
                    continue
                at = _test(data, at, child, limit, values, estimates)
                if estimates[child]:
                    large[large_count], large_count = child, large_count + 1
                else:
                    small[small_count], small_count = child, small_count + 1
            if kind == _DESCENDANTS and children[first, 0] < children[first, 1]:
                sets[set_count], set_count = node << 1 | _BELOW_CHILDREN, set_count + 1
        set_count = kept
        for i in range(min(older_count, 8 * len(data) - at)):
            node = large[i]
            bit, at = _exchange(data, at, abs(values[node]) & limit != 0), at + 1
            known = wide(abs(estimates[node])) & -2 * limit
            magnitude = known + (bit + 0.5) * limit
            estimates[node] = magnitude if estimates[node] > 0 else -magnitude
