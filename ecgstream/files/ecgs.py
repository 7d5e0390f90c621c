"""Our own streams in files, whole or a range of them."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import BinaryIO

from ecgstream.codecs.registry import DEFAULT_METHOD
from ecgstream.errors import FormatError, InputError, OptionError
from ecgstream.files.source import (
    Signals,
    Source,
    block_length,
    check_gaps,
    cut,
    gap_blocks,
    warn,
)
from ecgstream.files.stages import stage_times_s, stopwatch
from ecgstream.model.gaps import Gap, GapCause
from ecgstream.model.metadata import Metadata
from ecgstream.model.recording import StartTime
from ecgstream.stream import seek
from ecgstream.stream.blocks import Block
from ecgstream.stream.decoder import Decoder
from ecgstream.stream.header import Header
from ecgstream.stream.whole import describe_losses


class StreamFile:
    """The streams in an open file, as far as it reached when this was made. It may be growing.

    After a pass over the samples, `stages_s` has the time that decoding took.
    """

    def __init__(self, file: BinaryIO, workers: int = 1) -> None:
        self._file, self._workers = file, workers
        self._size = file.seek(0, os.SEEK_END)
        self._outlines: list[seek.Outline] = []
        self._reported: set[str] = set()
        self.stages_s: dict[str, float] = {}

    def _read_at(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(count)

    @property
    def outlines(self) -> list[seek.Outline]:
        """One for each stream."""
        self._outlines = self._outlines or seek.outline_streams(self._read_at, self._size)
        return self._outlines

    def index_of(self, number: int | None) -> int:
        """Where the stream that the user asks for, counting from 1, is in `outlines`."""
        count = len(self.outlines)
        if number is None and count > 1:
            raise FormatError(
                f"the file holds {count} streams, one after another: "
                f"take each with --stream 1 to {count}"
            )
        if number is not None and not 1 <= number <= count:
            raise OptionError(f"there is no stream {number}: the file holds {count}")
        return (number or 1) - 1

    def is_lossy(self, number: int | None) -> bool:
        """Whether the stream allows, or admits to, any error. It takes a pass over the frames."""
        outline = self.outlines[self.index_of(number)]
        return bool(outline.missed) or not promises_exact(outline.header)

    def source(
        self, number: int | None = None, start_s: float = 0.0, end_s: float | None = None
    ) -> Source:
        """One stream, or the part of it from `start_s` to `end_s`."""
        if not 0 <= start_s < (math.inf if end_s is None else end_s):
            raise OptionError("--start must be 0 or more, and before --end")
        outline, index, offset = self._locate(number, start_s, end_s)
        header, length = outline.header, outline.end.length
        start = round(min(start_s * header.fs, length))
        stop = length if end_s is None else round(min(end_s * header.fs, length))
        if start >= stop and length:
            raise InputError(f"no sample is in that range: it lasts {length / header.fs:g} s")
        remedy = "decode parts of it with --start and --end"

        def check(gaps: list[Gap]) -> None:
            spans = (min(g.start + g.length, stop) - max(g.start, start) for g in gaps)
            check_gaps(sum(span for span in spans if span > 0), header.leads, remedy)

        def signals() -> Iterator[Signals]:
            for part in self.parts(outline, index, start, stop, offset):
                if isinstance(part, Gap):
                    check([part])
                    yield from gap_blocks(header.leads, part.length, part.cause)
                else:
                    yield part

        check(outline.lost)
        start_time = _later(header.start_time, start / header.fs)
        metadata = _within(outline.metadata, header.fs, start, None if stop == length else stop)
        return Source(header.fs, header.leads, stop - start, signals, start_time, metadata)

    def _locate(
        self, number: int | None, start_s: float, end_s: float | None
    ) -> tuple[seek.Outline, int, int]:
        may_seek = number is None and not self._outlines and (start_s or end_s is not None)
        if may_seek and (outline := seek.outline_by_its_ends(self._read_at, self._size)):
            start = round(min(start_s * outline.header.fs, outline.end.length))
            if (offset := seek.find_restart(self._read_at, outline, start)) is not None:
                return outline, 0, offset
        index = self.index_of(number)
        return self.outlines[index], index, 0

    def parts(
        self, outline: seek.Outline, index: int, start: int, stop: int, offset: int = 0
    ) -> Iterator[Signals | Gap]:
        """Samples `start` to `stop` in blocks, with a Gap where frames are lost. Warns of that."""
        header, decoder = outline.header, Decoder(workers=self._workers)
        watch = stopwatch(decoder)
        list(decoder._blocks.decode([header]))
        items = seek.one_stream(seek.read_items(self._read_at, offset, self._size), index)
        runs = seek.batches(items, start, stop, block_length(header.leads) * self._workers)
        at, lost = start, 0
        while at < stop:
            with watch.running():
                run = next(runs, None)
                parts = list(decoder._blocks.decode(run or []))
            for part in [Gap(at, stop - at, None, GapCause.DAMAGED)] if run is None else parts:
                if isinstance(part, Block):
                    first, last = part.frames[0].start, part.frames[-1]
                    if (until := min(last.start + last.length, stop)) > at:
                        yield cut(part.signals, header.leads, at - first, until - first)
                        at = until
                elif isinstance(part, Gap) and (until := min(part.start + part.length, stop)) > at:
                    yield Gap(at, until - at, None, part.cause)
                    at, lost = until, lost + until - at
        self.stages_s = stage_times_s(watch, self._workers)
        losses = describe_losses(
            header, outline.end, lost, outline.skipped_bytes, len(outline.missed)
        )
        if losses and losses not in self._reported:
            self._reported.add(losses)
            warn(losses)


def promises_exact(header: Header) -> bool:
    """Whether the stream's settings allow no error."""
    options = header.options
    bounds = (options[name] for name in ("max_error", "max_rms") if name in options)
    limits = {name for name in options if name.startswith("max_")}
    if options.get("priority") == "error":
        limits.discard("max_bit_rate")
    # Only the default method is lossless when nothing is asked of it.
    is_unbounded = header.method == DEFAULT_METHOD and not limits
    return is_unbounded or any(not bound.value for bound in bounds)


def _later(start: StartTime, seconds: float) -> StartTime:
    try:
        if isinstance(start, time):
            return (datetime.combine(date.min, start) + timedelta(seconds=seconds)).timetz()
        return None if start is None else start + timedelta(seconds=seconds)
    except OverflowError as error:
        raise FormatError("the stream's times are out of range") from error


def _within(metadata: Metadata, fs: float, start: int, stop: int | None) -> Metadata:
    """The annotations that touch the range, timed from its start."""
    if not start and stop is None:
        return metadata
    start_s, stop_s = start / fs if start else -math.inf, math.inf if stop is None else stop / fs
    kept = []
    for annotation in metadata.annotations:
        onset_s, duration_s = annotation.onset_s, annotation.duration_s
        if start_s <= onset_s < stop_s:
            on_grid = round(onset_s * fs) / fs == onset_s
            moved_s = (round(onset_s * fs) - start) / fs if on_grid else onset_s - start / fs
            kept.append(replace(annotation, onset_s=moved_s))
        elif duration_s and onset_s < start_s < onset_s + duration_s:
            kept.append(replace(annotation, onset_s=0.0, duration_s=onset_s + duration_s - start_s))
    return replace(metadata, annotations=tuple(kept))
