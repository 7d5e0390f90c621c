"""Measures one file against another, and encodes a file with a check of what was written."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from ecgstream.errors import EcgStreamError, InputError
from ecgstream.files.atomic import Outputs
from ecgstream.files.compressing import encode_into
from ecgstream.files.ecgs import StreamFile, aligned, promises_exact
from ecgstream.files.formats import DICOM, format_of, is_stream
from ecgstream.files.reading import naming, open_source, open_stream
from ecgstream.files.source import (
    Progress,
    ReadOptions,
    Signals,
    Source,
    block_length,
    cut,
    gap,
    no_progress,
    padded,
    regrouped,
    warn,
)
from ecgstream.model.choice import LeadChoice
from ecgstream.model.gaps import GapCause, mark
from ecgstream.model.lead import Lead
from ecgstream.model.recording import Recording
from ecgstream.quality.measures import (
    Errors,
    ErrorTally,
    Size,
    SizeTally,
    errors_of_copy,
    measure_size,
)
from ecgstream.quality.wave_error import WorstWindow
from ecgstream.stream.header import Header
from ecgstream.stream.seek import Outline
from ecgstream.stream.whole import decode_with_losses

if TYPE_CHECKING:
    from ecgstream.quality.diagnosis import Diagnosis


@dataclass(frozen=True)
class Comparison:
    """The error of all leads and of each. The rest is known only where a stream was measured."""

    errors: Errors
    lead_errors: tuple[Errors, ...]
    size: Size | None = None
    header: Header | None = None
    encode_s: Mapping[str, float] = field(default_factory=dict)
    decode_s: Mapping[str, float] = field(default_factory=dict)
    diagnoses: tuple["Diagnosis", ...] = ()  # one a lead, if they were asked for
    wave_errors_counts: tuple[Fraction | None, ...] = ()  # one a lead, exactly
    worst_windows: Sequence[WorstWindow] = ()  # as many as were asked for


def paired_blocks(
    original: Source, other: Source, progress: Progress = no_progress
) -> Iterator[tuple[Recording, Recording]]:
    """Blocks of the same stretch of time. The shorter side is made up with a gap."""
    leads, steps = original.leads, common_steps(original, other)
    if original.length * steps[1] != other.length * steps[0]:
        warn(f"the original has {original.length} samples and the other {other.length}")
    count = max(1, block_length(leads) // steps[0])
    sides = (
        regrouped(source.signals(), source.leads, count * step)
        for source, step in zip((original, other), steps, strict=True)
    )
    total, done = max(original.length / steps[0], other.length / steps[1]), 0
    for first, second in zip_longest(*sides, fillvalue=gap(leads, 0)):
        size = [max(len(a), len(b)) for a, b in zip(first, second, strict=True)]
        yield (
            Recording._of(list(map(padded, first, size)), original.fs, leads),
            Recording._of(list(map(padded, second, size)), other.fs, other.leads),
        )
        done += count
        progress("checking", min(1.0, done / total))


def common_steps(original: Source, other: Source) -> list[int]:
    """The base samples of each side in one stretch of time: their base rates may differ."""
    leads = original.leads
    rates = [[s.fs * lead.rate_multiple for lead in s.leads] for s in (original, other)]
    if len(leads) != len(other.leads):
        raise InputError(
            f"the original has {len(leads)} leads and the other {len(other.leads)}: "
            "choose among the original's with --leads"
        )
    for ours, theirs in zip(*rates, strict=True):
        if not math.isclose(ours, theirs, rel_tol=1e-3):
            raise InputError(f"the original is at {ours:g} Hz and the other at {theirs:g} Hz")
    unit = math.lcm(leads[0].rate_multiple, other.leads[0].rate_multiple)
    return [unit // s.leads[0].rate_multiple for s in (original, other)]


def compare(
    original: Source,
    other: Source,
    outline: Outline | None = None,
    progress: Progress = no_progress,
    diagnose: bool = False,
    worst_count: int = 0,
) -> Comparison:
    """Compare block by block. `outline` is that of the stream which `other` is decoded from."""
    leads, steps = original.leads, common_steps(original, other)
    header = outline.common_header if outline else None
    segment_samples = header.segment_samples if header and steps[0] == steps[1] else None
    if outline and outline.members and segment_samples:  # a dump's segments may lie on no one grid
        lead_in = other.length - outline.end.length
        if any((lead_in + start) % segment_samples for start, _ in outline.members):
            segment_samples = None
    errors = ErrorTally(leads, segment_samples, worst_count)
    sizes, waves = SizeTally(other.fs, other.leads), None
    if diagnose:  # loaded late, so that `encode` does not wait for SciPy
        from ecgstream.quality.diagnosis import DiagnosisTally

        waves = DiagnosisTally(original.fs, leads)
    for first, second in paired_blocks(original, other, progress):
        sizes.add(second)
        errors.add(first, second)
        if waves:
            waves.add(first, second)
    sizes.length = other.length  # without what made it up to the original's
    return Comparison(
        errors.errors(),
        tuple(errors.errors(index) for index in range(len(leads))),
        sizes.size(outline.stop_byte - outline.first_byte) if outline else None,
        header,
        diagnoses=waves.finish() if waves else (),
        wave_errors_counts=tuple(map(errors.wave_error_counts, range(len(leads)))),
        worst_windows=errors.worst_windows(),
    )


def compare_stream(
    original: Source,
    file: StreamFile,
    number: int | None = None,
    progress: Progress = no_progress,
    diagnose: bool = False,
    worst_count: int = 0,
) -> Comparison:
    """Compare with what the decoder returns from a stream's bytes."""
    outline = file.outline(number)
    original, other = aligned(original, file.source(number), outline)
    comparison = compare(original, other, outline, progress, diagnose, worst_count)
    return replace(comparison, decode_s=file.stages_s)


