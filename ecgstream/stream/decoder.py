"""Frames in, events out."""

from collections.abc import Iterator

from ecgstream.codecs.base import BOUND_MISSED, CAP_EXCEEDED
from ecgstream.errors import InputError
from ecgstream.model.gaps import Gap, list_gaps
from ecgstream.stream.blocks import Block, BlockDecoder, cut
from ecgstream.stream.events import Event, Segment
from ecgstream.stream.header import Header
from ecgstream.stream.reader import FrameReader, Item


class Decoder:
    """Decodes a stream as it arrives, from any point in it and in chunks of any size.

    The events are a Header, then Segments, Gaps and Metadata, then an End; a further Header starts
    another stream. A Gap inside a segment comes just before that Segment, which holds it as samples
    that are not valid. For frames that were lost there is a Gap and no Segment.
    """

    def __init__(self, *, workers: int = 1) -> None:
        self._reader = FrameReader()
        self._blocks = BlockDecoder(workers)
        self._header: Header

    @property
    def skipped_bytes(self) -> int:
        """How many bytes so far belonged to no usable frame."""
        return self._reader.skipped_bytes

    def feed(self, chunk: bytes) -> list[Event]:
        """The events that these bytes complete."""
        return self._events(self._reader.feed(checked_bytes(chunk)))

    def close(self) -> list[Event]:
        """Say that no more bytes will come: gives the End of a stream that was cut short."""
        return self._events(self._reader.close())

    def _events(self, items: list[Item]) -> list[Event]:
        events: list[Event] = []
        for item in self._blocks.decode(items):
            if isinstance(item, Block):
                events += self._segments(item)
                continue
            if isinstance(item, Header):
                self._header = item
            events.append(item)
        return events

    def _segments(self, block: Block) -> Iterator[Segment | Gap]:
        header = self._header
        for frame in block.frames:
            first = frame.start - block.frames[0].start
            signals = cut(header, block.signals, first, first + frame.length)
            if frame.runs:
                yield from list_gaps(signals, header.leads, frame.start)
            segment = Segment._of(signals, header.fs, header.leads)
            segment.start = frame.start
            segment.bound_missed = bool(frame.notes & BOUND_MISSED)
            segment.cap_exceeded = bool(frame.notes & CAP_EXCEEDED)
            yield segment


def checked_bytes(data: object) -> bytes:
    """`data` as bytes."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"a stream is given as bytes, not {type(data).__name__}")
    return bytes(data)
