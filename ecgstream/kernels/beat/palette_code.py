"""How a piece states its palette, in both directions."""

from typing import NamedTuple

from ecgstream.arrays import I32, I64, U8
from ecgstream.kernels.beat.constants import (
    FACTOR,
    FIRST_STEPS_Q10,
    KNOWN_SLIP,
    LENGTH_BITS,
    LIST,
    LOWER_LEVEL,
    LOWER_STEPS,
    MAX_SPACING,
    MORE_LEVELS,
    NEW_LEVEL,
    NEW_LIST,
    NEW_PALETTE,
    NO_PALETTE,
    PALETTE_KIND_BITS,
    ROOMS,
    SLIP_SHARE_SHIFT,
    SLIPS,
    STEPS_RATE,
)
from ecgstream.kernels.beat.integers import clamp, copy
from ecgstream.kernels.beat.palette import Palette, by_factor, by_list
from ecgstream.kernels.beat.state import FIRST_LIST, PROPOSED, Memory, Record
from ecgstream.kernels.beat.symbols import (
    code_distance,
    code_flag,
    code_large,
    code_plain,
    code_setting,
)
from ecgstream.kernels.bits import bit_length, unzigzag, zigzag
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import wide
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN

_BEYOND = SAMPLE_MAX + 1


class Proposal(NamedTuple):
    """The palette that the encoder wants. A list is the first `size` levels of PROPOSED."""

    kind: int
    factor: int
    remainder: int
    step_q12: int
    size: int


@inline
def no_proposal() -> Proposal:
    """No palette. The decoder gives this, and it is ignored."""
    return Proposal(NO_PALETTE, 0, 0, 0, 0)


@step
def _code_slip(stream: Record, data: U8, latest: I64, step_q12: int, slip: int) -> int:
    """How far a level is from its place on even steps. It becomes the first of `latest`."""
    place = 0
    while place < SLIPS and not code_flag(stream, data, KNOWN_SLIP + place, latest[place] == slip):
        place += 1
    if place < SLIPS:
        slip = latest[place]
    else:
        expected_q10 = step_q12 >> 2 + SLIP_SHARE_SHIFT
        slip = code_setting(stream, data, expected_q10, slip, 0, -MAX_SPACING, MAX_SPACING)
    for at in range(min(place, SLIPS - 1), 0, -1):
        latest[at] = latest[at - 1]
    latest[0] = slip
    return slip


@inline
def _room(gap: int, step_q12: int) -> int:
    """0 for a gap that is one step, then 1 to 3 by the steps that it has to spare."""
    spare_q12 = (gap << 12) - step_q12 - max(step_q12 >> 1, 1 << 12)
    return wide(spare_q12 >= 0) + wide(spare_q12 >= step_q12) + wide(spare_q12 >= 3 * step_q12)


