"""A whole recording in one call."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgstream.arrays import I32
from ecgstream.codecs.base import BOUND_MISSED
from ecgstream.codecs.registry import DEFAULT_METHOD
from ecgstream.errors import EcgStreamWarning, FormatError, InputError, OptionError
from ecgstream.model.gaps import Gap, mark
from ecgstream.model.metadata import Metadata
from ecgstream.model.recording import Recording
from ecgstream.stream.blocks import Block, BlockDecoder, room_for
from ecgstream.stream.decoder import checked_bytes
from ecgstream.stream.encoder import Encoder
from ecgstream.stream.events import End
from ecgstream.stream.header import Header
from ecgstream.stream.metadata import joined
from ecgstream.stream.reader import Frame, FrameReader, Item


def encode(
    samples: ArrayLike | Recording,
    fs: float | None = None,
    method: str = DEFAULT_METHOD,
    max_rms: float | str | None = None,
    max_error: float | str | None = None,
    segment_s: float = 10.0,
    restart_s: float = 60.0,
    effort: str = "default",
    *,
    max_wave_error: float | str | None = None,
    **options: Any,
) -> bytes:
    """Compress integer ADC counts shaped `(n,)` or `(n, leads)`, or a Recording.

    `max_rms` bounds the RMS error of every segment of every lead, `max_error` the error of every
    sample, and `max_wave_error` the mean error over any 40 ms of a lead. A number is ADC counts; a
    string carries a unit ("25uV"). Further keywords are `leads` and `start_time`, `workers`
    (threads), and the options of the method.
    """
    if isinstance(samples, Recording):
        recording = samples
        if fs is not None and fs != recording.fs:
            raise OptionError(f"fs is {fs}, but the recording is at {recording.fs:g} Hz")
    elif fs is None:
        raise OptionError("the sample rate is missing: give fs")
    else:
        recording = Recording(samples, fs)
    if not len(recording):
        raise InputError("the input is empty: there are no samples to encode")
    options = {"leads": recording.leads, "start_time": recording.start_time, **options}
    options["max_wave_error"] = max_wave_error
    leads = options.pop("leads")
    encoder = Encoder(
        recording.fs, leads, method, max_rms, max_error, segment_s, restart_s, effort, **options
    )
    return b"".join(
        [encoder.annotate(recording.metadata), encoder.push(recording), encoder.flush()]
    )


def decode(data: bytes, *, workers: int = 1) -> Recording:
    """Decode a stream. Damage becomes gaps, and any loss gives an EcgStreamWarning."""
    recording, _, losses = decode_with_losses(data, workers)
    if losses:
        warnings.warn(losses, EcgStreamWarning, stacklevel=2)
    return recording


def decode_with_losses(data: bytes, workers: int = 1) -> tuple[Recording, Header, str]:
    """The recording, the stream's header, and the line of `describe_losses`."""
    reader = FrameReader()
    items = reader.feed(checked_bytes(data)) + reader.close()
    header, end = _only_stream(items)
    blocks = BlockDecoder(workers)
    with room_for(end.length * sum(lead.rate_multiple for lead in header.leads), "use a Decoder"):
        decoded = blocks.decode(item for item in items if not isinstance(item, Metadata))
        parts = [part for part in decoded if isinstance(part, Block | Gap)]
        signals = [_lead(parts, i, lead.rate_multiple) for i, lead in enumerate(header.leads)]
    losses = describe_losses(
        header,
        end,
        lost_samples=sum(part.length for part in parts if isinstance(part, Gap)),
        skipped_bytes=reader.skipped_bytes,
        bounds_missed=sum(isinstance(i, Frame) and i.notes & BOUND_MISSED != 0 for i in items),
    )
    metadata = joined([item for item in items if isinstance(item, Metadata)])
    recording = Recording._of(signals, header.fs, header.leads, header.start_time, metadata)
    return recording, header, losses


def describe_losses(
    header: Header, end: End, lost_samples: int, skipped_bytes: int, bounds_missed: int
) -> str:
    """One line on all that a stream lacks; empty if it is whole."""
    why = "because the encoder gave up quality during an overrun"
    if "max_bit_rate" in header.options:
        why = "to keep the bit-rate cap"
    losses = {
        f"{lost_samples} samples are gaps because frames were damaged or missing": lost_samples,
        f"the stream has no end: it is cut short after {end.length} samples": not end.complete,
        f"{end.lost_records} records of comments or annotations are lost": end.lost_records,
        f"{skipped_bytes} bytes were not usable": skipped_bytes,
        f"{bounds_missed} segments exceed the error bound, {why}": bounds_missed,
    }
    return "; ".join(text for text, happened in losses.items() if happened)


def _lead(parts: list[Block | Gap], index: int, rate_multiple: int) -> I32:
    if len(parts) == 1 and isinstance(parts[0], Block):
        return parts[0].signals[index]
    pieces = (
        part.signals[index]
        if isinstance(part, Block)
        else np.broadcast_to(np.int32(mark(part.cause)), part.length * rate_multiple)
        for part in parts
    )
    return np.concatenate([np.empty(0, np.int32), *pieces])


def _only_stream(items: list[Item]) -> tuple[Header, End]:
    headers = [at for at, item in enumerate(items) if isinstance(item, Header)]
    if len(headers) > 1:
        later = next((i.offset for i in items[headers[1] :] if isinstance(i, Frame)), None)
        where = "" if later is None else f": cut them apart at byte {later}"
        raise FormatError(f"the bytes hold {len(headers)} streams, one after another{where}")
    header, end = items[0], items[-1]
    assert isinstance(header, Header)
    assert isinstance(end, End)
    return header, end