@contextmanager
def open_pair(
    original: str, other: str, options: ReadOptions
) -> Iterator[tuple[Source, Source | StreamFile]]:
    """Open a file and its decoded copy or its stream. A file with no rate takes the other's.

    `options` are the original's. `stream` chooses within whichever file holds several.
    """
    with ExitStack() as stack:
        if is_stream(Path(other)):
            file = StreamFile(stack.enter_context(Path(other).open("rb")))
            with naming(other):
                is_lone, number = len(file.outlines) == 1, stream_number(file, options.stream)
            chooses_original = _chooses_original(Path(original), is_lone)
            with naming(other):
                fs = file.source(number if chooses_original else options.stream).fs
            number = options.stream if chooses_original else None
            own = replace(options, stream=number, assumed_fs=fs)
            yield stack.enter_context(open_source(original, own)), file
            return
        source = stack.enter_context(open_source(original, options))
        plain = ReadOptions(
            decimal=options.decimal, progress=options.progress, assumed_fs=source.fs
        )
        if Path(other).suffix.lower() != ".npy":
            decoded = stack.enter_context(open_source(other, plain))
        else:  # it holds the original's counts, and NaN where `decode` met a gap
            decoded = stack.enter_context(
                open_source(other, replace(plain, choice=LeadChoice(gain=1)))
            )
            if decoded.notes:
                raise InputError(f"{other}: its values are not integers, so they are no counts")
            decoded = replace(decoded, leads=(Lead(),) * len(decoded.leads))
        yield source, decoded


def _chooses_original(original: Path, other_is_lone: bool) -> bool:
    """Whether --stream applies to the original. Several streams come before DICOM's groups."""
    if is_stream(original):
        with open_stream(original) as file:
            return len(file.outlines) > 1
    return other_is_lone and original.is_file() and format_of(original) is DICOM


def stream_number(other: StreamFile, number: int | None) -> int | None:
    """The stream to take from the other file of `open_pair`."""
    return number if len(other.outlines) > 1 else None


def compare_files(
    original: str, other: str, options: ReadOptions, diagnose: bool = False, worst_count: int = 0
) -> tuple[Source, Comparison]:
    """The original's description, and the comparison. `options` are those of `open_pair`."""
    with open_pair(original, other, options) as (source, second):
        asked = options.progress, diagnose, worst_count
        if isinstance(second, Source):
            return source, compare(source, second, None, *asked)
        return source, compare_stream(source, second, stream_number(second, options.stream), *asked)