@step
def _code_merged(
    stream: Record, data: U8, known: I32, merged: I32, wanted: int, step_q12: int
) -> int:
    """Code the levels of `merged` that are not `known`, and return how many it has.

    The encoder gives `wanted` of them, and the decoder fills them in.
    """
    level, passed, count = wide(merged[0]), 0, 0
    if not len(known):
        level = unzigzag(code_large(stream, data, zigzag(level)))
    elif code_flag(stream, data, LOWER_LEVEL, level < known[0]):
        below = max(known[0] - 1 - level, 0)
        level = known[0] - 1 - code_distance(stream, data, LOWER_STEPS * step_q12 >> 2, below)
    else:
        level, passed = wide(known[0]), 1
    steps_q10, phase_q12, found = FIRST_STEPS_Q10, 0, False
    while SAMPLE_MIN <= level <= SAMPLE_MAX and count < len(merged):
        merged[count], count = level, count + 1
        is_last = passed == len(known)
        above = _BEYOND if is_last else wide(known[passed])
        gap = max((merged[count] if count < wanted else _BEYOND) - level, 1)
        room = ROOMS - 1 if is_last else _room(above - level, step_q12)
        is_new = above - level > 1 and code_flag(
            stream, data, NEW_LEVEL + 2 * room + found, level + gap < above
        )
        found = is_new if room else found
        if not is_new:
            if is_last:
                return count
            level, passed, phase_q12 = above, passed + 1, 0
            continue
        most_q10 = max(((above - level) << 21) // step_q12 - (2 << 9), 0)
        steps = max(((gap << 12) - phase_q12 + (step_q12 >> 1)) // step_q12, 1)
        steps = 1 + code_distance(stream, data, min(steps_q10, most_q10), steps - 1)
        if steps > MAX_SPACING:
            break
        if steps_q10 <= most_q10:
            steps_q10 += (((steps - 1) << 10) - steps_q10) >> STEPS_RATE
        aim_q12 = steps * step_q12 + phase_q12
        even = (aim_q12 + (1 << 11)) >> 12
        gap = even + _code_slip(stream, data, stream.slips[steps & 1], step_q12, gap - even)
        # What rounding left over says where the next level falls.
        phase_q12 = clamp(aim_q12 - (gap << 12), -(1 << 11), 1 << 11)
        if not 0 < gap < above - level:
            break
        level += gap
    stream.failed = True
    return 0


@step
def code_list(memory: Memory, data: U8, index: int, wanted: Proposal, is_new: bool) -> Proposal:
    """Code a lead's list into the row PROPOSED. The lead is unchanged, so it can be a trial."""
    stream, lead = memory.streams[0], memory.leads[index]
    known = memory.palettes[FIRST_LIST + index, : 0 if is_new else lead.palette_count]
    merged, step_q12 = memory.palettes[PROPOSED, : lead.palette_room], lead.palette_step_q12
    for parity in range(2):
        for place in range(SLIPS):
            stream.slips[parity, place] = unzigzag(place) if is_new else lead.slips[parity, place]
    if is_new:
        octave = code_plain(stream, data, bit_length(wanted.step_q12 >> 13), LENGTH_BITS)
        fraction_q12 = code_plain(stream, data, wanted.step_q12 >> octave, 12)
        step_q12 = ((1 << 12) + fraction_q12) << octave
    count = len(known)
    if step_q12 > MAX_SPACING << 12 or not (is_new or count):
        stream.failed, count = True, 0
    elif is_new or code_flag(stream, data, MORE_LEVELS, wanted.size > count):
        count = _code_merged(stream, data, known, merged, wanted.size, step_q12)
    else:
        copy(known, merged)
    return Proposal(LIST, 0, 0, step_q12, count)


@step
def code_palette(memory: Memory, data: U8, index: int, wanted: Proposal) -> None:
    """Code the palette of a piece, and keep it. If that fails the segment, there is none."""
    stream, lead, kind = memory.streams[0], memory.leads[index], wanted.kind
    if code_flag(stream, data, NEW_PALETTE + lead.started, differs(lead, wanted)):
        kind = code_plain(stream, data, kind, PALETTE_KIND_BITS)
        if kind == FACTOR:
            lead.factor = code_large(stream, data, wanted.factor)
            lead.remainder = code_plain(stream, data, wanted.remainder, bit_length(lead.factor))
            stream.failed |= not lead.remainder < lead.factor <= MAX_SPACING
    else:
        kind = lead.palette
    if kind >= LIST:
        listed = code_list(memory, data, index, wanted, kind == NEW_LIST)
        kind, lead.palette_count, lead.palette_step_q12 = LIST, listed.size, listed.step_q12
        copy(memory.palettes[PROPOSED, : listed.size], memory.palettes[FIRST_LIST + index])
        for parity in range(2):
            for place in range(SLIPS):
                lead.slips[parity, place] = stream.slips[parity, place]
    lead.palette = NO_PALETTE if stream.failed else kind


@inline
def differs(lead: Record, wanted: Proposal) -> bool:
    """Whether more than new levels has to be stated."""
    other_factor = wanted.factor != lead.factor or wanted.remainder != lead.remainder
    return bool(wanted.kind != lead.palette or (wanted.kind == FACTOR and other_factor))


@step
def present_palette(memory: Memory, index: int) -> Palette:
    """The palette that was last coded for this lead. Without one, every count is a level."""
    lead = memory.leads[index]
    if lead.palette == LIST:
        copy(memory.palettes[FIRST_LIST + index, : lead.palette_count], memory.palettes[PROPOSED])
        return by_list(memory, lead.palette_count)
    if lead.palette == FACTOR:
        return by_factor(memory, lead.factor, lead.remainder)
    return by_factor(memory, 1, 0)
