"""Frames that no encoder of ours writes, behind valid checks."""

import numpy as np
import pytest

import ecgstream
from ecgstream import (
    Annotation,
    Decoder,
    EcgStreamWarning,
    FormatError,
    Gap,
    Header,
    Lead,
    Metadata,
    Recording,
    Segment,
)
from ecgstream.codecs.options import Amount
from ecgstream.stream import blocks, reader
from tests.fuzz import forge
from tests.fuzz.forge import FLAT, SMALL
from tests.signals import synthetic_ecg

SIGNAL = synthetic_ecg(8)


@pytest.fixture(scope="module")
def wires():
    """Eight segments, each of which depends on the one before, then the end."""
    data = ecgstream.encode(SIGNAL, 360, segment_s=1)
    return [wire + b"\0" for wire in data.split(b"\0")[1:] if wire]


def samples_of(events):
    return np.concatenate([event.samples for event in events if isinstance(event, Segment)])


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (Header(360, (Lead(),), "fractal", {}, 4), "header is not valid: fractal .* longer"),
        (Header(360, (Lead(),), "beat", {"max_rms": Amount(5, True)}, 4), "header is not valid"),
    ],
)
def test_a_header_that_its_method_cannot_have_is_the_streams_fault(header, cause):
    with pytest.raises(FormatError, match=cause):
        ecgstream.decode(forge.stream(header, [FLAT]))


def test_a_refused_chunk_counts_as_never_fed(wires):
    decoder = Decoder()
    events = decoder.feed(wires[0])
    with pytest.raises(FormatError, match="version 2"):
        decoder.feed(wires[1] + forge.standalone(b"\x02"))
    assert decoder.feed(wires[2]) == []
    events += decoder.feed(b"".join(wires[1:]))
    assert np.array_equal(samples_of(events), SIGNAL)


def test_a_chunk_of_too_many_samples_can_be_fed_again_in_parts(wires, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_HELD_SAMPLES", 1000)
    decoder = Decoder()
    events = decoder.feed(wires[0])
    with pytest.raises(FormatError, match=r"2520 samples.*feed fewer"):
        decoder.feed(b"".join(wires[1:]))
    events += [event for wire in wires[1:] for event in decoder.feed(wire)]
    assert np.array_equal(samples_of(events), SIGNAL)


def test_a_codec_that_was_stopped_half_way_is_not_trusted_again(wires, monkeypatch):
    def no_memory(*arguments):
        raise MemoryError

    decoder = Decoder()
    decoder.feed(wires[0])
    with monkeypatch.context() as patch:
        patch.setattr(blocks, "split_leads", no_memory)
        with pytest.raises(FormatError, match="too many"):
            decoder.feed(wires[1])
    gap, _ = decoder.feed(b"".join(wires[1:]))
    assert gap == Gap(360, 2520, None, ecgstream.GapCause.DAMAGED)


@pytest.mark.parametrize(
    "text", [b'{"comments":"ab"}', b'{"annotations":{"step":[1,2],"text":"ab"}}', b"[" * 9999]
)
def test_a_record_of_the_wrong_shape_is_reported_as_lost(text):
    first, end = map(forge.standalone, [*forge.bodies(SMALL, [FLAT]), forge.ending(4, 1)])
    with pytest.warns(EcgStreamWarning, match="1 records of comments or annotations are lost"):
        recording = ecgstream.decode(first + forge.standalone(forge.record_body(0, text)) + end)
    assert recording.metadata == Metadata()
    assert recording.samples.tolist() == [[0]] * 4


def test_metadata_is_held_only_in_proportion_to_the_stream(monkeypatch):
    monkeypatch.setattr(reader, "_METADATA_BYTES", 1 << 20)
    steps = np.random.default_rng(0).integers(280, 300, 30_000)
    beats = [Annotation(at / 360, symbol="N", source="atr") for at in np.cumsum(steps).tolist()]
    usual, bloated = Metadata(annotations=tuple(beats)), Metadata((), (Annotation(0.0),) * 30_000)

    def round_trip(metadata):
        return ecgstream.decode(ecgstream.encode(Recording(SIGNAL, 360, metadata=metadata)))

    assert round_trip(usual).metadata == usual
    with pytest.warns(EcgStreamWarning, match="records of comments or annotations are lost"):
        assert np.array_equal(round_trip(bloated).samples, SIGNAL)


def test_a_record_that_could_not_be_read_is_never_written():
    with pytest.raises(ecgstream.InputError, match="cannot be stored"):
        ecgstream.Encoder(360, 1).annotate(Metadata(("," * 2**20,)))