def encode_checked(
    source: Source,
    path: Path,
    codec: Mapping[str, Any],
    force: bool = False,
    workers: int = 1,
    progress: Progress = no_progress,
) -> Comparison:
    """Encode, and decode what was written. The file gets its name only if every promise holds."""
    with Outputs(force) as outputs:
        file = outputs.create(path)
        encode_s = encode_into(file, source, codec, workers, progress)
        with Path(file.name).open("rb") as written:
            comparison = _check_stream(source, StreamFile(written, workers), progress)
    return replace(comparison, encode_s=encode_s)


def write_checked(file: BinaryIO, source: Source, codec: Mapping[str, Any]) -> tuple[Size, Errors]:
    """As `encode_checked`, into a file that can be read too, and for the overall figures only.

    A short recording is read once, and its stream is decoded in one piece.
    """
    if not source.is_short:
        encode_into(file, source, codec)
        found = _check_stream(source, StreamFile(file))
    else:
        source = Source.of(original := source.whole())
        encode_into(file, source, codec)
        file.seek(0)
        decoded, header, losses = decode_with_losses(data := file.read())
        if losses:
            found = _check_stream(source, StreamFile(file))
        elif _is_copy(original, decoded) and (figures := _figures_of_copy(decoded, len(data))):
            return figures
        else:
            found = compare(source, Source.of(decoded), Outline(header, 0, len(data)))
            _check_samples(found)
            _check_bounds(found, header)
    assert found.size is not None
    return found.size, found.errors


def _is_copy(original: Recording, other: Recording) -> bool:
    pairs = zip(original._signals, other._signals, strict=True)
    is_alike = (original.fs, original.leads) == (other.fs, other.leads)
    return is_alike and all(ours.tobytes() == theirs.tobytes() for ours, theirs in pairs)


def _figures_of_copy(copy: Recording, stream_bytes: int) -> tuple[Size, Errors] | None:
    """None if it has gaps, which decide what figures are defined."""
    size, errors = measure_size(copy, stream_bytes), errors_of_copy(copy)
    return (size, errors) if size.samples == errors.samples else None


def _check_stream(
    source: Source, stream: StreamFile, progress: Progress = no_progress
) -> Comparison:
    comparison = compare_stream(source, stream, None, progress)
    _check_samples(comparison)
    outline, promised = stream.outlines[0], comparison
    if outline.missed:  # under a bit-rate cap; the decoder has warned of them
        promised = compare_stream(_without(source, outline.missed), stream, None, progress)
    _check_bounds(promised, outline.header)
    return comparison


def _check_samples(comparison: Comparison) -> None:
    if comparison.errors.lost_samples or comparison.errors.added_samples:
        raise EcgStreamError("the check failed: the stream and the input differ in their samples")


def _without(source: Source, spans: Sequence[range]) -> Source:
    """The source with a gap over each span of base samples. The spans are in order."""

    def signals() -> Iterator[Signals]:
        start = 0
        for block in source.signals():
            stop = start + len(block[0]) // source.leads[0].rate_multiple
            masked = [signal.copy() for signal in block]
            first = bisect_right(spans, start, key=lambda span: span.stop)
            last = bisect_left(spans, stop, key=lambda span: span.start)
            for span in spans[first:last]:
                for part in cut(
                    masked, source.leads, max(0, span.start - start), span.stop - start
                ):
                    part[:] = mark(GapCause.MISSING)
            yield masked
            start = stop

    return replace(source, signals=signals)


def _check_bounds(comparison: Comparison, header: Header) -> None:
    leads = comparison.lead_errors
    # Each bound, what every lead reached, and the allowance for rounding in that figure.
    checks: list[tuple[str, Sequence[float | Fraction | None], float]] = [
        ("max_rms", [errors.worst_segment_rms_counts for errors in leads], 1 + 1e-9),
        ("max_error", [errors.max_error_counts for errors in leads], 1 + 1e-9),
        ("max_wave_error", comparison.wave_errors_counts, 1),  # an int keeps a Fraction exact
    ]
    for option, reached, allowance in checks:
        bounds = header.options[option].counts(header.leads) if option in header.options else []
        for bound, found in zip(bounds, reached, strict=False):
            if found is not None and found > bound * allowance:
                raise EcgStreamError(
                    f"the check failed: {float(found):g} counts, where {option} is {float(bound):g}"
                )
    if promises_exact(header) and (found := comparison.errors.max_error_counts) > 0:
        raise EcgStreamError(f"the check failed: {found:g} counts, where the stream is lossless")
